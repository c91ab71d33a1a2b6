"""A vehicle's own feedback loop on the planned mean."""

from dataclasses import dataclass

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.dynamics import Dynamics


@dataclass(frozen=True, eq=False)
class Autopilot:
    """To the planned acceleration it adds −position_gain (p̂ − p̄) − velocity_gain (v̂ − v̄), held for each step."""

    position_gain: Array
    """[q], 1/s²"""
    velocity_gain: Array
    """[q], 1/s"""
    dt: float
    """s"""

    def feedback(self, model: Dynamics) -> Array:
        """F [T, m, n] of u = v + F (x̂ − mean): the controls that give that acceleration over a step."""
        states = np.eye(model.states)
        acceleration = -self.position_gain[:, None] * states[list(model.position)]
        acceleration -= self.velocity_gain[:, None] * states[list(model.velocity)]
        return np.linalg.pinv(model.b[:, list(model.velocity)]) @ acceleration * self.dt
