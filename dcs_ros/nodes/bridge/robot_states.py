"""An external robot's state as it publishes it, brought through tf into the scenario's frame."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation

from dcs_ros.arrays import Array
from dcs_ros.errors import SwarmError
from dcs_ros.flight import NS
from dcs_ros.nodes.bridge.endpoints import mismatch
from dcs_ros.nodes.messages.flight import from_stamp, get_vector
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import LeanNode
from dcs_ros.nodes.runtime.transforms import Transform, TransformBuffer
from dcs_ros.vehicles.robot_topics import TF, RobotTopics

_LARGEST = 1e9  # m, m/s or rad/s


@dataclass(frozen=True, eq=False)
class BodyState:
    """In the scenario's frame."""

    stamp: float
    """s, on the robot's clock"""
    pose: Transform
    velocity: Array | None = None
    """[3], m/s; None if the robot does not tell it"""
    spin: Array | None = None
    """[3], rad/s"""


@dataclass(frozen=True, eq=False)
class Frames:
    """What tf knows of the way into the scenario's frame."""

    buffer: TransformBuffer
    scenario: str
    timeout: float
    """s by which a moving frame may be older than the state that it carries"""

    def pose(self, frame: str, stamp: float) -> Transform:
        """The latest, since interpolation would hide a jump in localisation. Raises SwarmError."""
        for link, latest in self.buffer.stamps(self.scenario, frame).items():
            if (age := stamp - latest / NS) > self.timeout:
                raise SwarmError(
                    f"tf's pose of frame {link} is {age:.1f} s old, and tf_timeout is {self.timeout:g} s; "
                    "one that never changes belongs on /tf_static"
                )
        return self.buffer.lookup(self.scenario, frame)


class StateSource(ABC):
    name: str
    """The topic or frame, for the operator."""
    base_frame: str

    @abstractmethod
    def take(self, now: float) -> BodyState | None:
        """The latest state, unless it has been taken. Raises SwarmError if it is of no use."""

    @abstractmethod
    def silence(self) -> str:
        """Why no state comes."""


class TopicSource(StateSource):
    """Odometry or PoseStamped. A best-effort, volatile subscriber matches a publisher of any QoS."""

    def __init__(self, node: LeanNode, robot: RobotTopics, frames: Frames) -> None:
        kind = Odometry if robot.state_type == "Odometry" else PoseStamped
        self._node = node
        self._frames = frames
        self._subscription = node.create_subscription(kind, robot.state_topic, self._keep, topics.best_effort())
        self._message: Any = None
        self.name = self._subscription.topic_name
        self.base_frame = robot.base_frame

    def take(self, now: float) -> BodyState | None:
        if (message := self._message) is None:
            return None
        self._message = None
        if not (frame := message.header.frame_id.lstrip("/")):
            raise SwarmError(f"{self.name} has no frame_id, so it cannot be placed in frame {self._frames.scenario}")
        stamp = from_stamp(message.header.stamp) / NS or now
        outer = self._frames.pose(frame, stamp)
        if isinstance(message, PoseStamped):
            return BodyState(stamp, outer @ self._pose(message.pose))
        pose = outer @ self._pose(message.pose.pose)
        child = message.child_frame_id.lstrip("/")
        self.base_frame = self.base_frame or child
        axes = outer if child in ("", frame) else pose  # as for the controllers' own odometry
        twist = message.twist.twist
        velocity, spin = (axes.rotation @ self._vector(part) for part in (twist.linear, twist.angular))
        return BodyState(stamp, pose, velocity, spin)

    def silence(self) -> str:
        if not (publishers := self._node.get_publishers_info_by_topic(self.name)):
            return f"nothing publishes {self.name}"
        return mismatch(self._subscription, publishers, "state_type") or f"{self.name} is silent"

    def _keep(self, message: Any) -> None:
        self._message = message

    def _vector(self, field: Any) -> Array:
        if not (np.abs(vector := get_vector(field, 3)) < _LARGEST).all():
            raise SwarmError(f"{self.name} has a number that is not finite")
        return vector

    def _pose(self, pose: Any) -> Transform:
        turn = [pose.orientation.x, pose.orientation.y, pose.orientation.z, pose.orientation.w]
        if not 0.5 < np.linalg.norm(turn) < 2.0:
            raise SwarmError(f"{self.name} has no valid orientation")
        return Transform(Rotation.from_quat(turn).as_matrix(), self._vector(pose.position))


class TfSource(StateSource):
    """The pose of a frame, each time that the moving frame nearest to it is published."""

    def __init__(self, robot: RobotTopics, frames: Frames) -> None:
        self.name = f"tf's pose of frame {robot.base_frame}"
        self.base_frame = robot.base_frame
        self._frames = frames
        self._taken: int | None = None

    def take(self, now: float) -> BodyState | None:
        if not (stamps := self._frames.buffer.stamps(self._frames.scenario, self.base_frame)):
            raise SwarmError(f"{self.name} is static, so it cannot be a robot's")
        if (stamp := next(iter(stamps.values()))) == self._taken:
            return None
        self._taken = stamp
        return BodyState(stamp / NS, self._frames.pose(self.base_frame, stamp / NS))

    def silence(self) -> str:
        return f"{self.name} is no longer published"


def state_source(node: LeanNode, robot: RobotTopics, frames: Frames) -> StateSource:
    return TfSource(robot, frames) if robot.state_type == TF else TopicSource(node, robot, frames)
