"""A change between two formations of many drones, with `assign_goals` and `horizon: auto`.

    python -m benchmarks.formation [--drones 500] [--methods fcc pcc mc] [--out out/bench]

The drones go from a level grid to a sphere above it, whose places are listed in a random order. Times are of one core.
"""

import math
from time import process_time
from typing import Any

import numpy as np

import dcs_ros
from benchmarks.results import parser_for, write_results
from dcs_ros.arrays import Array
from dcs_ros.files.places import Moves
from dcs_ros.generators.site import drones
from dcs_ros.model.scenario import METHODS, Scenario
from dcs_ros.planning.choices import assigned, least_horizon

_ON_THE_GRID = 0.6  # m between neighbours
_ON_THE_SPHERE = 1.1  # m; some are above each other


def grid(count: int) -> Array:
    rows, columns = np.divmod(np.arange(count), math.ceil(math.sqrt(count)))
    places = _ON_THE_GRID * np.column_stack([rows - rows.mean(), columns - columns.mean()])
    return np.column_stack([places, np.ones(count)])


def sphere(count: int) -> Array:
    """Places on a Fibonacci spiral."""
    radius = _ON_THE_SPHERE * math.sqrt(count / (4 * math.pi))
    heights = 1 - (2 * np.arange(count) + 1) / count
    angles = math.pi * (3 - math.sqrt(5)) * np.arange(count)
    rings = np.sqrt(1 - heights**2)
    return radius * np.column_stack([rings * np.cos(angles), rings * np.sin(angles), heights + 1]) + [0, 0, 2]


def mean_way(scenario: Scenario) -> float:
    return round(float(np.mean([np.linalg.norm(a.goal_position - a.start_position) for a in scenario.agents])), 2)


def measure(scenario: Scenario, method: str) -> dict[str, Any]:
    began = process_time()
    shared_out = assigned(scenario)
    assigning = process_time() - began
    began = process_time()
    plan = dcs_ros.plan(scenario, method=method, workers=1)
    planning = process_time() - began
    return {
        "Method": method.upper(),
        "Drones": len(scenario.agents),
        "Mean way as listed (m)": mean_way(scenario),
        "As assigned (m)": mean_way(shared_out),
        "Assignment (s)": round(assigning, 2),
        "Least horizon": least_horizon(shared_out),
        "Chosen horizon": dcs_ros.as_planned(scenario, plan).horizon,
        "Rounds": len(plan.rounds),
        "All planning (s)": round(planning, 1),
        "Flight risk": float(f"{dcs_ros.certify(scenario, plan).flight_risk:.2g}"),
    }


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("--drones", type=int, default=500)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    args = parser.parse_args()
    goals = np.random.default_rng(0).permutation(sphere(args.drones))
    moves = Moves([f"cf{index}" for index in range(args.drones)], grid(args.drones), goals)
    scenario = dcs_ros.build_scenario({**drones(moves), "dt": 0.25, "assign_goals": True})
    assigned(scenario)  # imports SciPy's part
    write_results(args.out / "formation", [measure(scenario, method) for method in args.methods])
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
