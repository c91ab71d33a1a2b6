"""Room for agents that have come to rest too near to each other, to an obstacle or to the workspace's edge."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.flight.control.profiles import held_cov
from dcs_ros.geometry.box_tree import Overlaps
from dcs_ros.model.scenario import Profile, Scenario
from dcs_ros.safety.distances import gaps
from dcs_ros.safety.hazards import Hazard, hazards

_ROUNDS = 200
_LEAST_SPREAD = 1e-3  # m
_EVENTS = 200  # an agent's chances to break a distance while it holds, generously
_PROBE = 1e-6  # m


def is_clear(scenario: Scenario, positions: Array) -> bool:
    """Whether these positions [N, q] keep every distance."""
    box = scenario.workspace
    inside = box is None or bool(((positions > box.low) & (positions < box.high)).all())
    return inside and all(gaps(hazard, positions[:, None])[0].min() > 0.0 for hazard in _fixed_hazards(scenario))


def make_room(scenario: Scenario, positions: Array, exact: bool) -> Array:
    """Positions [N, q] near these, at which the agents can hold within the scenario's risks, as far as space allows.

    An agent that has that room already stays exactly where it is, unless another needs it.
    """
    spreads = {profile: _spread(profile, scenario.dt, exact) for profile in {a.profile for a in scenario.agents}}
    deviations = 1.0 + max(-NormalDist().inv_cdf(scenario.risk), 0.0)
    if scenario.flight_risk:
        deviations = max(deviations, -NormalDist().inv_cdf(scenario.flight_risk / (_EVENTS * len(positions))))
    margins = deviations * np.array([spreads[agent.profile] for agent in scenario.agents])
    kinds = _fixed_hazards(scenario)
    for turn in range(_ROUNDS):
        push = sum((_push(hazard, positions, margins) for hazard in kinds), np.zeros_like(positions))
        if box := scenario.workspace:
            push += (box.low + margins[:, None] - positions).clip(0.0)
            push -= (positions - box.high + margins[:, None]).clip(0.0)
        length = np.linalg.norm(push, axis=1)
        if (length <= 0.02 * margins).all():
            break
        stride = np.maximum(margins / 4, _LEAST_SPREAD * 5) * (1 - turn / _ROUNDS)  # so that one that is wedged settles
        positions = positions + push * (stride / np.maximum(length, stride))[:, None]
    return positions


def _fixed_hazards(scenario: Scenario) -> list[Hazard]:
    """What moves is left to the plan."""
    return hazards(replace(scenario, obstacles=tuple(one for one in scenario.obstacles if not one.motion)))


def _spread(profile: Profile, dt: float, exact: bool) -> float:
    """m; the largest standard deviation of a held position."""
    cov = held_cov(profile, dt, exact)
    if profile.sensor:
        cov = cov + 2 * profile.sensor.bias_cov(profile.dynamics)
    axes = profile.dynamics.position
    return max(float(np.sqrt(np.linalg.eigvalsh(cov[np.ix_(axes, axes)])[-1].clip(0.0))), _LEAST_SPREAD)


def _push(hazard: Hazard, positions: Array, margins: Array) -> Array:
    """The move [N, q] that would give each agent its margin from the nearest of a hazard's bodies."""
    count, q = positions.shape
    found = gaps(hazard, positions[:, None])
    gap, other = found[0][:, 0], found[1][:, 0]
    lacking = ((np.hypot(margins, margins[other]) - gap) / 2 if hazard.moving else margins - gap).clip(0.0)
    agents = np.arange(count)
    body = hazard.body(agents, other)
    relative = hazard.relative(positions[:, None], Overlaps(np.zeros_like(agents), agents, other))
    relative = relative + _PROBE * np.sign(agents - other + 0.5)[:, None]  # which parts two at one point
    slope = np.transpose([body.distance(relative + step) - body.distance(relative) for step in _PROBE * np.eye(q)])
    return slope * (lacking / np.linalg.norm(slope, axis=1).clip(1e-300))[:, None]
