"""The default solver: Newton's method on the dual, with the reference solver behind it."""

import math
import threading

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.planning.kernels.improvement import Improvement
from dcs_ros.planning.kernels.problem import LocalProblem
from dcs_ros.planning.kernels.working_set import WorkingSet
from dcs_ros.planning.solvers.interface import UnsolvedError

TOLERANCE = 1e-5  # of each constraint's scale
_UNBOUNDED = 1e13  # a multiplier this many times the cost's own weights shows that no solution exists


class _SolverScratch(threading.local):
    def __init__(self) -> None:
        self.working_set = WorkingSet()
        self.improvement = Improvement(self.working_set)


_SCRATCH = _SolverScratch()


def try_solve(problem: LocalProblem, targets: Array, penalties: Array, values: Array) -> bool:
    """From the problem's multipliers, and with no other solver behind it. False if it did not converge."""
    return _SCRATCH.working_set.solve(problem, targets, penalties, TOLERANCE, values)


class FastSolver:
    fallbacks = 0

    def solve(self, problem: LocalProblem, targets: Array, penalties: Array, values: Array) -> None:
        for _ in ("warm", "cold"):
            if try_solve(problem, targets, penalties, values):
                return
            most = _UNBOUNDED * np.abs(problem.agents[0].profile.control_cost).max()
            unbounded = any(math.isinf(row.price) and not row.force < most for row in problem.working)
            problem.forget()
        if unbounded:
            raise UnsolvedError("its hard constraints cannot all hold")
        self.fallbacks += 1
        from dcs_ros.planning.solvers.reference import ReferenceSolver  # CVXPY is slow to load

        ReferenceSolver().solve(problem, targets, penalties, values)

    def improve(self, problem: LocalProblem, targets: Array, penalties: Array, values: Array) -> None:
        _SCRATCH.improvement.run(problem, targets, penalties, TOLERANCE, values)
