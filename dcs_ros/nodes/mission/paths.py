"""Each agent's certified mean path, as a nav_msgs/Path."""

import threading
from collections.abc import Collection

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from dcs_ros.arrays import Array
from dcs_ros.flight import NS
from dcs_ros.flight.supervision.running_plan import RunningPlan
from dcs_ros.model.plan import Plan
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes.messages.flight import set_vector, to_stamp
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode, LeanNode
from dcs_ros.nodes.runtime.on_demand import Demand, Outlet
from dcs_ros.safety.moments import batches

_PERIOD = 0.25  # s
_POSES_AT_ONCE = 1000  # about 30 ms, for which the flight's orders wait
_MOVING = 1e-3  # m in a step, below which an agent keeps its heading


class PathPublisher:
    """A path is written only once its topic has a subscriber, since a thousand take seconds. Any thread may call it."""

    def __init__(self, node: HostNode, scenario: Scenario) -> None:
        self._node = node
        self._frame = node.frame
        lean = LeanNode(node, "paths")
        names = [topics.of_agent(agent.name, topics.PATH) for agent in scenario.agents]
        demand = Demand(node, len(names))
        self._outlets = [Outlet(demand, lean, Path, name, topics.latched()) for name in names]
        self._lock = threading.Lock()
        self._means: dict[int, Array] = {}  # [T+1, q], m
        self._starts: dict[int, int] = {}  # ns
        self._untimed: list[int] = []  # the agents whose paths await the start of their flight
        self._period = round(scenario.dt * NS)
        self._latched: set[int] = set()  # the agents whose topics hold a path
        self._unsent: set[int] = set()
        node.every(_PERIOD, self._send)

    def show(self, scenario: Scenario, plan: Plan) -> None:
        """A certified plan, timed as if it began now."""
        means = np.empty((len(scenario.agents), scenario.horizon + 1, scenario.dimension))
        for batch in batches(scenario, plan.policies):
            means[batch.members] = batch.means[..., list(batch.profiles[0].dynamics.position)]
        with self._lock:
            self._means = dict(enumerate(means))
            self._starts = dict.fromkeys(self._means, self._node.stamp())
            self._untimed, self._unsent = list(self._means), set(self._means)
        self._send()

    def retime(self, start: int) -> None:
        """That plan's step 0 is flown at this time of the run's clock, ns."""
        with self._lock:
            moved = [agent for agent in self._untimed if self._starts[agent] != start]
            self._starts.update(dict.fromkeys(moved, start))
            self._unsent.update(moved)
            self._untimed = []
        self._send()

    def change(self, plan: RunningPlan, agents: Collection[int], step: int, start: int) -> None:
        """These agents have new policies from this step, which is flown at the time `start`, ns."""
        with self._lock:
            for agent in agents:
                segment = plan.itineraries[agent].last
                axes = list(segment.agent.profile.dynamics.position)
                self._means[agent], self._starts[agent] = segment.course.states[: segment.end - step + 1, axes], start
            self._unsent.update(agents)
        self._send()

    def _send(self) -> None:
        """A topic that holds an earlier path is written even with no subscriber, or a later one would get that."""
        with self._lock:
            poses = 0
            for agent in sorted(self._unsent):
                if poses <= _POSES_AT_ONCE and (agent in self._latched or self._outlets[agent].is_heard):
                    self._outlets[agent].send(self._path, self._means[agent], self._starts[agent])
                    poses += len(self._means[agent])
                    self._latched.add(agent)
                    self._unsent.remove(agent)

    def _path(self, positions: Array, start: int) -> Path:
        path = Path()
        path.header.frame_id = self._frame
        path.header.stamp = to_stamp(start)
        for step, (position, heading) in enumerate(zip(positions, _headings(positions), strict=True)):
            pose = PoseStamped()
            pose.header.frame_id = self._frame
            pose.header.stamp = to_stamp(start + step * self._period)
            set_vector(pose.pose.position, position)
            pose.pose.orientation.z, pose.pose.orientation.w = float(np.sin(heading / 2)), float(np.cos(heading / 2))
            path.poses.append(pose)
        return path


def _headings(positions: Array) -> Array:
    """rad [K]; the direction of travel about z, along positions [K, q]."""
    steps = np.diff(positions[:, :2], axis=0)
    moving = np.flatnonzero(np.linalg.norm(steps, axis=1) > _MOVING)
    if not len(moving):
        return np.zeros(len(positions))
    latest = moving[(np.searchsorted(moving, np.arange(len(positions)), side="right") - 1).clip(0)]
    return np.arctan2(steps[latest, 1], steps[latest, 0])
