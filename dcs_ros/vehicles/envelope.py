"""How far from its plan an agent may be."""

import numpy as np

from dcs_ros.model.arrays import Array, Indices
from dcs_ros.model.scenario import Agent
from dcs_ros.safety.moments import Tubes

FALSE_ALARM = 1e-6
"""The most probability that a flight with the scenario's own noise is stopped for straying, whatever its size."""
_START_RESPONSE = 3.0  # 1/s; turns the margin in metres into one for a start's other states


def _quantile(dimension: int, tail: float) -> float:
    from scipy.special import chdtri

    return float(chdtri(dimension, tail))


class Envelope:
    """Each agent's planned ellipsoid, widened until false alarms are rare, and then by `margin` (m)."""

    def __init__(self, tubes: Tubes, margin: float) -> None:
        count, steps, q = tubes.mean.shape
        self.means = tubes.mean
        self._margin, self._tail = max(margin, 1e-6), FALSE_ALARM / (count * (steps + 1))
        self._shapes = _quantile(q, self._tail) * tubes.cov + self._margin**2 * np.eye(q)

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
        shape = _quantile(len(state), self._tail) * agent.profile.start_cov + np.diag(allowance**2)
        return bool((state - agent.start) @ np.linalg.solve(shape, state - agent.start) <= 1.0)
