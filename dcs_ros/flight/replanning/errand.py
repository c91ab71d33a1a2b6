"""The goals of a flight: which agent serves which, and when and how each ends."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import DcsError, NoSafePlanError
from dcs_ros.files.report import Report, outcome_of
from dcs_ros.flight.control.itinerary import Segment
from dcs_ros.flight.replanning.ledger import Ledger
from dcs_ros.flight.replanning.resting_place import Blocker
from dcs_ros.flight.supervision.controller_registry import listed
from dcs_ros.flight.supervision.flight_monitor import FlightMonitor
from dcs_ros.model.scenario import Agent, Via

_PATIENCE = 30.0  # s for which an agent waits beside a goal that is taken


@dataclass(eq=False)
class Errand:
    """One goal. Several run side by side, and an agent serves the latest that got a plan for it."""

    aims: dict[int, Agent]
    """By index, the agents that are yet to arrive, each with its goal and its waypoints."""
    on_end: Callable[[Callable[[], Report]], object]
    """Is called once, with a function that works out the report. That takes a while, and any thread may call it."""
    steps: int = 0
    """That the way is to take; 0 for as few as the limits allow."""
    is_timed: bool = False
    """Whether it must take exactly those."""
    since: float = 0.0
    """s on the clock that times the replans, when it came"""
    is_first: bool = False
    """Whether the flight began for it."""
    has_plan: bool = False
    """For any of its agents."""
    unplanned: set[int] = field(default_factory=set)
    """Those that have none yet."""
    spares_absent: bool = False
    """Whether it is completed without the agents that never came."""
    report: Report = field(default_factory=lambda: Report("completed"))
    """With the outcome so far, and the figures of its plan."""
    is_cancelled: bool = False
    first: int = 0
    """The step at which it came."""
    last: int = 0
    """The step of the latest arrival so far."""

    def give_up(self, agents: Iterable[int], words: str, outcome: str = "stopped") -> None:
        """These agents no longer count for it."""
        for agent in agents:
            del self.aims[agent]
            self.unplanned.discard(agent)
        self.note(words, outcome)

    def note(self, words: str, outcome: str) -> None:
        """The first outcome other than `completed` stays."""
        report = self.report
        outcome = outcome if report.outcome == "completed" else report.outcome
        self.report = replace(report, outcome=outcome, reason="; ".join(filter(None, [report.reason, words])))


class ErrandBook:
    """Its callers hold the monitor's lock. Agents are named by their indices."""

    def __init__(self, monitor: FlightMonitor, ledger: Ledger) -> None:
        self._monitor, self._ledger = monitor, ledger
        self.open: list[Errand] = []
        self.aims = list(monitor.scenario.agents)
        """Each agent with the goal at which it is to rest, whether or not an errand still waits for that."""
        self.blocked: dict[int, tuple[Blocker, int]] = {}
        """The agents whose goals are taken: by what, and since which step."""
        self.owed: dict[int, Agent] = {}
        """The goals of absent agents, to which they fly once they come."""
        self._places = np.array([aim.goal_position for aim in self.aims])
        self._absent = set(monitor.plan.lost)  # those that have not flown yet

    def add(self, errand: Errand, present: int) -> None:
        """It replaces the goals of these agents that still wait for a plan."""
        errand.first = errand.last = 0 if errand.is_first else present
        errand.unplanned = set(errand.aims)
        for other in self.open:
            self._take_over(other, other.unplanned & errand.unplanned, present)
        self.open.append(errand)
        if errand.has_plan:
            self.begin(errand, errand.unplanned, 0)

    def rival(self, errand: Errand) -> NoSafePlanError | None:
        """If a goal of this errand is where an agent outside it is to rest."""
        scenario, places = self._monitor.scenario, self._places.copy()
        for waiting in self.open:
            for agent in waiting.unplanned:
                places[agent] = waiting.aims[agent].goal_position
        others = np.setdiff1d(self._monitor.plan.flying, list(errand.aims))
        for agent, aim in errand.aims.items() if len(others) else ():
            room = scenario.spacing.keep_out(agent, others).distance(aim.goal_position - places[others])
            if room.min() < 0.0:
                other = self.aims[others[room.argmin()]]
                return NoSafePlanError(f"the goal of {aim.name} is too near to where {other.name} is to rest")
        return None

    def begin(self, errand: Errand, agents: Iterable[int], step: int) -> None:
        """Its plan for these agents is in force from this step. Its lost agents get theirs when they join."""
        begun = errand.unplanned.intersection([*agents, *self._monitor.plan.lost])
        for other in self.open:
            self._take_over(other, (begun & other.aims.keys()) - other.unplanned, step)
        errand.has_plan = True
        errand.unplanned -= begun
        for agent in begun:
            self.aim(agent, errand.aims[agent])

    def aim(self, agent: int, aim: Agent) -> None:
        self.aims[agent], self._places[agent] = aim, aim.goal_position
        if agent in self._absent:
            self.owed[agent] = aim

    def take(self, segments: Mapping[int, Segment], blockers: Mapping[int, Blocker]) -> None:
        """These are in force. One may end beside its agent's goal, or at a goal that has been given up meanwhile."""
        for agent, segment in segments.items():
            self._absent.discard(agent)
            self.owed.pop(agent, None)
            _, since = self.blocked.pop(agent, (None, segment.first))
            if not np.array_equal(segment.agent.goal_position, self._places[agent]):
                self.blocked[agent] = blockers.get(agent, Blocker("an earlier goal", False)), since

    def refuse(self, errand: Errand, agents: list[int], error: DcsError) -> None:
        errand.give_up(errand.aims.keys() & agents, str(error), outcome_of(error))

    def cut_short(self, errand: Errand, step: int, reason: str) -> None:
        """Its agents are to rest where the running plan has them at this step."""
        errand.give_up(list(errand.unplanned) if errand.has_plan else [], reason)
        errand.steps, errand.is_timed = 0, False
        errand.unplanned = set(errand.aims)
        for agent, aim in errand.aims.items():
            errand.aims[agent] = replace(aim, goal=self._monitor.plan.itineraries[agent].states(step, 1)[0], via=())

    def lose(self, agent: int, via: tuple[Via, ...]) -> None:
        """If it comes back, it still has these waypoints to pass, at any time."""
        self.blocked.pop(agent, None)
        if agent not in self._absent:
            self.aims[agent] = replace(self.aims[agent], via=tuple(replace(one, time=None) for one in via))

    def find(self, agent: int, place: Array) -> None:
        """A lost agent is about to join, here. It stays, unless a goal still waits for it."""
        if agent not in self.owed and not any(agent in errand.aims for errand in self.open):
            aim = self.aims[agent]
            self.aims[agent] = replace(aim, goal=aim.profile.dynamics.at_rest(place), via=())
            self._places[agent] = place

    @property
    def waits_for_room(self) -> bool:
        """Whether an errand waits for an agent whose goal is taken."""
        return any(self.blocked.keys() & errand.aims for errand in self.open)

    def review(self, present: int, kept: int) -> None:
        """Notes the arrivals, and gives up on agents that cannot arrive. It keeps the last `kept` steps in any case."""
        for errand in self.open:
            if errand.has_plan:
                self._review(errand, present)
        monitor = self._monitor
        needed = (monitor.timetable.first if errand.is_first else errand.first for errand in self.open)
        if (oldest := min([present - kept, *needed])) > monitor.oldest + kept:
            monitor.oldest = oldest
            monitor.log.forget(oldest)
            self._ledger.forget(oldest)

    def deliver(self, is_ending: bool) -> None:
        """Ends the errands that are over. If the flight is ending, the last waits for that, and reports all of it."""
        over = [errand for errand in self.open if not errand.aims]
        if is_ending and len(over) == len(self.open):
            over = [errand for errand in over if not errand.has_plan or errand is not self.open[-1]]
        for errand in over:
            self._end(errand, max(self._monitor.step, errand.first) + 1)

    def close(self) -> list[Errand]:
        """At the flight's end."""
        monitor = self._monitor
        waiting = [errand for errand in self.open if errand.aims and not errand.has_plan and not monitor.reason]
        for errand in [errand for errand in self.open if errand not in waiting]:
            errand.last = max(errand.last, monitor.plan.end(errand.aims) * errand.has_plan)
            if monitor.reason:
                errand.note(monitor.reason, "stopped")
            elif lost := [agent for agent in errand.aims if agent in monitor.plan.lost]:
                self._give_up_lost(errand, lost)
            self._end(errand, None)
        return waiting

    def _review(self, errand: Errand, present: int) -> None:
        monitor = self._monitor
        plan, patience = monitor.plan, math.ceil(_PATIENCE / monitor.scenario.dt)
        for agent, aim in list(errand.aims.items()):
            last = plan.itineraries[agent].last
            if last.end > monitor.step or agent in plan.lost or agent in monitor.faults or agent in errand.unplanned:
                continue
            blocker, since = self.blocked.get(agent, (None, 0))
            if blocker is None:
                del errand.aims[agent]
            elif blocker.stays or present > since + patience:
                errand.give_up([agent], f"{aim.name} rests beside its goal, since {blocker.name} is there")
                self.aim(agent, last.agent)
                del self.blocked[agent]
            errand.last = max(errand.last, last.end)
        if errand.aims and errand.aims.keys() <= plan.lost.keys():
            self._give_up_lost(errand, list(errand.aims))

    def _give_up_lost(self, errand: Errand, lost: list[int]) -> None:
        monitor = self._monitor
        if absent := [agent for agent in lost if agent in self._absent]:
            words = f"{listed([self.aims[agent].name for agent in absent])} did not come"
            errand.give_up(absent, words, "completed" if errand.spares_absent else "stopped")
        if gone := [agent for agent in lost if agent not in self._absent]:
            causes = "; ".join(dict.fromkeys(monitor.faults[agent] for agent in gone))
            errand.give_up(gone, f"the swarm went on without {listed([self.aims[i].name for i in gone])}: {causes}")
            errand.last = max(errand.last, monitor.step)

    def _take_over(self, errand: Errand, taken: set[int], step: int) -> None:
        if taken:
            is_whole = len(taken) == len(errand.aims) and errand.last == errand.first
            names = listed([errand.aims[agent].name for agent in sorted(taken)])
            errand.give_up(taken, f"a later goal preempted {names}", "stopped" if is_whole else "completed")
            errand.last = max(errand.last, step * is_whole)

    def _end(self, errand: Errand, end: int | None) -> None:
        monitor = self._monitor
        self.open.remove(errand)
        so_far = errand.report
        if not (errand.has_plan or errand.is_first):
            errand.on_end(lambda: so_far)
            return
        flown_to = monitor.timetable.end if end is None else end
        is_as_planned = errand.is_first and errand.last == monitor.scenario.horizon and end is None
        main = range(errand.first, errand.last + 1 if is_as_planned else min(errand.last + 1, flown_to))
        work_out = self._ledger.report(monitor.timetable.first if errand.is_first else errand.first, main, end)
        errand.on_end(lambda: work_out(so_far))
