"""The means, covariances and cost that a body's variables lead to."""

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.jit import kernel, subroutine
from dcs_ros.planning.solvers.kernels.batched_linalg import inner
from dcs_ros.planning.solvers.kernels.layout import Bodies, gains_of, model_of


@subroutine
def means_of(bodies: Bodies, values: Array) -> Array:
    """Each body's mean state, then control: [bodies, T+1, most states and controls]."""
    count = len(values)
    steps = bodies.steps
    means = np.zeros((count, steps + 1, (bodies.sizes[:, 0] + bodies.sizes[:, 1]).max()))
    for body in range(count):
        model = model_of(bodies, body)
        a, b = model.a, model.b
        _, n, m = b.shape
        for i in range(n):
            means[body, 0, i] = bodies.starts[body, i]
        for k in range(steps):
            for j in range(m):
                means[body, k, n + j] = values[body, k * m + j]
            for i in range(n):
                total = 0.0
                for j in range(n):
                    total += a[k, i, j] * means[body, k, j]
                for j in range(m):
                    total += b[k, i, j] * values[body, k * m + j]
                means[body, k + 1, i] = total
    return means


@kernel
def paths_of(bodies: Bodies, values: Array) -> Array:
    """Each body's mean positions: [bodies, T+1, q]."""
    means = means_of(bodies, values)
    paths = np.empty((len(values), bodies.steps + 1, bodies.position.shape[1]))
    for body in range(len(values)):
        for k in range(bodies.steps + 1):
            for i in range(paths.shape[2]):
                paths[body, k, i] = means[body, k, bodies.position[body, i]]
    return paths


@kernel
def bulges_of(bodies: Bodies, values: Array) -> Array:
    """Each body's mean curve is t (1 − t) times these [bodies, T, q] off each step's chord."""
    means = means_of(bodies, values)
    bulges = np.zeros((len(values), bodies.steps, bodies.position.shape[1]))
    for body in range(len(values)):
        bulge = model_of(bodies, body).bulge
        for k in range(bodies.steps):
            for i in range(bulge.shape[1]):
                for j in range(bulge.shape[2]):
                    bulges[body, k, i] += bulge[k, i, j] * means[body, k, j]
    return bulges


@subroutine
def covariances_of(bodies: Bodies, body: int, values: Array, position: Array, variance: Array) -> None:
    """Fill in a body's position covariances [T+1, q, q] and, unless it is empty, `variance` [T+1, n + m]."""
    model = model_of(bodies, body)
    gains = gains_of(bodies, body, values)
    a, b, roots = model.a, model.b, model.roots
    axes = bodies.position[body]
    steps, n, m = b.shape
    fixed = model.fixed
    lanes = gains.shape[2]
    state, following = np.zeros((n, lanes * n)), np.zeros((n, lanes * n))  # responses to each disturbance's entries
    for k in range(steps + 1):
        live = (k + 1) * n
        for i in range(n):
            for j in range(n):
                state[i, k * n + j] = roots[i, j, k]
        for i in range(len(axes)):
            for j in range(i + 1):
                total = 0.0
                first, second = state[axes[i]], state[axes[j]]
                for c in range(live):
                    total += first[c] * second[c]
                position[k, i, j] = position[k, j, i] = total + fixed[k, axes[i], axes[j]]
        if len(variance):
            for i in range(n):
                total = 0.0
                for c in range(live):
                    total += state[i, c] * state[i, c]
                variance[k, i] = total + fixed[k, i, i]
        if k == steps:
            break
        for i in range(n):
            for c in range(live):
                following[i, c] = 0.0
            for j in range(n):
                weight = a[k, i, j]
                if weight != 0.0:
                    for c in range(live):
                        following[i, c] += weight * state[j, c]
        for j in range(m):
            total = 0.0
            for age in range(min(bodies.history, k + 1)):
                for column in range(n):
                    gain = gains[age * m + j, column, k - age]
                    total += gain * gain
                    for i in range(n):
                        following[i, (k - age) * n + column] += b[k, i, j] * gain
            if len(variance):
                variance[k, n + j] = total + fixed[k, n + j, n + j]
        state, following = following, state


@kernel
def excess_cost(bodies: Bodies, values: Array, cheapest: Array) -> float:
    """How much more body 0's variables cost than the `cheapest` ones."""
    model = model_of(bodies, 0)
    change = values[:1].copy()
    for i in range(len(cheapest)):
        change[0, i] -= cheapest[i]
    controls = change[0, : len(model.hessian)]
    total = np.dot(controls, np.dot(model.hessian, controls))
    if bodies.shaped:
        gains = gains_of(bodies, 0, change)
        factor = model.factor
        rows, n, lanes = gains.shape
        for i in range(rows):
            for j in range(n):
                for c in range(lanes):
                    gains[i, j, c] /= factor[i, i, c]
                for k in range(i + 1, rows):
                    for c in range(lanes):
                        gains[i, j, c] += factor[k, i, c] * gains[k, j, c]
            total += inner(gains[i], gains[i])
    return total
