"""How far from its plan, or from its start, an agent may be."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from dcs_ros.flight.control.regulator import regulator
from dcs_ros.model.arrays import Array, Indices
from dcs_ros.model.scenario import Agent, Profile, Scenario
from dcs_ros.safety.moments import Tubes

FALSE_ALARM = 1e-6
"""The most probability that a flight with the scenario's own noise is stopped for straying, whatever its size."""
_START_RESPONSE = 3.0  # 1/s; turns the margin in metres into one for a start's other states


def with_measured_starts(scenario: Scenario, exact: bool) -> Scenario:
    """The scenario with each `start_cov` cut down to what is still uncertain of an agent that holds at its start.

    That is nothing if its state is known exactly, and else the spread of holding under the scenario's noise.
    """

    def narrowed(profile: Profile) -> Profile:
        if exact:
            return replace(profile, start_cov=np.zeros_like(profile.start_cov))
        held = regulator(profile.dynamics, scenario.dt, False).spread(profile.noise_cov[0])
        smaller = np.diag(held - profile.start_cov)[list(profile.dynamics.position)].sum() < 0.0
        return replace(profile, start_cov=held) if smaller else profile

    profiles = {profile: narrowed(profile) for profile in {agent.profile for agent in scenario.agents}}
    return replace(scenario, agents=tuple(replace(agent, profile=profiles[agent.profile]) for agent in scenario.agents))


class Envelope:
    """Each agent's planned ellipsoid, widened until false alarms are rare, and then by `margin` (m)."""

    def __init__(self, tubes: Tubes, margin: float) -> None:
        count, steps, q = tubes.mean.shape
        self.means = tubes.mean
        self._margin = max(margin, 1e-6)
        self._tail = FALSE_ALARM / (count * (steps + 1))
        self._shapes = chdtri(q, self._tail) * tubes.cov + self._margin**2 * np.eye(q)

    def strays(self, agents: Indices, positions: Array, step: int) -> list[tuple[int, float]]:
        """Those of `agents` whose `positions` [A, q] at `step` are outside, each with its distance from its mean."""
        offsets = positions - self.means[agents, step]
        scaled = np.linalg.solve(self._shapes[agents, step], np.nan_to_num(offsets)[..., None])[..., 0]
        outside = np.flatnonzero((offsets * scaled).sum(axis=1) > 1.0)
        return [(int(agents[row]), float(np.linalg.norm(offsets[row]))) for row in outside]

    def is_at_start(self, agent: Agent, state: Array) -> bool:
        """Whether the whole `state` [n] could have come from the agent's start distribution."""
        allowance = np.full(len(state), _START_RESPONSE * self._margin)
        allowance[list(agent.profile.dynamics.position)] = self._margin
        shape = chdtri(len(state), self._tail) * agent.profile.start_cov + np.diag(allowance**2)
        return bool((state - agent.start) @ np.linalg.solve(shape, state - agent.start) <= 1.0)
