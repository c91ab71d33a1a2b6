"""The fast local solver against the reference, on local problems with active constraints from a run on field_32."""

import statistics
from dataclasses import replace
from time import thread_time
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.results import parser_for, write_results
from dcs_ros import Scenario, load_scenario
from dcs_ros.arrays import Array
from dcs_ros.model.scenario import METHODS
from dcs_ros.planning.runners.in_memory import plan_locally
from dcs_ros.planning.solvers.choice import make_solver
from dcs_ros.planning.solvers.fast import FastSolver
from dcs_ros.planning.solvers.kernels.moments import paths_of
from dcs_ros.planning.solvers.problem import LocalProblem, Solver, WarmStart

_REPEATS = 9  # of the fast solver, whose time is near the clock's noise


def local_problems(scenario: Scenario) -> list[tuple[LocalProblem, WarmStart]]:
    """Those of a planning run in which a neighbour's half-plane binds, each with the start that it was given."""
    found, solve = [], FastSolver.solve

    def record(solver: FastSolver, problem: LocalProblem, warm: WarmStart) -> Array:
        start = WarmStart(*map(np.copy, warm))
        values = solve(solver, problem, warm)
        if warm.estimates[problem.constraints["other"] > 0].any():
            found.append((problem._replace(constraints=problem.constraints.copy()), start))
        return values

    with patch.object(FastSolver, "solve", record):
        plan_locally(scenario, workers=1)
    return found


def _timed(solver: Solver, problem: LocalProblem, start: WarmStart, repeats: int) -> tuple[float, Array]:
    seconds = []
    for _ in range(repeats):
        warm, began = WarmStart(*map(np.copy, start)), thread_time()
        values = solver.solve(problem, warm)
        seconds.append(thread_time() - began)
    return statistics.median(seconds), paths_of(problem.bodies, values)


def measure(method: str, count: int) -> dict[str, Any]:
    scenario = load_scenario("field_32")
    problems = local_problems(replace(scenario, planner=replace(scenario.planner, method=method)))
    fast, reference, times, apart = make_solver("fast"), make_solver("reference"), [], 0.0
    reference.solve(problems[0][0], WarmStart(*map(np.copy, problems[0][1])))  # loads CVXPY
    for at in np.linspace(0, len(problems) - 1, count).astype(int):
        problem, start = problems[at]
        cold = WarmStart.cold(problem.bodies, len(problem.constraints))
        slow, expected = _timed(reference, problem, cold, 1)
        quick, paths = _timed(fast, problem, start, _REPEATS)
        times.append((slow, quick, _timed(fast, problem, cold, _REPEATS)[0]))
        apart = max(apart, float(np.abs(paths - expected).max()))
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
