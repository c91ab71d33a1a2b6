"""The mission node's flights, one after another, and what it remembers between them."""

import threading
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.files.report import Handover, Report
from dcs_ros.flight.control.protocol import Kind
from dcs_ros.flight.control.timetable import OPEN_END
from dcs_ros.flight.replanning.errand import Errand
from dcs_ros.flight.replanning.replanner import Replanner
from dcs_ros.flight.supervision.controller_registry import listed
from dcs_ros.flight.supervision.departure import Departure
from dcs_ros.flight.supervision.flight_monitor import FlightMonitor
from dcs_ros.flight.supervision.forecast import Forecast
from dcs_ros.flight.supervision.room import make_room
from dcs_ros.flight.supervision.running_plan import Whereabouts
from dcs_ros.flight.supervision.whereabouts import standing
from dcs_ros.model.scenario import Agent, Scenario
from dcs_ros.nodes.mission.flight_supervisor import FlightSupervisor
from dcs_ros.nodes.mission.goals import goal_aims, with_request
from dcs_ros.nodes.mission.obstacle_watch import ObstacleWatch
from dcs_ros.nodes.mission.paths import PathPublisher
from dcs_ros.nodes.mission.remote_planning import RemotePlanning
from dcs_ros.nodes.mission.rest_planning import Mission
from dcs_ros.nodes.runtime.hosting import HostNode
from dcs_ros.planning.choices import assigned

_LOG_PERIOD = 2.0  # s; a report has every handover


class Flights:
    """One thread begins a flight, and calls `poll` until it is over. Replans and reports have threads of their own."""

    def __init__(
        self,
        node: HostNode,
        base: Scenario,
        supervisor: FlightSupervisor,
        planning: RemotePlanning,
        obstacles: ObstacleWatch,
        paths: PathPublisher,
        wake: Callable[[], None],
        on_end: Callable[[Mission, Callable[[], Report]], None],
    ) -> None:
        """`on_end` hears of each mission's end in the reports' thread, with the function that gives its report."""
        self.owed: dict[int, Agent] = {}
        """By index, the goals of absent agents, to which they fly once they come."""
        self.lost: Mapping[int, Whereabouts] = {}
        """By index, the agents that the last flight ended without."""
        self.replanner: Replanner | None = None
        self.reason = ""
        """Why the last flight was stopped, if it was."""
        self._log = node.get_logger()
        self._base, self._supervisor, self._planning = base, supervisor, planning
        self._obstacles, self._paths = obstacles, paths
        self._wake, self._on_end = wake, on_end
        self._aims = [replace(agent, goal=agent.start) for agent in base.agents] if supervisor.is_simulated else None
        self._monitor: FlightMonitor
        self._faults: set[str] = set()
        self._is_over = threading.Event()
        self._replans, self._reports = ThreadPoolExecutor(1), ThreadPoolExecutor(1)

    @property
    def is_stopping(self) -> bool:
        return self._monitor.kind > Kind.FLY

    def places(self) -> dict[str, Array]:
        """Where the agents are to rest: at their goals, or after a stop near where they are, with room."""
        if aims := (replanner.errands.aims if (replanner := self.replanner) else self._aims):
            return {aim.name: aim.goal_position for aim in aims}
        starts = self._supervisor.starts(self.stand_ins(self.lost))
        positions = np.array([starts[a.name][list(a.profile.dynamics.position)] for a in self._base.agents])
        return dict(zip(starts, make_room(self._base, positions, self._supervisor.rules.pacing.exact), strict=True))

    def forget_places(self) -> None:
        self._aims = None

    def stand_ins(self, absent: Iterable[int]) -> dict[str, Array]:
        """By name, states for these agents: at rest where they were last seen, or else at their starts."""
        seen = self._supervisor.last_seen()
        agents = {index: self._base.agents[index] for index in absent}
        places = {i: agent.start_position if np.isnan(seen[i]).any() else seen[i] for i, agent in agents.items()}
        return {agent.name: agent.profile.dynamics.at_rest(places[index]) for index, agent in agents.items()}

    def fly(self, mission: Mission, forecast: Forecast) -> None:
        """Begins the flight of a plan that was made at rest."""
        assert mission.plan
        self.owed = {}
        self._is_over.clear()
        self._follow(self._supervisor.fly(forecast.scenario, mission.plan, self._on_done, forecast))
        aims = {index: forecast.scenario.agents[index] for index in goal_aims(self._base, mission.request.goal)}
        self._add(mission, aims, is_first=True, has_plan=True, report=replace(mission.report, outcome="completed"))

    def hold(self, departure: Departure, absent: Collection[int], mission: Mission | None) -> None:
        """Begins a flight in which all hold until they are handed a plan, as for this mission."""
        aims = self._aims_of(mission, departure.states) if mission else {}
        forecast = departure.hold(replace(self._base, map=self._obstacles.surroundings.map))
        unseen = np.isnan(self._supervisor.last_seen()[:, 0])
        goals = [aim.goal_position for index, aim in aims.items() if index not in absent]
        exact = departure.rules.pacing.exact
        whereabouts = {i: standing(forecast.origin, exact, i, unless=goals if unseen[i] else ()) for i in absent}
        whereabouts.update({i: self.lost[i] for i in absent if i in self.lost and not unseen[i]})
        self._is_over.clear()
        owed = {index: aim for index, aim in self.owed.items() if index in absent}
        self._follow(self._supervisor.begin(forecast, self._on_done, whereabouts))
        assert self.replanner
        for index, aim in owed.items():
            self.replanner.errands.aim(index, aim)
        if mission:
            self._add(mission, aims, is_first=True)

    def take(self, mission: Mission) -> None:
        """Gives the flight under way another goal. Raises `InputError` if it is malformed."""
        monitor = self._monitor
        with self._supervisor.access() as now:
            plan, step = monitor.plan, monitor.present(now)
        wanted = goal_aims(self._base, mission.request.goal)
        states = {aim.name: plan.itineraries[index].states(step, 1)[0] for index, aim in wanted.items()}
        self._add(mission, self._aims_of(mission, states))

    def poll(self, missions: Iterable[Mission], keeps_watch: bool) -> bool:
        """Tells whether the flight goes on. Once it does not, these missions have ended, or have no errand."""
        replanner = self.replanner
        assert replanner
        if not self._is_over.is_set():
            for mission in missions:
                if mission.errand and mission.request.abandoned:
                    replanner.cancel(mission.errand, mission.request.abandoned)
            replanner.keeps_watch = keeps_watch
            replanner.poll(self._obstacles.surroundings)
            self._warn_of_faults()
            return True
        monitor = self._monitor
        if monitor.timetable.until > 0:
            are_there = not (monitor.reason or monitor.timetable.braking_steps or replanner.errands.blocked)
            self._aims = replanner.errands.aims if are_there else None
        self.lost = {i: Whereabouts(0, tuple(ways.since(OPEN_END))) for i, ways in monitor.plan.lost.items()}
        self.reason = monitor.reason
        self.owed = {} if monitor.reason else replanner.errands.owed
        self.replanner = None
        late = replanner.close()
        for mission in missions:
            if mission.errand in late:
                mission.errand = None
        self._replans.submit(lambda: None).result()  # the planners are free again
        return False

    def _follow(self, monitor: FlightMonitor) -> None:
        self._monitor = monitor
        access, planners = self._supervisor.access, self._planning.replan
        self.replanner = Replanner(
            monitor, access, planners, self._replans, time.monotonic, self._wake, self._on_handover
        )

    def _warn_of_faults(self) -> None:
        with self._supervisor.access():
            faults = set(self._monitor.faults.values())
        for words in faults - self._faults:
            self._log.warning(f"{words}; the swarm goes on")
        self._faults = faults

    def _on_done(self, _: FlightMonitor) -> None:
        self._is_over.set()
        self._wake()

    def _on_handover(self, handover: Handover, agents: Collection[int]) -> None:
        words = f"handover at step {handover.step} for {listed(handover.agents)}: {handover.cause}"
        self._log.info(words, throttle_duration_sec=_LOG_PERIOD)
        self._paths.change(self._monitor.plan, agents, handover.step, self._monitor.clock.time_of(handover.step))

    def _aims_of(self, mission: Mission, states: Mapping[str, Array]) -> dict[int, Agent]:
        """Goals that are to be shared out go to the agents as they are in these `states`."""
        goal = mission.request.goal
        aims = goal_aims(self._base, goal)
        agents = tuple(replace(aim, start=states[aim.name]) for aim in aims.values())
        wish = with_request(replace(self._base, agents=agents, map=self._obstacles.surroundings.map), goal)
        return dict(zip(aims, assigned(wish).agents, strict=True))

    def _add(self, mission: Mission, aims: dict[int, Agent], **fields: Any) -> None:
        assert self.replanner
        goal, base = mission.request.goal, self._base
        mission.errand = Errand(
            aims,
            lambda work_out: self._reports.submit(self._on_end, mission, work_out),
            steps=goal.horizon or (0 if goal.auto_horizon or base.auto_horizon else base.horizon),
            is_timed=bool(goal.horizon),
            since=mission.since,
            spares_absent=not goal.names,
            **fields,
        )
        self.replanner.add(mission.errand)
