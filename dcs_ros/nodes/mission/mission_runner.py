"""The course of the missions: each waits for the swarm, gets a plan at rest or in flight, flies, and is reported."""

import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dcs_ros import msg
from dcs_ros.action import Move
from dcs_ros.errors import DcsError
from dcs_ros.files.report import Report, outcome_of
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes.messages.conversions import plan_to_msg
from dcs_ros.nodes.messages.reports import report_to_msg
from dcs_ros.nodes.mission.bridge_watch import BridgeWatch
from dcs_ros.nodes.mission.flight_start import FlightStart
from dcs_ros.nodes.mission.flight_supervisor import FlightSupervisor
from dcs_ros.nodes.mission.flights import Flights
from dcs_ros.nodes.mission.move_server import Request
from dcs_ros.nodes.mission.obstacle_watch import ObstacleWatch
from dcs_ros.nodes.mission.paths import PathPublisher
from dcs_ros.nodes.mission.remote_planning import RemotePlanning
from dcs_ros.nodes.mission.rest_planning import Mission, RestPlanning
from dcs_ros.nodes.mission.status import StatusBoard
from dcs_ros.nodes.runtime.hosting import HostNode
from dcs_ros.vehicles import SIMULATED

_POLL = 0.2  # s


class MissionRunner:
    """It works in a thread of its own, so that the node's executor never waits for a computation.

    A mission that finds the swarm at rest is planned for all agents, and begins a flight. Any other is planned in
    flight, for which a flight that only holds is begun if need be. Tracked obstacles keep such a one going by itself.
    """

    def __init__(
        self, node: HostNode, scenario: Scenario, vehicle: str, on_end: Callable[[Mission], None], autostart: bool
    ) -> None:
        """With `autostart`, the unasked mission is still to be submitted, and nothing may arm before it is checked."""
        self._log = node.get_logger()
        self._on_end = on_end
        self._lock = threading.Lock()
        self._news = threading.Event()
        self.missions: list[Mission] = []
        """Those under way, in the order in which they came."""
        self._keeps_watch = True  # until the operator's stop, and again from the next goal
        self._is_closed = False
        self._planning = RemotePlanning(node, scenario)
        self._paths = PathPublisher(node, scenario)
        self._obstacles = ObstacleWatch(node, scenario, vehicle in SIMULATED, self._news.set)
        self._supervisor = FlightSupervisor(node, scenario, vehicle, self._on_stop, self._on_start, self._news.set)
        self.bridge = None if vehicle in SIMULATED else BridgeWatch(node, self._on_bridge)
        self.board = StatusBoard(node, lambda: [self._planning.registry.health(), *self._supervisor.health()])
        parts = self._supervisor, self._planning, self._obstacles, self._paths
        self.flights = Flights(node, scenario, *parts, self._news.set, self._conclude)
        if self.bridge:
            from dcs_ros.vehicles.setup import own_loops

            self._supervisor.own_loops = own_loops(vehicle, node.get_parameter("vehicles").value, scenario)
            self.board.post(checking=autostart)
        at_rest = RestPlanning(node, self._planning, self.board, self._paths)
        sources = self._supervisor, self._planning.registry, self._obstacles, self.bridge
        self._start = FlightStart(node, *sources, self.board, at_rest, self.flights)
        threading.Thread(target=self._work, daemon=True).start()

    def submit(self, request: Request) -> None:
        with self._lock:
            if self.missions and not request.goal.preempt:
                refusal = "another mission is under way; cancel it first, or send the goal with preempt"
            elif self.missions and request.needs_rest:
                refusal = "another mission is under way, and plan_only or a stored plan needs a swarm at rest"
            elif self.bridge and not self.bridge.ready and not request.unasked:
                refusal = f"the vehicles are not ready: {self.bridge.reason}"
            else:
                if not self.missions:
                    self.board.clear()
                self.missions = [*self.missions, Mission(request)]
                self._keeps_watch = True
                self._news.set()
                return
        self._log.warning(f"goal refused: {refusal}")
        request.on_result(Move.Result(report=report_to_msg(Report(msg.Report.REFUSED, refusal))))

    def abandon(self, reason: str, request: Request | None = None) -> None:
        """End this request's mission as soon as is safe. Without one, end all, and move for no obstacle."""
        if request is None:
            self._keeps_watch = False
            self._supervisor.stop(reason)
        for mission in self.missions:
            if request in (None, mission.request):
                mission.request.abandoned = mission.request.abandoned or reason
        self._news.set()

    def close(self) -> None:
        self._is_closed = True
        if replanner := self.flights.replanner:
            replanner.abandon()
        self._news.set()

    def _on_stop(self, reason: str) -> None:
        if self.bridge:
            self.bridge.hold()
        self.flights.owed.clear()
        self.abandon(reason)

    def _on_start(self, start: int) -> None:
        self._obstacles.set_going(start)
        self._paths.retime(start)

    def _on_bridge(self) -> None:
        if self.bridge and not self.bridge.ready:
            self.flights.forget_places()
            if self._start.is_airborne:
                self.abandon(self.bridge.reason)
            self._keeps_watch = True  # they are ready again only once the operator has armed them

    @property
    def _waiting(self) -> list[Mission]:
        return [mission for mission in self.missions if mission.errand is None]

    def _work(self) -> None:
        told = resumed = 0.0
        while not self._is_closed:
            self._news.wait(_POLL)
            self._news.clear()
            if self.flights.replanner:
                self._guarded(None, self._follow_flight)
                if time.monotonic() > told + _POLL and (flying := [m for m in self.missions if m.errand]):
                    told = time.monotonic()
                    self._tell(flying)
                resumed = time.monotonic() + _POLL * bool(self.flights.reason)
            elif waiting := self._waiting:
                self._guarded(waiting[0], self._begin)
            elif time.monotonic() > resumed and self._keeps_watch and self._start.is_called_for():
                self._guarded(None, self._begin)

    def _guarded(self, mission: Mission | None, work: Callable[[Any], None]) -> None:
        """The swarm must go on holding, so a defect ends no more than the mission, or the flight."""
        try:
            work(mission)
        except Exception as error:
            self._log.debug(traceback.format_exc())
            outcome, reason = msg.Report.STOPPED, f"the mission failed: {type(error).__name__}: {error}"
            if isinstance(error, DcsError):
                outcome, reason = outcome_of(error), str(error)
            if mission and not mission.errand:
                self._conclude(mission, lambda: replace(mission.report, outcome=outcome, reason=reason))
            else:
                self._log.error(reason, throttle_duration_sec=5.0)
                self._supervisor.stop(reason)

    def _tell(self, missions: list[Mission]) -> None:
        with self._lock:  # else it could follow the last one's end
            if missions := [mission for mission in missions if mission in self.missions]:
                status = self.board.post(phase=msg.MissionStatus.FLYING)
                for mission in missions:
                    mission.request.on_status(status)

    def _follow_flight(self, _: None) -> None:
        for mission in self._waiting:
            if mission.request.abandoned or not (mission.request.needs_rest or self.flights.is_stopping):
                self._guarded(mission, self._take)
        keeps_watch = self._keeps_watch and not any(mission.request.needs_rest for mission in self._waiting)
        if not self.flights.poll(self.missions, keeps_watch):
            self._start.is_airborne = False
            self._news.set()
            if self.flights.reason and not self.missions:
                self._log.warning(f"stopped: {self.flights.reason}", throttle_duration_sec=5.0)

    def _begin(self, mission: Mission | None) -> None:
        self._news.set()
        self._start.begin(mission)
        if mission and mission.request.goal.plan_only:
            self._conclude(mission, lambda: replace(mission.report, outcome=msg.Report.PLANNED))

    def _take(self, mission: Mission) -> None:
        mission.check()
        self.flights.take(mission)

    def _conclude(self, mission: Mission, work_out: Callable[[], Report]) -> None:
        try:
            mission.report = work_out()
        except Exception as error:  # whoever asked must still hear that it is over
            mission.report = Report(msg.Report.STOPPED, f"the report failed: {type(error).__name__}: {error}")
        report = mission.report
        result = Move.Result(report=report_to_msg(report))
        if mission.plan:
            result.plan = plan_to_msg(mission.plan, self._planning.mission, mission.scenario)
        try:
            self._on_end(mission)
        finally:
            with self._lock:  # whoever hears of the outcome finds the files written, and may send the next goal
                self.missions = [other for other in self.missions if other is not mission]
                if not self.missions:
                    ending = {"outcome": report.outcome, "reason": report.reason, "checking": False}
                    self.board.post(phase=msg.MissionStatus.IDLE, **ending)
            mission.request.on_result(result)
