"""The fast local solver against the reference, on local problems with active constraints from a run on field_32."""

import itertools
import statistics
from collections.abc import Callable, Sequence
from dataclasses import replace
from time import thread_time
from typing import Any, NamedTuple, TypeVar
from unittest.mock import patch

import numpy as np

from benchmarks.results import parser_for, write_results
from dcs_ros import Scenario, load_scenario
from dcs_ros.arrays import Array
from dcs_ros.model.scenario import METHODS
from dcs_ros.planning.kernels.problem import LocalProblem
from dcs_ros.planning.runners.in_memory import plan_locally
from dcs_ros.planning.solvers.choice import make_solver
from dcs_ros.planning.solvers.fast import FastSolver
from dcs_ros.planning.solvers.interface import Solver

_REPEATS = 9  # of the fast solver, whose time is near the clock's noise
Found = TypeVar("Found")


class Posed(NamedTuple):
    """A local problem in the middle of a run."""

    problem: LocalProblem
    targets: Array
    penalties: Array

    def solution(self, solver: Solver, warm: bool = True) -> Array:
        """The run's own multipliers stay as they were."""
        problem, working, values = self.problem, self.problem.working, np.zeros_like(self.targets)
        problem.working = [row.twin() for row in working] if warm else []
        solver.solve(problem, self.targets, self.penalties, values)
        problem.working = working
        return values


def examine_problems(scenario: Scenario, shares: Sequence[float], examine: Callable[[Posed], Found]) -> list[Found]:
    """Examine the problems at these shares of a run, among those in which a neighbour's half-plane has just bound."""
    found: list[Found] = []
    chosen: set[int] = set()
    solve = FastSolver.solve

    def watch(solver: FastSolver, problem: LocalProblem, targets: Array, penalties: Array, values: Array) -> None:
        if problem.pressed() and next(numbers) in chosen:
            with patch.object(FastSolver, "solve", solve):
                found.append(examine(Posed(problem, targets, penalties)))
        solve(solver, problem, targets, penalties, values)

    with patch.object(FastSolver, "solve", watch):
        numbers = itertools.count()
        plan_locally(scenario, workers=1)
        last = next(numbers) - 1
        chosen.update(round(share * last) for share in shares)
        numbers = itertools.count()
        plan_locally(scenario, workers=1)
    return found


def _timed(solver: Solver, posed: Posed, warm: bool, repeats: int) -> tuple[float, Array]:
    seconds = []
    for _ in range(repeats):
        began = thread_time()
        values = posed.solution(solver, warm)
        seconds.append(thread_time() - began)
    return statistics.median(seconds), posed.problem.path(values)


def measure(method: str, count: int) -> dict[str, Any]:
    scenario = load_scenario("field_32")
    fast, reference = make_solver("fast"), make_solver("reference")

    def compare(posed: Posed) -> tuple[float, ...]:
        slow, expected = _timed(reference, posed, False, 1)
        quick, path = _timed(fast, posed, True, _REPEATS)
        return slow, quick, _timed(fast, posed, False, _REPEATS)[0], np.abs(path - expected).max()

    scenario = replace(scenario, planner=replace(scenario.planner, method=method))
    found = np.array(examine_problems(scenario, np.linspace(0, 1, count).tolist(), compare))
    times, apart = found[:, :3], found[:, 3].max()
    slow, quick, unstarted = 1e3 * np.mean(times, axis=0)
    return {
        "Method": method.upper(),
        "`reference` (ms)": round(slow),
        "`fast` (ms)": round(quick, 3),
        "Times quicker": round(slow / quick),
        "With no warm start": round(slow / unstarted),
        "Paths differ by (m)": float(f"{apart:.1g}"),
        "Fallbacks": fast.fallbacks,
    }


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("--problems", type=int, default=12, help="for each method, spread evenly over the run")
    args = parser.parse_args()
    write_results(args.out / "solvers", [measure(method, args.problems) for method in METHODS])
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
