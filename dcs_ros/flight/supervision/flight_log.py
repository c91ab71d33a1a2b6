"""What the controllers reported at each step of a flight."""

from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.flight.supervision.controller_registry import Contact, ControllerRegistry


class Readings(NamedTuple):
    """At one step, or [K, ...] at several. They are flat, as in the registry, and NaN where nothing was heard."""

    states: Array
    measurements: Array
    controls: Array


class FlightLog:
    def __init__(self, registry: ControllerRegistry) -> None:
        self.registry = registry
        self._rows: dict[int, Readings] = {}
        self._blank = Readings(*(np.full(len(like), np.nan) for like in (*[registry.states] * 2, registry.controls)))

    def enter(self, step: int, contact: Contact) -> None:
        """The group's latest status."""
        if step not in self._rows:
            self._rows[step] = Readings(*(part.copy() for part in self._blank))
        row, status = self._rows[step], contact.status
        row.states[contact.state_slots] = states = self.registry.states[contact.state_slots]
        row.measurements[contact.state_slots] = status.measurements if len(status.measurements) else states
        row.controls[contact.control_slots] = status.controls

    def forget(self, before: int) -> None:
        self._rows = {step: row for step, row in self._rows.items() if step >= before}

    def latest(self, agent: int, first: int, end: int) -> int:
        """The last step before `end` at which the agent had a fresh state, or else `first`."""
        known = np.flatnonzero(np.isfinite(self.of_agent(agent, first, end).states).all(axis=1))
        return first + int(known.max(initial=0))

    def of_agent(self, agent: int, first: int, end: int) -> Readings:
        """[end − first, n or m]"""
        states, controls = self.registry.state_slots[agent], self.registry.control_slots[agent]
        rows = [self._rows.get(step, self._blank) for step in range(first, end)]
        slots = enumerate((states, states, controls))
        return Readings(*(np.array([row[part][own] for row in rows]).reshape(-1, len(own)) for part, own in slots))

    def of_all(self, first: int, end: int) -> list[Readings]:
        """The same for each agent."""
        rows = [self._rows.get(step, self._blank) for step in range(first, max(end, first + 1))]
        states, measurements, controls = (np.array(part)[: end - first] for part in zip(*rows, strict=True))
        slots = zip(self.registry.state_slots, self.registry.control_slots, strict=True)
        return [Readings(states[:, own], measurements[:, own], controls[:, inputs]) for own, inputs in slots]
