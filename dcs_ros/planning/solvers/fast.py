"""The default solver: Newton's method on the dual, with the reference solver behind it."""

from contextlib import suppress

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.planning.solvers.kernels import working_set
from dcs_ros.planning.solvers.problem import LocalProblem, UnsolvedError, WarmStart

TOLERANCE = 1e-5  # of each constraint's scale
_UNBOUNDED = 1e13  # a multiplier this many times the cost's own weights shows that no solution exists


class FastSolver:
    def __init__(self, tolerance: float = TOLERANCE) -> None:
        self.fallbacks = 0
        self._tolerance = tolerance

    def solve(self, problem: LocalProblem, warm: WarmStart) -> Array:
        for _ in ("warm", "cold"):
            with suppress(np.linalg.LinAlgError):  # the multipliers overflowed
                values, steps = working_set.solve(*problem[1:], self._tolerance, *warm)
                if steps >= 0:
                    return values
            weight = np.abs(problem.agents[0].profile.control_cost).max()
            unbounded = (
                not warm.multipliers[np.isinf(problem.constraints["price"])].max(initial=0) < _UNBOUNDED * weight
            )
            for array in warm:
                array.fill(0.0)
        if unbounded:
            raise UnsolvedError("its hard constraints cannot all hold")
        self.fallbacks += 1
        from dcs_ros.planning.solvers.reference import ReferenceSolver  # CVXPY is slow to load

        return ReferenceSolver().solve(problem, warm)
