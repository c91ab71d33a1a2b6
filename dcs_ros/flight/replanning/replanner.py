"""Keeps a flight's plan fit for its goals, its obstacles and its agents, or else stops the swarm."""

import math
from collections.abc import Callable, Collection
from concurrent.futures import Executor
from contextlib import AbstractContextManager
from dataclasses import replace

from dcs_ros.files.report import Handover
from dcs_ros.flight.control.protocol import Kind
from dcs_ros.flight.replanning.errand import Errand, ErrandBook
from dcs_ros.flight.replanning.fault_watch import FaultWatch
from dcs_ros.flight.replanning.ledger import Ledger
from dcs_ros.flight.replanning.need import Cause, Need, Needs
from dcs_ros.flight.replanning.replan import Planners, Replan
from dcs_ros.flight.replanning.replan_queue import ReplanQueue
from dcs_ros.flight.replanning.situation import Situation
from dcs_ros.flight.replanning.surroundings import Surroundings
from dcs_ros.flight.replanning.tactics import DIRECT, ESCAPE
from dcs_ros.flight.replanning.threats import Threat, ThreatWatch, threats_within
from dcs_ros.flight.supervision.flight_monitor import FlightMonitor
from dcs_ros.flight.supervision.forecast import sources_of

_GRACE = 0.6  # s that planning gets for a threat which is first seen within a stop's reach; twice if it queues
_LEAST_WARNING = 0.7  # s by which the foresight exceeds a stop's reach
_PAUSE = 0.5  # s before a need is tried anew
_LOOK_PERIOD = 0.2  # s between two looks at a goal that is taken
_LULL = 0.12  # s for which a check stays good, so that a tracker's next message mostly comes first
_GOAL_ROUNDS = 4  # of all tactics, while things move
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
        self._faults = FaultWatch(monitor, self.errands, self._queue, clock)
        self.keeps_watch = True
        """Whether tracked obstacles keep the flight open."""
        self._needs: Needs = {}
        self._checked: tuple[object, ...] = ()
        self._checked_at = 0
        self._surroundings: Surroundings | None = None
        self._looked = 0, False  # the step of the last look at the goals that are taken, and if anything was tracked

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
        freed = [] if self._has_new(threats) else self._look_for_free_goals(situation, present)
        with self._access() as now:
            if monitor.plan is not situation.plan:
                self._checked = ()
                self._wake()
                return
            self._note_threats(threats, surroundings, present, now)
            self._faults.review(self._needs, present, now)
            for agent in freed:
                self._needs.setdefault(agent, Need(Cause.RETURN, "its goal is free", [agent], self._clock(), present))
            self._review_needs(surroundings, present, now)
            self.errands.review(present, self._steps(_KEPT))
            is_wanted = self._is_wanted(surroundings, now)
            if monitor.keep_open(is_wanted, now):
                self._queue.serve(self._needs.values(), situation, self.errands.aims, now, self._wake)
            self.errands.deliver(is_ending=not is_wanted)

    def abandon(self) -> None:
        """Gives up the planning that is under way. Any thread may call this."""
        self._queue.abandon()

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
        first = max(monitor.present(now) + monitor.clock.notice + 1, 0)
        least = monitor.timetable.stop_steps // 2 + self._steps(_LEAST_WARNING)
        foresight = max(self._steps(monitor.rules.foresight) - monitor.clock.notice - 1, least)
        return Situation(monitor.plan, surroundings, monitor.rules, first, monitor.clock.time_of(first), foresight)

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
        situation = self._situation(replan.situation.surroundings, now)
        threatened = [served.agents[0] for served in replan.needs if served.cause == Cause.THREAT]
        too_late = threats_within(situation, threatened, offer.step - situation.step)  # these keep their deadline
        for served in replan.needs:
            if served.errand:  # its other agents may be yet to come
                served.begin_again()
            elif self._needs.get(served.agents[0]) is served and served.agents[0] not in too_late:
                del self._needs[served.agents[0]]
        self._on_handover(handover, offer.segments)

    def _begin(self, errand: Errand, replan: Replan, handover: Handover) -> None:
        if not errand.has_plan:
            errand.report = replace(errand.report, rounds=len(replan.plan.rounds), planning_seconds=handover.seconds)
            sources = sources_of((risk, "") for risk in replan.risk.contributors)
            errand.report = replace(errand.report, flight_risk=handover.flight_risk, flight_risk_sources=sources)
        self.errands.begin(errand, replan.movers, handover.step)

    def _look_for_threats(self, situation: Situation, present: int) -> dict[int, Threat] | None:
        """None if nothing has changed since the last look. Until there is a threat, a little time is no change."""
        checked = situation.plan, situation.surroundings
        is_calm = all(need.cause != Cause.THREAT for need in self._needs.values())
        if checked == self._checked and (present - self._checked_at) * situation.plan.scenario.dt <= _LULL * is_calm:
            return None
        self._checked, self._checked_at = checked, present
        return self._watch.check(situation, self._monitor.timetable.stop_steps // 2 + 1 + self._steps(_GRACE / 2))

    def _has_new(self, threats: dict[int, Threat] | None) -> bool:
        return any(agent not in self._needs for agent in threats or ())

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
            if threat.is_pressing and not need.is_pressing and need.is_curable:  # the last resorts have their turn
                need.begin_again()
                need.failed.add(DIRECT)
                need.step = need.not_before = max(need.step, present - self._steps(_GRACE / 2))
            need.is_pressing = threat.is_pressing
            has_missed = need.delays or ESCAPE in need.failed
            waited = present - need.step >= self._steps(_GRACE if has_missed else 2 * _GRACE)
            if need.is_pressing and (need.rounds or need.is_exhausted or waited) and not self._queue.is_offering(need):
                name = self._monitor.registry.names[agent]
                self._monitor.stop(f"{threat.name} is in the way of {name}, and {need.error}", now)

    def _review_needs(self, surroundings: Surroundings, present: int, now: int) -> None:
        """Drops those that are over, and lets those whose tactics have all failed begin again or end."""
        for key, need in list(self._needs.items()):
            if self._queue.is_offering(need):
                continue
            if need.errand:
                self._review_goal(need, need.errand, surroundings, present)
            if not need.agents:
                del self._needs[key]
            elif need.is_exhausted:
                self._exhaust(need, surroundings, present, now)
        if self._queue.replan and not any(need in self._needs.values() for need in self._queue.replan.needs):
            self._queue.abandon()

    def _review_goal(self, need: Need, errand: Errand, surroundings: Surroundings, present: int) -> None:
        """Chooses the agents that are planned next. Among moving obstacles a plan for many is soon out of date."""
        if not errand.has_plan and (rival := self.errands.rival(errand)):
            need.not_before = present + 1
            if present >= need.step + self._steps(_PAUSE):  # the other's next goal may be just behind
                self.errands.refuse(errand, list(errand.aims), rival)
        waiting = sorted(errand.unplanned.difference(self._monitor.plan.lost))
        if errand.unplanned and not waiting:
            self.errands.begin(errand, errand.unplanned, present)
        if len(waiting) > 1 and surroundings.moves and not need.is_split and (need.tries or need.was_overtaken):
            need.is_split = True
            need.begin_again()
        need.agents = waiting[:1] if need.is_split else waiting

    def _exhaust(self, need: Need, surroundings: Surroundings, present: int, now: int) -> None:
        plan, errand = self._monitor.plan, need.errand
        need.begin_again(need.rounds + 1)
        need.not_before = present + self._steps(_PAUSE) * min(need.rounds, 1 if need.cause == Cause.THREAT else 10)
        may_pass = need.is_curable and (surroundings.moves or plan.end(plan.flying) > present)
        if errand and errand.is_cancelled:
            self._monitor.stop(need.words, now)
        elif errand and need.rounds >= (_GOAL_ROUNDS if may_pass else 1):
            self.errands.refuse(errand, need.agents, need.error)
            need.agents = []
            need.begin_again()
        elif need.cause == Cause.THREAT and plan.end(need.agents) <= present:
            self._watch.acquit(need.agents[0])

    def _is_wanted(self, surroundings: Surroundings, now: int) -> bool:
        """Whether the flight must stay open."""
        has_work = self._queue.replan or any(not need.rounds or need.errand for need in self._needs.values())
        monitor = self._monitor
        is_moving = monitor.plan.end(monitor.plan.flying) > monitor.step
        may_change = is_moving and (monitor.rules.goes_on or surroundings.moves)
        is_joining = any(monitor.may_join(agent, now) for agent in self.errands.owed if agent not in self._needs)
        keeps_watch = surroundings.tracked and self.keeps_watch
        return bool(has_work or may_change or is_joining or keeps_watch or self.errands.waits_for_room)
