"""The moments of agents that the regulator keeps on a course, and the risk that they run on it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from dcs_ros.arrays import Array, Indices
from dcs_ros.flight.control.profiles import over_steps
from dcs_ros.flight.control.regulator import Course, Regulator
from dcs_ros.model.plan import Risk
from dcs_ros.model.scenario import Profile, Scenario
from dcs_ros.safety.collisions import search
from dcs_ros.safety.curves import Curves
from dcs_ros.safety.flight_risk import FlightRisk, risk_along
from dcs_ros.safety.hazards import hazards_and_faces
from dcs_ros.safety.moments import Batch, Covariances, Tubes
from dcs_ros.safety.scores import tail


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


class Leg:
    """A stretch of a flight, for the whole swarm. Its steps count from 0."""

    def __init__(self, scenario: Scenario, parts: Sequence[Batch]) -> None:
        steps = parts[0].controls.shape[1]
        self._scenario = scenario if scenario.horizon == steps else replace(scenario, horizon=steps)
        self._parts = parts

    def tubes(self) -> Tubes:
        tubes = Tubes.zeros(self._scenario)
        for part in self._parts:
            tubes.fill(part)
        return tubes

    def risk(self) -> FlightRisk:
        return risk_along(self._scenario, Curves.of(self._scenario, self._parts))

    def too_risky(self) -> Risk | None:
        """An instant at which some distance is broken with more than the scenario's `risk`, if there is one."""
        scenario, tubes = self._scenario, self.tubes()
        for hazard in hazards_and_faces(scenario, tubes.mean, tubes.cov):
            found = search(scenario, tubes, hazard, max(-float(ndtri(scenario.risk)), 0.0))
            if found.broken:
                return Risk(tail(found.bound), hazard.kind, scenario.agents[found.agent].name, found.other, found.step)
        return None
