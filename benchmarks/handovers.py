"""Handovers between three hosts that lose a fifth of their packets, while a planner is killed. Needs root.

The drones of examples/busy_room.py get goals in threes, one from each host. Each reference that a controller commands
is compared with the path that the mission node had certified for that agent and time.
"""

import json
import os
import signal
import subprocess
import sys
import time
from collections import Counter, defaultdict
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from nav_msgs.msg import Path as PathMessage

from benchmarks.lab import NoNamespacesError, lab_network
from benchmarks.replanning import handovers_of, open_room, quiet_swarm
from benchmarks.results import parser_for, write_results
from benchmarks.swarm_runs import stay_on_loopback
from dcs_ros import msg
from dcs_ros.nodes.messages.flight import from_stamp, get_vector
from dcs_ros.nodes.runtime import topics
from examples.busy_room import SCENARIO, Room

HOSTS, AGENTS, LOSS = 3, 16, 0.2
_SAME = 1e-3  # m


class Audit:
    """What was certified, and what was commanded."""

    def __init__(self, room: Room) -> None:
        self._paths: dict[int, list[tuple[int, Any]]] = defaultdict(list)
        self._references: list[tuple[int, int, Any]] = []
        self._period = round(room.scenario.dt * 1e9)
        for index, agent in enumerate(room.scenario.agents):
            own = partial(topics.of_agent, agent.name)
            room.create_subscription(PathMessage, own(topics.PATH), partial(self._on_path, index), topics.latched(10))
            room.create_subscription(msg.Command, own(topics.COMMAND), partial(self._on_command, index), 10)

    def _on_path(self, agent: int, path: PathMessage) -> None:
        self._paths[agent].append((from_stamp(path.header.stamp), [get_vector(p.pose.position, 3) for p in path.poses]))

    def _on_command(self, agent: int, command: msg.Command) -> None:
        if command.mode == command.FLYING:
            self._references.append((agent, from_stamp(command.stamp), get_vector(command.position, 3)))

    def errors(self) -> list[float]:
        """m, of each reference from an agent's first path on."""
        errors = []
        for agent, stamp, position in self._references:
            for start, path in [one for one in self._paths[agent] if one[0] <= stamp][-1:]:
                errors.append(
                    float(np.linalg.norm(position - path[min((stamp - start) // self._period, len(path) - 1)]))
                )
        return errors


def trial(prefixes: list[list[str]], seconds: float) -> dict[str, Any]:
    """Runs on the first host. The second's planner is killed as a replan begins, and again as one is handed over."""
    shares = [{"agents": ",".join(map(str, range(host, AGENTS, HOSTS))), "once": False} for host in range(HOSTS)]
    with ExitStack() as stack:

        def start(host: int, roles: str, **arguments: object) -> Any:
            return stack.enter_context(quiet_swarm(*prefixes[host], roles=roles, **shares[host], **arguments))

        start(0, "mission,planner,controller,simulator", scenario=SCENARIO, autostart=False, processes=1)
        start(1, "controller")
        start(2, "planner,controller", processes=1)
        victim = start(1, "planner", processes=1)
        room = stack.enter_context(open_room(with_people=False))
        audit = Audit(room)
        room.spin_until(lambda: room.is_ready)
        for first in range(0, AGENTS - HOSTS + 1, HOSTS):
            room.send(list(range(first, first + HOSTS)))
        for kill, (kind, topic) in enumerate([(msg.Orders, topics.ORDERS), (msg.Assignment, topics.HANDOVER)], 1):
            room.spin_until(lambda kill=kill: room.seconds >= kill * seconds / 4)
            heard: list[Any] = []
            room.create_subscription(kind, topics.of_agent("a1", topic), heard.append, 10)
            room.spin_until(lambda heard=heard: heard)
            for planner in Path(f"/proc/{victim.pid}/task/{victim.pid}/children").read_text().split():
                os.kill(int(planner), signal.SIGKILL)
            dead_until = room.seconds + 3.0
            room.spin_until(lambda end=dead_until: room.seconds > end or time.monotonic() > room.heard + 3.0)
            victim = start(1, "planner", processes=1)
        room.spin_until(lambda: room.seconds >= seconds)
    errors = audit.errors()
    for reason, count in Counter(report.reason for report in room.reports if report.reason).items():
        print(f"{count} ended since {reason}")
    return {
        "Loss (%)": 100 * LOSS,
        "Simulated (s)": round(room.seconds),
        "Goals reached": f"{sum(report.outcome == report.COMPLETED for report in room.reports)} of {len(room.reports)}",
        "Handovers": len(handovers_of(room)),
        "Shared stops": room.stops,
        "References checked": len(errors),
        "Off the certified path": sum(error > _SAME for error in errors),
        "Least separation (m)": round(room.least_distances()[0], 3),
    }


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("--seconds", type=float, default=80.0, help="of simulated time")
    parser.add_argument("--hosts", help="for its own use: the commands that lead to each host, as JSON")
    args = parser.parse_args()
    if args.hosts:
        row = trial(json.loads(args.hosts), args.seconds)
        write_results(args.out / "handovers", [row])
        return int(row["Off the certified path"] > 0)
    stay_on_loopback()
    try:
        with lab_network(HOSTS) as switch:
            switch.loss = LOSS
            hosts = json.dumps([switch.on(host) for host in range(HOSTS)])
            command = [sys.executable, "-m", "benchmarks.handovers", *sys.argv[1:], "--hosts", hosts]
            return subprocess.call([*switch.on(0), *command], cwd=Path(__file__).parents[1])
    except NoNamespacesError as error:
        print(f"skipped: {error}")
        return 0


if __name__ == "__main__":
    raise SystemExit(main())
