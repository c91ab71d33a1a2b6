"""The course of a mission: wait for the swarm, plan or take a stored plan, certify, fly, report."""

import queue
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

from dcs_ros import msg
from dcs_ros.action import Move
from dcs_ros.errors import DcsError, NoSafePlanError, SwarmError
from dcs_ros.files.report import Report
from dcs_ros.model.arrays import Array
from dcs_ros.model.plan import Plan
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes.messages.conversions import plan_to_msg, policies_from_msg
from dcs_ros.nodes.messages.reports import outcome_of, report_to_msg
from dcs_ros.nodes.mission.bridge_watch import BridgeWatch
from dcs_ros.nodes.mission.flight_supervisor import FlightSupervisor
from dcs_ros.nodes.mission.goals import goal_scenario
from dcs_ros.nodes.mission.move_server import Request
from dcs_ros.nodes.mission.remote_planning import RemotePlanning
from dcs_ros.nodes.mission.status import StatusBoard
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode
from dcs_ros.planning.protocol import Progress
from dcs_ros.safety.certificate import certify
from dcs_ros.vehicles import SIMULATED

_POLL = 0.2  # s
_STATES_WAIT = 10.0  # s for every controller and state to be heard before planning from them


@dataclass(eq=False)
class Mission:
    """What a request has come to so far."""

    request: Request
    scenario: Scenario | None = None
    plan: Plan | None = None
    report: Report = field(default_factory=lambda: Report(msg.Report.STOPPED))


class MissionRunner:
    """Runs one mission at a time, in a thread of its own, so that the node's executor never waits for a computation."""

    def __init__(self, node: HostNode, scenario: Scenario, vehicle: str, on_end: Callable[[Mission], None]) -> None:
        self._log = node.get_logger()
        self._base = scenario
        self._on_end = on_end
        self._lock = threading.Lock()
        self.current: Mission | None = None
        self._places = {agent.name: agent.start_position for agent in scenario.agents} if vehicle in SIMULATED else None
        self._planning = RemotePlanning(node, scenario, self._check)
        self._supervisor = FlightSupervisor(node, scenario, vehicle, on_stop=self._on_stop)
        self.bridge = None if vehicle in SIMULATED else BridgeWatch(node, self._on_bridge)
        self.board = StatusBoard(node, lambda: [self._planning.roster.health(), *self._supervisor.health()])
        self._plans = node.create_publisher(msg.Plan, topics.PLAN, topics.latched())
        self._airborne = False  # whether the present mission has seen the bridge ready

    def submit(self, request: Request) -> None:
        with self._lock:
            if self.current:
                refusal = "another mission is under way; cancel it first"
            elif self.bridge and not self.bridge.ready and not request.unasked:
                refusal = f"the vehicles are not ready: {self.bridge.reason}"
            else:
                self.current = Mission(request)
                self._airborne = False
                threading.Thread(target=self._run, args=(self.current,), daemon=True).start()
                return
        self._log.warning(f"goal refused: {refusal}")
        request.on_result(Move.Result(report=report_to_msg(Report(msg.Report.REFUSED, refusal))))

    def abandon(self, reason: str, request: Request | None = None) -> None:
        """End this request's mission, or any, as soon as is safe."""
        if (mission := self.current) and request in (None, mission.request):
            mission.request.abandoned = mission.request.abandoned or reason
            self._supervisor.stop(reason)

    def places(self) -> dict[str, Array]:
        """Where the agents hold: at their last goals if they came to rest there, else where they are measured."""
        if self._places is not None:
            return self._places
        starts = self._supervisor.starts()
        return {a.name: starts[a.name][list(a.profile.dynamics.position)] for a in self._base.agents}

    def _on_stop(self, reason: str) -> None:
        if self.bridge:
            self.bridge.hold()
        self.abandon(reason)

    def _on_bridge(self) -> None:
        if self.bridge and not self.bridge.ready:
            self._places = None
            if self._airborne:
                self.abandon(self.bridge.reason)

    def _check(self) -> None:
        if self.current and self.current.request.abandoned:
            raise SwarmError(self.current.request.abandoned)

    def _run(self, mission: Mission) -> None:
        self.board.clear()
        try:
            self._carry_out(mission)
        except DcsError as error:
            mission.report = replace(mission.report, outcome=outcome_of(error), reason=str(error))
        except Exception as error:  # the swarm must go on holding, so a defect ends no more than the mission
            self._log.debug(traceback.format_exc())
            mission.report = replace(mission.report, reason=f"the mission failed: {type(error).__name__}: {error}")
        report = mission.report
        result = Move.Result(report=report_to_msg(report))
        if mission.plan:
            result.plan = plan_to_msg(mission.plan, self._planning.mission, mission.scenario)
        try:
            self._on_end(mission)
        finally:
            with self._lock:  # whoever hears of the outcome finds the files written, and may send the next goal
                self.board.post(phase=msg.MissionStatus.IDLE, outcome=report.outcome, reason=report.reason)
                self.current = None
            mission.request.on_result(result)

    def _carry_out(self, mission: Mission) -> None:
        request = mission.request
        starts = self._wait_for_starts(request)
        scenario = self._supervisor.situate(goal_scenario(self._base, request.goal, starts, self.places()))
        mission.scenario = scenario
        stored = policies_from_msg(request.goal.plan, scenario) if request.goal.plan.policies else None
        self._planning.announce(scenario)
        request.on_status(self.board.post(mission=self._planning.mission))
        plan = mission.plan = self._certify(scenario, Plan(stored)) if stored else self._plan(mission)
        assert plan.certificate
        self._plans.publish(plan_to_msg(plan, self._planning.mission, scenario))
        self._log.info(
            f"certified plan: {len(plan.rounds)} rounds, cost {plan.certificate.cost:,.1f}, "
            f"worst risk {plan.certificate.worst or 'none'}"
        )
        self._check()
        if request.goal.plan_only:
            mission.report = replace(mission.report, outcome=msg.Report.PLANNED)
        else:
            self._fly(mission, scenario, plan)

    def _wait_for_starts(self, request: Request) -> dict[str, Array]:
        """The states to plan from. A simulation's first flight starts from the scenario's own distribution."""
        if not self.bridge and not self._supervisor.has_flown:
            return {agent.name: agent.start for agent in self._base.agents}
        while self.bridge and not self.bridge.ready:
            self._wait(request, f"waiting for the vehicles: {self.bridge.reason}")
        self._airborne = True
        deadline = time.monotonic() + _STATES_WAIT
        while (missing := self._supervisor.missing()) and time.monotonic() < deadline:
            self._wait(request, f"waiting for the controller or state of {missing[0]}")
        return self._supervisor.starts()

    def _wait(self, request: Request, reason: str) -> None:
        self._check()
        request.on_status(self.board.post_waiting(reason))
        time.sleep(_POLL)

    def _plan(self, mission: Mission) -> Plan:
        tell = mission.request.on_status
        began = time.monotonic()

        def on_wait(reason: str) -> None:
            nonlocal began
            began = time.monotonic()
            board = self.board
            tell(board.post_waiting(reason) if reason else board.post(phase=msg.MissionStatus.PLANNING, reason=""))

        def on_progress(progress: Progress) -> None:
            mission.report = replace(mission.report, rounds=progress.round, planning_seconds=time.monotonic() - began)
            tell(self.board.post_progress(progress))

        return self._planning.plan(on_wait, on_progress)

    @staticmethod
    def _certify(scenario: Scenario, plan: Plan) -> Plan:
        certificate = certify(scenario, plan.policies)
        if not certificate.certified:
            raise NoSafePlanError(f"the stored plan is not safe: {'; '.join(certificate.faults[:3])}")
        return replace(plan, certificate=certificate)

    def _fly(self, mission: Mission, scenario: Scenario, plan: Plan) -> None:
        request = mission.request
        results = queue.SimpleQueue[Report]()
        flight = None
        self._supervisor.fly(scenario, plan, results.put)
        while flight is None:
            request.on_status(self.board.post(phase=msg.MissionStatus.FLYING))
            if request.abandoned:  # perhaps just before the flight was handed over
                self._supervisor.stop(request.abandoned)
            with suppress(queue.Empty):
                flight = results.get(timeout=_POLL)
        if flight.paths:
            at_rest = all((a.goal == a.profile.dynamics.at_rest(a.goal_position)).all() for a in scenario.agents)
            arrived = flight.outcome == msg.Report.COMPLETED and at_rest
            self._places = {a.name: a.goal_position for a in scenario.agents} if arrived else None
        mission.report = replace(flight, rounds=mission.report.rounds, planning_seconds=mission.report.planning_seconds)
