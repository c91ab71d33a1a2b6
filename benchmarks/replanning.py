"""Replanning in flight, on real DDS.

room: the swarm of examples/busy_room.py by each method, and the same swarm moving from rest to rest.
scale: the time of one agent's new goal, in flight among 128 and among 1024.
"""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Thread
from typing import Any

import numpy as np
import rclpy
from rclpy.signals import SignalHandlerOptions

import dcs_ros
from benchmarks.commands import megabytes
from benchmarks.results import parser_for, write_results
from benchmarks.swarm_runs import stay_on_loopback, swarm
from dcs_ros.nodes.client import SwarmClient
from dcs_ros.nodes.runtime.first_scenario import first_scenario
from examples.busy_room import SCENARIO, Room

HEADLESS = {"roles": "mission,planner,controller,simulator", "autostart": False, "once": False}
_NEW_GOALS = 9


@contextmanager
def quiet_swarm(*prefix: str, **arguments: object) -> Iterator[Any]:
    """What it prints is read and dropped, or it would fill the pipe."""
    with swarm(prefix, **arguments) as process:
        Thread(target=process.stdout.read, daemon=True).start()
        yield process


@contextmanager
def open_room(with_people: bool) -> Iterator[Room]:
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    room = Room(dcs_ros.load_scenario(SCENARIO), with_people=with_people)
    try:
        yield room
    finally:
        room.destroy_node()
        rclpy.shutdown()


def handovers_of(room: Room) -> list[Any]:
    """Each is in the reports of all goals that were under way."""
    return list({(one.cause, one.seconds): one for report in room.reports for one in report.handovers}.values())


def from_rest_to_rest(method: str, seconds: float, with_people: bool) -> tuple[float, float]:
    """All get their next goals together, once the last has arrived.

    Gives the goals reached in a minute of planning and flying, and the median seconds of a plan. Only with nobody about
    is that a cold plan, during which simulated time stands still.
    """
    with quiet_swarm(scenario=SCENARIO, method=method, **HEADLESS), open_room(with_people) as room:
        room.spin_until(lambda: room.is_ready)
        room.send(list(range(len(room.goals))), preempt=False)
        room.spin_until(lambda: room.reports)  # the first waits for the nodes
        began = time.monotonic()
        room.spin_until(lambda: time.monotonic() > began + seconds)
        count = len(room.reports)
        room.spin_until(lambda: len(room.reports) > count)
        minutes = (time.monotonic() - began) / 60
    reached = [report for report in room.reports[1:] if report.outcome == report.COMPLETED]
    return len(room.goals) * len(reached) / minutes, float(np.median([report.planning_seconds for report in reached]))


def measure_room(method: str, seconds: float, rest_seconds: float) -> dict[str, Any]:
    with quiet_swarm(scenario=SCENARIO, method=method, **HEADLESS) as process, open_room(with_people=True) as room:
        room.spin_until(lambda: room.is_ready and len(room.frames) > 1)  # time runs once all nodes are up
        for agent in range(len(room.goals)):
            room.send([agent])
        began, memory = time.monotonic(), []
        for part in (0.2, 0.6, 1.0):
            room.spin_until(lambda part=part: room.seconds >= part * seconds)
            memory.append(str(round(sum(megabytes(process.pid, "VmRSS").values()))))
        pace = room.seconds / (time.monotonic() - began)
    reached = sum(report.outcome == report.COMPLETED for report in room.reports)
    latencies = [handover.seconds for handover in handovers_of(room)]
    apart, clear, from_people = room.least_distances()
    among_people = from_rest_to_rest(method, rest_seconds, with_people=True)[0]
    alone, cold = from_rest_to_rest(method, rest_seconds, with_people=False)
    return {
        "Method": method,
        "Simulated (s)": round(room.seconds),
        "Of real time": round(pace, 2),
        "Goals reached": f"{reached} of {len(room.reports)}",
        "Shared stops": room.stops,
        "Least separation (m)": round(apart, 3),
        "Least clearance (m)": round(clear, 3),
        "Nearest to a person (m)": round(from_people, 3),
        "Goals a minute": round(60 * reached / room.seconds, 1),
        "From rest to rest": round(among_people, 1),
        "That with nobody about": round(alone, 1),
        "Handovers": len(latencies),
        "Median replan (ms)": round(1000 * float(np.median(latencies))),
        "99th percentile (ms)": round(1000 * float(np.percentile(latencies, 99))),
        "Median cold plan (ms)": round(1000 * cold),
        "Memory early, midway and at the end (MB)": ", ".join(memory),
    }


def free_goal(random: np.random.Generator, scenario: dcs_ros.Scenario, agent: int, goals: Any) -> Any:
    """A place a few metres from the agent's goal, and clear of all others."""
    while True:
        goal = goals[agent] + random.uniform(-3.0, 3.0, scenario.dimension)
        is_clear = min(obstacle.distance(goal) for obstacle in scenario.obstacles) > 1.0
        if is_clear and np.linalg.norm(goals - goal, axis=1).min() > 0.9:
            return goal


def measure_scale(count: int) -> dict[str, Any]:
    """Time is slowed, so that on few cores the simulation of a thousand vehicles leaves some for the planners."""
    scenario, random = first_scenario(n=count), np.random.default_rng(0)
    goals = np.array([agent.goal_position for agent in scenario.agents])
    arguments = {"n": count, "method": "mc", "speed": 0.1, **HEADLESS}
    with quiet_swarm(**arguments), SwarmClient(timeout=120.0) as client, ThreadPoolExecutor(_NEW_GOALS + 1) as threads:
        phases = []
        first = threads.submit(client.move, on_feedback=lambda status: phases.append(status.phase))
        while "flying" not in phases and not first.done():
            time.sleep(0.1)
        moves = []
        for agent in random.choice(count, _NEW_GOALS, replace=False):
            time.sleep(1.0)
            goals[agent] = free_goal(random, scenario, agent, goals)
            moves.append(threads.submit(client.move, {scenario.agents[agent].name: goals[agent]}, preempt=True))
        reports = [move.result().report for move in moves]
    seconds = [report.planning_seconds for report in reports if report.outcome == "completed"]
    return {
        "Agents": count,
        "Goals reached": f"{len(seconds)} of {len(reports)}",
        "Median replan (ms)": round(1000 * float(np.median(seconds))),
        "Longest (ms)": round(1000 * max(seconds)),
        "Cold plan (ms)": round(1000 * first.result().report.planning_seconds),
    }


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("--parts", nargs="+", choices=["room", "scale"], default=["room", "scale"])
    parser.add_argument("--methods", nargs="+", default=["mc", "fcc"])
    parser.add_argument("--seconds", type=float, default=300.0, help="of simulated time in the room")
    parser.add_argument("--rest-seconds", type=float, default=120.0, help="of moving from rest to rest")
    args = parser.parse_args()
    stay_on_loopback()
    if "room" in args.parts:
        rows = [measure_room(method, args.seconds, args.rest_seconds) for method in args.methods]
        write_results(args.out / "replanning_room", rows)
    if "scale" in args.parts:
        write_results(args.out / "replanning_scale", [measure_scale(count) for count in (128, 1024)])
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
