"""What an agent's input means to a real vehicle, and the limits that its setpoints are clamped to."""

from dataclasses import dataclass

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.dynamics import Dynamics
from dcs_ros.model.scenario import Profile


def takes_velocity(model: Dynamics, dt: float) -> bool:
    """Whether the input is a velocity: of a single integrator, or the demand on a `drone`."""
    if model.name == "drone":
        return True
    one = np.eye(len(model.position))
    if model.position != tuple(range(model.states)) or model.controls != model.states:
        return False
    return bool(np.allclose(model.a, one) and np.allclose(model.b, dt * one))


def takes_acceleration(model: Dynamics) -> bool:
    return model.name in ("double_integrator_2d", "double_integrator_3d")


@dataclass(frozen=True, eq=False)
class MotionLimits:
    """Each is [q], and endless where the scenario sets none."""

    control: Array
    speed: Array
    """m/s"""
    acceleration: Array
    """m/s²"""

    @classmethod
    def of(cls, profile: Profile) -> "MotionLimits":
        endless = np.full(len(profile.dynamics.position), np.inf)
        control = endless if profile.max_control is None else profile.max_control
        speed = endless if profile.max_speed is None else profile.max_speed
        if takes_acceleration(profile.dynamics):
            return cls(control, speed, control)
        return cls(control, np.minimum(speed, control), endless)
