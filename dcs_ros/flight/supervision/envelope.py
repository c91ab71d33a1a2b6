"""How far from its course, or from its start, an agent may be."""

from collections.abc import Sequence

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.flight.control.profiles import sensor_cov
from dcs_ros.flight.supervision.controller_registry import listed
from dcs_ros.model.quantiles import chi_quantile
from dcs_ros.model.scenario import Profile, Scenario
from dcs_ros.model.sensors import measured_entries
from dcs_ros.safety.moments import Tubes

FALSE_ALARM = 1e-6
"""The most probability that one check stops a flight that has the scenario's own noise, whatever its size."""
LEAST_MARGIN = 1e-3
"""m"""
_START_RESPONSE = 3.0  # 1/s; turns the margin in metres into one for a start's other states


class Envelope:
    """Each agent's planned ellipsoid, widened until false alarms are rare, and then by `margin` (m)."""

    def __init__(self, tubes: Tubes, margin: float) -> None:
        count, steps, q = tubes.mean.shape
        self.means = tubes.mean
        self._scale = chi_quantile(q, FALSE_ALARM / (count * steps)) ** 2
        self._floor = max(margin, 1e-6) ** 2 * np.eye(q)
        self._shapes = self._scale * tubes.cov + self._floor

    def replace(self, agents: list[int], tubes: Tubes) -> None:
        """Takes new tubes for some agents."""
        self.means[agents], self._shapes[agents] = tubes.mean, self._scale * tubes.cov + self._floor

    def strays(self, agents: Indices, positions: Array, step: int) -> tuple[Indices, float]:
        """Those of `agents` whose `positions` [A, q] at `step` are outside, and the farthest one's distance, m."""
        step = min(step, self.means.shape[1] - 1)
        offsets = positions - self.means[agents, step]
        scaled = np.linalg.solve(self._shapes[agents, step], np.nan_to_num(offsets)[..., None])[..., 0]
        outside = np.flatnonzero((offsets * scaled).sum(axis=1) > 1.0)
        return agents[outside], float(np.linalg.norm(offsets[outside], axis=1).max(initial=0.0))


def not_at_start(scenario: Scenario, states: Sequence[Array], margin: float) -> str:
    """Whose measured `states` [n] cannot have come from their starts' distributions, widened by `margin` (m)."""
    tail = FALSE_ALARM / len(scenario.agents)
    gates = {profile: _gate(profile, tail, margin) for profile in {agent.profile for agent in scenario.agents}}
    pairs = zip(scenario.agents, states, strict=True)
    away = [(agent, x) for agent, x in pairs if not (x - agent.start) @ gates[agent.profile] @ (x - agent.start) <= 1.0]
    if not away:
        return ""
    agent, state = away[0]
    return (
        f"{listed([agent.name for agent, _ in away])} must be at the plan's start: {agent.name} has the state "
        f"{(state.round(3) + 0.0).tolist()}, and the plan starts from {(agent.start.round(3) + 0.0).tolist()}"
    )


def _gate(profile: Profile, tail: float, margin: float) -> Array:
    """G [n, n]: an offset e from the start passes if eᵀ G e ≤ 1. It ignores the states that are not measured."""
    model, sensor = profile.dynamics, profile.sensor
    entries = measured_entries(sensor, model)
    allowance = np.full(model.states, _START_RESPONSE * margin)
    allowance[list(model.position)] = margin
    cov = profile.start_cov + sensor_cov(profile) + (sensor.bias_cov(model) if sensor else 0.0)
    shape = chi_quantile(len(entries), tail) ** 2 * cov + np.diag(allowance**2)
    gate = np.zeros_like(shape)
    gate[np.ix_(entries, entries)] = np.linalg.inv(shape[np.ix_(entries, entries)])
    return gate
