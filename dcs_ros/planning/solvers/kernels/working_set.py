"""Solve a local problem on the constraints that bind, adding those that the solution breaks."""

import numpy as np

from dcs_ros.arrays import Array, Records
from dcs_ros.jit import kernel, subroutine
from dcs_ros.planning.solvers.kernels.cones import trace
from dcs_ros.planning.solvers.kernels.dual import make_dual, make_spreads, move_means, rooms_of, weights_of
from dcs_ros.planning.solvers.kernels.layout import Bodies, radii_at
from dcs_ros.planning.solvers.kernels.moments import covariances_of, means_of
from dcs_ros.planning.solvers.kernels.newton import LEAST_ESTIMATE, maximise
from dcs_ros.planning.solvers.kernels.rows import DEVIATION, FROBENIUS, GOAL, POSITION, SPECTRAL
from dcs_ros.planning.solvers.kernels.spread import move_gains

_MAX_PASSES = 60


@subroutine
def _breaches(bodies: Bodies, constraints: Records, values: Array, position: Array, variance: Array) -> Array:
    breaches = rooms_of(bodies, constraints, values, means_of(bodies, values))
    q = bodies.position.shape[1]
    for p in range(len(constraints)):
        row = constraints[p]
        spread = 0.0
        if row.kind == DEVIATION and row.axis != POSITION:
            spread = variance[row.step, row.axis]
        elif row.kind == DEVIATION:
            for i in range(q):
                for j in range(q):
                    both = position[0, row.step, i, j] + (position[row.other, row.step, i, j] if row.other else 0.0)
                    spread += row.normal[i] * row.normal[j] * both
        elif row.kind == FROBENIUS:
            for i in range(q):
                spread += position[0, row.step, i, i]
        elif row.kind == SPECTRAL:
            spread = np.linalg.eigh(position[0, row.step])[0][-1]
        breaches[p] = (row.quantile * np.sqrt(spread) if spread > 0.0 else 0.0) - breaches[p]
    return breaches


@kernel
def second_moments(bodies: Bodies, values: Array) -> tuple[Array, Array]:
    """Position covariances [shaped, T+1, q, q], and body 0's variances [T+1, n + m]."""
    q = bodies.position.shape[1]
    position = np.empty((bodies.shaped, bodies.steps + 1, q, q))
    variance = np.zeros((bodies.steps + 1, bodies.sizes[0, 0] + bodies.sizes[0, 1]))
    for body in range(bodies.shaped):
        covariances_of(bodies, body, values, position[body], variance[: 0 if body else len(variance)])
    return position, variance


@kernel
def assess(bodies: Bodies, constraints: Records, values: Array) -> tuple[Array, Array]:
    """How far `values` break each constraint but the goal's, and the shaped bodies' position covariances."""
    position, variance = second_moments(bodies, values)
    return _breaches(bodies, constraints, values, position, variance), position


@subroutine
def _centre(bodies: Bodies, cheapest: Array, targets: Array, penalties: Array) -> tuple[Array, Array]:
    """Merge body 0's own cost into its penalties: each variable is then pulled to one centre, with one stiffness."""
    centres, stiffness = targets.copy(), penalties.copy()
    radii = radii_at(bodies, 0)
    for part, first, last in ((0, 0, radii), (2, radii + bodies.radii, len(cheapest))):
        stiffness[0, part] += 1.0
        for c in range(first, last):
            centres[0, c] += (cheapest[c] - targets[0, c]) / stiffness[0, part]
    return centres, stiffness


@kernel
def solve(
    bodies: Bodies,
    constraints: Records,
    cheapest: Array,
    targets: Array,
    penalties: Array,
    tolerance: float,
    multipliers: Array,
    estimates: Array,
) -> tuple[Array, int]:
    """The bodies' best variables, and the Newton steps taken, or -1 if they did not converge.

    `multipliers` [constraints, block] and `estimates` [constraints] give the start and receive the solution.
    A constraint starts in the working set if its estimate is positive.
    """
    centres, stiffness = _centre(bodies, cheapest, targets, penalties)
    rooms = rooms_of(bodies, constraints, centres, means_of(bodies, centres))
    chosen = np.empty(len(constraints), np.int64)
    values = centres
    steps = 0
    for p in range(len(constraints)):
        if constraints[p].kind == GOAL:
            estimates[p] = 1.0

    for turn in range(_MAX_PASSES):
        count = 0
        for p in range(len(constraints)):
            if estimates[p] > 0.0:
                chosen[count] = p
                count += 1
        if count:
            subset = chosen[:count]
            dual = make_dual(bodies, constraints[subset], rooms[subset], stiffness)
            spreads = make_spreads(bodies, dual, centres, stiffness)
            x = np.empty(dual.first[count])
            for i in range(count):
                for v in range(dual.first[i], dual.first[i + 1]):
                    x[v] = multipliers[subset[i], v - dual.first[i]]
            point, taken = maximise(dual, spreads, x, estimates[subset], tolerance)
            for i in range(count):
                estimates[subset[i]] = point.estimates[i]
                for v in range(dual.first[i], dual.first[i + 1]):
                    multipliers[subset[i], v - dual.first[i]] = point.x[v]
            if not max(point.error, point.mismatch) <= tolerance:
                return values, -1
            steps += taken
            values = centres.copy()
            move_means(bodies, dual, point.x, stiffness, values)
            for spread in spreads:
                move_gains(bodies, spread, weights_of(dual, point.x, point.estimates), values)

        added = _add_broken(constraints, assess(bodies, constraints, values)[0], tolerance, estimates, 8 + count)
        if not added or turn < 8:  # later passes keep every constraint, so that they cannot cycle
            for i in range(count):
                if constraints[chosen[i]].kind != GOAL and trace(multipliers[chosen[i]], dual.sizes[i]) <= 0.0:
                    estimates[chosen[i]] = 0.0
        if not added:
            return values, steps
    return values, -1


@subroutine
def _add_broken(constraints: Records, breaches: Array, tolerance: float, estimates: Array, most: int) -> int:
    """Put the worst broken constraints into the working set; return how many."""
    for added in range(most):
        worst = tolerance
        found = -1
        for p in range(len(constraints)):
            if breaches[p] > worst * constraints[p].scale and estimates[p] == 0.0:
                worst = breaches[p] / constraints[p].scale
                found = p
        if found < 0:
            return added
        estimates[found] = LEAST_ESTIMATE  # any positive value: with no multiplier yet, it is measured first
    return most
