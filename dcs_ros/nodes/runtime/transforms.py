"""A tf buffer and its listener. They need only tf's message, which the embedded ROS 2 has without tf2_ros."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from tf2_msgs.msg import TFMessage

from dcs_ros.arrays import Array
from dcs_ros.errors import SwarmError
from dcs_ros.flight import NS
from dcs_ros.geometry.quaternions import rotate, turned_towards
from dcs_ros.nodes.runtime import topics

_KEPT = 10 * NS  # of each frame's past, as in tf2
_MOST_KEPT = 10_000  # poses of one frame
_Pose = tuple[float, ...]  # x, y, z in m, then the quaternion's x, y, z, w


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


@dataclass(eq=False)
class _Link:
    """The recent poses of one frame in its parent, by ascending stamp in ns."""

    parent: str
    static: bool
    stamps: list[int] = field(default_factory=list)
    poses: list[_Pose] = field(default_factory=list)

    def add(self, stamp: int, pose: _Pose) -> None:
        if self.static or (self.stamps and stamp < self.stamps[-1] - _KEPT):  # the latter: its clock was set back
            self.stamps, self.poses = [], []
        at = bisect_left(self.stamps, stamp)
        end = at + (self.stamps[at : at + 1] == [stamp])
        self.stamps[at:end], self.poses[at:end] = [stamp], [pose]
        old = max(bisect_left(self.stamps, self.stamps[-1] - _KEPT) - 1, len(self.stamps) - _MOST_KEPT, 0)
        del self.stamps[:old], self.poses[:old]

    def at(self, time: int | None) -> Transform:
        """Interpolated between two poses, and the nearest one outside them."""
        after = len(self.stamps) if time is None else bisect_left(self.stamps, time)
        pose = np.array(self.poses[min(after, len(self.poses) - 1)])
        position, turn = pose[:3], pose[3:]
        if time is not None and 0 < after < len(self.stamps):
            earlier = np.array(self.poses[after - 1])
            back = (self.stamps[after] - time) / (self.stamps[after] - self.stamps[after - 1])
            position = position + back * (earlier[:3] - position)
            turn = turned_towards(turn, earlier[3:], back)
        return Transform(rotate(turn, np.eye(3)).T, position)


class TransformBuffer:
    """The tree of frames, with each one's last ten seconds. Times are in ns. As in tf2, a leading slash is ignored."""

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
        link = self._links.get(child)
        if link is None or (link.parent, link.static) != (parent, static):
            link = self._links[child] = _Link(parent, static)
        link.add(message.header.stamp.sec * NS + message.header.stamp.nanosec, pose)

    def lookup(self, target: str, source: str, time: int | None = None, tolerance: float = 0.0) -> Transform:
        """The pose of `source` in `target` at `time`, or with None from the latest pose of each frame between them.

        A moving frame's first or last pose serves for `tolerance` seconds before or after it. Raises TransformError.
        """
        sides = []
        for frames in self._path(target, source):
            side = Transform()
            for frame in frames:
                link = self._links[frame]
                if time is not None and not link.static:
                    gap = max(link.stamps[0] - time, time - link.stamps[-1]) / NS
                    if gap > tolerance:
                        when = "older" if time > link.stamps[-1] else "newer"
                        raise TransformError(
                            f"tf's pose of frame {frame} in {link.parent} is {gap:.2f} s {when} than needed"
                        )
                side = link.at(time) @ side
            sides.append(side)
        return sides[0].inverse() @ sides[1]

    def stamps(self, target: str, source: str) -> dict[str, int]:
        """The latest stamp of each moving frame between the two, from `source` on. Raises TransformError."""
        above_target, above_source = self._path(target, source)
        links = ((frame, self._links[frame]) for frame in (*above_source, *reversed(above_target)))
        return {frame: link.stamps[-1] for frame, link in links if not link.static}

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

    def __init__(self, node: Any, on_update: Callable[[], None] = lambda: None) -> None:
        """`on_update` is called after each message."""
        super().__init__()
        self._node = node
        self._on_update = on_update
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
        self._on_update()
