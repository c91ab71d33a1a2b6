"""One flight as the mission node sees it: the start, the lease, the handovers and the faults."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from dcs_ros.flight import NS
from dcs_ros.flight.control.protocol import Kind, Order, Phase, Terms
from dcs_ros.flight.control.timetable import OPEN_END
from dcs_ros.flight.supervision.controller_registry import Contact, ControllerRegistry, listed
from dcs_ros.flight.supervision.flight_clock import FlightClock
from dcs_ros.flight.supervision.flight_log import FlightLog
from dcs_ros.flight.supervision.forecast import Forecast
from dcs_ros.flight.supervision.handover import Offer, Standing
from dcs_ros.flight.supervision.lookout import Lookout, Trouble
from dcs_ros.flight.supervision.preflight import Preflight, Rules
from dcs_ros.flight.supervision.result import Flown
from dcs_ros.flight.supervision.running_plan import RunningPlan, Whereabouts
from dcs_ros.flight.supervision.whereabouts import of_dropped

_MOST_FAULTS = 3  # named after the first


class FlightMonitor:
    """Once it is open: `hear` each status, `advance` often and keep sending `order`, until `kind` is END.

    Send the parcels of `offer` whenever it is `unsent`. Agents are named by their indices.
    """

    def __init__(
        self,
        forecast: Forecast,
        registry: ControllerRegistry,
        rules: Rules,
        absent: Mapping[int, Whereabouts] | None = None,
    ) -> None:
        self.forecast = forecast
        self.scenario = scenario = forecast.scenario
        self.registry, self.rules = registry, rules
        self.timetable = timetable = replace(forecast.timetable)
        timeouts = rules.link_timeout, rules.state_timeout
        self.terms = Terms(0, timetable.stop_steps, *timeouts, -timetable.first, timetable.braking_steps, rules.goes_on)
        self.kind = Kind.PREPARE
        self.reason = ""
        self.step = self.timetable.first - 1
        """The latest step that every live group has commanded."""
        self.plan = replace(RunningPlan.of(scenario, rules.pacing.exact, forecast.segments()), lost=absent or {})
        self.log = FlightLog(registry)
        self.oldest = timetable.first
        """Nobody will ask about earlier steps."""
        self.offer: Offer | None = None
        """The latest handover."""
        self.faults: dict[int, str] = {}
        """What is wrong with each agent that the swarm goes on with, or without."""
        self.clock = FlightClock(scenario.dt, rules)
        self._lookout = Lookout(self.plan, registry, rules)
        wanted = ~np.isin(np.arange(len(scenario.agents)), list(self.plan.lost))
        self._preflight = Preflight(forecast, registry, rules, wanted)
        self._dropped = dict.fromkeys(self.plan.lost, (0, 0))  # the last handover before, and the first order after
        self._sequence = self._withdrawn = 0
        self._moved: int | None = None  # when the flight last made progress
        self._leases: dict[Contact, int] = {}  # of the groups that are in the flight
        self._steps: dict[Contact, int] = {}
        self._checked = max(-self.clock.notice - 2, timetable.first // 2)
        """The step of the lead-in from which agents must be at their starts. A stop then still begins before step 0."""

    @property
    def news(self) -> tuple[object, ...]:
        """It changes when an order should go out at once."""
        timetable = self.timetable
        return self.kind, timetable.until, timetable.horizon, timetable.stop_steps, self._withdrawn, len(self._dropped)

    @property
    def handovers(self) -> int:
        """How many have been offered."""
        return self.offer.number if self.offer else 0

    def open(self, flight: int) -> None:
        """Names the flight, and forgets what was known of the clocks."""
        self.terms = self.terms._replace(flight=flight)
        for contact in self.registry.contacts.values():
            contact.ahead = -math.inf, math.inf

    def order(self, now: int) -> Order:
        self._sequence += 1
        timetable = self.timetable
        return Order(
            *(self.terms.flight, self._sequence, self.kind, now, self.clock.start),
            *(timetable.until, timetable.horizon, timetable.stop_steps, self._withdrawn),
            tuple(self.registry.names[agent] for agent in self._dropped),
            tuple(handover for handover, _ in self._dropped.values()),
        )

    def stop(self, reason: str, now: int) -> None:
        """Calls off the start, or orders the stop for as soon as every group can have heard of it."""
        if self.kind == Kind.PREPARE:
            self.kind, self.reason = Kind.END, reason
        elif self.kind == Kind.FLY and self.step < self.timetable.horizon:
            self._stop_at(reason, min(self.clock.step_at(now, 1) + 1, *self._leases.values()), now)

    def hear(self, contact: Contact, now: int) -> None:
        """Notes the status that the registry has just taken, and looks for faults in it."""
        status = contact.status
        self._settle(now)
        if contact not in self._leases:
            if self.kind != Kind.PREPARE:
                self.log.enter(self.step + 1, contact)
            return
        if status.flight != self.terms.flight or status.phase < Phase.ACTIVE:
            return
        if status.phase == Phase.DONE and status.step < max(self._steps[contact], self.timetable.first):
            words = f"the controller of {listed(status.agents)} missed the start or was restarted"
            if not self._go_on_without(contact, words, now):
                self.stop(words, now)
            return
        self._leases[contact] = status.until
        if status.final and status.until < self.timetable.horizon:
            words = f"the controller of {listed(status.agents)} lost the mission node"
            if self._go_on_without(contact, words, now):
                return
            self._halt(words, status.until, now, status.stop_steps)
        if status.phase == Phase.DONE or not self._steps[contact] < status.step <= self._last_step:
            return
        is_checked = self._steps[contact] < self._checked <= status.step < 0
        self._steps[contact] = status.step
        self._moved = now
        self.log.enter(status.step, contact)
        if self.kind != Kind.END:
            self._look_for_faults(contact, is_checked, now)

    def advance(self, now: int) -> None:
        self._moved = now if self._moved is None else self._moved
        if self.kind == Kind.PREPARE:
            self._prepare(now, (now - self._moved) / NS)
        elif self.kind != Kind.END:
            self._settle(now)
            self._watch(now, (now - self._moved) / NS)

    def present(self, now: int) -> int:
        """The step that is being flown."""
        return self.clock.step_at(self.rules.pacing.time(now, self.clock.time_of(self.step)))

    def keep_open(self, wanted: bool, now: int) -> bool:
        """Keeps the flight from ending, or lets it end with its policies. Tells whether it can take a handover."""
        timetable = self.timetable
        unheard = self.rules.pacing.stop_step(self.clock.step_at(now, 2), timetable.until)
        if self.kind == Kind.FLY and unheard < timetable.horizon:  # else some group may be about to finish
            end = max(self.plan.end(self.plan.flying), 1)
            timetable.revise(OPEN_END if wanted else end, timetable.stop_steps)
        return self.kind == Kind.FLY and timetable.horizon == OPEN_END

    def soonest_handover(self, agents: Collection[int], now: int) -> int:
        """The first step at which these agents could change to policies that were ready now."""
        if len(self._groups_of(agents, now)) > 1:
            return max(self.timetable.stop_way.stop, 1)
        return max(self.present(now) + 2, 1)

    def hand_over(self, offer: Offer, now: int) -> None:
        """Begins a handover, whose number is the next. Its `standing` tells what comes of it."""
        assert not (self.offer and self.offer.is_open)
        self.offer = offer
        offer.groups = self._groups_of(offer.segments, now)
        self.timetable.revise(self.timetable.horizon, max(self.timetable.stop_steps, offer.stop_steps))
        self._settle(now)

    def drop(self, agents: Iterable[int], reason: str, now: int) -> None:
        """Goes on without these agents, which become obstacles."""
        offer, present = self.offer, max(self.present(now), self.step)
        lost = dict(self.plan.lost)
        for agent in agents:
            offered = offer.unsure.get(agent) if offer else None
            lost[agent] = of_dropped(self.plan, agent, offered, self.timetable, self.log, self.rules, present)
            self._dropped[agent] = self.handovers, self._sequence + 1
            self._lookout.ignore([agent])
            self.faults[agent] = reason
        self.plan = replace(self.plan, lost=lost)
        if offer and offer.standing == Standing.POSED:
            offer.standing = Standing.MISSED

    def may_join(self, agent: int, now: int) -> bool:
        """Whether a lost agent has a fresh state, and one controller, which holds it and would take a policy."""
        groups = self._groups_of([agent], now)
        if len(groups) != 1 or self.registry.stale()[agent]:
            return False
        status = groups[0].status
        if status.phase != Phase.ACTIVE:
            return True
        return status.flight == self.terms.flight and not status.final and status.sequence >= self._dropped[agent][1]

    def flown(self, first: int, end: int | None = None) -> Flown:
        """The steps from `first` to `end`, or to the end of the flight."""
        timetable = self.timetable
        end = min(timetable.end, max(self._steps.values(), default=self.step) + 1) if end is None else end
        plan = self._lookout.flown(self.plan, timetable)
        return Flown(plan, first, self.log.of_all(first, max(end, first)), has_left=timetable.until > 0)

    @property
    def _last_step(self) -> int:
        """No group can have commanded a later one, even if it has not heard of a stop."""
        timetable = self.timetable
        lease = math.ceil(2 * self.rules.link_timeout / self.scenario.dt)
        return timetable.end + lease + timetable.stop_steps + timetable.braking_steps

    def _groups_of(self, agents: Collection[int], now: int) -> list[Contact]:
        """Those in the flight, or for agents that it goes on without, any that are live."""
        groups = self.registry.live(now) if self.plan.lost.keys() & agents else self._leases
        return [group for group in groups if not group.roster.isdisjoint(agents)]

    def _prepare(self, now: int, waited: float) -> None:
        groups = self.registry.live(now)
        delay, patience = self._preflight.delay(groups, self.terms.flight)
        if refusal := self._preflight.refusal(groups, not delay) or (waited > patience and delay):
            self.stop(f"nothing flew: {refusal}", now)
        elif not delay:
            self.clock.start = (
                self.rules.pacing.time(now, groups[0].status.stamp) - self.timetable.first * self.clock.period
            )
            self._leases = dict.fromkeys(groups, self.timetable.until)
            self._steps = dict.fromkeys(groups, self.step)
            self.kind = Kind.FLY
            self._moved = now

    def _settle(self, now: int) -> None:
        """Takes the handover as far as the groups' answers allow."""
        offer, timetable = self.offer, self.timetable
        if offer is None or not offer.is_open:
            return
        if offer.standing == Standing.POSED:
            offer.send_if_confirmed(timetable, self._leases, self.present(now))
        offer.settle(self.terms.flight, self._leases)
        if offer.standing == Standing.TAKEN:
            self._commit(offer)
        elif offer.standing == Standing.SENT and offer.is_shared:
            if self.clock.runs_out(offer.longest_lease(timetable), now, 3):
                offer.standing, offer.withdrawal = Standing.WITHDRAWN, self._sequence + 1
                self._withdrawn = offer.number
        elif offer.standing == Standing.SENT and offer.joining and self.present(now) > offer.step + self.clock.notice:
            self.drop(offer.segments, f"the controller of {self.registry.in_words(offer.segments)} did not join", now)
            offer.standing = Standing.MISSED

    def _commit(self, offer: Offer) -> None:
        segments = {i: part for i, part in offer.segments.items() if self._dropped.get(i, (0, 0))[0] < offer.number}
        self.plan = self.plan.handed_over(segments, self.oldest)
        for agent in segments:
            if self.faults.pop(agent, None) is not None or offer.joining:
                self._lookout.watch_from([agent], offer.step)
        for group in offer.groups:
            if offer.joining and group not in self._leases:
                self._leases[group], self._steps[group] = group.status.until, self.step

    def _look_for_faults(self, contact: Contact, is_checked: bool, now: int) -> None:
        fault = self._lookout.fault(self.plan, self.timetable, contact, is_checked and self.kind == Kind.FLY)
        if fault is None:
            return
        goes_on = self.rules.goes_on and self.kind == Kind.FLY
        if goes_on and fault.trouble == Trouble.STALE and len(fault.agents) < len(self.plan.flying):
            self.drop(fault.agents, fault.words, now)
        elif goes_on and fault.trouble == Trouble.ASTRAY and self.timetable.horizon == OPEN_END:
            self._lookout.watch_from(fault.agents, OPEN_END)
            self.faults.update(dict.fromkeys(fault.agents, fault.words))
        else:
            self._lookout.ignore(fault.agents)
            self._fault(fault.words, now)

    def _fault(self, words: str, now: int) -> None:
        """The first fault stops the swarm. Later ones can stop it no more, and are added to the reason."""
        if self.kind == Kind.FLY:
            self.stop(words, now)
            self._halt(words, self.timetable.until, now)  # after step T there is only the report to change
        elif self.reason.count("; then ") < _MOST_FAULTS:
            self.reason += f"; then {words}"

    def _go_on_without(self, group: Contact, reason: str, now: int) -> bool:
        """Drops a group and its agents, if the swarm is to do so and others are left to fly."""
        if not (self.rules.goes_on and self.kind == Kind.FLY and set(self.plan.flying) - group.roster):
            return False
        offer = self.offer
        offered = offer.unsure if offer else {}
        self.drop([i for i in group.agents.tolist() if i not in self.plan.lost or i in offered], reason, now)
        del self._leases[group], self._steps[group]
        if offer and offered and not self._leases.keys() & offer.groups:
            offer.standing = Standing.MISSED
        return True

    def _watch(self, now: int, waited: float) -> None:
        timetable, pacing = self.timetable, self.rules.pacing
        live = [group for group in self._leases if self.registry.is_live(group, now)]
        for group, lease in list(self._leases.items()):
            if group not in live and self._steps[group] < timetable.last:
                words = f"the controller of {listed(group.status.agents)} fell silent"
                if not self._go_on_without(group, words, now):
                    self._stop_at(words, lease, now, group.status.stop_steps)
        flying = [group for group in live if group.status.phase != Phase.DONE]
        self.step = min((self._steps[group] for group in flying), default=self.step)
        patience = 2 * self.rules.link_timeout
        if not flying and not pacing.runs_on(timetable.end - self.clock.step_at(now)):
            self.kind = Kind.END
        elif stall := pacing.stall(waited, patience):
            self._halt(stall, self.step, now)
            self.kind = Kind.END
        elif pacing.runs_out(timetable.end + patience // self.scenario.dt + 1 - self.clock.step_at(now)):
            self.reason = self.reason or f"the controller of {listed(flying[0].status.agents)} hangs"
            self.kind = Kind.END
        elif self.kind == Kind.FLY:
            self._renew(now)

    def _renew(self, now: int) -> None:
        """Moves the lease on once all have confirmed it, or stops at the oldest one before that runs out."""
        timetable, offer = self.timetable, self.offer
        slowest = min(self._leases, key=lambda group: (self._leases[group], group.status.phase))
        lease = self._leases[slowest]
        running_out = self.clock.runs_out(lease, now, 1)
        if lease == timetable.until and slowest.status.phase >= Phase.ACTIVE:
            wanted = self.rules.pacing.lease(
                self.clock.step_at(now + round(2 * self.rules.link_timeout * NS)), self._passed()
            )
            if offer and offer.is_shared and offer.is_open:
                wanted = min(wanted, offer.longest_lease(timetable))
                if running_out and wanted <= lease:
                    self._halt(
                        f"the controllers of {self.registry.in_words(offer.segments)} did not agree on a plan",
                        lease,
                        now,
                    )
            timetable.extend(wanted)
        elif running_out:
            words = f"the controller of {listed(slowest.status.agents)} did not answer in time"
            if not self._go_on_without(slowest, words, now):
                self._halt(words, lease, now, slowest.status.stop_steps)

    def _passed(self) -> int:
        """The last step that is over. A simulator does not wait for a newcomer, which may then never command it."""
        if not self.rules.goes_on:
            return self.step
        return max(self.step, self.clock.step_at(min(group.status.stamp for group in self._leases)) - 1)

    def _stop_at(self, reason: str, wanted: int, now: int, stop_steps: int = 0) -> None:
        self._halt(reason, self.rules.pacing.stop_step(wanted, self.timetable.until), now, stop_steps)

    def _halt(self, reason: str, step: int, now: int, stop_steps: int = 0) -> None:
        is_sound = stop_steps % 2 == 0 and self.terms.stop_steps <= stop_steps <= self.timetable.stop_steps
        self.timetable.halt(step, stop_steps * is_sound)
        if self.kind == Kind.FLY:
            self.kind, self.reason = Kind.STOP, reason
            self._moved = now
