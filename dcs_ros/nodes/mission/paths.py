"""Each agent's certified mean path, as a nav_msgs/Path."""

import threading

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from dcs_ros.arrays import Array
from dcs_ros.flight import NS
from dcs_ros.model.plan import Plan
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes.messages.flight import set_vector, to_stamp
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode, LeanNode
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
        self._publishers = [lean.create_publisher(Path, name, topics.latched()) for name in names]
        self._lock = threading.Lock()
        self._means: Array = np.empty((0, 0, 0))  # [N, T+1, q], m
        self._start = self._period = 0  # ns
        self._latched: set[int] = set()  # the agents whose topics hold a path
        self._unsent: list[int] = []
        node.every(_PERIOD, self._send)

    def show(self, scenario: Scenario, plan: Plan) -> None:
        """A certified plan, timed as if it began now."""
        means = np.empty((len(scenario.agents), scenario.horizon + 1, scenario.dimension))
        for batch in batches(scenario, plan.policies):
            means[batch.members] = batch.means[..., list(batch.profiles[0].dynamics.position)]
        with self._lock:
            self._means = means
            self._period = round(scenario.dt * NS)
            self._start = self._node.stamp()
            self._unsent = list(range(len(means)))
        self._send()

    def retime(self, start: int) -> None:
        """The plan's step 0 is flown at this time of the run's clock, ns."""
        with self._lock:
            if start == self._start:
                return
            self._start = start
            self._unsent = list(range(len(self._means)))
        self._send()

    def _send(self) -> None:
        """A topic that holds an earlier path is written even with no subscriber, or a later one would get that."""
        with self._lock:
            due = [i for i in self._unsent if i in self._latched or self._publishers[i].get_subscription_count()]
            for agent in due[: 1 + _POSES_AT_ONCE // max(1, self._means.shape[1])]:
                self._publishers[agent].publish(self._path(self._means[agent]))
                self._latched.add(agent)
                self._unsent.remove(agent)

    def _path(self, positions: Array) -> Path:
        path = Path()
        path.header.frame_id = self._frame
        path.header.stamp = to_stamp(self._start)
        for step, (position, heading) in enumerate(zip(positions, _headings(positions), strict=True)):
            pose = PoseStamped()
            pose.header.frame_id = self._frame
            pose.header.stamp = to_stamp(self._start + step * self._period)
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
