"""Keeps a flight's plan fit for its goals, its obstacles and its agents, or else stops the swarm."""

import math
from collections.abc import Callable, Collection
from concurrent.futures import Executor
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.files.report import Handover
from dcs_ros.flight.control.protocol import Kind
from dcs_ros.flight.replanning.draft import Situation, still_to_pass
from dcs_ros.flight.replanning.errand import Errand, ErrandBook
from dcs_ros.flight.replanning.ledger import Ledger
from dcs_ros.flight.replanning.replan import Cause, Need, Planners, Replan
from dcs_ros.flight.replanning.replan_queue import ReplanQueue
from dcs_ros.flight.replanning.surroundings import Surroundings
from dcs_ros.flight.replanning.threats import Threat, ThreatWatch
from dcs_ros.flight.supervision.flight_monitor import FlightMonitor
from dcs_ros.flight.supervision.forecast import sources_of

_GRACE = 0.6  # s that planning gets for a threat which is first seen within a stop's reach
_LEAST_WARNING = 0.7  # s by which the foresight exceeds a stop's reach
_STRAY_PATIENCE = 2.0  # s for an agent that strays to get a plan
_STRAY_MEMORY = 5.0  # s; one that strays again within this has not recovered
_MOST_STRAYS = 3  # in a row
_PAUSE = 0.5  # s before a need is tried anew
_LOOK_PERIOD = 0.2  # s between two looks at a goal that is taken
_GOAL_ROUNDS = 4  # of all tactics, while things move
_STILL_TIME = 1.0  # s that an agent must be seen at rest before it joins
_STILL = 0.1  # m
_KEPT = 10.0  # s of the past, beyond what any report needs


class Replanner:
    """Call `poll` at each step, and whenever `wake` is called, until the flight has ended; then call `close`.

    One thread does so. `access` gives it the monitor's lock and the time, and sends what it has changed.
    """

    def __init__(
        self,
        monitor: FlightMonitor,
        access: Callable[[], AbstractContextManager[int]],
        planners: Planners,
        executor: Executor,
        clock: Callable[[], float],
        wake: Callable[[], None] = lambda: None,
        on_handover: Callable[[Handover, Collection[int]], None] = lambda *_: None,
    ) -> None:
        self._monitor, self._access, self._clock = monitor, access, clock
        self._wake, self._on_handover = wake, on_handover
        self._queue = ReplanQueue(monitor, planners, executor, clock)
        self._ledger = Ledger(monitor)
        self._watch = ThreatWatch(monitor.scenario)
        self.errands = ErrandBook(monitor, self._ledger)
        self.keeps_watch = True
        """Whether tracked obstacles keep the flight open."""
        self._needs: dict[int | Errand, Need] = {}
        self._checked: tuple[object, ...] = ()
        self._surroundings: Surroundings | None = None
        self._looked = 0, False  # the step of the last look at the goals that are taken, and if anything was tracked
        self._strays: dict[int, tuple[int, int]] = {}  # the step of each agent's last, and how many in a row
        self._resting: dict[int, tuple[int, Array]] = {}  # since which step each lost agent has been where

    def add(self, errand: Errand) -> None:
        """A new goal, or with `has_plan` the one that the flight began for."""
        with self._access() as now:
            present = max(self._monitor.present(now), 0) if self._monitor.kind != Kind.PREPARE else 0
            self.errands.add(errand, present)
        if not errand.has_plan:
            self._needs[errand] = Need(Cause.GOAL, "a new goal", [], errand.since, present, errand)

    def cancel(self, errand: Errand, reason: str) -> None:
        """The only goal is ended by the shared stop. Beside others, its agents alone come to rest."""
        monitor = self._monitor
        with self._access() as now:
            if errand.is_cancelled or errand not in self.errands.open or monitor.kind > Kind.FLY:
                return
            errand.is_cancelled = True
            is_moving = errand.has_plan or (errand in self._needs and self._queue.is_offering(self._needs[errand]))
            if is_moving and len(self.errands.open) == 1:
                monitor.stop(reason, now)
            elif is_moving:
                ahead = monitor.present(now) + self._steps(_GRACE) + monitor.timetable.stop_steps // 2
                self.errands.cut_short(errand, ahead, reason)
                self._needs[errand] = Need(Cause.GOAL, reason, [], self._clock(), monitor.present(now), errand)
            else:
                errand.give_up(list(errand.aims), reason)

    def poll(self, surroundings: Surroundings) -> None:
        monitor = self._monitor
        with self._access() as now:
            if monitor.kind == Kind.PREPARE:
                return
            self._follow_queue(surroundings, now)
            situation, present = self._situation(surroundings, now), monitor.present(now)
            self._ledger.note(present, surroundings, monitor.plan)
            if monitor.kind != Kind.FLY:
                self._queue.abandon()
                return
        threats = self._look_for_threats(situation, present)  # these two take long, and need no lock
        freed = self._look_for_free_goals(situation, present)
        with self._access() as now:
            if monitor.plan is not situation.plan:
                self._checked = ()
                self._wake()
                return
            self._note_threats(threats, surroundings, present, now)
            self._note_faults(present, now)
            for agent in freed:
                self._needs.setdefault(agent, Need(Cause.RETURN, "its goal is free", [agent], self._clock(), present))
            self._review_needs(surroundings, present, now)
            self.errands.review(present, self._steps(_KEPT))
            is_wanted = self._is_wanted(surroundings, now)
            if monitor.keep_open(is_wanted, now):
                self._queue.serve(self._needs.values(), situation, self.errands.aims, now, self._wake)
            self.errands.deliver(is_ending=not is_wanted)

    def close(self) -> list[Errand]:
        """Ends the goals that are left. Gives those that came too late for this flight, and may have the next."""
        with self._access():
            self._queue.abandon()
            return self.errands.close()

    def _steps(self, seconds: float) -> int:
        return math.ceil(seconds / self._monitor.scenario.dt - 1e-9)

    def _situation(self, surroundings: Surroundings, now: int) -> Situation:
        """From the first step that an order could still change."""
        monitor = self._monitor
        first = max(monitor.present(now) + monitor.notice + 1, 0)
        least = monitor.timetable.stop_steps // 2 + self._steps(_LEAST_WARNING)
        foresight = max(self._steps(monitor.rules.foresight) - monitor.notice - 1, least)
        return Situation(monitor.plan, surroundings, monitor.rules, first, monitor.time_of(first), foresight)

    def _follow_queue(self, surroundings: Surroundings, now: int) -> None:
        if (replan := self._queue.advance(self._situation(surroundings, now), now)) is None:
            return
        need, offer = replan.needs[0], replan.offer
        names = tuple(agent.name for agent in offer.scenario.agents)
        handover = Handover(offer.step, need.words, names, replan.done - need.since, replan.risk.probability)
        self._ledger.enter(handover)
        if (errand := need.errand) and errand.aims:
            self._begin(errand, replan, handover)
        self.errands.take(offer.segments, replan.blockers)
        for served in replan.needs:
            key = served.errand or served.agents[0]
            served.delays = 0
            if served.cause != Cause.THREAT and self._needs.get(key) is served:  # a threat goes once it is checked
                del self._needs[key]
        self._on_handover(handover, offer.segments)

    def _begin(self, errand: Errand, replan: Replan, handover: Handover) -> None:
        if not errand.has_plan:
            errand.report = replace(errand.report, rounds=len(replan.plan.rounds), planning_seconds=handover.seconds)
            sources = sources_of((risk, "") for risk in replan.risk.contributors)
            errand.report = replace(errand.report, flight_risk=handover.flight_risk, flight_risk_sources=sources)
        self.errands.begin(errand, handover.step)

    def _look_for_threats(self, situation: Situation, present: int) -> dict[int, Threat] | None:
        """None if nothing has changed since the last look."""
        checked = present, situation.plan, situation.surroundings
        if checked == self._checked:
            return None
        self._checked = checked
        return self._watch.check(situation, self._monitor.timetable.stop_steps // 2 + 1)

    def _look_for_free_goals(self, situation: Situation, present: int) -> list[int]:
        is_tracking = bool(situation.surroundings.tracked)
        if present < self._looked[0] + self._steps(_LOOK_PERIOD) and is_tracking == self._looked[1]:
            return []
        self._looked = present, is_tracking
        waiting = [agent for agent in self.errands.blocked if agent not in self._needs]
        freed = []
        for agent in waiting:
            goal, (blocker, _) = self.errands.aims[agent].goal_position, self.errands.blocked[agent]
            if not situation.resting_places(agent, goal, ()).blocker(goal, 0, strict=blocker.stays):
                freed.append(agent)
        return freed

    def _note_threats(self, threats: dict[int, Threat] | None, seen: Surroundings, present: int, now: int) -> None:
        since = seen.heard if seen is not self._surroundings and seen.heard else self._clock()
        self._surroundings = seen
        if threats is None:
            return
        self._needs = {key: need for key, need in self._needs.items() if need.cause != Cause.THREAT or key in threats}
        for agent, threat in threats.items():
            need = self._needs.get(agent)
            if need is None or need.cause != Cause.THREAT:
                need = self._needs[agent] = Need(Cause.THREAT, f"{threat.name} is in the way", [agent], since, present)
            need.is_pressing = threat.is_pressing
            had_its_chance = need.rounds or need.is_exhausted or present >= need.step + self._steps(_GRACE)
            if need.is_pressing and had_its_chance and not self._queue.is_offering(need):
                name = self._monitor.registry.names[agent]
                self._monitor.stop(f"{threat.name} is in the way of {name}, and {need.error}", now)

    def _note_faults(self, present: int, now: int) -> None:
        monitor = self._monitor
        for agent, words in list(monitor.faults.items()):
            if agent not in monitor.plan.lost:
                self._note_stray(agent, words, present, now)
        for agent in monitor.plan.lost:
            if agent not in self._resting:
                self._needs.pop(agent, None)
                self.errands.lose(agent, still_to_pass(monitor.plan, agent, present))
            place = monitor.registry.last_seen[agent].copy()
            since, then = self._resting.get(agent, (present, place))
            if not (monitor.may_join(agent, now) and np.linalg.norm(place - then) < _STILL):
                since, then = present, place
                self._needs.pop(agent, None)
            self._resting[agent] = since, then
            is_sound = self._strays.get(agent, (0, 0))[1] < _MOST_STRAYS
            if is_sound and present >= since + self._steps(_STILL_TIME) and agent not in self._needs:
                self.errands.find(agent, place)
                self._needs[agent] = Need(Cause.JOIN, "it joins", [agent], self._clock(), present)
        self._resting = {agent: rest for agent, rest in self._resting.items() if agent in monitor.plan.lost}

    def _note_stray(self, agent: int, words: str, present: int, now: int) -> None:
        need = self._needs.get(agent)
        if need is None or need.cause > Cause.STRAY:
            last, count = self._strays.get(agent, (present, 0))
            self._strays[agent] = present, 1 + count * (present - last < self._steps(_STRAY_MEMORY))
            need = self._needs[agent] = Need(Cause.STRAY, words, [agent], self._clock(), present)
        if self._strays.get(agent, (0, 0))[1] >= _MOST_STRAYS:
            self._monitor.drop([agent], f"{words}, again and again", now)
        elif (need.rounds or present > need.step + self._steps(_STRAY_PATIENCE)) and not self._queue.is_offering(need):
            self._monitor.drop([agent], f"{words}, and {need.error}", now)

    def _review_needs(self, surroundings: Surroundings, present: int, now: int) -> None:
        """Drops those that are over, and lets those whose tactics have all failed begin again or end."""
        for key, need in list(self._needs.items()):
            if self._queue.is_offering(need):
                continue
            if errand := need.errand:
                need.agents = [agent for agent in errand.aims if agent not in self._monitor.plan.lost]
                if rival := self.errands.rival(errand):
                    need.not_before = present + 1
                    if present >= need.step + self._steps(_PAUSE):  # the other's next goal may be just behind
                        self.errands.refuse(errand, rival)
                        need.agents = []
                if not need.agents:
                    del self._needs[key]
                    if errand.aims:  # they are all lost
                        self.errands.begin(errand, present)
            if need.is_exhausted and key in self._needs:
                self._exhaust(key, need, surroundings, present, now)
        if self._queue.replan and not any(need in self._needs.values() for need in self._queue.replan.needs):
            self._queue.abandon()

    def _exhaust(self, key: int | Errand, need: Need, surroundings: Surroundings, present: int, now: int) -> None:
        need.rounds += 1
        need.failures = need.delays = 0
        need.not_before = present + self._steps(_PAUSE) * min(need.rounds, 1 if need.cause == Cause.THREAT else 10)
        if errand := need.errand:
            may_pass = surroundings.moves or self._monitor.plan.end(self._monitor.plan.flying) > present
            if need.rounds >= (_GOAL_ROUNDS if may_pass and need.is_curable else 1):
                del self._needs[key]
                if errand.is_cancelled:
                    self._monitor.stop(need.words, now)
                else:
                    self.errands.refuse(errand, need.error)
        elif need.cause == Cause.THREAT and self._monitor.plan.end(need.agents) <= present:
            self._watch.acquit(need.agents[0])

    def _is_wanted(self, surroundings: Surroundings, now: int) -> bool:
        """Whether the flight must stay open."""
        has_work = self._queue.replan or any(not need.rounds or need.errand for need in self._needs.values())
        waits = self.errands.are_under_way(blocked_only=not (self._monitor.rules.goes_on or surroundings.moves))
        is_joining = any(self._monitor.may_join(agent, now) for agent in self.errands.owed if agent not in self._needs)
        return bool(has_work or waits or is_joining or (surroundings.tracked and self.keeps_watch))
