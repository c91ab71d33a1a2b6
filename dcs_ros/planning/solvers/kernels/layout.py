"""How the kernels see a local problem: plain arrays, for agents of any mix of sizes.

A body is the agent itself (body 0) or its copy of a neighbour. A body's variables are one flat row: feed-forward
controls [T m], then radii [T+1] (PCC only), then whitened gains [history m, n, T]. Disturbance c enters the state at
step c, and the whitened gain [j m + i, :, c] is row i of K[c + j, j] times the square root of its covariance.
Work on the gains runs over all disturbances at once, as the lanes of an array's last axis.
"""

from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.jit import subroutine


class Bodies(NamedTuple):
    """The models of an agent and its neighbours."""

    sizes: Indices
    """[bodies, 3]: states, controls, and the row of `tables`"""
    position: Indices
    """[bodies, q]"""
    starts: Array
    """[bodies, most states]"""
    tables: Array
    """Each distinct `Model`, flattened."""
    steps: int
    history: int
    radii: int
    """T+1 where radii are variables, else 0."""
    shaped: int
    """How many of the first bodies have gains as variables."""


class Model(NamedTuple):
    """One profile's matrices."""

    a: Array
    """[T, n, n]"""
    b: Array
    """[T, n, m]"""
    hessian: Array
    """[T m, T m]: the mean's cost is a quadratic form with this matrix, about the cheapest controls."""
    compliance: Array
    """[T m, T m]: its inverse, among the controls that reach the goal."""
    roots: Array
    """[n, n, lanes]: the square root of each disturbance's covariance"""
    factor: Array
    """[history m, history m, lanes]: each disturbance's cost, factorised by `batched_linalg.factorise`"""
    goal: Array
    """[n, n]: whitens the terminal covariance by the goal's"""
    fixed: Array
    """[T+1, n + m, n + m]: the covariance of the state and control that no gains change"""
    bulge: Array
    """[T, q, n + m]: at share t of a step, the true curve is about t (1 − t) times this, of (x, u), off its chord"""


def lane_count(steps: int) -> int:
    """Room for the T+1 disturbances, rounded up to whole vector registers."""
    return (steps + 8) // 8 * 8


_lane_count = subroutine(lane_count)


@subroutine
def model_of(bodies: Bodies, body: int) -> Model:
    n, m, table = bodies.sizes[body, 0], bodies.sizes[body, 1], bodies.tables[bodies.sizes[body, 2]]
    steps = bodies.steps
    rows = bodies.history * m
    lanes = _lane_count(bodies.steps)
    b = steps * n * n
    hessian = b + steps * n * m
    compliance = hessian + (steps * m) ** 2
    roots = compliance + (steps * m) ** 2
    factor = roots + n * n * lanes
    goal = factor + rows * rows * lanes
    fixed = goal + n * n
    bulge = fixed + (steps + 1) * (n + m) ** 2
    q = bodies.position.shape[1]
    return Model(
        table[:b].reshape((steps, n, n)),
        table[b:hessian].reshape((steps, n, m)),
        table[hessian:compliance].reshape((steps * m, steps * m)),
        table[compliance:roots].reshape((steps * m, steps * m)),
        table[roots:factor].reshape((n, n, lanes)),
        table[factor:goal].reshape((rows, rows, lanes)),
        table[goal:fixed].reshape((n, n)),
        table[fixed:bulge].reshape((steps + 1, n + m, n + m)),
        table[bulge : bulge + steps * q * (n + m)].reshape((steps, q, n + m)),
    )


@subroutine
def radii_at(bodies: Bodies, body: int) -> int:
    """Where the radii begin in a body's row."""
    return bodies.steps * bodies.sizes[body, 1]


@subroutine
def gains_of(bodies: Bodies, body: int, values: Array) -> Array:
    """A copy [history m, n, lanes] of a body's whitened gains."""
    n, m, steps = bodies.sizes[body, 0], bodies.sizes[body, 1], bodies.steps
    gains = np.zeros((bodies.history * m, n, _lane_count(steps)))
    flat = values[body, radii_at(bodies, body) + bodies.radii :]
    for i in range(gains.shape[0]):
        for j in range(n):
            row = flat[(i * n + j) * steps :]
            for c in range(steps):
                gains[i, j, c] = row[c]
    return gains
