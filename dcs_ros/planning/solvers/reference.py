"""The local problem as the paper states it, solved by Clarabel, or by OSQP where only means are variables."""

import numpy as np

from dcs_ros.model.arrays import Array
from dcs_ros.planning.solvers.kernels.layout import DEVIATION, GOAL, SPECTRAL
from dcs_ros.planning.solvers.kernels.working_set import assess
from dcs_ros.planning.solvers.problem import LocalProblem, WarmStart
from dcs_ros.planning.solvers.statement import PolicyVariables, impose, minimise

_NEAR = 0.02  # of a constraint's scale


def needed(rows: Array, breaches: Array) -> Array:
    """Which constraints to state. Cones cost the solver dearly, so each is left out until it nearly binds."""
    return ~np.isin(rows["kind"], (DEVIATION, SPECTRAL)) | (breaches > -_NEAR * rows["scale"])


def broken(rows: Array, breaches: Array) -> Array:
    return (rows["kind"] != GOAL) & (breaches > 1e-6 * rows["scale"])


class ReferenceSolver:
    fallbacks = 0

    def solve(self, problem: LocalProblem, warm: WarmStart) -> Array:
        packed, rows = problem.bodies, problem.constraints
        bodies = [
            PolicyVariables(agent, packed.history, radii=packed.radii > 0, gains=b < packed.shaped)
            for b, agent in enumerate(problem.agents)
        ]
        consensus = sum(
            body.distance(target, penalties)
            for body, target, penalties in zip(bodies, problem.targets, problem.penalties, strict=True)
        )
        objective, goals = bodies[0].cost() + consensus, [body.reaches_goal() for body in bodies]

        values = problem.targets.copy()
        stated = needed(rows, assess(packed, rows, values)[0])
        while True:
            constraints, slack = impose(rows[stated], bodies)
            minimise(objective + slack, goals + constraints)
            for row, body in zip(values, bodies, strict=True):
                solution = body.solution()
                row[: len(solution)] = solution
            breaches = assess(packed, rows, values)[0]
            if not (broken(rows, breaches) & ~stated).any():
                break
            stated |= needed(rows, breaches)
        warm.multipliers.fill(0.0)
        warm.estimates[:] = breaches > -1e-4 * rows["scale"]  # no multipliers, but which constraints bind
        warm.estimates[rows["kind"] == GOAL] = 1.0
        return values
