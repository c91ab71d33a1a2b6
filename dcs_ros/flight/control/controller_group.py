"""The controllers of one process: their pilots, and their side of the protocol."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.flight import NS
from dcs_ros.flight.control.itinerary import Itinerary, Segment
from dcs_ros.flight.control.pacing import Pacing
from dcs_ros.flight.control.pilot import Pilot
from dcs_ros.flight.control.protocol import FIRST_POLICIES, Change, Kind, Notice, Order, Phase, Setpoint, Status, Terms
from dcs_ros.flight.control.timetable import Timetable
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Agent, Scenario

_MOST_STEPS = 10**6  # of a stop, a lead-in or braking


class Commands(NamedTuple):
    """One step's setpoints, each with its pilot's index and whether that pilot's state is stale."""

    time: int
    step: int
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
        self._start = self._entry = 0  # the time of step 0, and the step by which it must be in the flight
        self.handover = 0
        """The latest that it took, or may no longer take."""
        self._parts: tuple[Change, dict[str, tuple[Agent, Policy]]] = FIRST_POLICIES, {}
        self._replaced: dict[Pilot, Itinerary[Segment] | None] = {}  # by that handover, which may be withdrawn
        self._step, self._commanded = -1, self._findings()
        self._order, self._heard = Order(0, 0, Kind.END, 0, 0, 0), 0
        self._heard_at = 0  # on the flight's clock, where `_heard` is on that of the time-outs

    @property
    def news(self) -> tuple[object, ...]:
        """It changes when the mission node should hear at once, and not only with the next step."""
        return self.phase, self._timetable.horizon, self._timetable.stop_steps, self.handover

    def assign(self, terms: Terms, scenario: Scenario, policies: Mapping[str, Policy]) -> None:
        """Takes some of the next flight's policies. Those of an earlier flight, or sent in flight, are ignored."""
        self._check(terms, scenario)
        if terms.flight > self.terms.flight and self.phase != Phase.ACTIVE:
            self._enlist(terms, scenario, 0)
            self._unassigned = set(self._by_name)
        if terms == self.terms and self.phase == Phase.IDLE:
            for agent in scenario.agents:
                if agent.name in self._unassigned:
                    self._by_name[agent.name].assign(agent, scenario.dt, policies[agent.name], self._timetable)
                    self._unassigned.remove(agent.name)
            self.phase = Phase.IDLE if self._unassigned else Phase.READY

    def hand_over(self, terms: Terms, change: Change, scenario: Scenario, policies: Mapping[str, Policy]) -> None:
        """Takes some of a handover's policies. They come into force once all are here, if that is in time."""
        self._check(terms, scenario)
        if (terms.flight, change.handover) <= (self.terms.flight, self.handover) or change < self._parts[0]:
            return
        if change != self._parts[0]:
            self._parts = change, {}
        parts = self._parts[1]
        parts.update({agent.name: (agent, policies[agent.name]) for agent in scenario.agents})
        if len(parts) != change.changing or any(self._is_void(name, change.handover) for name in parts):
            return
        if self.phase != Phase.ACTIVE and change.joining:
            self._enlist(terms, scenario, change.step)
            self.phase = Phase.READY
        elif self.phase != Phase.ACTIVE or terms != self.terms or self._timetable.final or self._step >= change.step:
            return
        self.handover = change.handover
        self._replaced = {self._by_name[name]: self._by_name[name].itinerary for name in parts}
        for name, (agent, policy) in parts.items():
            pilot = self._by_name[name]
            pilot.itinerary = pilot.itinerary and pilot.itinerary.since(self._oldest_stop - 1)
            pilot.assign(agent, scenario.dt, policy, self._timetable, change)

    def obey(self, order: Order, now: int) -> bool:
        """Takes an order heard at `now`, and tells whether it was a new one for this flight."""
        is_new = order.flight == self.terms.flight and order.sequence > self._order.sequence and order.kind <= Kind.END
        if not is_new or (self.phase == Phase.ACTIVE and order.start != self._start):
            return False
        if order.stop_steps % 2 or order.stop_steps >= _MOST_STEPS or len(order.dropped) != len(order.dropped_after):
            raise InputError("an order has a stop that is out of range, or lists that do not fit")
        self._order, self._heard = order, now
        self._heard_at = self._pacing.time(now, self.time)
        if self.phase == Phase.READY and order.kind != Kind.PREPARE:
            self._enter(order)
        self._withdraw(order.withdrawn)
        timetable = self._timetable
        if order.kind != Kind.PREPARE:
            timetable.revise(order.horizon or timetable.horizon, order.stop_steps or timetable.stop_steps)
        if order.kind == Kind.FLY:
            timetable.extend(order.until)
        elif order.kind != Kind.PREPARE:
            self._halt(order.until, order.stop_steps)
        for name, handover in zip(order.dropped, order.dropped_after, strict=True):
            if name in self._by_name and self.phase == Phase.ACTIVE:
                self._by_name[name].drop(timetable, self._step + 1, handover)
        return True

    def heed(self, notice: Notice, now: int) -> None:
        """Joins the stop of a group that has lost the mission node, unless the swarm goes on without such a one."""
        is_sound = notice.flight == self.terms.flight and notice.stop_steps % 2 == 0
        if is_sound and (self._is_alone(now) or not self.terms.goes_on):
            self._halt(notice.step, min(notice.stop_steps, self._timetable.stop_steps))

    def watch(self, now: int) -> Notice | None:
        """If the mission node is lost, makes the lease final and gives the stop, for the others to hear."""
        timetable = self._timetable
        if not (self._is_alone(now) and self.phase == Phase.ACTIVE and timetable.cut_short):
            return None
        timetable.halt(timetable.until)
        return Notice(self.terms.flight, timetable.until, timetable.stop_steps)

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
        return Commands(self.time, step, setpoints)

    def status(self, now: int) -> Status:
        return Status(
            tuple(self._by_name),
            *(self.terms.flight, self.phase, self._step, self._timetable.until, self._timetable.final),
            *(self._order.sequence, self._order.stamp, self._heard_at, self._pacing.time(now, self.time)),
            *(self._commanded if self.phase == Phase.ACTIVE else self._findings()),
            *(self.handover if self.phase == Phase.ACTIVE else 0, self._timetable.horizon, self._timetable.stop_steps),
        )

    def _check(self, terms: Terms, scenario: Scenario) -> None:
        timeouts = (terms.link_timeout, terms.state_timeout)
        is_sound = terms.stop_steps % 2 == 0 and 0 < terms.stop_steps < _MOST_STEPS
        if not is_sound or not all(0.0 < t < math.inf for t in timeouts):
            raise InputError("an assignment has a stop or a time-out that is out of range")
        if max(terms.lead_in_steps, terms.braking_steps) >= _MOST_STEPS:
            raise InputError("an assignment has a lead-in or a braking that is out of range")
        for agent in scenario.agents:
            pilot = self._by_name.get(agent.name)
            if pilot is None or layout(pilot.agent) != layout(agent):
                raise InputError(f"an assignment does not fit this process's agents: {agent.name}")

    def _enlist(self, terms: Terms, scenario: Scenario, entry: int) -> None:
        """Leaves all of an earlier flight behind."""
        if terms.flight != self.terms.flight:
            self._order = Order(terms.flight, 0, Kind.END, self._order.stamp, 0, 0)
        self.terms = terms
        self.phase = Phase.IDLE
        self.dt = scenario.dt
        self.handover, self._entry = 0, entry
        self._parts, self._replaced = (FIRST_POLICIES, {}), {}
        steps = terms.stop_steps, terms.lead_in_steps, terms.braking_steps
        self._timetable = Timetable.of(scenario, self._pacing, *steps)
        for pilot in self.pilots:
            pilot.release()

    def _enter(self, order: Order) -> None:
        """The first order after `READY`. One that joins a flight under way needs a lease, and not a stop."""
        late = self._heard_at > order.start + self._entry * round(self.dt * NS)
        called_off = order.kind == Kind.END or (order.kind == Kind.STOP and self._entry > 0)
        self.phase = Phase.DONE if late or called_off else Phase.ACTIVE
        self._start = order.start
        self._step, self._commanded = self._timetable.first - 1, self._findings()

    def _withdraw(self, handover: int) -> None:
        if handover >= self.handover:
            for pilot, itinerary in self._replaced.items() if handover == self.handover else ():
                pilot.itinerary = itinerary
            self.handover, self._replaced = handover, {}

    def _is_void(self, name: str, handover: int) -> bool:
        """Whether this agent has been dropped since that handover was offered."""
        dropped = zip(self._order.dropped, self._order.dropped_after, strict=True)
        return any(other == name and handover <= after for other, after in dropped)

    @property
    def _oldest_stop(self) -> int:
        """It joins a stop that has begun, unless that is older than any lease."""
        return self._step - math.ceil(2 * self.terms.link_timeout / self.dt)

    def _halt(self, step: int, stop_steps: int) -> None:
        if self.phase == Phase.ACTIVE:
            self._timetable.halt(max(step, self._oldest_stop), stop_steps)

    def _is_alone(self, now: int) -> bool:
        return now - self._heard > self.terms.link_timeout * NS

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
