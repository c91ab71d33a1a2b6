"""A tf buffer and its listener. They need only tf's message, which the embedded ROS 2 has without tf2_ros."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from tf2_msgs.msg import TFMessage

from dcs_ros.arrays import Array
from dcs_ros.errors import SwarmError
from dcs_ros.flight import NS
from dcs_ros.geometry.quaternions import rotate
from dcs_ros.nodes.runtime import topics

_SET_BACK = 10 * NS  # a pose that is so much older than the last is not late: its clock was set back


class TransformError(SwarmError):
    """tf cannot say where a frame is. The message names the frame."""


@dataclass(frozen=True, eq=False)
class Transform:
    """The pose of a source frame in a target frame: p_target = rotation @ p_source + translation."""

    rotation: Array = field(default_factory=lambda: np.eye(3))  # [3, 3]
    translation: Array = field(default_factory=lambda: np.zeros(3))  # [3], m

    def point(self, position: Array) -> Array:
        """A position [3] of the source frame, in the target frame."""
        return self.rotation @ position + self.translation

    def inverse(self) -> "Transform":
        return Transform(self.rotation.T, -self.rotation.T @ self.translation)

    def __matmul__(self, inner: "Transform") -> "Transform":
        return Transform(self.rotation @ inner.rotation, self.point(inner.translation))

    @property
    def yaw(self) -> float:
        """rad; the heading of the source's x axis, about the target's z."""
        return math.atan2(self.rotation[1, 0], self.rotation[0, 0])


class _Link(NamedTuple):
    """The latest pose of one frame in its parent."""

    parent: str
    static: bool
    stamp: int
    pose: tuple[float, ...]
    """x, y, z in m, then the quaternion's x, y, z, w"""

    @property
    def transform(self) -> Transform:
        return Transform(rotate(np.array(self.pose[3:]), np.eye(3)).T, np.array(self.pose[:3]))

    def outdates(self, other: "_Link") -> bool:
        return self[:2] == other[:2] and not self.static and 0 < self.stamp - other.stamp <= _SET_BACK


class TransformBuffer:
    """The tree of frames, with each one's latest pose. Times are in ns. As in tf2, a leading slash is ignored."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}  # by child
        self._malformed: set[str] = set()

    def add(self, message: Any, static: bool = False) -> None:
        """Take a TransformStamped. After a malformed one, its child frame is unknown until a sound one comes."""
        parent, child = message.header.frame_id.lstrip("/"), message.child_frame_id.lstrip("/")
        shift, turn = message.transform.translation, message.transform.rotation
        pose = (shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w)
        if not (parent and parent != child and math.hypot(*pose[:3]) < 1e12 and abs(math.hypot(*pose[3:]) - 1) < 0.01):
            self._links.pop(child, None)
            self._malformed.add(child)
            return
        self._malformed.discard(child)
        link = _Link(parent, static, message.header.stamp.sec * NS + message.header.stamp.nanosec, pose)
        if not self._links.get(child, link).outdates(link):
            self._links[child] = link

    def lookup(self, target: str, source: str) -> Transform:
        """The pose of `source` in `target`. Raises TransformError."""
        sides = []
        for frames in self._path(target, source):
            side = Transform()
            for frame in frames:
                side = self._links[frame].transform @ side
            sides.append(side)
        return sides[0].inverse() @ sides[1]

    def stamps(self, target: str, source: str) -> dict[str, int]:
        """The latest stamp of each moving frame between the two, from `source` on. Raises TransformError."""
        above_target, above_source = self._path(target, source)
        links = ((frame, self._links[frame]) for frame in (*above_source, *reversed(above_target)))
        return {frame: link.stamp for frame, link in links if not link.static}

    def _path(self, target: str, source: str) -> tuple[list[str], list[str]]:
        """From each of the two, the frames up to the first that they have in common, without that one."""
        first, second = self._ancestry(target), self._ancestry(source)
        if first[-1] != second[-1]:
            cause = self._dead_end(second, first)
            raise TransformError(f"tf does not connect frame {source} to {target}: {cause}")
        return [frame for frame in first if frame not in second], [frame for frame in second if frame not in first]

    def _ancestry(self, frame: str) -> list[str]:
        frames = [frame.lstrip("/")]
        while link := self._links.get(frames[-1]):
            if link.parent in frames:
                raise TransformError(f"tf has a loop through frame {link.parent}")
            frames.append(link.parent)
        return frames

    def _dead_end(self, *ancestries: list[str]) -> str:
        roots = [frames[-1] for frames in ancestries]
        if malformed := [root for root in roots if root in self._malformed]:
            return f"the transform of frame {malformed[0]} is malformed"
        parents = {link.parent for link in self._links.values()}
        if unknown := [root for root in roots if root not in parents]:
            return f"nothing on {topics.TF} or {topics.TF_STATIC} names frame {' or '.join(unknown)}"
        return f"there is no transform between {roots[0]} and {roots[1]}"


class TransformListener(TransformBuffer):
    """A buffer that `node` fills from /tf and /tf_static. Use it in that node's thread alone."""

    def __init__(self, node: Any) -> None:
        super().__init__()
        self._node = node
        self._subscriptions = [
            node.create_subscription(TFMessage, topics.TF, partial(self._take, False), topics.best_effort(100)),
            node.create_subscription(TFMessage, topics.TF_STATIC, partial(self._take, True), topics.gathering()),
        ]

    def close(self) -> None:
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())

    def _take(self, static: bool, message: TFMessage) -> None:
        for transform in message.transforms:
            self.add(transform, static)
