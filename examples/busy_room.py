"""Sixteen drones each get a new goal whenever they arrive, while two people walk through their room.

python examples/busy_room.py [--seconds 60] [--animation room.gif] [name:=value ...]

It starts the swarm with any further arguments of `dcs swarm`, plays the people's tracker, and sends the goals.
"""

import argparse
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import Point, Vector3
from rclpy.action import ActionClient
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions

import dcs_ros
from dcs_ros.action import Move
from dcs_ros.msg import SwarmState, TrackedObstacle, TrackedObstacles

SCENARIO = Path(__file__).with_suffix(".yaml")
RADIUS, HEIGHT = 0.3, 1.8  # m, of a person
SPEED, TURN_RATE = 0.7, 0.7  # m/s and rad/s
POSITION_STD, VELOCITY_STD = 0.02, 0.1  # what the tracker admits to; the second allows for turns
AISLES = [-4.0, 0.0, 4.0], [-2.2, 2.2]  # the x and y of their crossings
PATIENCE = 60.0  # s for which the swarm may be silent


def walk(random: np.random.Generator, crossing: tuple[int, int], dt: float) -> Iterator[tuple[Any, Any]]:
    """A person's position and velocity at each step. At each crossing of the aisles they go on, or turn."""
    grid = np.stack(np.meshgrid(*AISLES, indexing="ij"), axis=-1)
    position, last = grid[crossing], crossing
    heading = None
    while True:
        ways = [cell for cell in np.ndindex(grid.shape[:2]) if np.abs(np.subtract(cell, crossing)).sum() == 1]
        ways = [cell for cell in ways if cell != last]
        last, crossing = crossing, ways[random.integers(len(ways))]
        while np.linalg.norm(way := grid[crossing] - position) > SPEED / TURN_RATE:
            wanted = np.arctan2(way[1], way[0])
            heading = wanted if heading is None else heading
            heading += np.clip((wanted - heading + np.pi) % (2 * np.pi) - np.pi, -TURN_RATE * dt, TURN_RATE * dt)
            velocity = SPEED * np.array([np.cos(heading), np.sin(heading)])
            yield position, velocity
            position = position + velocity * dt


def people(seed: int, dt: float) -> Iterator[Any]:
    """[2 people, position and velocity, 2] at each step."""
    first, second = (np.random.default_rng([seed, person]) for person in range(2))
    return map(np.array, zip(walk(first, (0, 0), dt), walk(second, (2, 1), dt), strict=True))


def new_goal(random: np.random.Generator, scenario: dcs_ros.Scenario, goals: Any) -> Any:
    """Anywhere in the room that is clear of the furniture, and of these goals [N, 3]."""
    room = scenario.workspace
    while True:
        goal = random.uniform(room.low + 0.4, room.high - 0.4)
        is_clear = min(obstacle.distance(goal) for obstacle in scenario.obstacles) > 0.4
        if is_clear and np.linalg.norm(goals - goal, axis=1).min() > 0.7:
            return goal


class Room(Node):
    """Follows the swarm step by step, on its simulated clock."""

    def __init__(self, scenario: dcs_ros.Scenario, seed: int = 1, with_people: bool = True) -> None:
        super().__init__("busy_room")
        self.scenario = scenario
        self.goals = np.array([agent.start_position for agent in scenario.agents])
        self.reports: list[Any] = []
        """Of the goals that have ended."""
        self.frames: list[tuple[Any, Any, Any]] = []
        """At each step: the drones' positions, the people's, and the goals."""
        self.stops = 0
        self.heard = time.monotonic()
        self._random = np.random.default_rng(seed)
        self._people = people(seed, scenario.dt) if with_people else None
        self._now: Any = np.zeros((0, 2, 2))
        self._mode = SwarmState.HOLDING
        deep = QoSProfile(depth=100)  # by default, all but ten of the calls that are made at once are lost
        self._move = ActionClient(
            self, Move, "dcs/move", goal_service_qos_profile=deep, result_service_qos_profile=deep
        )
        self._tracker = self.create_publisher(TrackedObstacles, "dcs/obstacles", 1)
        latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_subscription(SwarmState, "dcs/swarm_state", self._on_state, latched)

    @property
    def seconds(self) -> float:
        return len(self.frames) * self.scenario.dt

    @property
    def is_ready(self) -> bool:
        return bool(self.frames) and self._move.server_is_ready()

    def send(self, agents: list[int], preempt: bool = True, again: bool = True) -> None:
        """New goals for these agents, and with `again` the next as soon as they have arrived."""
        for agent in agents:
            self.goals[agent] = new_goal(self._random, self.scenario, self.goals)
        goal = Move.Goal(names=[self.scenario.agents[agent].name for agent in agents], preempt=preempt)
        goal.goals = [Point(x=x, y=y, z=z) for x, y, z in self.goals[agents].tolist()]
        then = partial(self._on_result, partial(self.send, agents, preempt) if again else lambda: None)
        accepted = self._move.send_goal_async(goal)
        accepted.add_done_callback(lambda sent: sent.result().get_result_async().add_done_callback(then))

    def least_distances(self) -> tuple[float, float, float]:
        """m: between two drones, from a drone to the furniture, and from one to a person."""
        drones, walkers, _ = (np.array(part) for part in zip(*self.frames, strict=True))
        first, second = np.triu_indices(drones.shape[1], 1)
        return (
            np.linalg.norm(drones[:, first] - drones[:, second], axis=2).min(),
            min(obstacle.distance(drones).min() for obstacle in self.scenario.obstacles),
            np.linalg.norm(drones[:, :, None, :2] - walkers[:, None], axis=3).min(initial=np.inf) - RADIUS,
        )

    def _on_result(self, then: Any, answer: Any) -> None:
        self.reports.append(answer.result().result.report)
        then()

    def _on_state(self, state: SwarmState) -> None:
        self.heard = time.monotonic()
        self.stops += state.mode == state.STOPPING != self._mode
        self._mode = state.mode
        positions = np.reshape(state.positions, (-1, 3))
        step = round((state.stamp.sec + state.stamp.nanosec / 1e9) / self.scenario.dt)
        while len(self.frames) <= step and np.isfinite(positions).all():
            self._now = next(self._people) if self._people else self._now
            self.frames.append((positions, self._now[:, 0], self.goals.copy()))
        message = TrackedObstacles()
        message.header.stamp = state.stamp
        for number, ((x, y), (along_x, along_y)) in enumerate(self._now.tolist()):
            track = TrackedObstacle(id=f"person {number}", radius=RADIUS, height=HEIGHT)
            track.position, track.velocity = Point(x=x, y=y, z=HEIGHT / 2), Vector3(x=along_x, y=along_y)
            track.position_std, track.velocity_std = POSITION_STD, VELOCITY_STD
            message.obstacles.append(track)
        self._tracker.publish(message)

    def spin_until(self, condition: Any) -> None:
        while not condition():
            if time.monotonic() > self.heard + PATIENCE:
                raise SystemExit(f"the swarm has been silent for {PATIENCE:g} s")
            rclpy.spin_once(self, timeout_sec=0.05)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=60.0, help="of simulated time")
    parser.add_argument("--animation", type=Path, help="save a GIF of the run here")
    parser.add_argument("arguments", nargs="*", metavar="name:=value", help="for dcs swarm")
    args = parser.parse_args()
    if args.animation and not args.animation.parent.is_dir():
        parser.error(f"there is no folder {args.animation.parent}")
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    room = Room(dcs_ros.load_scenario(SCENARIO))
    arguments = [f"scenario:={SCENARIO}", "autostart:=false", "once:=false", *args.arguments]
    swarm = subprocess.Popen([sys.executable, "-m", "dcs_ros", "swarm", *arguments], stdout=subprocess.DEVNULL)
    try:
        room.spin_until(lambda: room.is_ready or swarm.poll() is not None)
        for agent in range(len(room.goals)):
            room.send([agent])
        room.spin_until(lambda: room.seconds >= args.seconds or swarm.poll() is not None)
    except KeyboardInterrupt:
        return 130
    finally:
        has_failed = swarm.poll()
        swarm.send_signal(signal.SIGINT)
        swarm.wait()
    if has_failed:
        return has_failed
    reached = sum(report.outcome == report.COMPLETED for report in room.reports)
    apart, clear, from_people = room.least_distances()
    print(f"{reached} of {len(room.reports)} goals reached in {room.seconds:.0f} s, with {room.stops} shared stops")
    print(f"least distances: {apart:.2f} m between drones, {clear:.2f} m to furniture, {from_people:.2f} m to a person")
    if args.animation:
        from busy_room_animation import animate

        animate(room.scenario, room.frames, RADIUS, args.animation)
    return int(apart < room.scenario.separation or min(clear, from_people) < room.scenario.clearance)


if __name__ == "__main__":
    sys.exit(main())
