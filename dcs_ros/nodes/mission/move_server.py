"""The two ways in which the mission node is given new goals: the Move action, and RViz's goal tool."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, PoseStamped
from rclpy.action import ActionServer, CancelResponse
from rclpy.task import Future

from dcs_ros import msg
from dcs_ros.action import Move
from dcs_ros.errors import SwarmError
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode

_RESULT_KEPT = 30  # s; a result holds the whole plan


@dataclass(eq=False)
class Request:
    """One mission, from whoever asked for it."""

    goal: Move.Goal
    on_status: Callable[[msg.MissionStatus], None] = lambda status: None
    on_result: Callable[[Move.Result], None] = lambda result: None
    unasked: bool = False  # the mission that the node starts by itself
    abandoned: str = ""  # why it is to end early


class MoveServer:
    """Every goal is accepted, because a rejection carries no reason. A refusal is a result like any other."""

    def __init__(self, node: HostNode, submit: Callable, abandon: Callable, places: Callable) -> None:
        """The three are the `MissionRunner`'s methods of these names."""
        self._node = node
        self._frame = node.frame
        self._submit, self._abandon, self._places = submit, abandon, places
        self._requests: dict[bytes, Request] = {}
        ActionServer(node, Move, topics.MOVE, self._execute, cancel_callback=self._cancel, result_timeout=_RESULT_KEPT)
        node.create_subscription(PoseStamped, topics.GOAL_POSE, self._on_pose, topics.reliable(1))

    async def _execute(self, handle: Any) -> Move.Result:
        done = Future(executor=self._node.executor)
        key = bytes(handle.goal_id.uuid)
        request = self._requests[key] = Request(
            handle.request,
            on_status=lambda status: handle.publish_feedback(Move.Feedback(status=status)),
            on_result=lambda result: self._node.executor.create_task(done.set_result, result),
            abandoned="the goal was cancelled" if handle.is_cancel_requested else "",
        )
        self._submit(request)
        result = await done
        del self._requests[key]
        if result.report.outcome in (msg.Report.COMPLETED, msg.Report.PLANNED):
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return result

    def _cancel(self, handle: Any) -> CancelResponse:
        if request := self._requests.get(bytes(handle.goal_id.uuid)):
            self._abandon("the goal was cancelled", request)
        return CancelResponse.ACCEPT

    def _on_pose(self, pose: PoseStamped) -> None:
        """Move the formation's centre to the clicked point, keeping its shape, heading and heights."""
        if pose.header.frame_id not in ("", self._frame):
            self._node.get_logger().error(f"a goal pose must be in frame {self._frame}, not {pose.header.frame_id}")
            return
        try:
            places = self._places()
        except SwarmError as error:
            self._node.get_logger().warning(f"goal refused: {error}")
            return
        positions = np.array(list(places.values()))
        positions[:, :2] += [pose.pose.position.x, pose.pose.position.y] - positions[:, :2].mean(axis=0)
        goals = [Point(**dict(zip("xyz", position, strict=False))) for position in positions.tolist()]
        self._submit(Request(Move.Goal(names=list(places), goals=goals)))
