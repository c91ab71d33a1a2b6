"""The Move action, by which the mission node is given new goals."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.task import Future

from dcs_ros import msg
from dcs_ros.action import Move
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

    @property
    def needs_rest(self) -> bool:
        """Whether it cannot be served in flight."""
        return bool(self.goal.plan_only or self.goal.plan.policies)


class MoveServer:
    """Every goal is accepted, because a rejection carries no reason. A refusal is a result like any other."""

    def __init__(
        self, node: HostNode, submit: Callable[[Request], None], abandon: Callable[[str, Request], None]
    ) -> None:
        self._node = node
        self._submit = submit
        self._abandon = abandon
        self._requests: dict[bytes, Request] = {}
        options = {"cancel_callback": self._cancel, "result_timeout": _RESULT_KEPT, **topics.for_many_goals()}
        ActionServer(node, Move, topics.MOVE, self._execute, **options)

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
