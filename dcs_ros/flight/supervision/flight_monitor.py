"""One flight as the mission node sees it: the start, the lease, the faults, and the result."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from dcs_ros.arrays import Indices
from dcs_ros.files.report import Report
from dcs_ros.flight import NS
from dcs_ros.flight.control.protocol import Kind, Order, Phase, Terms
from dcs_ros.flight.recording import Recording
from dcs_ros.flight.supervision.controller_registry import Contact, ControllerRegistry, listed
from dcs_ros.flight.supervision.envelope import LEAST_MARGIN, Envelope
from dcs_ros.flight.supervision.forecast import Forecast
from dcs_ros.flight.supervision.preflight import Preflight, Rules
from dcs_ros.flight.supervision.result import summarise
from dcs_ros.safety.moments import Tubes

_NOTICE = 0.3  # s that a stop order is given to arrive, at most
_MOST_FAULTS = 3  # named after the first


class FlightMonitor:
    """Once it is open: `hear` each status, `advance` often and keep sending `order`, until `kind` is END."""

    def __init__(self, forecast: Forecast, registry: ControllerRegistry, rules: Rules) -> None:
        self.forecast = forecast
        self.scenario = scenario = forecast.scenario
        self.timetable = timetable = replace(forecast.timetable)
        timeouts = rules.link_timeout, rules.state_timeout
        self.terms = Terms(0, timetable.stop_steps, *timeouts, -timetable.first, timetable.braking_steps)
        self.kind = Kind.PREPARE
        self.reason = ""
        self.step = self.timetable.first - 1
        """The latest step that every live group has commanded."""
        self._registry = registry
        self._rules = rules
        planned = forecast.tubes(scenario.horizon)
        self._envelopes = {scenario.horizon: Envelope(planned, rules.stray_margin)}  # by the step of the stop
        self._at_start = Envelope(Tubes(*(part[:, :1] for part in vars(planned).values())), LEAST_MARGIN)
        self._blamed = np.zeros(len(scenario.agents), bool)
        self._preflight = Preflight(forecast, registry, rules)
        self._period = round(scenario.dt * NS)
        self._notice = round(min(_NOTICE, rules.link_timeout / 2) * NS)
        self._sequence = self._start = 0
        self._moved: int | None = None  # when the flight last made progress
        self._leases: dict[Contact, int] = {}
        self._steps: dict[Contact, int] = {}
        self._checked = max(-math.ceil(self._notice / self._period) - 2, timetable.first // 2)
        """The step of the lead-in from which agents must be at their starts. A stop then still begins before step 0."""
        rows = timetable.longest - timetable.first
        self._states, self._measurements = np.full((2, rows, len(registry.states)), np.nan)
        self._controls = np.full((rows, len(registry.controls)), np.nan)

    def open(self, flight: int) -> None:
        """Names the flight, and forgets what was known of the clocks."""
        self.terms = self.terms._replace(flight=flight)
        for contact in self._registry.contacts.values():
            contact.ahead = -math.inf, math.inf

    def order(self, now: int) -> Order:
        self._sequence += 1
        return Order(self.terms.flight, self._sequence, self.kind, now, self._start, self.timetable.until)

    def stop(self, reason: str, now: int) -> None:
        """Calls off the start, or orders the stop for as soon as every group can have heard of it."""
        if self.kind == Kind.PREPARE:
            self.kind, self.reason = Kind.END, reason
        elif self.kind == Kind.FLY and self.step < self.timetable.horizon:
            self._stop_at(reason, min(self._step_at(now + self._notice) + 1, *self._leases.values()), now)

    def hear(self, contact: Contact, now: int) -> None:
        """Notes the status that the registry has just taken, and looks for faults in it."""
        status = contact.status
        if contact not in self._steps or status.flight != self.terms.flight or status.phase < Phase.ACTIVE:
            return
        if status.phase == Phase.DONE and status.step < max(self._steps[contact], self.timetable.first):
            self.stop(f"the controller of {listed(status.agents)} missed the start or was restarted", now)
            return
        self._leases[contact] = status.until
        if status.final and status.until < self.timetable.horizon:
            self._halt(f"the controller of {listed(status.agents)} lost the mission node", status.until, now)
        if status.phase == Phase.DONE or not self._steps[contact] < status.step < self.timetable.longest:
            return
        is_checked = self._steps[contact] < self._checked <= status.step < 0
        self._steps[contact] = status.step
        self._moved = now
        row = status.step - self.timetable.first
        self._states[row, contact.state_slots] = states = self._registry.states[contact.state_slots]
        self._measurements[row, contact.state_slots] = status.measurements if len(status.measurements) else states
        self._controls[row, contact.control_slots] = status.controls
        if self.kind != Kind.END:
            self._look_for_faults(contact, is_checked, now)

    def advance(self, now: int) -> None:
        self._moved = now if self._moved is None else self._moved
        if self.kind == Kind.PREPARE:
            self._prepare(now, (now - self._moved) / NS)
        elif self.kind != Kind.END:
            self._watch(now, (now - self._moved) / NS)

    def time_of(self, step: int) -> int:
        """ns on the flight's clock, once the order to fly is given."""
        return self._start + step * self._period

    def result(self) -> Report:
        registry = self._registry
        states = [self._states[:, slots] for slots in registry.state_slots]
        controls = [self._controls[:, slots] for slots in registry.control_slots]
        return summarise(self.forecast, self.timetable, states, controls, self.reason)

    def recording(self, own_loops: Collection[str] = ()) -> Recording:
        """The steps under the policies."""
        registry = self._registry
        first = -self.timetable.first
        steps = max(self.timetable.until, 0)
        states = dict(zip(registry.names, registry.state_slots, strict=True))
        controls = dict(zip(registry.names, registry.control_slots, strict=True))
        return Recording.of(
            self.scenario,
            self.forecast.policies,
            {name: self._measurements[first : first + steps + 1, slots] for name, slots in states.items()},
            {name: self._controls[first : first + steps, slots] for name, slots in controls.items()},
            own_loops,
        )

    def _prepare(self, now: int, waited: float) -> None:
        groups = self._registry.live(now)
        delay, patience = self._preflight.delay(groups, self.terms.flight)
        if refusal := self._preflight.refusal(groups, not delay) or (waited > patience and delay):
            self.stop(f"nothing flew: {refusal}", now)
        elif not delay:
            self._start = self._rules.pacing.time(now, groups[0].status.stamp) - self.timetable.first * self._period
            self._leases = dict.fromkeys(groups, self.timetable.until)
            self._steps = dict.fromkeys(groups, self.step)
            self.kind = Kind.FLY
            self._moved = now

    def _look_for_faults(self, contact: Contact, is_checked: bool, now: int) -> None:
        """Among those of a group's agents that are not yet at fault."""
        step, timetable = contact.status.step, self.timetable
        agents = contact.agents[~self._blamed[contact.agents]]
        positions = self._registry.states[self._registry.position_slots[agents]]
        if (stale := np.isnan(positions).any(axis=1)).any():
            old = f"was over {self._rules.state_timeout:g} s old at step {step}"
            self._fault(f"the state of {self._blame(agents[stale])} {old}", now)
        elif is_checked and self.kind == Kind.FLY and not self._rules.pacing.exact:  # a model ends it as forecast
            strays, far = self._at_start.strays(agents, positions, 0)
            if len(strays):
                where = f"{far:.3f} m off it, which the scenario's noise rules out; raise noise_std or sensor_std"
                self._fault(f"{self._blame(strays)} did not settle at the plan's start, but {where}", now)
        elif step >= 0 and (timetable.until > 0 or not timetable.final):  # the lead-in is for finding the wind
            until = timetable.until if step > timetable.until else timetable.horizon
            if until not in self._envelopes:
                self._envelopes[until] = Envelope(self.forecast.tubes(until), self._rules.stray_margin)
            strays, far = self._envelopes[until].strays(agents, positions, step)
            if len(strays):
                self._fault(f"{self._blame(strays)} strayed {far:.2f} m from the planned path at step {step}", now)

    def _blame(self, agents: Indices) -> str:
        self._blamed[agents] = True
        return listed([self._registry.names[index] for index in agents])

    def _fault(self, words: str, now: int) -> None:
        """The first fault stops the swarm. Later ones can stop it no more, and are added to the reason."""
        if self.kind == Kind.FLY:
            self.stop(words, now)
            self._halt(words, self.timetable.until, now)  # after step T there is only the report to change
        elif self.reason.count("; then ") < _MOST_FAULTS:
            self.reason += f"; then {words}"

    def _watch(self, now: int, waited: float) -> None:
        timetable, pacing = self.timetable, self._rules.pacing
        live = [group for group in self._leases if self._registry.is_live(group, now)]
        for group, lease in self._leases.items():
            if group not in live and self._steps[group] < timetable.last:
                self._stop_at(f"the controller of {listed(group.status.agents)} fell silent", lease, now)
        flying = [group for group in live if group.status.phase != Phase.DONE]
        self.step = min((self._steps[group] for group in flying), default=self.step)
        patience = 2 * self._rules.link_timeout
        if not flying and not pacing.runs_on(timetable.end - self._step_at(now)):
            self.kind = Kind.END
        elif stall := pacing.stall(waited, patience):
            self._halt(stall, self.step, now)
            self.kind = Kind.END
        elif pacing.runs_out(timetable.end + patience // self.scenario.dt + 1 - self._step_at(now)):
            self.reason = self.reason or f"the controller of {listed(flying[0].status.agents)} hangs"
            self.kind = Kind.END
        elif self.kind == Kind.FLY:
            self._renew(now)

    def _renew(self, now: int) -> None:
        """Moves the lease on once all have confirmed it, or stops at the oldest one before that runs out."""
        slowest = min(self._leases, key=lambda group: (self._leases[group], group.status.phase))
        lease = self._leases[slowest]
        if lease == self.timetable.until and slowest.status.phase >= Phase.ACTIVE:
            wanted = self._step_at(now + round(2 * self._rules.link_timeout * NS))
            self.timetable.extend(self._rules.pacing.lease(wanted, self.step))
        elif self._rules.pacing.runs_out(lease - self._step_at(now + self._notice)):
            self._halt(f"the controller of {listed(slowest.status.agents)} did not answer in time", lease, now)

    def _stop_at(self, reason: str, wanted: int, now: int) -> None:
        self._halt(reason, self._rules.pacing.stop_step(wanted, self.timetable.until), now)

    def _halt(self, reason: str, step: int, now: int) -> None:
        self.timetable.halt(step)
        if self.kind == Kind.FLY:
            self.kind, self.reason = Kind.STOP, reason
            self._moved = now

    def _step_at(self, time: int) -> int:
        return (time - self._start) // self._period
