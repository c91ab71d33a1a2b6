"""The controllers of one process: their pilots, and their side of the protocol."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.flight import NS
from dcs_ros.flight.control.pacing import Pacing
from dcs_ros.flight.control.pilot import Pilot
from dcs_ros.flight.control.protocol import Kind, Order, Phase, Setpoint, Status, Terms
from dcs_ros.flight.control.timetable import Mode, Timetable
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Agent, Scenario


class Commands(NamedTuple):
    """One step's setpoints, each with its pilot's index and whether that pilot's state is stale."""

    time: int
    step: int
    mode: Mode
    setpoints: list[tuple[int, Setpoint, bool]]


class ControllerGroup:
    """At each step: `locate` the pilots, send what `command` gives, and report the `status`."""

    def __init__(self, agents: Sequence[Agent], dt: float, pacing: Pacing) -> None:
        self.pilots = [Pilot(agent, dt, pacing.exact) for agent in agents]
        self.terms = Terms(0, 0, 1.0, 0.5)
        self.phase = Phase.IDLE
        self.dt = dt
        self.time = 0
        """When the pilots were last located."""
        self._pacing = pacing
        self._by_name = {pilot.agent.name: pilot for pilot in self.pilots}
        self._unassigned: set[str] = set()
        self._timetable = Timetable(0, 0, 0, 0, 0)
        self._start = 0
        self._step, self._commanded = -1, self._findings()
        self._order, self._heard = Order(0, 0, Kind.END, 0, 0, 0), 0
        self._heard_at = 0  # on the flight's clock, where `_heard` is on that of the time-outs

    def assign(self, terms: Terms, scenario: Scenario, policies: Mapping[str, Policy]) -> None:
        """Takes some of the next flight's policies. Those of an earlier flight, or sent in flight, are ignored."""
        timeouts = (terms.link_timeout, terms.state_timeout)
        if terms.stop_steps % 2 or not 0 < terms.stop_steps < 10**6 or not all(0.0 < t < math.inf for t in timeouts):
            raise InputError("an assignment has a stop or a time-out that is out of range")
        if max(terms.lead_in_steps, terms.braking_steps) >= 10**6:
            raise InputError("an assignment has a lead-in or a braking that is out of range")
        for agent in scenario.agents:
            pilot = self._by_name.get(agent.name)
            if pilot is None or layout(pilot.agent) != layout(agent):
                raise InputError(f"an assignment does not fit this process's agents: {agent.name}")
        if terms.flight > self.terms.flight and self.phase != Phase.ACTIVE:
            self.terms = terms
            self.phase = Phase.IDLE
            self.dt = scenario.dt
            self._unassigned = set(self._by_name)
            steps = terms.stop_steps, terms.lead_in_steps, terms.braking_steps
            self._timetable = Timetable.of(scenario, self._pacing, *steps)
            self._order = self._order._replace(flight=terms.flight, sequence=0)
        if terms == self.terms and self.phase == Phase.IDLE:
            for agent in scenario.agents:
                if agent.name in self._unassigned:
                    self._by_name[agent.name].assign(agent, scenario.dt, policies[agent.name])
                    self._unassigned.remove(agent.name)
            self.phase = Phase.IDLE if self._unassigned else Phase.READY

    def obey(self, order: Order, now: int) -> bool:
        """Takes an order heard at `now`, and tells whether it was a new one for this flight."""
        is_new = order.flight == self.terms.flight and order.sequence > self._order.sequence and order.kind <= Kind.END
        if not is_new or (self.phase == Phase.ACTIVE and order.start != self._start):
            return False
        self._order, self._heard = order, now
        self._heard_at = self._pacing.time(now, self.time)
        if self.phase == Phase.READY and order.kind != Kind.PREPARE:
            late = self._heard_at > order.start
            self.phase = Phase.DONE if late or order.kind == Kind.END else Phase.ACTIVE
            self._start = order.start
            self._step, self._commanded = self._timetable.first - 1, self._findings()
        if order.kind == Kind.FLY:
            self._timetable.extend(order.until)
        elif order.kind != Kind.PREPARE:
            self.halt(order.until)
        return True

    def halt(self, step: int) -> None:
        """Begins the stop at `step`, or sooner. It joins a stop that has begun, unless that is older than any lease."""
        if self.phase == Phase.ACTIVE:
            self._timetable.halt(max(step, self._step - math.ceil(2 * self.terms.link_timeout / self.dt)))

    def watch(self, now: int) -> int | None:
        """If the mission node is lost, makes the lease final and gives the stop's step, for the others to hear."""
        lost = now - self._heard > self.terms.link_timeout * NS
        if not (lost and self.phase == Phase.ACTIVE and self._timetable.cut_short):
            return None
        self._timetable.halt(self._timetable.until)
        return self._timetable.until

    def step_due(self, now: int) -> int | None:
        """With a clock that runs by itself: the beginning of the step at `now`, if it has had no command yet."""
        period = round(self.dt * NS)
        time = now - (now - self._start) % period
        return time if time != self.time else None

    def locate(self, time: int, hidden: Sequence[Array] = ()) -> None:
        """Begins the step at `time`. `hidden` has each agent's states that a sample leaves out, if they are known."""
        self.time = time
        for row, pilot in enumerate(self.pilots):
            pilot.locate(time, hidden[row] if hidden else 0.0)

    def command(self) -> Commands | None:
        """The commands for the step at `time`. None if it has had them, or if the vehicles wait."""
        timetable = self._timetable
        step = (self.time - self._start) // round(self.dt * NS)
        if self.phase == Phase.ACTIVE and step >= timetable.until and timetable.cut_short and not timetable.final:
            if not self._pacing.runs_out(timetable.until - step):
                return None
            timetable.halt(timetable.until)
        if self.phase == Phase.ACTIVE and step >= timetable.end:
            self.phase = Phase.DONE
        active = self.phase == Phase.ACTIVE and step >= timetable.first
        if step <= self._step if active else not self._pacing.holds:
            return None
        flown, step = (timetable, step) if active else (None, 0)
        located = [(row, pilot) for row, pilot in enumerate(self.pilots) if pilot.sample is not None]
        setpoints = [(row, pilot.command(self.time, flown, step), self._is_stale(pilot)) for row, pilot in located]
        if active:
            self._step, self._commanded = step, self._findings()
        return Commands(self.time, step, timetable.mode(step) if active else Mode.HOLDING, setpoints)

    def status(self, now: int) -> Status:
        return Status(
            tuple(self._by_name),
            *(self.terms.flight, self.phase, self._step, self._timetable.until, self._timetable.final),
            *(self._order.sequence, self._order.stamp, self._heard_at, self._pacing.time(now, self.time)),
            *(self._commanded if self.phase == Phase.ACTIVE else self._findings()),
        )

    def _findings(self) -> tuple[Array, Array, Array]:
        """The states, controls and measurements of a status."""
        fresh = [np.nan if self._is_stale(pilot) else 1.0 for pilot in self.pilots]
        states = [pilot.state * factor for pilot, factor in zip(self.pilots, fresh, strict=True)]
        measurements: list[Array] = [np.zeros(0)]
        if any(pilot.agent.profile.sensor for pilot in self.pilots):
            measurements = [pilot.measurement * factor for pilot, factor in zip(self.pilots, fresh, strict=True)]
        return np.concatenate(states), np.concatenate([p.control for p in self.pilots]), np.concatenate(measurements)

    def _is_stale(self, pilot: Pilot) -> bool:
        return pilot.age > self.terms.state_timeout


def layout(agent: Agent) -> tuple[object, ...]:
    """What must stay the same of an agent from one mission to the next."""
    model = agent.profile.dynamics
    return agent.name, model.states, model.controls, model.position, model.velocity
