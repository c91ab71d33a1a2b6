"""Watches for agents that are not where the running plan has them."""

from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.flight.control.timetable import Timetable
from dcs_ros.flight.supervision.controller_registry import Contact, ControllerRegistry
from dcs_ros.flight.supervision.envelope import LEAST_MARGIN, Envelope
from dcs_ros.flight.supervision.preflight import Rules
from dcs_ros.flight.supervision.running_plan import RunningPlan

_LEAST_SPAN = 20  # steps


class Trouble(Enum):
    STALE = auto()
    UNSETTLED = auto()
    ASTRAY = auto()


class AgentFault(NamedTuple):
    trouble: Trouble
    agents: list[int]
    words: str


class Lookout:
    """Its false alarms are as rare as `Envelope` says, for every span as long as the flight's first plan."""

    def __init__(self, plan: RunningPlan, registry: ControllerRegistry, rules: Rules) -> None:
        self._registry, self._rules = registry, rules
        self._span = max(plan.settled([0]) + 1, _LEAST_SPAN)
        self._watched = ~np.isin(np.arange(len(plan.itineraries)), list(plan.lost))
        self._bound = np.zeros(len(plan.itineraries), int)  # the step from which each must keep to its plan
        self._envelopes: dict[int, tuple[RunningPlan, Envelope]] = {}
        self._stop: tuple[tuple[RunningPlan, int, int], RunningPlan] | None = None

    def ignore(self, agents: list[int]) -> None:
        self._watched[agents] = False

    def watch_from(self, agents: list[int], step: int) -> None:
        """Before this step, only their states' age counts."""
        self._watched[agents], self._bound[agents] = True, step

    def fault(
        self, plan: RunningPlan, timetable: Timetable, contact: Contact, must_be_settled: bool
    ) -> AgentFault | None:
        """In a group's latest status. With `must_be_settled`, the lead-in should have brought it to its starts."""
        step, registry = contact.status.step, self._registry
        agents = contact.agents[self._watched[contact.agents]]
        positions = registry.states[registry.position_slots[agents]]
        if stale := agents[np.isnan(positions).any(axis=1)].tolist():
            old = f"was over {self._rules.state_timeout:g} s old at step {step}"
            return AgentFault(Trouble.STALE, stale, f"the state of {registry.in_words(stale)} {old}")
        if must_be_settled and not self._rules.pacing.exact:  # a model ends the lead-in as forecast
            strays, far = self._unsettled(plan, agents, positions)
            where = f"{far:.3f} m off it, which the scenario's noise rules out; raise noise_std or sensor_std"
            trouble, words = Trouble.UNSETTLED, f"did not settle at the plan's start, but {where}"
        elif step >= 0 and (timetable.until > 0 or not timetable.final):  # the lead-in is for finding the wind
            bound = self._bound[agents] <= step
            plan = self.flown(plan, timetable) if step > timetable.until else plan
            strays, far = self._strays(plan, agents[bound], positions[bound], step)
            trouble, words = Trouble.ASTRAY, f"strayed {far:.2f} m from the planned path at step {step}"
        else:
            return None
        return AgentFault(trouble, strays.tolist(), f"{registry.in_words(strays)} {words}") if len(strays) else None

    def flown(self, plan: RunningPlan, timetable: Timetable) -> RunningPlan:
        """The plan with the timetable's stop, if it has one."""
        if not (timetable.final and timetable.cut_short and timetable.until > 0):
            return plan
        key = plan, timetable.until, timetable.stop_steps
        if self._stop is None or self._stop[0] != key:
            self._stop = key, plan.stopped(replace(timetable))
        return self._stop[1]

    def _strays(self, plan: RunningPlan, agents: Indices, positions: Array, step: int) -> tuple[Indices, float]:
        """As `Envelope.strays`."""
        first = step - step % self._span
        if first not in self._envelopes:
            self._envelopes = {at: kept for at, kept in self._envelopes.items() if at >= first - self._span}
            self._envelopes[first] = plan, Envelope(plan.tubes(first, self._span), self._rules.stray_margin)
        earlier, envelope = self._envelopes[first]
        if earlier is not plan:
            pairs = enumerate(zip(earlier.itineraries, plan.itineraries, strict=True))
            if changed := [agent for agent, (old, new) in pairs if old is not new]:
                envelope.replace(changed, plan.tubes(first, self._span, changed))
            self._envelopes[first] = plan, envelope
        return envelope.strays(agents, positions, step - first)

    @staticmethod
    def _unsettled(plan: RunningPlan, agents: Indices, positions: Array) -> tuple[Indices, float]:
        """Those that are not within the spread that the plan starts from, with no margin."""
        tubes = plan.tubes(0, 1)
        at_start = replace(tubes, mean=tubes.mean[:, :1], cov=tubes.cov[:, :1])
        return Envelope(at_start, LEAST_MARGIN).strays(agents, positions, 0)
