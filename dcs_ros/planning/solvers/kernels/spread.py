"""One body's cheapest gains, when variances along some directions carry a price.

A feature is a direction in the state and control at one step. Its response to disturbance c is an affine function of
that disturbance's gains alone, and its variance is the sum of the squared responses. So for any weights on products
of features, the best gains come from one small linear system for each disturbance.
"""

from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.jit import subroutine
from dcs_ros.planning.solvers.kernels.batched_linalg import backward, factorise, forward, inner
from dcs_ros.planning.solvers.kernels.cones import ROOT_TWO
from dcs_ros.planning.solvers.kernels.layout import Bodies, Model, gains_of, model_of, radii_at


class Spread(NamedTuple):
    """A body's features, and scratch space that holds the last weights' solution."""

    body: int
    stiffness: float
    """The weight on the gains' distance from their centre."""
    terms: Indices
    """[terms, 3]: a multiplier, and the two features whose covariance it weighs"""
    fixed: Array
    """[terms]: the part of that covariance that no gains change"""
    levers: Array
    """[history m, features, lanes]: how the gains, whitened by their cost, move each feature"""
    basis: Array
    """[rank, features, lanes]: the levers in a basis of their span"""
    centre: Array
    """[features, n, lanes]: the responses at the centre"""
    response: Array
    """[features, n, lanes]: the responses at the best gains"""
    factor: Array
    """[rank, rank, lanes]"""


@subroutine
def trace_back(model: Model, step: int, direction: Array, by_control: Array, by_state: Array) -> None:
    """The gradients of direction·(state, control) at `step`, by each control [T m] and each state [T+1, n]."""
    a, b = model.a, model.b
    steps, n, m = b.shape
    for i in range(n):
        by_state[step, i] = direction[i]
    if step < steps:
        for j in range(m):
            by_control[step * m + j] = direction[n + j]
    for k in range(step - 1, -1, -1):
        for j in range(n):
            total = 0.0
            for i in range(n):
                total += a[k, i, j] * by_state[k + 1, i]
            by_state[k, j] = total
        for j in range(m):
            total = 0.0
            for i in range(n):
                total += b[k, i, j] * by_state[k + 1, i]
            by_control[k * m + j] = total


@subroutine
def make_spread(
    bodies: Bodies, body: int, centres: Array, stiffness: float, steps: Indices, directions: Array, terms: Indices
) -> Spread:
    """The spread of the features with these `steps` and `directions`."""
    model = model_of(bodies, body)
    gains = gains_of(bodies, body, centres)
    horizon, n, m = model.b.shape
    count, rows = len(steps), len(gains)
    lanes = gains.shape[2]
    roots = model.roots
    levers, centre = np.zeros((rows, count, lanes)), np.zeros((count, n, lanes))
    by_state = np.empty((horizon + 1, n))
    for f in range(count):
        by_control = np.zeros((horizon + bodies.history) * m)
        trace_back(model, steps[f], directions[f], by_control, by_state)
        for r in range(rows):
            for c in range(horizon):
                levers[r, f, c] = by_control[c * m + r]
        for j in range(n):
            for i in range(n):
                for c in range(steps[f] + 1):
                    centre[f, j, c] += by_state[c, i] * roots[i, j, c]
            for r in range(rows):
                for c in range(lanes):
                    centre[f, j, c] += levers[r, f, c] * gains[r, j, c]
    fixed = np.zeros(len(terms))
    for t in range(len(terms)):
        a, b = terms[t, 1], terms[t, 2]
        for i in range(n + m):
            for j in range(n + m):
                fixed[t] += directions[a, i] * model.fixed[steps[a], i, j] * directions[b, j]
    forward(model.factor, levers)
    basis = levers if rows <= count else _span(levers)
    return Spread(
        body, stiffness, terms, fixed, levers, basis, centre, centre.copy(), np.empty((len(basis), len(basis), lanes))
    )


@subroutine
def _span(levers: Array) -> Array:
    """Vectors with the levers' inner products and only as many entries as there are levers."""
    rows, count, lanes = levers.shape
    gram, basis = np.zeros((count, count, lanes)), np.zeros((count, count, lanes))
    for f in range(count):
        for g in range(f + 1):
            for r in range(rows):
                for c in range(lanes):
                    gram[f, g, c] += levers[r, f, c] * levers[r, g, c]
        for c in range(lanes):
            gram[f, f, c] *= 1 + 1e-13  # dependent levers must leave a positive pivot
    factorise(gram)
    for f in range(count):
        for g in range(f):
            for c in range(lanes):
                basis[g, f, c] = gram[f, g, c]
        for c in range(lanes):
            basis[f, f, c] = 1.0 / gram[f, f, c]
    return basis


@subroutine
def _add_pull(levers: Array, responses: Array, a: int, b: int, weight: float, pull: Array) -> None:
    """Add to `pull` the weight times half the gradient, by the gains, of the packed covariance of two features."""
    rows, n, lanes = pull.shape
    for r in range(rows):
        for j in range(n):
            if a == b:
                for c in range(lanes):
                    pull[r, j, c] += weight * levers[r, a, c] * responses[a, j, c]
            else:
                for c in range(lanes):
                    both = levers[r, a, c] * responses[b, j, c] + levers[r, b, c] * responses[a, j, c]
                    pull[r, j, c] += weight / ROOT_TWO * both


@subroutine
def respond(spread: Spread, weights: Array, covariances: Array) -> float:
    """Find the best gains for `weights`; add the packed covariances that they give; return their cost."""
    basis, factor, centre, response, terms = spread.basis, spread.factor, spread.centre, spread.response, spread.terms
    rank, count, lanes = basis.shape
    n = centre.shape[1]
    pull = np.zeros((rank, n, lanes))
    for i in range(rank):
        for j in range(i + 1):
            for c in range(lanes):
                factor[i, j, c] = spread.stiffness if i == j else 0.0
    for t in range(len(terms)):
        weight = weights[terms[t, 0]]
        a, b = terms[t, 1], terms[t, 2]
        if weight == 0.0:
            continue
        _add_pull(basis, centre, a, b, weight, pull)
        half = weight / (2.0 if a == b else ROOT_TWO)
        for i in range(rank):
            for j in range(i + 1):
                for c in range(lanes):
                    factor[i, j, c] += half * (basis[i, a, c] * basis[j, b, c] + basis[i, b, c] * basis[j, a, c])
    factorise(factor)
    forward(factor, pull)
    backward(factor, pull)
    for f in range(count):
        for j in range(n):
            for c in range(lanes):
                response[f, j, c] = centre[f, j, c]
            for i in range(rank):
                for c in range(lanes):
                    response[f, j, c] -= basis[i, f, c] * pull[i, j, c]
    for t in range(len(terms)):
        a, b = terms[t, 1], terms[t, 2]
        covariances[terms[t, 0]] += (inner(response[a], response[b]) + spread.fixed[t]) * (1.0 if a == b else ROOT_TWO)
    flat = pull.reshape((1, pull.size))
    return spread.stiffness * inner(flat, flat)


@subroutine
def add_curvature(spread: Spread, rates: Array, curvature: Array) -> None:
    """Add how fast each covariance falls as each weight rises, both scaled by `rates`, at the last weights."""
    terms = spread.terms
    whitened = spread.basis.copy()
    forward(spread.factor, whitened)
    owners = np.empty(len(terms), np.int64)
    count = 0
    pulls = np.zeros((len(terms), len(whitened), spread.centre.shape[1], whitened.shape[2]))
    for t in range(len(terms)):
        if t == 0 or terms[t, 0] != terms[t - 1, 0]:
            owners[count] = terms[t, 0]
            count += 1
        _add_pull(whitened, spread.response, terms[t, 1], terms[t, 2], rates[terms[t, 0]], pulls[count - 1])
    flat = pulls.reshape((len(terms), pulls[0].size))[:count]
    products = np.dot(flat, flat.T)
    for i in range(count):
        for j in range(count):
            curvature[owners[i], owners[j]] += 2.0 * products[i, j]


@subroutine
def move_gains(bodies: Bodies, spread: Spread, weights: Array, values: Array) -> None:
    """Move a body's gains from their centre to the best ones for the last `weights`."""
    terms = spread.terms
    steps = bodies.steps
    rows = len(spread.levers)
    n = spread.centre.shape[1]
    pull = np.zeros((rows, n, spread.levers.shape[2]))
    for t in range(len(terms)):
        weight = weights[terms[t, 0]]
        if weight != 0.0:
            _add_pull(spread.levers, spread.response, terms[t, 1], terms[t, 2], weight / spread.stiffness, pull)
    backward(model_of(bodies, spread.body).factor, pull)
    flat = values[spread.body, radii_at(bodies, spread.body) + bodies.radii :]
    for r in range(rows):
        for j in range(n):
            row = flat[(r * n + j) * steps :]
            for c in range(steps):
                row[c] -= pull[r, j, c]
