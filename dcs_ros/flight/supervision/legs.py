"""The moments of agents that the regulator keeps on a course, and the risk that they run on it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.flight.control.course import to_stop
from dcs_ros.flight.control.itinerary import Segment
from dcs_ros.flight.control.profiles import over_steps
from dcs_ros.flight.control.regulator import Course, Regulator
from dcs_ros.flight.control.timetable import Timetable
from dcs_ros.model.plan import Risk
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Agent, Profile, Scenario
from dcs_ros.model.traffic import Bystander
from dcs_ros.safety.collisions import Finding, search
from dcs_ros.safety.curves import Curves
from dcs_ros.safety.flight_risk import FlightRisk, risk_along
from dcs_ros.safety.hazards import Hazard, hazards, hazards_and_faces
from dcs_ros.safety.moments import Batch, Covariances, Tubes
from dcs_ros.safety.scores import tail

_FAR = 8.0  # standard deviations, beyond which no risk is looked for


def deviations(scenario: Scenario) -> float:
    """The margin that the scenario's `risk` asks for, in standard deviations."""
    return max(-NormalDist().inv_cdf(scenario.risk), 0.0)


@dataclass(frozen=True, eq=False)
class ForecastSegment(Segment):
    """A segment with its uncertainty, through the K steps of its course."""

    spread: Array
    """[K+1, n, n], the covariances of the state"""
    arcs: Bystander
    box: Array
    """[2, q]: the corners of all places at which the agent's centre may be"""


class Regulated(Batch):
    """B agents of one profile under u = course + K (x̂ − course), from step `first` of that profile.

    Their estimates begin with the covariances `cov[row]`, and follow Σ ← (A + B K) Σ (A + B K)ᵀ + the innovation's.
    """

    def __init__(
        self, members: Indices, profile: Profile, first: int, course: Course, gains: Array, row: Indices, cov: Array
    ) -> None:
        steps, _, n = gains.shape
        part = over_steps(profile, first, first + steps)
        self.members = members
        self.profiles = [part] * len(members)
        self.means, self.controls = course
        model = np.concatenate([part.dynamics.a, part.dynamics.b], axis=2)
        spanned = np.concatenate([np.broadcast_to(np.eye(n), (steps, n, n)), gains], axis=1)
        estimates = [cov]
        for k, closed in enumerate(model @ spanned, first + 1):
            estimates.append(closed @ estimates[-1] @ closed.T.copy() + profile.filter.innovation_cov[k])
        estimate = np.stack(estimates, axis=1)
        errors = profile.filter.error_cov[first : first + steps + 1]
        joint = spanned @ estimate[:, :-1] @ spanned.swapaxes(1, 2).copy()
        joint[..., :n, :n] += errors[:-1]
        self.spread = Covariances(row, estimate + errors, model @ joint[..., :n], joint)


def gains_of(regulator: Regulator, first: int, end: int) -> Array:
    """[end − first, m, n]"""
    return np.array([regulator.feedback(step) for step in range(first, end)])


def slowing(
    members: Indices, profile: Profile, regulator: Regulator, ahead: Array, row: Indices, cov: Array, stop: Timetable
) -> Regulated:
    """Agents in a shared stop. `ahead` is as for `to_stop`, and their states begin with the covariances `cov[row]`."""
    horizon = len(profile.noise_cov)
    first = min(stop.until, horizon)  # from there on a profile stays the same
    longer = over_steps(profile, 0, horizon + stop.end - stop.until)
    gains = gains_of(regulator, stop.until, stop.end)
    course = to_stop(regulator, profile, ahead, stop)
    return Regulated(members, longer, first, course, gains, row, cov - longer.filter.error_cov[first])


class Stretch:
    """Some steps of a flight, which count from 0: the agents' curves among a scenario's obstacles."""

    def __init__(self, scenario: Scenario, curves: Curves) -> None:
        self.scenario, self.curves = scenario, curves

    @cached_property
    def tubes(self) -> Tubes:
        points, cov, row = self.curves.mean, self.curves.cov, self.curves.row
        mean = np.concatenate([points[:, :, 0], points[:, -1:, 2]], axis=1)
        at_steps = np.concatenate([cov[:, :, 0, :, 0], cov[:, -1:, 2, :, 2]], axis=1)
        lag = np.concatenate([cov[:, :, 2, :, 0], np.zeros_like(at_steps[:, :1])], axis=1)
        return Tubes(mean, at_steps[row], lag[row])

    def risk(self) -> FlightRisk:
        return risk_along(self.scenario, self.curves)

    def too_risky(self) -> Risk | None:
        """An instant at which some distance is broken with more than the scenario's `risk`, if there is one."""
        for hazard, found in self._breaches(hazards_and_faces(self.scenario, self.tubes.mean, self.tubes.cov)):
            name = self.scenario.agents[found.agent].name
            return Risk(tail(found.bound), hazard.kind, name, found.other, found.step)
        return None

    def threats(self) -> dict[int, str]:
        """The agents that an obstacle or a bystander puts at more than that risk, each with the name of one."""
        breaches = self._breaches([hazard for hazard in hazards(self.scenario) if not hazard.moving])
        return {agent: hazard.name(other) for hazard, found in breaches for agent, other in sorted(found.broken)}

    def _breaches(self, kinds: Sequence[Hazard]) -> Iterator[tuple[Hazard, Finding]]:
        for hazard in kinds:
            if (found := search(self.scenario, self.tubes, hazard, deviations(self.scenario))).broken:
                yield hazard, found


class Leg(Stretch):
    """A stretch that is worked out from the moments of all the scenario's agents."""

    def __init__(self, scenario: Scenario, parts: Sequence[Batch]) -> None:
        steps = parts[0].controls.shape[1]
        scenario = scenario if scenario.horizon == steps else replace(scenario, horizon=steps)
        super().__init__(scenario, Curves.of(scenario, parts))
        self._parts = parts

    def segments(
        self, agents: Sequence[Agent], policies: Sequence[Policy], first: int, handover: int
    ) -> list[ForecastSegment]:
        """Each agent's part, as a segment that flies this policy from the flight's step `first`."""
        curves = self.curves
        widest = np.sqrt(np.einsum("gkpipi->gkpi", curves.cov).max(axis=(1, 2)).clip(0.0))
        reach = _FAR * widest[curves.row] + curves.slack.max(axis=1, keepdims=True)
        boxes = np.stack([curves.mean.min(axis=(1, 2)) - reach, curves.mean.max(axis=(1, 2)) + reach], axis=1)
        found = {}
        for part in self._parts:
            for i, states, controls, row in zip(part.members, part.means, part.controls, part.spread.row, strict=True):
                agent = agents[i]
                own = curves.mean[i], curves.cov[curves.row[i]], curves.slack[i]
                forecast = part.spread.state[row], Bystander(agent.name, agent.profile.radius, *own), boxes[i]
                found[i] = ForecastSegment(first, agent, policies[i], Course(states, controls), handover, *forecast)
        return [found[index] for index in range(len(agents))]
