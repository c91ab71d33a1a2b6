"""How near `horizon: auto` comes to the shortest horizon that the planner certifies, and what its search costs.

    python -m benchmarks.horizon [SCENARIO ...] [--rooms 4] [--worlds 8] [--methods fcc pcc mc] [--out out/bench]

The shortest is found by planning at ever shorter fixed horizons, in steps of 2%, until three in a row have no plan.
Times are of one core: the whole search, against one plan with its result written into the scenario.
"""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice
from time import process_time
from typing import Any

import dcs_ros
from benchmarks.known_worlds import hard_world
from benchmarks.results import parser_for, write_results
from dcs_ros.generators.room import room
from dcs_ros.model.horizon import with_horizon
from dcs_ros.model.scenario import METHODS, Scenario

BUNDLED = ("flight_4", "room_8", "formation_14", "warehouse_8")
_STEP = 0.98
_FAILURES = 3
_MOST_AGENTS = 10  # in a hard world, where each failure takes long


def timed_plan(scenario: Scenario, method: str) -> tuple[Scenario, float]:
    """The scenario as planned, and the time, s. A copy is planned, so that nothing derived from it serves again."""
    fresh = copy.deepcopy(scenario)
    began = process_time()
    plan = dcs_ros.plan(fresh, method=method, workers=1)
    seconds = process_time() - began
    return dcs_ros.as_planned(scenario, plan), seconds


def shortest_horizon(planned: Scenario, method: str) -> int:
    shortest = tried = planned.horizon
    failures = 0
    while failures < _FAILURES and tried > 1:
        tried = math.floor(_STEP * tried)
        try:
            dcs_ros.plan(with_horizon(planned, tried), method=method, workers=1)
        except dcs_ros.NoSafePlanError:
            failures += 1
        else:
            shortest, failures = tried, 0
    return shortest


def measure(name: str, scenario: Scenario, method: str) -> dict[str, Any]:
    planned, searching = timed_plan(replace(scenario, auto_horizon=True), method)
    _, planning = timed_plan(planned, method)
    shortest = shortest_horizon(planned, method)
    return {
        "Scenario": name,
        "Method": method.upper(),
        "Chosen": planned.horizon,
        "Shortest": shortest,
        "Chosen / shortest": round(planned.horizon / shortest, 2),
        "Search (s)": round(searching, 2),
        "One plan (s)": round(planning, 2),
        "Search / one plan": round(searching / planning, 1),
    }


def scenarios(names: list[str], rooms: int, worlds: int) -> Iterator[tuple[str, Scenario]]:
    for name in names:
        yield name, dcs_ros.load_scenario(name)
    for seed in range(rooms):
        yield f"room {seed}", dcs_ros.build_scenario(room(4 + seed % 13, seed, 2 + seed % 2))
    small = (seed for seed in count() if len(hard_world(seed).document["agents"]) <= _MOST_AGENTS)
    for seed in islice(small, worlds):
        yield f"hard world {seed}", dcs_ros.build_scenario(hard_world(seed).document)


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("names", nargs="*", default=BUNDLED, metavar="SCENARIO", help="each with a max_speed")
    parser.add_argument("--rooms", type=int, default=4, help="how many of the rooms benchmark's rooms to add")
    parser.add_argument("--worlds", type=int, default=8, help="how many small hard worlds to add")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["mc"], help="FCC and PCC are far slower")
    args = parser.parse_args()
    timed_plan(replace(dcs_ros.load_scenario("room_8"), auto_horizon=True), "mc")  # imports what planning needs
    rows = []
    for name, scenario in scenarios(args.names, args.rooms, args.worlds):
        for method in args.methods:
            rows.append(measure(name, scenario, method))
            print(*rows[-1].values(), flush=True)
    write_results(args.out / "horizon", rows)
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
