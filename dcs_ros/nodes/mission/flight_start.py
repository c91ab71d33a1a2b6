"""The way to a flight: waiting for the vehicles and the nodes, and then a plan from rest or a flight that holds."""

import time
from collections.abc import Callable, Collection
from dataclasses import replace

from dcs_ros.errors import SwarmError
from dcs_ros.flight import NS
from dcs_ros.flight.supervision.departure import Departure, loop_warnings, risk_warnings
from dcs_ros.flight.supervision.forecast import Forecast
from dcs_ros.nodes.mission.bridge_watch import BridgeWatch
from dcs_ros.nodes.mission.flight_supervisor import FlightSupervisor
from dcs_ros.nodes.mission.flights import Flights
from dcs_ros.nodes.mission.goals import goal_scenario
from dcs_ros.nodes.mission.obstacle_watch import ObstacleWatch
from dcs_ros.nodes.mission.planner_registry import PlannerRegistry
from dcs_ros.nodes.mission.rest_planning import Mission, RestPlanning
from dcs_ros.nodes.mission.status import StatusBoard
from dcs_ros.nodes.runtime.hosting import HostNode

_POLL = 0.2  # s
_STATES_WAIT = 10.0  # s for every controller and state to be heard before planning from them


class FlightStart:
    """With all agents there and nothing tracked, a mission is planned from rest. Else a flight begins that holds."""

    def __init__(
        self,
        node: HostNode,
        supervisor: FlightSupervisor,
        planners: PlannerRegistry,
        obstacles: ObstacleWatch,
        bridge: BridgeWatch | None,
        board: StatusBoard,
        at_rest: RestPlanning,
        flights: Flights,
    ) -> None:
        self.is_airborne = False
        """Whether the present mission or flight has seen the bridge ready."""
        self._node, self._log = node, node.get_logger()
        self._base = obstacles.surroundings.base
        self._supervisor, self._planners, self._obstacles = supervisor, planners, obstacles
        self._bridge, self._board = bridge, board
        self._at_rest, self._flights = at_rest, flights
        self._standing_warnings = loop_warnings(self._base, supervisor.own_loops) if bridge else []
        for words in self._standing_warnings:
            self._log.warning(words)
        if bridge:
            board.post(warnings=self._standing_warnings)

    def is_called_for(self) -> bool:
        """Whether an obstacle is tracked, or an agent has come for which a goal waits, and the swarm could move."""
        is_wanted = self._obstacles.surroundings.tracked or self._flights.owed
        if not (is_wanted and (not self._bridge or self._bridge.ready)):
            return False
        absent = self._absent()
        is_able = len(absent) < len(self._base.agents) if self._supervisor.rules.goes_on else not absent
        return is_able and bool(self._obstacles.surroundings.tracked or self._flights.owed.keys() - absent)

    def _absent(self) -> set[int]:
        """The agents without a controller or a fresh state, or whose planners have never been heard."""
        return self._without_state() | self._without_planner()

    def _without_state(self) -> set[int]:
        missing = set(self._supervisor.missing())
        return {index for index, agent in enumerate(self._base.agents) if agent.name in missing}

    def _without_planner(self) -> set[int]:
        return {index for index, owner in enumerate(self._planners.owners) if owner is None}

    def begin(self, mission: Mission | None) -> None:
        """Begins a flight, for this mission or else to keep watch. A mission that asks only for a plan gets none."""
        self.is_airborne = False
        if mission is None:
            self._hold(None, self._absent() | self._flights.owed.keys())
            return
        mission.check()
        self._board.post(warnings=self._standing_warnings)
        request, goes_on = mission.request, self._supervisor.rules.goes_on
        if self._bridge and request.unasked:
            self._check_on_the_ground(mission)
        while self._bridge and not self._bridge.ready:
            self._wait(mission, f"waiting for the vehicles: {self._bridge.reason}")
        self.is_airborne = True
        is_among_tracks = bool(self._obstacles.surroundings.tracked) and not request.needs_rest
        is_measured = bool(self._bridge) or self._supervisor.has_flown
        if goes_on or is_among_tracks or is_measured:
            self._muster(mission, self._absent if goes_on or is_among_tracks else self._without_state)
        absent = self._absent() if goes_on and not request.needs_rest else set()
        if absent or is_among_tracks:
            mission.plan = None
            self._hold(mission, absent)
        elif forecast := self._plan_at_rest(mission, self._measured() if is_measured else self._unmeasured()):
            self._flights.fly(mission, forecast)

    def _hold(self, mission: Mission | None, absent: set[int]) -> None:
        self.is_airborne = True
        if len(absent) == len(self._base.agents):
            raise SwarmError("nothing flew: no agent has a planner, a controller and a fresh state")
        self._flights.hold(self._measured(absent), absent, mission)

    def _muster(self, mission: Mission, absent: Callable[[], set[int]]) -> None:
        """Waits a while for these agents, from when there is any other. It does not wait for those that were lost."""
        rules, count = self._supervisor.rules, len(self._base.agents)
        began = alone = time.monotonic()
        while awaited := absent() - self._flights.lost.keys():
            alone = time.monotonic() if len(awaited) == count and not self._supervisor.has_flown else alone
            if time.monotonic() > min(alone + _STATES_WAIT, began + rules.start_timeout):
                return
            self._wait(mission, f"waiting for the nodes or the state of {self._base.agents[min(awaited)].name}")

    def _check_on_the_ground(self, mission: Mission) -> None:
        """What can be known before arming is said then. That takes the planners of all agents."""
        if self._supervisor.rules.goes_on:
            self._muster(mission, self._without_planner)
            if self._without_planner():
                self._board.post(checking=False)
                return
        self._publish(mission, self._at_rest.plan_anew(mission, self._base, self._unmeasured()))

    def _plan_at_rest(self, mission: Mission, departure: Departure) -> Forecast | None:
        goal, surroundings = mission.request.goal, self._obstacles.surroundings
        lead_in = -departure.rules.pacing.margins(self._base.dt, 0)[0] * round(self._base.dt * NS)
        base = replace(surroundings, tracked=()).at(self._node.stamp() + lead_in)
        wish = goal_scenario(base, goal, departure.states, self._flights.places() if goal.goals else {})
        if goal.plan.policies:
            forecast = self._at_rest.take_stored(mission, wish, departure)
        else:
            earlier = surroundings.map is self._base.map and self._at_rest.take_earlier(mission, departure)
            forecast = earlier or self._at_rest.plan_anew(mission, wish, departure)
        self._publish(mission, forecast)
        mission.check()
        return None if goal.plan_only else forecast

    def _unmeasured(self) -> Departure:
        """A simulation's first flight starts from the scenario's own distribution."""
        starts = {agent.name: agent.start for agent in self._base.agents}
        return Departure(self._supervisor.rules, starts, measured=False, real=bool(self._bridge))

    def _measured(self, absent: Collection[int] = ()) -> Departure:
        starts = self._supervisor.starts(self._flights.stand_ins(absent))
        return Departure(self._supervisor.rules, starts, measured=True, real=bool(self._bridge))

    def _publish(self, mission: Mission, forecast: Forecast) -> None:
        self._at_rest.publish(mission, forecast)
        if self._bridge:
            warnings = risk_warnings(forecast)
            for words in warnings:
                self._log.warning(words)
            self._board.post(warnings=[*self._standing_warnings, *warnings], checking=False)

    def _wait(self, mission: Mission, reason: str) -> None:
        mission.check()
        mission.request.on_status(self._board.post_waiting(reason))
        time.sleep(_POLL)
