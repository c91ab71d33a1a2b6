"""RViz's goal tool: a click moves the formation's centre there, and keeps its shape, heading and heights."""

import time
from collections.abc import Callable

import numpy as np
from geometry_msgs.msg import Point, PoseStamped

from dcs_ros.action import Move
from dcs_ros.arrays import Array
from dcs_ros.errors import SwarmError
from dcs_ros.nodes.messages.flight import get_vector
from dcs_ros.nodes.mission.move_server import Request
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.arguments import NO_TOPIC
from dcs_ros.nodes.runtime.hosting import HostNode
from dcs_ros.nodes.runtime.transforms import TransformError, TransformListener

_POLL = 0.05  # s
_TF_WAIT = 3.0  # s for tf to connect a goal's frame


class GoalTool:
    """It listens to tf only while a goal in another frame waits, because a large swarm's tf is costly to read."""

    def __init__(
        self, node: HostNode, submit: Callable[[Request], None], places: Callable[[], dict[str, Array]]
    ) -> None:
        self._node = node
        self._frame = node.frame
        self._submit = submit
        self._places = places
        self._tf: TransformListener | None = None
        self._pose = PoseStamped()
        self._deadline = 0.0
        self._timer = node.every(_POLL, self._transform)
        self._timer.cancel()
        if (topic := node.argument("goal_topic", topics.GOAL_POSE)) != NO_TOPIC:
            node.create_subscription(PoseStamped, topic, self._on_pose, topics.reliable(1), event_callbacks=None)

    def _on_pose(self, pose: PoseStamped) -> None:
        """It replaces a goal that still waits for tf."""
        if pose.header.frame_id.lstrip("/") in ("", self._frame):
            self._stop_waiting()
            self._move_to(get_vector(pose.pose.position, 3))
            return
        self._pose = pose
        self._deadline = time.monotonic() + _TF_WAIT
        self._tf = self._tf or TransformListener(self._node)
        self._timer.reset()

    def _transform(self) -> None:
        if self._tf is None:
            return
        try:
            transform = self._tf.lookup(self._frame, self._pose.header.frame_id)
        except TransformError as error:
            if time.monotonic() < self._deadline:
                return
            self._refuse(error)
        else:
            self._move_to(transform.point(get_vector(self._pose.pose.position, 3)))
        self._stop_waiting()

    def _stop_waiting(self) -> None:
        self._timer.cancel()
        if self._tf is not None:
            self._tf.close()
        self._tf = None

    def _move_to(self, centre: Array) -> None:
        try:
            places = self._places()
        except SwarmError as error:
            self._refuse(error)
            return
        positions = np.array(list(places.values()))
        positions[:, :2] += centre[:2] - positions[:, :2].mean(axis=0)
        goals = [Point(**dict(zip("xyz", position, strict=False))) for position in positions.tolist()]
        self._submit(Request(Move.Goal(names=list(places), goals=goals, preempt=True)))

    def _refuse(self, error: SwarmError) -> None:
        self._node.get_logger().warning(f"goal refused: {error}")
