"""One flight as the mission node sees it: the start, the lease, the faults, and the result."""

import math
from collections.abc import Mapping

import numpy as np

from dcs_ros.flight import NS
from dcs_ros.flight.control.protocol import Kind, Order, Phase, Terms
from dcs_ros.flight.control.timetable import Timetable, stop_steps
from dcs_ros.flight.recording import Recording
from dcs_ros.flight.supervision.controller_registry import Contact, ControllerRegistry, listed
from dcs_ros.flight.supervision.envelope import Envelope
from dcs_ros.flight.supervision.preflight import Preflight
from dcs_ros.flight.supervision.result import FlightResult, summarise
from dcs_ros.flight.supervision.rules import Rules
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Scenario
from dcs_ros.safety.moments import tubes
from dcs_ros.vehicles import SIMULATED

_NOTICE = 0.3  # s that a stop order is given to arrive, at most


class FlightMonitor:
    """Once it is open: `hear` each status, `advance` often and keep sending `order`, until `kind` is END."""

    def __init__(
        self, scenario: Scenario, policies: Mapping[str, Policy], roster: ControllerRegistry, rules: Rules
    ) -> None:
        self.scenario, self.policies = scenario, policies
        self.terms = Terms(0, stop_steps(scenario, policies), rules.link_timeout, rules.state_timeout)
        self.schedule = Timetable.of(scenario, rules.vehicle, self.terms.stop_steps)
        self.kind, self.reason = Kind.PREPARE, ""
        self.step = self.schedule.first - 1
        """The latest step that every live crew has commanded."""
        self._roster, self._rules, self._lock_step = roster, rules, rules.vehicle in SIMULATED
        self._envelope = Envelope(tubes(scenario, policies), rules.stray_margin)
        self._preflight = Preflight(scenario, self._envelope, roster, rules)
        self._period, self._notice = round(scenario.dt * NS), round(min(_NOTICE, rules.link_timeout / 2) * NS)
        self._sequence = self._start = 0
        self._moved: int | None = None  # when the flight last made progress
        self._leases: dict[Contact, int] = {}
        self._steps: dict[Contact, int] = {}
        rows = scenario.horizon + self.terms.stop_steps + self.schedule.settling_steps
        self._states = np.full((rows, len(roster.states)), np.nan)
        self._controls = np.full((rows, len(roster.controls)), np.nan)

    def open(self, flight: int) -> None:
        """Names the flight, and forgets what was known of the clocks."""
        self.terms = self.terms._replace(flight=flight)
        for contact in self._roster.contacts.values():
            contact.skew = 0.0, math.inf

    def order(self, now: int) -> Order:
        self._sequence += 1
        return Order(self.terms.flight, self._sequence, self.kind, now, self._start, self.schedule.until)

    def stop(self, reason: str, now: int) -> None:
        """Calls off the start, or orders the stop for as soon as every crew can have heard of it."""
        if self.kind == Kind.PREPARE:
            self.kind, self.reason = Kind.END, reason
        elif self.kind == Kind.FLY and self.step < self.schedule.horizon:
            soon = self.schedule.until if self._lock_step else self._step_at(now + self._notice) + 1
            self._halt(reason, soon if self._lock_step else min(soon, *self._leases.values()), now)

    def hear(self, contact: Contact, now: int) -> None:
        """Notes the status that the roster has just taken, and looks for faults in it."""
        status = contact.status
        if contact not in self._steps or status.flight != self.terms.flight or status.phase < Phase.ACTIVE:
            return
        if status.phase == Phase.DONE and status.step < max(self._steps[contact], self.schedule.first):
            self.stop(f"the controller of {listed(status.agents)} missed the start or was restarted", now)
            return
        self._leases[contact] = status.until
        if status.final and status.until < self.schedule.horizon:
            self._halt(f"the controller of {listed(status.agents)} lost the mission node", status.until, now)
        if status.phase == Phase.DONE or not self._steps[contact] < status.step < len(self._states):
            return
        self._steps[contact], self._moved = status.step, now
        if status.step >= 0:
            self._states[status.step, contact.state_slots] = self._roster.states[contact.state_slots]
            self._controls[status.step, contact.control_slots] = status.controls
        if self.kind == Kind.FLY and status.step <= self.schedule.horizon and (fault := self._fault(contact)):
            self.stop(fault, now)

    def advance(self, now: int) -> None:
        self._moved = now if self._moved is None else self._moved
        if self.kind == Kind.PREPARE:
            self._prepare(now, (now - self._moved) / NS)
        elif self.kind != Kind.END:
            self._watch(now, (now - self._moved) / NS)

    def result(self) -> FlightResult:
        flown = self._states[:, self._roster.position_slots].swapaxes(0, 1)
        return summarise(self.scenario, self.schedule, self._envelope.means, flown, self.reason)

    def recording(self) -> Recording:
        roster, steps = self._roster, max(self.schedule.until, 0)
        states = {n: self._states[: steps + 1, s] for n, s in zip(roster.names, roster.state_slots, strict=True)}
        controls = {n: self._controls[:steps, s] for n, s in zip(roster.names, roster.control_slots, strict=True)}
        return Recording(self.scenario.dt, states, controls)

    def _prepare(self, now: int, waited: float) -> None:
        crews = self._roster.live(now)
        delay, patience = self._preflight.delay(crews, self.terms.flight)
        if refusal := self._preflight.refusal(crews, not delay) or (waited > patience and delay):
            self.stop(f"nothing flew: {refusal}", now)
        elif not delay:
            self._start = (crews[0].status.stamp if self._lock_step else now) - self.schedule.first * self._period
            self._leases = dict.fromkeys(crews, self.schedule.until)
            self._steps = dict.fromkeys(crews, self.step)
            self.kind, self._moved = Kind.FLY, now

    def _fault(self, contact: Contact) -> str:
        step, positions = contact.status.step, self._roster.states[self._roster.position_slots[contact.agents]]
        if (stale := np.isnan(positions).any(axis=1)).any():
            names = [self._roster.names[index] for index in contact.agents[stale]]
            return f"the state of {listed(names)} was over {self._rules.state_timeout:g} s old at step {step}"
        in_lead_in = step < 0  # the vehicles are still finding the wind
        if strays := [] if in_lead_in else self._envelope.strays(contact.agents, positions, step):
            names = [self._roster.names[index] for index, _ in strays]
            return f"{listed(names)} strayed {max(far for _, far in strays):.2f} m from the planned path at step {step}"
        return ""

    def _watch(self, now: int, waited: float) -> None:
        schedule, patience, flying = self.schedule, 2 * self._rules.link_timeout, []
        for crew, lease in self._leases.items():
            status, unfinished = crew.status, self._steps[crew] < schedule.horizon
            if not self._roster.is_live(crew, now):
                if unfinished:
                    at = schedule.until if self._lock_step else lease
                    self._halt(f"the controller of {listed(status.agents)} fell silent", at, now)
            elif status.phase != Phase.DONE:
                flying.append(crew)
        self.step = min((self._steps[crew] for crew in flying), default=self.step)
        if not flying and (self._lock_step or self._step_at(now) >= schedule.end):
            self.kind = Kind.END
        elif self._lock_step and waited > patience:
            self._halt(f"the simulator made no step for {waited:.0f} s", max(self.step, schedule.first), now)
            self.kind = Kind.END
        elif not self._lock_step and (self._step_at(now) - schedule.end) * self.scenario.dt > patience:
            self.reason = self.reason or f"the controller of {listed(flying[0].status.agents)} hangs"
            self.kind = Kind.END
        elif self.kind == Kind.FLY:
            self._renew(now)

    def _renew(self, now: int) -> None:
        """Moves the lease on once all have confirmed it, or stops at the oldest one before that runs out."""
        schedule, slowest = self.schedule, min(self._leases, key=lambda c: (self._leases[c], c.status.phase))
        lease = self._leases[slowest]
        if lease == schedule.until and slowest.status.phase >= Phase.ACTIVE:
            reach = self.step + 2 if self._lock_step else self._step_at(now + round(2 * self._rules.link_timeout * NS))
            schedule.extend(reach)
        elif not self._lock_step and self._step_at(now + self._notice) >= lease:
            self._halt(f"the controller of {listed(slowest.status.agents)} did not answer in time", lease, now)

    def _halt(self, reason: str, step: int, now: int) -> None:
        self.schedule.halt(step)
        if self.kind == Kind.FLY:
            self.kind, self.reason, self._moved = Kind.STOP, reason, now

    def _step_at(self, time: int) -> int:
        return (time - self._start) // self._period
