"""A whole flight before it is flown: the lead-in, the plan, braking and settling, and every stop that it may take."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array, Indices, Mask
from dcs_ros.errors import NoSafePlanError
from dcs_ros.flight.control.course import to_rest
from dcs_ros.flight.control.pacing import Pacing
from dcs_ros.flight.control.profiles import held_cov, leading_in, over_steps, regulator_of
from dcs_ros.flight.control.regulator import Course, Regulator
from dcs_ros.flight.control.timetable import LONGEST_STOP, Timetable, stop_steps
from dcs_ros.flight.supervision.legs import ForecastSegment, Leg, Regulated, gains_of, slowing
from dcs_ros.model.plan import Risk
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Profile, Scenario
from dcs_ros.safety.flight_risk import FlightRisk
from dcs_ros.safety.moments import Batch, batches

_AT_REST = 0.01  # m/s
_ARRIVED = 0.05  # of the spread of holding: what a lead-in may leave of an agent's first offset
_CLOSE_ENOUGH = 1e-4  # m; and it need leave no less than this
_MOST_STEPS = 3000  # of a lead-in or of braking
_NAMED = 3


def in_words(risk: Risk, phase: str = "") -> str:
    return f"{risk.agent} and {risk.other} at step {risk.step:.3g}{phase} (up to {risk.probability:.3g})"


def sources_of(contributors: Iterable[tuple[Risk, str]]) -> tuple[str, ...]:
    """The largest of these risks, in words. Each comes with the phase that it lies in."""
    largest = sorted(contributors, key=lambda pair: -pair[0].probability)[:_NAMED]
    return tuple(in_words(*pair) for pair in largest) or ("no encounter, as nothing comes near",)


class Kin(NamedTuple):
    """B agents that share a profile."""

    members: Indices
    profile: Profile
    regulator: Regulator
    start: Array
    """[B, n]"""
    feedforward: Array
    """[B, T, m]"""


class Forecast:
    """`origin` has the agents' states before the lead-in, as its starts. Without one, they are at the plan's."""

    def __init__(
        self, scenario: Scenario, policies: Mapping[str, Policy], pacing: Pacing, origin: Scenario | None = None
    ) -> None:
        self.scenario, self.policies = scenario, policies
        self.origin = origin or scenario
        self._exact = pacing.exact
        self._kins = _kins(scenario, policies, pacing.exact)
        lead_in = max(map(self._lead_in_steps, self._kins)) if origin else 0
        braking = max(map(self._braking_steps, self._kins))
        self.timetable = Timetable.of(scenario, pacing, stop_steps(scenario, policies), lead_in, braking)
        """Before any lease."""

    @cached_property
    def waiting(self) -> Scenario:
        """Its starts are where the agents should be found before the lead-in: about `origin`, where they hold."""
        pairs = list(zip(self.scenario.agents, self.origin.agents, strict=True))
        profiles = {(agent.profile, then.profile) for agent, then in pairs}
        wider = {own: replace(own, start_cov=own.start_cov + then.start_cov) for own, then in profiles}
        return replace(self.origin, agents=tuple(replace(then, profile=wider[agent.profile]) for agent, then in pairs))

    @cached_property
    def lead_in(self) -> Leg | None:
        steps = -self.timetable.first
        parts = []
        for kin in self._kins if steps else ():
            known = self.origin.agents[kin.members[0]].profile.start_cov
            profile = leading_in(kin.profile if kin.profile.sensor else replace(kin.profile, start_cov=known), steps)
            course = self._approach(kin, self._first_states(kin), steps)
            first = profile.filter.innovation_cov[:1] + (known if profile.sensor else 0.0)
            gains = gains_of(kin.regulator, -steps, 0)
            parts.append(Regulated(kin.members, profile, 0, course, gains, np.zeros_like(kin.members), first))
        return Leg(self.scenario.later(-steps), parts) if parts else None

    @cached_property
    def whole(self) -> Leg:
        """From step 0 until all have settled, if nothing stops them."""
        return Leg(self.scenario, self._batches)

    @cached_property
    def lead_in_risk(self) -> FlightRisk:
        return self.lead_in.risk() if self.lead_in else FlightRisk(0.0, (), None)

    @cached_property
    def whole_risk(self) -> FlightRisk:
        return self.whole.risk()

    @property
    def flight_risk(self) -> float:
        return min(self.lead_in_risk.probability + self.whole_risk.probability, 1.0)

    @property
    def sources(self) -> tuple[str, ...]:
        """What adds most to `flight_risk`, in words."""
        named = [(risk, " of the lead-in") for risk in self.lead_in_risk.contributors]
        named += [(risk, self.phase_of(risk)) for risk in self.whole_risk.contributors]
        return sources_of(named)

    def phase_of(self, risk: Risk) -> str:
        if risk.step <= self.scenario.horizon:
            return ""
        return " while braking" if risk.step < self.timetable.last else " while settling"

    @cached_property
    def stop_risk(self) -> float:
        """The largest flight risk of a shared stop, from its first step until all have settled."""
        worst = 0.0
        for until in sorted(range(1, self.scenario.horizon), key=lambda step: abs(2 * step - self.scenario.horizon)):
            worst = max(worst, self.after(until).risk().probability)
            if worst >= 1.0:
                break
        return worst

    def after(self, until: int) -> Leg:
        """From the step `until`, at which the policies end, to the end of the flight. That is a stop if before T."""
        timetable = replace(self.timetable, until=until)
        parts = []
        for kin, course, (row, covs) in zip(self._kins, self._courses, self._spreads, strict=True):
            if timetable.cut_short:
                ahead = course.states.take(timetable.stop_way, axis=1, mode="clip")
                parts.append(slowing(kin.members, kin.profile, kin.regulator, ahead, row, covs[:, until], timetable))
            else:
                profile = over_steps(kin.profile, 0, timetable.end)
                estimate = covs[:, until] - profile.filter.error_cov[until]
                gains = gains_of(kin.regulator, until, timetable.end)
                parts.append(Regulated(kin.members, profile, until, course.since(until), gains, row, estimate))
        return Leg(self.scenario.later(until), parts)

    def segments(self, first: int = 0, handover: int = 0) -> list[ForecastSegment]:
        """Each agent's part of `whole`, flown from this step of a flight."""
        agents = self.scenario.agents
        return self.whole.segments(agents, [self.policies[agent.name] for agent in agents], first, handover)

    @cached_property
    def _courses(self) -> list[Course]:
        steps = self.timetable.braking_steps + self.timetable.settling_steps
        return [to_rest(kin.regulator, kin.profile, kin.start, kin.feedforward, steps) for kin in self._kins]

    @cached_property
    def _batches(self) -> list[Batch]:
        """The flight as one longer plan, in which the regulator's feedback follows the policy's."""
        horizon = self.scenario.horizon
        end = replace(self.timetable, until=horizon).end
        agents = list(self.scenario.agents)
        policies, feedback = {}, {}
        for kin, course in zip(self._kins, self._courses, strict=True):
            profile = over_steps(kin.profile, 0, end)
            regulated = np.pad(gains_of(kin.regulator, horizon, end), ((horizon, 0), (0, 0), (0, 0)))
            for index, controls in zip(kin.members, course.controls, strict=True):
                agents[index] = agent = replace(agents[index], profile=profile)
                gains = self.policies[agent.name].gains
                policies[agent.name] = Policy(
                    controls, np.append(gains, np.zeros((end - horizon, *gains.shape[1:])), 0)
                )
                if not profile.autopilot:
                    feedback[agent.name] = regulated
        return list(batches(replace(self.scenario, horizon=end, agents=tuple(agents)), policies, feedback))

    @cached_property
    def _spreads(self) -> list[tuple[Indices, Array]]:
        """For each kin, its agents' rows [B] of the state covariances [G, steps, n, n] of the whole flight."""
        where = {
            index: (batch, row)
            for batch in self._batches
            for index, row in zip(batch.members, batch.spread.row, strict=True)
        }
        spreads = []
        for kin in self._kins:
            rows: dict[tuple[Batch, int], int] = {}
            row = np.array([rows.setdefault(where[index], len(rows)) for index in kin.members])
            spreads.append((row, np.array([batch.spread.state[own] for batch, own in rows])))
        return spreads

    def _first_states(self, kin: Kin) -> Array:
        return np.array([self.origin.agents[index].start for index in kin.members])

    def _approach(self, kin: Kin, states: Array, steps: int) -> Course:
        rest = kin.regulator.rest(kin.start[:, list(kin.profile.dynamics.position)], -steps)
        return kin.regulator.track(states, -steps, Course.staying(*rest, steps), kin.profile.max_control, flown=True)

    def _lead_in_steps(self, kin: Kin) -> int:
        """Enough to bring every agent so near its start that only the spread of holding is left."""
        axes = list(kin.profile.dynamics.position)
        held = np.diag(held_cov(kin.profile, self.scenario.dt, self._exact))
        unsure = np.sqrt(np.diag(self.origin.agents[kin.members[0]].profile.start_cov))
        offsets = self._first_states(kin) - kin.start
        course = self._approach(kin, kin.start + offsets + np.copysign(unsure, offsets), self._most_steps())
        left = np.abs(course.states[..., axes] - kin.start[:, None, axes])
        away = (left / np.maximum(_ARRIVED * np.sqrt(held[axes].clip(0.0)), _CLOSE_ENOUGH)).max(axis=2) > 1.0
        return max(self._steps_until_none(away, kin, "reach its start"), 3 * kin.regulator.response * self._exact)

    def _braking_steps(self, kin: Kin) -> int:
        model, dt = kin.profile.dynamics, self.scenario.dt
        last = model.roll_out(kin.start, kin.feedforward)[:, -1]
        if np.abs(last - kin.regulator.rest(last[:, list(model.position)], self.scenario.horizon)[0]).max() < 1e-3:
            return 0
        course = to_rest(kin.regulator, kin.profile, kin.start, kin.feedforward, self._most_steps())
        path = course.since(self.scenario.horizon).states[..., list(model.position)]
        moving = np.linalg.norm(np.diff(path, axis=1), axis=2) > _AT_REST * dt
        return self._steps_until_none(moving, kin, "come to rest after its goal")

    def _most_steps(self) -> int:
        return min(max(math.ceil(LONGEST_STOP / self.scenario.dt), 100), _MOST_STEPS)

    def _steps_until_none(self, unfinished: Mask, kin: Kin, task: str) -> int:
        """Of flags [B, steps]."""
        if unfinished[:, -1].any():
            name = self.scenario.agents[kin.members[unfinished[:, -1].argmax()]].name
            raise NoSafePlanError(f"{name} cannot {task} within {self._most_steps() * self.scenario.dt:g} s")
        return int(np.flatnonzero(unfinished.any(axis=0)).max(initial=-1)) + 1


def _kins(scenario: Scenario, policies: Mapping[str, Policy], exact: bool) -> list[Kin]:
    members = defaultdict(list)
    for index, agent in enumerate(scenario.agents):
        members[agent.profile].append(index)
    kins = []
    for profile, indices in members.items():
        agents = [scenario.agents[index] for index in indices]
        start = np.array([agent.start for agent in agents])
        feedforward = np.array([policies[agent.name].feedforward for agent in agents])
        kins.append(Kin(np.array(indices), profile, regulator_of(profile, scenario.dt, exact), start, feedforward))
    return kins
