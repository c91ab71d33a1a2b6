"""A dense quadratic programme with bounds, by a primal active-set method."""

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.jit import subroutine

_RIDGE = 1e-11  # neighbouring half-planes are all but parallel, so the matrix may be singular


@subroutine
def solve_box_qp(hessian: Array, gradient: Array, lower: Array, upper: Array) -> Array:
    """The x in [lower, upper] that maximises gradient·x − x·hessian·x / 2. The box must hold 0."""
    size = len(gradient)
    x = np.zeros(size)
    slope = gradient.copy()
    step = np.empty(size)
    diagonal, factor = np.empty(size), np.empty((size, size))
    free = np.empty(size, np.int64)
    is_free = np.zeros(size, np.bool_)
    count, factored = 0, 0
    for i in range(size):
        diagonal[i] = hessian[i, i] * (1 + _RIDGE) + 1e-100
        if lower[i] < 0.0 < upper[i]:
            free[count] = i
            is_free[i] = True
            count += 1

    for _ in range(10 * size + 10):
        for i in range(factored, count):
            for j in range(i + 1):
                total = diagonal[free[i]] if i == j else hessian[free[i], free[j]]
                for k in range(j):
                    total -= factor[i, k] * factor[j, k]
                factor[i, j] = np.sqrt(max(total, _RIDGE * diagonal[free[i]])) if i == j else total / factor[j, j]
        factored = count
        for i in range(count):
            total = slope[free[i]]
            for k in range(i):
                total -= factor[i, k] * step[k]
            step[i] = total / factor[i, i]
        for i in range(count - 1, -1, -1):
            step[i] /= factor[i, i]
            for k in range(i):
                step[k] -= factor[i, k] * step[i]

        length, blocked = 1.0, -1
        for i in range(count):
            room = (upper[free[i]] if step[i] > 0.0 else lower[free[i]]) - x[free[i]]
            if abs(step[i]) * length > abs(room):
                length = abs(room / step[i])
                blocked = i
        for i in range(count):
            v = free[i]
            move = length * step[i]
            x[v] += move
            slope[v] -= (diagonal[v] - hessian[v, v]) * move
            for j in range(size):
                slope[j] -= hessian[v, j] * move

        if blocked >= 0:
            v = free[blocked]
            x[v] = upper[v] if step[blocked] > 0.0 else lower[v]
            is_free[v] = False
            count = count - 1
            factored = blocked
            for i in range(blocked, count):
                free[i] = free[i + 1]
            continue
        best, released = 0.0, -1
        for i in range(size):
            inward = x[i] < upper[i] if slope[i] > 0.0 else x[i] > lower[i]
            if not is_free[i] and inward and abs(slope[i]) > 1e-12 and slope[i] ** 2 / diagonal[i] > best:
                best = slope[i] ** 2 / diagonal[i]
                released = i
        if released < 0:
            break
        free[count] = released
        is_free[released] = True
        count += 1
    return x
