"""One try at meeting some needs, from the latest states to an offer."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError, SwarmError
from dcs_ros.flight.replanning.draft import Draft, Wish
from dcs_ros.flight.replanning.need import Cause, GoalTakenError, Need
from dcs_ros.flight.replanning.prediction import Prediction, as_certified, at_rest, predict
from dcs_ros.flight.replanning.resting_place import Blocker
from dcs_ros.flight.replanning.situation import Situation, still_to_pass
from dcs_ros.flight.supervision.flight_monitor import FlightMonitor
from dcs_ros.flight.supervision.handover import Offer
from dcs_ros.flight.supervision.legs import deviations
from dcs_ros.model.plan import Plan
from dcs_ros.model.scenario import Agent, Profile, Scenario
from dcs_ros.model.travel import Agility
from dcs_ros.safety.flight_risk import FlightRisk

Planners = Callable[[Scenario, Mapping[int, Array], Callable[[], None]], Plan]
"""Gives the certified plan of a scenario, from guesses. It often calls the last argument, which raises to give up."""

_SPARE = 0.1  # standard deviations


class Replan:
    """Its maker holds the monitor's lock. `run` may take long, and needs no lock."""

    def __init__(
        self, needs: Sequence[Need], situation: Situation, monitor: FlightMonitor, aims: Sequence[Agent], present: int
    ) -> None:
        self.needs, self.situation, self.began = needs, situation, present
        self.is_abandoned = False
        self.tactic = needs[0].tactics[0]
        self.movers = [agent for need in needs for agent in need.agents]
        self.agents = list(self.movers)
        """With those that make way for them."""
        if self.tactic.is_short_sighted:
            self.situation = replace(situation, foresight=monitor.timetable.stop_steps // 2 + 1)
        self.number = monitor.handovers + 1
        self._log, self._aims = monitor.log, list(aims)
        self._strays = set(monitor.faults)
        self._positions = monitor.registry.last_seen.copy()
        if needs[0].cause != Cause.JOIN:  # it is handed over alone, as its controller holds no lease
            self.agents += self._helpers()
        self.offer: Offer
        self.plan: Plan
        self.risk: FlightRisk
        self.blockers: dict[int, Blocker]
        self.done: float

    def run(self, planners: Planners, clock: Callable[[], float]) -> None:
        """Raises a `DcsError` unless it ends with an `offer`."""
        errand = self.needs[0].errand
        wishes = {agent: self._wish(agent) for agent in self.agents}
        horizon = errand.steps if errand and errand.is_timed else 0
        draft = Draft(self.situation, wishes, self.tactic, horizon, self.needs[0].cause < Cause.GOAL)
        self.blockers = draft.blockers
        for agent in self.movers if errand else ():
            if (blocker := draft.blockers.get(agent)) and blocker.stays:
                raise GoalTakenError(f"the goal of {self._aims[agent].name} is too near to {blocker.name}")
        self.plan = planners(draft.scenario, draft.guesses, self._check)
        self._check()
        self.offer, self.risk = draft.clear(self.plan, self.number)
        self.done = clock()

    def _check(self) -> None:
        if self.is_abandoned:
            raise SwarmError("the replan was abandoned")

    def _helpers(self) -> list[int]:
        if not self.tactic.helpers:
            return []
        situation, errand = self.situation, self.needs[0].errand
        ways = []
        for agent in self.agents:
            axes = list(self._aims[agent].profile.dynamics.position)
            ahead = situation.plan.itineraries[agent].states(situation.step, situation.foresight + 1)[[0, -1]][:, axes]
            ways.append(np.array([ahead[0], errand.aims[agent].goal_position]) if errand else ahead)
        width = 4 * situation.scale(self.agents[0])
        return situation.beside(ways, width, self.agents)[: self.tactic.helpers * math.isqrt(len(self.agents))]

    def _wish(self, agent: int) -> Wish:
        plan, step, base = self.situation.plan, self.situation.step, self.situation.surroundings.base
        need, aim = self.needs[0], self._aims[agent]
        model = base.agents[agent].profile.dynamics
        if (model.a != model.a[0]).any() or (model.b != model.b[0]).any():
            raise InputError(f"{aim.name} cannot be replanned in flight, since its model changes with the step")
        if agent in plan.lost:
            start = at_rest(plan, agent, self._positions[agent])
            return Wish(start, aim.goal_position, aim.via, 0 if base.auto_horizon else base.horizon)
        start = predict(plan, self._log, agent, self.began, step)
        if agent not in self._strays and (not self.tactic.measured or _is_too_fast(base, aim.profile, start)):
            start = as_certified(plan, agent, step)
        if need.errand and agent in self.movers:
            aim = need.errand.aims.get(agent, aim)
            return Wish(start, aim.goal_position, aim.via, need.errand.steps)
        steps = max(plan.end([agent]) - step, 0)
        if need.cause == Cause.RETURN and Agility.of(aim.profile, base.dt) is None:
            steps = base.horizon
        return Wish(start, aim.goal_position, still_to_pass(plan, agent, step), steps)

    def begin_at(self, step: int, time: int) -> None:
        """Sets the handover's step, and its time, ns."""
        self.situation = replace(self.situation, step=step, time=time)


def _is_too_fast(scenario: Scenario, profile: Profile, start: Prediction) -> bool:
    """Whether no plan may begin so, as happens by chance to one that flies at its `max_speed`."""
    axes = list(profile.dynamics.velocity)
    margins = (deviations(scenario) + _SPARE) * np.sqrt(np.diag(start.cov)[axes])
    return profile.max_speed is not None and bool((np.abs(start.mean[axes]) + margins > profile.max_speed).any())
