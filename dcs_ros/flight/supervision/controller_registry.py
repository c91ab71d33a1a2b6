"""What the mission node knows of the groups: who is there, where their agents are, and how their clocks differ."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dcs_ros.arrays import Array, Indices, Mask
from dcs_ros.errors import InputError
from dcs_ros.flight import NS
from dcs_ros.flight.control.protocol import Phase, Status
from dcs_ros.model.scenario import Scenario

_MOST_NAMED = 5


def listed(names: Sequence[str]) -> str:
    """Some names, and how many more there are."""
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


@dataclass(eq=False)
class Contact:
    """One group."""

    status: Status
    seen: int
    """ns, when its latest status came"""
    agents: Indices
    state_slots: Indices
    control_slots: Indices
    ahead: tuple[float, float] = (-math.inf, math.inf)
    """s: the least and the most by which its clock can be ahead"""

    @cached_property
    def roster(self) -> frozenset[int]:
        return frozenset(self.agents.tolist())

    @property
    def skew(self) -> tuple[float, float]:
        """s: how far its clock is ahead, and the most that this can be wrong by."""
        least, most = self.ahead
        return (0.0 if math.isinf(most) else (least + most) / 2), (most - least) / 2

    def compare_clocks(self, least: float, most: float) -> None:
        """Takes the bounds that an order and its answer give, since neither can arrive before it was sent."""
        narrowed = max(least, self.ahead[0]), min(most, self.ahead[1])
        self.ahead = narrowed if narrowed[0] <= narrowed[1] else (min(least, most), max(least, most))  # a clock was set


class ControllerRegistry:
    """The swarm's latest states and controls, each flat: one agent after another, in the scenario's order."""

    def __init__(self, scenario: Scenario, link_timeout: float) -> None:
        models = [agent.profile.dynamics for agent in scenario.agents]
        self.names = [agent.name for agent in scenario.agents]
        self.state_slots = _slots([model.states for model in models])
        self.control_slots = _slots([model.controls for model in models])
        self.position_slots = np.array([s[list(m.position)] for s, m in zip(self.state_slots, models, strict=True)])
        """[N, q]"""
        self.states: Array = np.full(self.state_slots[-1][-1] + 1, np.nan)
        self.controls: Array = np.full(self.control_slots[-1][-1] + 1, np.nan)
        self.last_seen: Array = self.positions()
        """[N, q], m: each agent's latest fresh position; NaN if it has had none."""
        self.contacts: dict[str, Contact] = {}
        """By the name of the group's first agent."""
        self._index = {name: index for index, name in enumerate(self.names)}
        self._timeout = link_timeout * NS

    def update(self, status: Status, now: int) -> Contact:
        """Takes a status that came at `now`. Raises InputError if it is malformed or out of date."""
        contact = self.contacts.get(status.agents[0]) if status.agents else None
        if contact is None or contact.status.agents != status.agents:
            contact = self._meet(status, now)
        elif self._is_old(status, contact, now):
            raise InputError("a controller status is out of date")
        sizes = len(status.states), len(status.controls)
        fits = sizes == (len(contact.state_slots), len(contact.control_slots))
        if not fits or len(status.measurements) not in (0, sizes[0]) or status.phase > Phase.DONE:
            raise InputError("a controller status does not fit its agents")
        if status.sequence > 0 and (status.flight, status.sequence) != (contact.status.flight, contact.status.sequence):
            contact.compare_clocks((status.stamp - now) / NS, (status.heard - status.ordered) / NS)
        contact.status, contact.seen = status, now
        self.contacts[status.agents[0]] = contact
        self.states[contact.state_slots] = np.where(np.isfinite(status.states), status.states, np.nan)
        self.controls[contact.control_slots] = status.controls
        positions = self.states[self.position_slots[contact.agents]]
        fresh = ~np.isnan(positions).any(axis=1)
        self.last_seen[contact.agents[fresh]] = positions[fresh]
        return contact

    def is_live(self, contact: Contact, now: int) -> bool:
        return now - contact.seen <= self._timeout

    def live(self, now: int) -> list[Contact]:
        return [contact for contact in self.contacts.values() if self.is_live(contact, now)]

    def controllers(self, contacts: Sequence[Contact]) -> Indices:
        """[N] how many of these groups control each agent."""
        return np.bincount(np.concatenate([np.zeros(0, int), *(c.agents for c in contacts)]), minlength=len(self.names))

    def positions(self) -> Array:
        """[N, q], m; NaN where stale or unknown."""
        return self.states[self.position_slots]

    def stale(self) -> Mask:
        """[N]"""
        return np.asarray(np.isnan(self.positions()).any(axis=1))

    def missing(self, now: int) -> Mask:
        """[N] the agents without a live controller or a fresh state."""
        return (self.controllers(self.live(now)) == 0) | self.stale()

    def named(self, chosen: ArrayLike) -> list[str]:
        return [self.names[index] for index in np.flatnonzero(chosen)]

    def in_words(self, agents: Iterable[int]) -> str:
        return listed([self.names[index] for index in agents])

    def _meet(self, status: Status, now: int) -> Contact:
        if not status.agents or len(self._index.keys() & set(status.agents)) != len(status.agents):
            raise InputError("a controller status names agents that are not in the scenario")
        agents = np.array([self._index[name] for name in status.agents])
        states = np.concatenate([self.state_slots[index] for index in agents])
        controls = np.concatenate([self.control_slots[index] for index in agents])
        return Contact(status._replace(sequence=0), now, agents, states, controls)

    def _is_old(self, status: Status, contact: Contact, now: int) -> bool:
        """A restarted group's count begins again, so it is believed once the old one has fallen silent."""
        last = contact.status
        if status.flight < last.flight or status.stamp < last.stamp:
            return self.is_live(contact, now)
        return status.flight == last.flight and status.sequence < last.sequence and self.is_live(contact, now)


def _slots(sizes: Sequence[int]) -> list[Indices]:
    return np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
