"""One try at new policies for some agents: the small scenario that is planned, and the last check of its plan.

All other agents keep their policies, and are bystanders in it. Only those near its way are, so its size does not grow
with the swarm's. The check then takes in every agent that the plan comes near, until all of them rest.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import NoSafePlanError
from dcs_ros.files.limits import longest_horizon
from dcs_ros.flight.control.profiles import over_steps
from dcs_ros.flight.replanning.prediction import Prediction
from dcs_ros.flight.replanning.resting_place import REFUGE_REACH, Blocker
from dcs_ros.flight.replanning.situation import BERTH, Situation
from dcs_ros.flight.replanning.surroundings import moving_obstacles
from dcs_ros.flight.replanning.tactics import DIRECT, LONG_WAY, Tactic
from dcs_ros.flight.supervision.forecast import Forecast, in_words
from dcs_ros.flight.supervision.handover import Offer
from dcs_ros.flight.supervision.legs import ForecastSegment, Stretch
from dcs_ros.model.plan import Plan
from dcs_ros.model.scenario import Agent, Scenario, Via
from dcs_ros.model.travel import Agility
from dcs_ros.safety.flight_risk import FlightRisk

_PACE = 1.25  # a way's time, against the least that the limits allow
_SHORTEST = 1.5  # s, of a plan
_AFTER_PASSING = 0.4  # s from when a goal is free to the arrival
_SET_STEPS = 3  # the first ones of a new plan, which it cannot change much
_MOST_ROUNDS = 48  # for one agent, and as many again for each doubling of them
_RESERVE = 0.5  # of its agents' share of `flight_risk`, for a plan; the rest is for holding until all rest


class Wish(NamedTuple):
    """What one agent is to do."""

    start: Prediction
    goal: Array
    """[q], m"""
    via: tuple[Via, ...]
    steps: int
    """The least that it is to take."""


class Draft:
    """Raises `NoSafePlanError` if an agent has nowhere to rest."""

    def __init__(
        self,
        situation: Situation,
        wishes: Mapping[int, Wish],
        tactic: Tactic,
        horizon: int = 0,
        is_urgent: bool = False,
    ) -> None:
        """A `horizon` is kept to. Otherwise it is as long as the slowest needs."""
        self._is_pressed = (is_urgent or situation.surroundings.moves) and not tactic.shapes_gains
        self._situation, self._tactic = situation, tactic
        self._is_first = tactic == DIRECT
        self._berth = BERTH * self._is_first
        self._wishes = dict(sorted(wishes.items()))
        self.agents = list(self._wishes)
        self.blockers: dict[int, Blocker] = {}
        """Of the agents that are to rest in a refuge, since their goals are taken."""
        self._places: dict[int, Array] = {}
        needed = max(map(self._place, self.agents))
        self._horizon = horizon or min(needed, longest_horizon(len(wishes)))

    @cached_property
    def scenario(self) -> Scenario:
        situation, horizon = self._situation, self._horizon
        scenery = situation.scenery(self._berth)
        agents = tuple(map(self._agent, self.agents))
        corners = [np.array([a.start_position, *(via.position for via in a.via), a.goal_position]) for a in agents]
        ways = [line[row : row + 2] for line in corners for row in range(len(line) - 1)]
        longest = max(float(np.linalg.norm(way[1] - way[0])) for way in ways)
        width = self._tactic.stretch * max(5 * situation.scale(self.agents[0]), longest / 5)
        near = situation.bystanders(situation.beside(ways, width, self.agents), self.agents)
        settings = scenery.planner
        if self._is_pressed:
            settings = replace(settings, method="mc", fixed_radius=None)
        share = len(agents) / len(scenery.agents)
        return replace(
            scenery,
            horizon=horizon,
            auto_horizon=False,
            assign_goals=False,
            agents=agents,
            bystanders=tuple(one.during(0, min(len(one.slack), horizon)) for one in near),
            flight_risk=scenery.flight_risk and scenery.flight_risk * share * _RESERVE,
            planner=replace(
                settings,
                history=min(settings.history, horizon),
                neighbors=None,
                trial=self._tactic != LONG_WAY,
                search_effort=0.0 if self._is_pressed and self._is_first and len(agents) == 1 else 1.0,
                max_rounds=settings.max_rounds or _MOST_ROUNDS * math.ceil(math.log2(1 + len(agents))),
            ),
        )

    @property
    def guesses(self) -> dict[int, Array]:
        """By index in `scenario`, the running paths [T+1, q] of those that keep their goals, from their new starts."""
        plan, step = self._situation.plan, self._situation.step
        guesses = {}
        for row, (index, agent) in enumerate(zip(self.agents, self.scenario.agents, strict=True)):
            itinerary, axes = plan.itineraries[index], list(agent.profile.dynamics.position)
            is_kept = index not in plan.lost and np.allclose(itinerary.last.agent.goal_position, agent.goal_position)
            if is_kept and itinerary.last.end <= step + self._horizon and (self._is_first or self._tactic.helpers):
                path = itinerary.states(step, self._horizon + 1)[:, axes]
                guesses[row] = path + np.linspace(1.0, 0.0, len(path))[:, None] * (agent.start_position - path[0])
        return guesses

    def clear(self, plan: Plan, number: int) -> tuple[Offer, FlightRisk]:
        """The handover of this number, and its agents' risk until all rest. Raises `NoSafePlanError` if unsafe."""
        if plan.certificate is None or not plan.certificate.certified:
            raise NoSafePlanError("a plan that is not certified is never flown")
        situation, scenario = self._situation, self.scenario
        forecast = Forecast(scenario, plan.policies, situation.rules.pacing)
        segments = dict(zip(self.agents, forecast.segments(situation.step, number), strict=True))
        whole = self._among_all(segments)
        risk = whole.risk()
        unfenced = replace(whole.scenario, obstacles=moving_obstacles(whole.scenario), map=None, workspace=None)
        if risk.probability > scenario.risk and (
            breach := Stretch(unfenced, whole.curves).too_risky() or risk.mean_breaks
        ):
            raise NoSafePlanError(f"the new plan is not safe until all rest: {in_words(breach)}")
        if scenario.flight_risk and risk.probability > scenario.flight_risk / _RESERVE:
            raise NoSafePlanError(f"until all rest the new plan's flight risk is up to {risk.probability:.3g}")
        joining = self.agents[0] in situation.plan.lost
        return Offer(scenario, segments, forecast.timetable.stop_steps, joining), risk

    def _among_all(self, segments: Mapping[int, ForecastSegment]) -> Stretch:
        situation = self._situation
        running, step = situation.plan, situation.step
        boxes = np.array([segment.box for segment in segments.values()])
        reach = max(running.scenario.spacing.share(self.agents))
        others = [other for other in running.near(boxes[:, 0] - reach, boxes[:, 1] + reach) if other not in segments]
        changed = running.handed_over(segments, step)
        lost = running.lost_ways(step, self.agents)
        steps = max(changed.settled([*segments, *others]) - step, *(len(way.slack) for way in lost), 1)
        bystanders = *(running.arcs(other, step, steps) for other in others), *lost
        scenery = replace(situation.scenery(), bystanders=bystanders)
        return changed.stretch(scenery, self.agents, step, steps)

    def _place(self, index: int) -> int:
        """Chooses where an agent is to rest, and gives the steps that it needs."""
        wish = self._wishes[index]
        places = self._situation.resting_places(index, wish.goal, self.agents)
        if self._berth:
            axes = list(self._situation.plan.scenario.agents[index].profile.dynamics.position)
            ahead = self._situation.plan.itineraries[index].states(self._situation.step, _SET_STEPS)[:, axes]
            room = places.elbow_room(ahead - ahead[0] + self._position(index))
            self._berth = min(self._berth, max(room + BERTH, 0.0) / 2)
        place: Array | None = wish.goal
        blocker = places.blocker(wish.goal, self._travel(index, wish.goal), strict=not self._is_first)
        evades = self._tactic.evades and not wish.via
        if blocker or evades:
            self.blockers[index] = blocker or Blocker("traffic", False)
            around = self._braked(index) if evades else wish.goal
            others = [self._places.get(other, self._wishes[other].goal) for other in self.agents if other != index]
            places = self._situation.resting_places(index, around, self.agents, REFUGE_REACH)
            place = places.refuge(around, self._position(index), np.reshape(others, (-1, len(around))))
        if place is None:
            name = self._situation.plan.scenario.agents[index].name
            raise NoSafePlanError(f"{self.blockers[index].name} leaves {name} no place to rest")
        self._places[index] = place
        dt = self._situation.plan.scenario.dt
        timed = max((via.step(dt) or 0 for via in wish.via), default=0)
        way = self._tactic.stretch * max(self._travel(index, place), _SHORTEST / dt)
        way = max(way, wish.steps * (not evades) * (self._tactic.stretch if self._tactic.helpers else 1.0))
        return math.ceil(max(way, timed + 1, self._after_passing(index, places.intrusions(place))))

    def _after_passing(self, index: int, depths: Array) -> float:
        """The step at which it can arrive, if at each step it must keep so far, m, from its place."""
        scenario = self._situation.plan.scenario
        steps = np.flatnonzero(depths > 0.0)
        seconds = np.full(len(steps), _AFTER_PASSING)
        if agility := Agility.of(scenario.agents[index].profile, scenario.dt):
            speed, braking = (limit[:2].clip(1e-9).min() for limit in (agility.speed, agility.acceleration))
            seconds += _PACE * (depths[steps] / speed + speed / braking / 2)
        return float((steps + 1 + seconds / scenario.dt).max(initial=_AFTER_PASSING / scenario.dt))

    def _position(self, index: int) -> Array:
        model = self._situation.plan.scenario.agents[index].profile.dynamics
        return self._wishes[index].start.mean[list(model.position)]

    def _velocity(self, index: int) -> Array:
        axes = list(self._situation.plan.scenario.agents[index].profile.dynamics.velocity)
        return self._wishes[index].start.mean[axes] if axes else 0.0 * self._position(index)

    def _braked(self, index: int) -> Array:
        """Where it would rest if it braked at once, as hard as it can."""
        scenario, velocity = self._situation.plan.scenario, self._velocity(index)
        agility = Agility.of(scenario.agents[index].profile, scenario.dt)
        seconds = np.abs(velocity) / agility.acceleration.clip(1e-9) if agility else _SHORTEST / 2
        return self._position(index) + velocity * seconds / 2

    def _travel(self, index: int, place: Array) -> int:
        """About the steps of the way there, with nothing in it."""
        scenario, wish = self._situation.plan.scenario, self._wishes[index]
        profile, start = scenario.agents[index].profile, self._position(index)
        if (agility := Agility.of(profile, scenario.dt)) is None:
            return wish.steps if np.linalg.norm(place - start) > self._situation.scale(index) else 0
        corners = np.array([start, self._braked(index), *(via.position for via in wish.via), place])
        return math.ceil(_PACE * agility.seconds(corners, self._velocity(index)) / scenario.dt)

    def _agent(self, index: int) -> Agent:
        wish, own = self._wishes[index], self._situation.surroundings.base.agents[index]
        first = min(self._situation.step, len(own.profile.noise_cov))  # from there on a profile stays the same
        profile = replace(over_steps(own.profile, first, first + self._horizon), start_cov=wish.start.cov)
        return Agent(own.name, wish.start.mean, profile.dynamics.at_rest(self._places[index]), profile, wish.via)
