"""The controllers of one process: their pilots, and their side of the protocol."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dcs_ros.errors import InputError
from dcs_ros.flight import NS
from dcs_ros.flight.control.pilot import Pilot, Setpoint
from dcs_ros.flight.control.protocol import Kind, Order, Phase, Status, Terms
from dcs_ros.flight.control.timetable import Mode, Timetable
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Agent, Scenario
from dcs_ros.vehicles import SIMULATED


class Commands(NamedTuple):
    """One step's setpoints, each with its pilot's index and whether that pilot's state is stale."""

    time: int
    step: int
    mode: Mode
    setpoints: list[tuple[int, Setpoint, bool]]


class ControllerGroup:
    """With a simulated vehicle, time is the simulator's, which waits for the commands; otherwise it runs by itself."""

    def __init__(self, agents: Sequence[Agent], dt: float, vehicle: str) -> None:
        self.pilots = [Pilot(agent, dt, vehicle == "sim") for agent in agents]
        self.terms = Terms(0, 0, 1.0, 0.5)
        self.phase = Phase.IDLE
        self.dt = dt
        self.time = 0
        """When the pilots were last located."""
        self._vehicle, self._lock_step = vehicle, vehicle in SIMULATED
        self._by_name = {pilot.agent.name: pilot for pilot in self.pilots}
        self._unassigned: set[str] = set()
        self._schedule = Timetable(0, 0, 0, 0, 0)
        self._start, self._step = 0, -1
        self._order, self._heard = Order(0, 0, Kind.END, 0, 0, 0), 0

    def assign(self, terms: Terms, scenario: Scenario, policies: Mapping[str, Policy]) -> None:
        """Takes some of the next flight's policies. Those of an earlier flight, or sent in flight, are ignored."""
        timeouts = (terms.link_timeout, terms.state_timeout)
        if terms.stop_steps % 2 or not 0 < terms.stop_steps < 10**6 or not all(0.0 < t < math.inf for t in timeouts):
            raise InputError("an assignment has a stop or a time-out that is out of range")
        for agent in scenario.agents:
            pilot = self._by_name.get(agent.name)
            if pilot is None or _layout(pilot.agent) != _layout(agent):
                raise InputError(f"an assignment does not fit this process's agents: {agent.name}")
        if terms.flight > self.terms.flight and self.phase != Phase.ACTIVE:
            self.terms, self.phase, self.dt, self._unassigned = terms, Phase.IDLE, scenario.dt, set(self._by_name)
            self._schedule = Timetable.of(scenario, self._vehicle, terms.stop_steps)
            self._order = self._order._replace(flight=terms.flight, sequence=0)
        if terms == self.terms and self.phase == Phase.IDLE:
            for agent in scenario.agents:
                if agent.name in self._unassigned:
                    self._by_name[agent.name].assign(agent, scenario.dt, policies[agent.name])
                    self._unassigned.remove(agent.name)
            self.phase = Phase.IDLE if self._unassigned else Phase.READY

    def obey(self, order: Order, now: int) -> bool:
        """Takes an order heard at `now`, and tells whether it was a new one for this flight."""
        if order.flight != self.terms.flight or order.sequence <= self._order.sequence or order.kind > Kind.END:
            return False
        if self.phase == Phase.ACTIVE and order.start != self._start:
            return False
        self._order, self._heard = order, now
        if self.phase == Phase.READY and order.kind != Kind.PREPARE:
            late = (self.time if self._lock_step else now) > order.start
            self.phase = Phase.DONE if late or order.kind == Kind.END else Phase.ACTIVE
            self._start, self._step = order.start, self._schedule.first - 1
        if order.kind == Kind.FLY:
            self._schedule.extend(order.until)
        elif order.kind != Kind.PREPARE:
            self.halt(order.until)
        return True

    def halt(self, step: int) -> None:
        """Begins the stop at `step`, or sooner. It joins a stop that has begun, unless that is older than any lease."""
        if self.phase == Phase.ACTIVE:
            self._schedule.halt(max(step, self._step - math.ceil(2 * self.terms.link_timeout / self.dt)))

    def watch(self, now: int) -> int | None:
        """If the mission node is lost, makes the lease final and gives the stop's step, for the other crews to hear."""
        lost = now - self._heard > self.terms.link_timeout * NS
        if not (lost and self.phase == Phase.ACTIVE and self._schedule.cut_short):
            return None
        self._schedule.halt(self._schedule.until)
        return self._schedule.until

    def step_due(self, now: int) -> int | None:
        """With a clock that runs by itself: the beginning of the step at `now`, if it has had no command yet."""
        period = round(self.dt * NS)
        time = now - (now - self._start) % period
        return time if time != self.time else None

    def command(self) -> Commands | None:
        """The commands for the step at `time`. None if it has had them, or if the simulator must wait."""
        schedule, step = self._schedule, (self.time - self._start) // round(self.dt * NS)
        if self.phase == Phase.ACTIVE and step >= schedule.until and schedule.cut_short and not schedule.final:
            if self._lock_step:
                return None
            schedule.halt(schedule.until)
        if self.phase == Phase.ACTIVE and step >= schedule.end:
            self.phase = Phase.DONE
        active = self.phase == Phase.ACTIVE and step >= schedule.first
        if step <= self._step if active else self._lock_step:
            return None
        if active:
            self._step = step
        setpoints = [
            (
                index,
                pilot.command(self.time, schedule if active else None, step if active else 0),
                self._is_stale(pilot),
            )
            for index, pilot in enumerate(self.pilots)
            if pilot.sample is not None
        ]
        return Commands(self.time, step if active else 0, schedule.mode(step) if active else Mode.HOLDING, setpoints)

    def status(self, now: int) -> Status:
        states = [pilot.state * np.nan if self._is_stale(pilot) else pilot.state for pilot in self.pilots]
        return Status(
            tuple(self._by_name),
            *(self.terms.flight, self.phase, self._step, self._schedule.until, self._schedule.final),
            *(self._order.sequence, self._order.stamp, self._heard, self.time if self._lock_step else now),
            np.concatenate(states),
            np.concatenate([pilot.control for pilot in self.pilots]),
        )

    def _is_stale(self, pilot: Pilot) -> bool:
        return pilot.age > self.terms.state_timeout


def _layout(agent: Agent) -> tuple[object, ...]:
    model = agent.profile.dynamics
    return model.states, model.controls, model.position, model.velocity
