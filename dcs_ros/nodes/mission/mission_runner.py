"""The course of a mission: wait for the swarm, plan or take a stored plan, clear it, fly, report."""

import queue
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from dcs_ros import msg
from dcs_ros.action import Move
from dcs_ros.arrays import Array
from dcs_ros.errors import DcsError, NoSafePlanError, SwarmError
from dcs_ros.files.report import Report
from dcs_ros.flight.supervision.departure import Departure, OverBudgetError, loop_warnings, risk_warnings
from dcs_ros.flight.supervision.forecast import Forecast
from dcs_ros.flight.supervision.result import with_risks
from dcs_ros.flight.supervision.room import make_room
from dcs_ros.model.plan import Plan
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes.messages.conversions import plan_to_msg, policies_from_msg
from dcs_ros.nodes.messages.reports import outcome_of, report_to_msg
from dcs_ros.nodes.mission.bridge_watch import BridgeWatch
from dcs_ros.nodes.mission.flight_supervisor import FlightSupervisor
from dcs_ros.nodes.mission.goals import goal_scenario
from dcs_ros.nodes.mission.move_server import Request
from dcs_ros.nodes.mission.paths import PathPublisher
from dcs_ros.nodes.mission.remote_planning import RemotePlanning
from dcs_ros.nodes.mission.status import StatusBoard
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode
from dcs_ros.planning.protocol import Progress
from dcs_ros.vehicles import SIMULATED
from dcs_ros.vehicles.setup import own_loops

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

    def __init__(
        self, node: HostNode, scenario: Scenario, vehicle: str, on_end: Callable[[Mission], None], autostart: bool
    ) -> None:
        """With `autostart`, the unasked mission is still to be submitted, and nothing may arm before it is checked."""
        self._log = node.get_logger()
        self._base = scenario
        self._on_end = on_end
        self._lock = threading.Lock()
        self.current: Mission | None = None
        self._places = {agent.name: agent.start_position for agent in scenario.agents} if vehicle in SIMULATED else None
        self._planning = RemotePlanning(node, scenario, self._check)
        self._paths = PathPublisher(node, scenario)
        self._supervisor = FlightSupervisor(node, scenario, vehicle, self._on_stop, self._paths.retime)
        self.bridge = None if vehicle in SIMULATED else BridgeWatch(node, self._on_bridge)
        self.board = StatusBoard(node, lambda: [self._planning.registry.health(), *self._supervisor.health()])
        self._plans = node.create_publisher(msg.Plan, topics.PLAN, topics.latched())
        self._airborne = False  # whether the present mission has seen the bridge ready
        self._standing_warnings: list[str] = []
        if self.bridge:
            self._supervisor.own_loops = own_loops(vehicle, node.get_parameter("vehicles").value, scenario)
            self._standing_warnings = loop_warnings(scenario, self._supervisor.own_loops)
            for words in self._standing_warnings:
                self._log.warning(words)
            self.board.post(checking=autostart, warnings=self._standing_warnings)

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
        """Where the agents are to hold: at their last goals if they rest there, else near where they are, with room."""
        if self._places is not None:
            return self._places
        starts = self._supervisor.starts()
        positions = np.array([starts[a.name][list(a.profile.dynamics.position)] for a in self._base.agents])
        return dict(zip(starts, make_room(self._base, positions, self._supervisor.rules.pacing.exact), strict=True))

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
        self.board.post(warnings=self._standing_warnings)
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
                self.board.post(
                    phase=msg.MissionStatus.IDLE, outcome=report.outcome, reason=report.reason, checking=False
                )
                self.current = None
            mission.request.on_result(result)

    def _carry_out(self, mission: Mission) -> None:
        request = mission.request
        if self.bridge and request.unasked:  # what can be known on the ground is said before arming
            self._publish(mission, self._plan_anew(mission, self._base, self._unmeasured()))
        departure = self._wait_for_departure(request)
        places = self.places() if request.goal.names else {}
        wish = goal_scenario(self._base, request.goal, departure.states, places)
        if request.goal.plan.policies:
            forecast = self._take_stored(mission, wish, departure)
        else:
            forecast = self._take_first(mission, departure) or self._plan_anew(mission, wish, departure)
        self._publish(mission, forecast)
        self._check()
        if request.goal.plan_only:
            mission.report = replace(mission.report, outcome=msg.Report.PLANNED)
        else:
            self._fly(mission, forecast)

    def _unmeasured(self) -> Departure:
        starts = {agent.name: agent.start for agent in self._base.agents}
        return Departure(self._supervisor.rules, starts, measured=False, real=bool(self.bridge))

    def _wait_for_departure(self, request: Request) -> Departure:
        """A simulation's first flight starts from the scenario's own distribution, and any other as measured."""
        if not self.bridge and not self._supervisor.has_flown:
            return self._unmeasured()
        while self.bridge and not self.bridge.ready:
            self._wait(request, f"waiting for the vehicles: {self.bridge.reason}")
        self._airborne = True
        deadline = time.monotonic() + _STATES_WAIT
        while (missing := self._supervisor.missing()) and time.monotonic() < deadline:
            self._wait(request, f"waiting for the controller or state of {missing[0]}")
        return Departure(self._supervisor.rules, self._supervisor.starts(), measured=True, real=bool(self.bridge))

    def _take_stored(self, mission: Mission, scenario: Scenario, departure: Departure) -> Forecast:
        goal = mission.request.goal
        if goal.plan_only:  # it is judged as if the agents were at its start
            departure = replace(departure, states={agent.name: agent.start for agent in scenario.agents})
        mission.plan, forecast = departure.clear(
            scenario, Plan(policies_from_msg(goal.plan, scenario)), made_here=False
        )
        self._announce(mission, forecast.scenario)
        return forecast

    def _take_first(self, mission: Mission, departure: Departure) -> Forecast | None:
        """The plan that was made on the ground, if it is safe from where the vehicles now are."""
        if mission.scenario and mission.plan:
            try:
                return departure.clear(mission.scenario, mission.plan, made_here=False)[1]
            except (NoSafePlanError, SwarmError) as error:
                self._log.info(f"planning again, since {str(error).removeprefix('nothing flew: ')}")
                mission.plan = None
                mission.report = Report(msg.Report.STOPPED)
        return None

    def _plan_anew(self, mission: Mission, wish: Scenario, departure: Departure) -> Forecast:
        failure = None
        for scenario in departure.scenarios(wish):
            if failure:
                self._log.info(f"planning again from a hold, since {failure}")
            plan = None
            try:
                plan = self._plan(mission, scenario)
                plan, forecast = self._clear_within_budget(mission, scenario, plan, departure)
                mission.scenario, mission.plan = departure.as_wished(wish, scenario, plan)
                return forecast
            except NoSafePlanError as error:
                if plan is None and not departure.measured:  # the scenario itself has no plan
                    raise
                failure = error
        assert failure
        raise failure

    def _clear_within_budget(
        self, mission: Mission, scenario: Scenario, plan: Plan, departure: Departure
    ) -> tuple[Plan, Forecast]:
        """If the lead-in and the settling take the flight beyond `flight_risk`, plans for what they leave of it."""
        try:
            return departure.clear(scenario, plan, made_here=True)
        except OverBudgetError as error:
            if error.left <= 0.0:
                raise
            self._log.info(f"planning again, since {error}")
            plan = self._plan(mission, replace(scenario, flight_risk=error.left))
        return departure.clear(scenario, plan, made_here=True)

    def _announce(self, mission: Mission, scenario: Scenario) -> None:
        mission.scenario = scenario
        self._planning.announce(scenario)
        mission.request.on_status(self.board.post(mission=self._planning.mission))

    def _publish(self, mission: Mission, forecast: Forecast) -> None:
        plan = mission.plan
        assert plan and plan.certificate and mission.scenario
        self._plans.publish(plan_to_msg(plan, self._planning.mission, mission.scenario))
        self._paths.show(mission.scenario, plan)
        mission.report = with_risks(mission.report, forecast)
        self._log.info(
            f"certified plan: {len(plan.rounds)} rounds, cost {plan.certificate.cost:,.1f}, "
            f"worst risk {plan.certificate.worst or 'none'}; flight_risk at most {forecast.flight_risk:.3g}, "
            f"most from {forecast.sources[0]}; risk of a stop at most {forecast.stop_risk:.3g}"
        )
        if self.bridge:
            warnings = risk_warnings(forecast)
            for words in warnings:
                self._log.warning(words)
            self.board.post(warnings=[*self._standing_warnings, *warnings], checking=False)

    def _wait(self, request: Request, reason: str) -> None:
        self._check()
        request.on_status(self.board.post_waiting(reason))
        time.sleep(_POLL)

    def _plan(self, mission: Mission, scenario: Scenario) -> Plan:
        self._announce(mission, scenario)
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

    def _fly(self, mission: Mission, forecast: Forecast) -> None:
        assert mission.plan
        request, scenario = mission.request, forecast.scenario
        results = queue.SimpleQueue[Report]()
        flight = None
        self._supervisor.fly(scenario, mission.plan, results.put, forecast)
        while flight is None:
            request.on_status(self.board.post(phase=msg.MissionStatus.FLYING))
            if request.abandoned:  # perhaps just before the flight was handed over
                self._supervisor.stop(request.abandoned)
            with suppress(queue.Empty):
                flight = results.get(timeout=_POLL)
        if flight.paths:
            arrived = flight.outcome == msg.Report.COMPLETED and not forecast.timetable.braking_steps
            self._places = {a.name: a.goal_position for a in scenario.agents} if arrived else None
        planning = {key: getattr(mission.report, key) for key in ("rounds", "planning_seconds")}
        mission.report = with_risks(replace(flight, **planning), forecast)
