"""A small blocking client for a running swarm."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from numbers import Integral
from typing import Literal

from geometry_msgs.msg import Point
from rclpy.action import ActionClient

from dcs_ros import msg
from dcs_ros.action import Move
from dcs_ros.errors import InputError
from dcs_ros.files.report import Report
from dcs_ros.model.plan import Plan
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes.messages.conversions import plan_to_msg, scenario_from_msg
from dcs_ros.nodes.messages.reports import report_from_msg
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.session import Session

__all__ = ["MoveResult", "Outcome", "SwarmClient"]

Feedback = Callable[[msg.MissionStatus], None]


class Outcome(str, Enum):
    COMPLETED = msg.Report.COMPLETED
    PLANNED = msg.Report.PLANNED
    NO_SAFE_PLAN = msg.Report.NO_SAFE_PLAN
    STOPPED = msg.Report.STOPPED
    REFUSED = msg.Report.REFUSED


@dataclass(frozen=True, eq=False)
class MoveResult:
    outcome: Outcome
    report: Report
    """With the `reason` of a failure, and the flown `paths`."""
    plan: msg.Plan | None
    """The certified plan, which `SwarmClient.fly` takes."""


class SwarmClient:
    """Use it in a `with` block. It has a ROS context of its own, so it also works beside a program's other nodes.

    It reaches the swarm that was launched with this `namespace`.
    Calls raise `SwarmError` if the mission node is silent for `timeout` seconds. Ctrl-C cancels the goal.
    Several threads may call it at once, for goals that run side by side.
    """

    def __init__(self, timeout: float = 30.0, *, namespace: str = "") -> None:
        self._session = Session("swarm_client", "the mission node", timeout, namespace)
        self._until = self._session.until
        node = self._session.node
        self._status: msg.MissionStatus | None = None
        self._scenario: msg.Scenario | None = None
        self._cancels = 0
        # First, so that a status shows that the mission node has found it too. An earlier answer would be lost.
        self._action = ActionClient(node, Move, topics.MOVE, **topics.for_many_goals())
        node.create_subscription(msg.MissionStatus, topics.STATUS, self._on_status, topics.latched())
        node.create_subscription(msg.Scenario, topics.SCENARIO, self._on_scenario, topics.latched())

    def __enter__(self) -> "SwarmClient":
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def close(self) -> None:
        self._session.close()

    def scenario(self) -> Scenario:
        """The scenario of the present or last mission, with the agents' names."""
        self._next_status()
        return scenario_from_msg(self._until(lambda: self._scenario))

    def wait_until_idle(self) -> None:
        """Wait for the end of any mission under way, such as the one that the swarm starts by itself."""
        while self._next_status().phase != msg.MissionStatus.IDLE:
            pass

    def move(
        self,
        goals: Mapping[str, Sequence[float]] | Sequence[Sequence[float]] | None = None,
        *,
        horizon: int | Literal["auto"] = 0,
        plan_only: bool = False,
        on_feedback: Feedback | None = None,
        preempt: bool = False,
        assign_goals: bool = False,
    ) -> MoveResult:
        """Plan and fly to these positions (m) by agent name, or else to the scenario's own goals.

        Agents that are left out keep their place. `horizon` replaces the scenario's number of steps. With `preempt` the
        goals replace these agents' own in flight. With `assign_goals` any of the agents may take any of them, as all
        do with a plain list of positions.
        """
        if goals is not None and not len(goals):
            raise InputError("goals is empty; leave it out to fly to the scenario's own goals")
        if horizon != "auto" and not (isinstance(horizon, Integral) and 0 <= horizon < 2**32):
            raise InputError(f"horizon must be a number of steps or auto, not {horizon!r}")
        goal = Move.Goal(
            plan_only=plan_only, preempt=preempt, assign_goals=assign_goals, auto_horizon=horizon == "auto"
        )
        goal.horizon = 0 if horizon == "auto" else int(horizon)
        if isinstance(goals, Mapping):
            goal.names = list(goals)
            goal.goals = [self._point(f"the goal of agent {name}", position) for name, position in goals.items()]
        elif goals is not None:
            goal.assign_goals = True
            goal.goals = [self._point(f"goals[{index}]", position) for index, position in enumerate(goals)]
        return self._send(goal, on_feedback)

    def fly(self, plan: msg.Plan | Plan, *, on_feedback: Feedback | None = None) -> MoveResult:
        """Certify again and fly an earlier result's plan, or the library's plan for the swarm's own scenario."""
        message = plan_to_msg(plan, 0) if isinstance(plan, Plan) else plan
        if message is None or not message.policies:
            raise InputError("there is no plan to fly")
        return self._send(Move.Goal(plan=message), on_feedback)

    def cancel(self) -> None:
        """From a feedback callback or another thread: end this client's goals, whose calls return at rest."""
        self._cancels += 1

    def _point(self, words: str, position: Sequence[float]) -> Point:
        dimension = len(self._until(lambda: self._scenario).profiles[0].position)
        if len(position) != dimension:
            raise InputError(f"{words} must have {dimension} coordinates, not {len(position)}")
        return Point(**dict(zip("xyz", map(float, position), strict=False)))

    def _send(self, goal: Move.Goal, on_feedback: Feedback | None) -> MoveResult:
        cancels = self._cancels
        self._until(lambda: self._status and self._action.server_is_ready())
        with self._session.alone():
            feedback = on_feedback and (lambda update: on_feedback(update.feedback.status))
            sent = self._action.send_goal_async(goal, feedback)
        handle = self._until(sent.result, patient=False)
        with self._session.alone():
            answer = handle.get_result_async()
        try:
            self._until(lambda: answer.done() or self._cancels != cancels)
        finally:
            if not answer.done():
                with self._session.alone():
                    self._session.executor.spin_until_future_complete(handle.cancel_goal_async(), timeout_sec=1.0)
        result = self._until(answer.result).result
        plan = result.plan if result.plan.policies else None
        return MoveResult(Outcome(result.report.outcome), report_from_msg(result.report), plan)

    def _next_status(self) -> msg.MissionStatus:
        last = self._status
        return self._until(lambda: self._status is not last and self._status)

    def _on_status(self, status: msg.MissionStatus) -> None:
        self._status = status
        self._session.hear()

    def _on_scenario(self, scenario: msg.Scenario) -> None:
        self._scenario = scenario
