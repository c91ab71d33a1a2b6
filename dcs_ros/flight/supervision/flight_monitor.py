"""One flight as the mission node sees it: the start, the lease, the faults, and the result."""

import math
from collections.abc import Mapping

import numpy as np

from dcs_ros.files.report import Report
from dcs_ros.flight import NS
from dcs_ros.flight.control.protocol import Kind, Order, Phase, Terms
from dcs_ros.flight.control.timetable import Timetable, stop_steps
from dcs_ros.flight.recording import Recording
from dcs_ros.flight.supervision.controller_registry import Contact, ControllerRegistry, listed
from dcs_ros.flight.supervision.envelope import Envelope
from dcs_ros.flight.supervision.preflight import Preflight, Rules
from dcs_ros.flight.supervision.result import summarise
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Scenario
from dcs_ros.safety.moments import tubes

_NOTICE = 0.3  # s that a stop order is given to arrive, at most


class FlightMonitor:
    """Once it is open: `hear` each status, `advance` often and keep sending `order`, until `kind` is END."""

    def __init__(
        self, scenario: Scenario, policies: Mapping[str, Policy], registry: ControllerRegistry, rules: Rules
    ) -> None:
        self.scenario, self.policies = scenario, policies
        self.terms = Terms(0, stop_steps(scenario, policies), rules.link_timeout, rules.state_timeout)
        self.timetable = Timetable.of(scenario, rules.pacing, self.terms.stop_steps)
        self.kind = Kind.PREPARE
        self.reason = ""
        self.step = self.timetable.first - 1
        """The latest step that every live group has commanded."""
        self._registry = registry
        self._rules = rules
        self._envelope = Envelope(tubes(scenario, policies), rules.stray_margin)
        self._preflight = Preflight(scenario, self._envelope, registry, rules)
        self._period = round(scenario.dt * NS)
        self._notice = round(min(_NOTICE, rules.link_timeout / 2) * NS)
        self._sequence = self._start = 0
        self._moved: int | None = None  # when the flight last made progress
        self._leases: dict[Contact, int] = {}
        self._steps: dict[Contact, int] = {}
        rows = scenario.horizon + self.terms.stop_steps + self.timetable.settling_steps
        self._states = np.full((rows, len(registry.states)), np.nan)
        self._controls = np.full((rows, len(registry.controls)), np.nan)

    def open(self, flight: int) -> None:
        """Names the flight, and forgets what was known of the clocks."""
        self.terms = self.terms._replace(flight=flight)
        for contact in self._registry.contacts.values():
            contact.skew = 0.0, math.inf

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
        if status.phase == Phase.DONE or not self._steps[contact] < status.step < len(self._states):
            return
        self._steps[contact] = status.step
        self._moved = now
        if status.step >= 0:
            self._states[status.step, contact.state_slots] = self._registry.states[contact.state_slots]
            self._controls[status.step, contact.control_slots] = status.controls
        if self.kind == Kind.FLY and status.step <= self.timetable.horizon and (fault := self._fault(contact)):
            self.stop(fault, now)

    def advance(self, now: int) -> None:
        self._moved = now if self._moved is None else self._moved
        if self.kind == Kind.PREPARE:
            self._prepare(now, (now - self._moved) / NS)
        elif self.kind != Kind.END:
            self._watch(now, (now - self._moved) / NS)

    def result(self) -> Report:
        flown = self._states[:, self._registry.position_slots].swapaxes(0, 1)
        return summarise(self.scenario, self.timetable, self._envelope.means, flown, self.reason)

    def recording(self) -> Recording:
        registry = self._registry
        steps = max(self.timetable.until, 0)
        states = {n: self._states[: steps + 1, s] for n, s in zip(registry.names, registry.state_slots, strict=True)}
        controls = {n: self._controls[:steps, s] for n, s in zip(registry.names, registry.control_slots, strict=True)}
        return Recording(self.scenario.dt, states, controls)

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

    def _fault(self, contact: Contact) -> str:
        step = contact.status.step
        positions = self._registry.states[self._registry.position_slots[contact.agents]]
        if (stale := np.isnan(positions).any(axis=1)).any():
            names = [self._registry.names[index] for index in contact.agents[stale]]
            return f"the state of {listed(names)} was over {self._rules.state_timeout:g} s old at step {step}"
        if step >= 0 and (strays := self._envelope.strays(contact.agents, positions, step)):  # the lead-in finds wind
            names = [self._registry.names[index] for index, _ in strays]
            return f"{listed(names)} strayed {max(far for _, far in strays):.2f} m from the planned path at step {step}"
        return ""

    def _watch(self, now: int, waited: float) -> None:
        timetable, pacing = self.timetable, self._rules.pacing
        live = [group for group in self._leases if self._registry.is_live(group, now)]
        for group, lease in self._leases.items():
            if group not in live and self._steps[group] < timetable.horizon:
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
