"""Newton's method on the dual of a working set.

A bold step moves the multipliers and the estimates of the standard deviations together, and converges quadratically.
If two in a row fail to beat the least error so far, cautious steps take over, for twice as long each time. They climb
the concave dual with the estimates held, and renew the estimates ever nearer its top, which always converges.
"""

from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.jit import subroutine
from dcs_ros.planning.solvers.kernels.batched_linalg import backward, factorise, forward
from dcs_ros.planning.solvers.kernels.box_qp import solve_box_qp
from dcs_ros.planning.solvers.kernels.cones import eigen, fill_rotation, project, trace
from dcs_ros.planning.solvers.kernels.dual import Dual, covariances_at, rates_of, value_at
from dcs_ros.planning.solvers.kernels.rows import DEVIATION, FROBENIUS, SPECTRAL
from dcs_ros.planning.solvers.kernels.spread import Spread, add_curvature

LEAST_ESTIMATE = 2e-5  # of a constraint's scale: the square root has no slope to follow at zero
_ESTIMATE_WEIGHT = 0.03  # an estimate's error moves its constraint only to second order
_MAX_STEPS = 300


class Point(NamedTuple):
    x: Array
    estimates: Array
    deviations: Array
    """[constraints]: what each estimate should be"""
    value: float
    gradient: Array
    error: float
    """How far x is from the top of the dual, relative to the constraints' scales."""
    mismatch: float
    """How far the estimates are from the deviations, in the same terms."""


@subroutine
def _evaluate(dual: Dual, spreads: list[Spread], x: Array, estimates: Array, bold: np.bool_) -> Point:
    """A constraint with no multiplier shapes nothing, so a `bold` caller may have its estimate renewed at once."""
    cost, covariances = covariances_at(dual, spreads, x, estimates)
    estimates, deviations, mismatch = estimates.copy(), estimates.copy(), 0.0
    for p in range(len(estimates)):
        row, size, first, last = dual.constraints[p], dual.sizes[p], dual.first[p], dual.first[p + 1]
        if row.kind not in (DEVIATION, FROBENIUS, SPECTRAL):
            continue
        force = trace(x[first:last], size)
        variance = covariances[first]
        if size > 1 and force > 0.0:
            variance = np.dot(x[first:last], covariances[first:last]) / force
        elif size > 1:
            variance = eigen(covariances[first:last], size)[0][-1]
        deviations[p] = max(np.sqrt(max(variance, 0.0)), LEAST_ESTIMATE * row.scale)
        if force > 0.0:
            mismatch = max(mismatch, _ESTIMATE_WEIGHT * row.quantile * abs(deviations[p] - estimates[p]) / row.scale)
        elif bold:
            estimates[p] = deviations[p]
    value, gradient = value_at(dual, x, estimates, cost, covariances)
    error = _error(dual, x, gradient) if np.isfinite(value) else np.inf
    return Point(x, estimates, deviations, value, gradient, error, mismatch)


@subroutine
def _error(dual: Dual, x: Array, gradient: Array) -> float:
    """The largest entry of the projected gradient."""
    error = 0.0
    for p in range(len(dual.sizes)):
        row, size, first, last = dual.constraints[p], dual.sizes[p], dual.first[p], dual.first[p + 1]
        if size == 1:
            if x[first] < row.price if gradient[first] > 0.0 else x[first] > 0.0:
                error = max(error, abs(gradient[first]) / row.scale)
            continue
        force = trace(x[first:last], size) + 1e-300
        ahead = np.empty(last - first)
        for v in range(first, last):
            ahead[v - first] = x[v] / force + gradient[v] / row.scale
        project(ahead, size)
        for v in range(first, last):
            error = max(error, abs(ahead[v - first] - x[v] / force))
    return error


@subroutine
def _direction(dual: Dual, point: Point, hessian: Array, gradient: Array) -> Array:
    """The step that maximises a quadratic model. Each matrix multiplier is bounded in the basis of its eigenvectors."""
    x = point.x
    count = len(point.x)
    lower, upper = np.empty(count), np.empty(count)
    bend = np.zeros(count)
    rotation = np.eye(count if count > len(dual.sizes) else 0)
    for p in range(len(dual.sizes)):
        row, size, first, last = dual.constraints[p], dual.sizes[p], dual.first[p], dual.first[p + 1]
        if size == 1:
            lower[first] = -x[first]
            upper[first] = row.price - x[first]
            continue
        # The gradient settles the basis where the multiplier is zero.
        force = trace(x[first:last], size)
        tilted = np.empty(last - first)
        for v in range(first, last):
            tilted[v - first] = x[v] / (force + 1e-300) + 1e-9 * point.gradient[v] / row.scale
        fill_rotation(eigen(tilted, size)[1], rotation, first)
        own, slope = np.dot(rotation[first:last], x), np.dot(rotation[first:last], point.gradient)
        v = first
        for i in range(size):
            larger = own[i * (i + 3) // 2]
            held = larger <= 1e-12 * force
            for j in range(i):
                lower[v], upper[v] = (0.0, 0.0) if held else (-np.inf, np.inf)
                if not held:  # turning an eigenvector leaks weight into a direction that wants none
                    bend[v] = max(-slope[j * (j + 3) // 2], 0.0) / larger
                v += 1
            lower[v] = 0.0 if held else -larger
            upper[v] = np.inf
            v += 1
    if not len(rotation):
        return solve_box_qp(hessian, gradient, lower, upper)
    turned = np.dot(np.dot(rotation, hessian), rotation.T)
    for v in range(count):
        turned[v, v] += bend[v]
    return np.dot(solve_box_qp(turned, np.dot(rotation, gradient), lower, upper), rotation)


@subroutine
def _advance(dual: Dual, x: Array, direction: Array, length: float) -> Array:
    moved = x.copy()
    for v in range(len(x)):
        moved[v] += length * direction[v]
    for p in range(len(dual.sizes)):
        first = dual.first[p]
        price = dual.constraints[p].price
        if dual.sizes[p] > 1:
            block = moved[first : dual.first[p + 1]]
            if trace(block, dual.sizes[p]) > 1e-9 * trace(x[first:], dual.sizes[p]):
                project(block, dual.sizes[p])
            else:  # what is left is rounding, and would count as a force
                block.fill(0.0)
        else:
            moved[first] = price if moved[first] > price * (1 - 1e-14) else max(moved[first], 0.0)
    return moved


@subroutine
def _bold_step(dual: Dual, point: Point, curvature: Array, hessian: Array) -> tuple[Array, Array]:
    """The next multipliers and estimates, with the estimates' logarithms eliminated from the Newton system."""
    x = point.x
    count = len(point.x)
    moving = np.empty(len(dual.sizes), np.int64)
    found = 0
    for p in range(len(dual.sizes)):
        row = dual.constraints[p]
        estimated = row.kind in (DEVIATION, FROBENIUS, SPECTRAL) and point.deviations[p] > LEAST_ESTIMATE * row.scale
        if estimated and trace(x[dual.first[p] :], dual.sizes[p]) > 0.0:
            moving[found] = p
            found += 1
    # Row i: how the constraints respond to estimate i; then, in the last column, that estimate's own residual.
    links, system = np.zeros((found, 1, count + 1)), np.zeros((found, found, 1))
    for i in range(found):
        p = moving[i]
        for v in range(dual.first[p], dual.first[p + 1]):
            for w in range(count):
                links[i, 0, w] += x[v] * curvature[v, w]
        for j in range(i + 1):
            for w in range(dual.first[moving[j]], dual.first[moving[j] + 1]):
                system[i, j, 0] -= links[i, 0, w] * x[w]
        weight = trace(x[dual.first[p] :], dual.sizes[p]) * dual.constraints[p].quantile * point.estimates[p] / 2
        ratio = (point.deviations[p] / point.estimates[p]) ** 2
        system[i, i, 0] += weight * (ratio + max(ratio, 1.0)) * (1 + 1e-6)
        links[i, 0, count] = weight * (ratio - 1.0)
    factorise(system)
    forward(system, links.reshape((found, count + 1, 1)))

    model, gradient = hessian.copy(), point.gradient.copy()
    for i in range(found):
        for v in range(count):
            gradient[v] += links[i, 0, v] * links[i, 0, count]
            for w in range(count):
                model[v, w] += links[i, 0, v] * links[i, 0, w]
    direction = _direction(dual, point, model, gradient)

    growth = np.empty((found, 1, 1))
    estimates = point.deviations.copy()
    for i in range(found):
        growth[i, 0, 0] = links[i, 0, count] - np.dot(links[i, 0, :count], direction)
    backward(system, growth)
    for i in range(found):
        p = moving[i]
        scaled = point.estimates[p] * min(max(1.0 + growth[i, 0, 0], 0.1), 10.0)
        estimates[p] = max(scaled, LEAST_ESTIMATE * dual.constraints[p].scale)
    return _advance(dual, x, direction, 1.0), estimates


@subroutine
def maximise(dual: Dual, spreads: list[Spread], x: Array, estimates: Array, tolerance: float) -> tuple[Point, int]:
    """The top of the dual, from a start, and the steps taken. The spreads are left at the returned point."""
    bold, cautious = np.bool_(True), np.bool_(False)  # as literals, each would be compiled apart
    point = _evaluate(dual, spreads, _advance(dual, x, x, 0.0), estimates, bold)
    least = np.inf
    patience, failures = 0, 0
    for step in range(_MAX_STEPS):
        error = max(point.error, point.mismatch)
        if error <= tolerance or not np.isfinite(error):
            return point, step
        least = min(least, error)
        curvature = np.zeros((len(x), len(x)))
        hessian = dual.coupling.copy()
        for spread in spreads:
            add_curvature(spread, rates_of(dual, point.estimates), curvature)
        for v in range(len(x)):
            for w in range(len(x)):
                hessian[v, w] += curvature[v, w]

        if len(spreads) and patience <= 0:
            moved, renewed = _bold_step(dual, point, curvature, hessian)
            trial = _evaluate(dual, spreads, moved, renewed, bold)
            if max(trial.error, trial.mismatch) < (0.9 * least if patience < 0 else 3.0 * least):
                point = trial
                patience = 0 if max(trial.error, trial.mismatch) < 0.9 * least else -1
                continue
            failures += 1
            patience = 1 << failures
        patience -= 1

        direction = _direction(dual, point, hessian, point.gradient)
        length = 1.0
        promise = np.dot(direction, point.gradient)
        for _ in range(40):
            trial = _evaluate(dual, spreads, _advance(dual, point.x, direction, length), point.estimates, cautious)
            if trial.value >= point.value + 1e-4 * length * promise - 1e-13 * abs(point.value):
                break
            length *= 0.3
        point = trial
        if point.mismatch > max(_ESTIMATE_WEIGHT * point.error * (1 << 2 * max(failures - 2, 0)), tolerance):
            point = _evaluate(dual, spreads, point.x, point.deviations, cautious)
    return point, _MAX_STEPS
