"""The velocity that makes a robot move as its agent's model does, in the scenario's frame and in its own."""

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Profile
from dcs_ros.vehicles.config import Settings
from dcs_ros.vehicles.limits import MotionLimits, takes_acceleration
from dcs_ros.vehicles.vehicle import AutopilotSetpoint, Reading

_POSITION_GAIN = 1.0  # 1/s, without the policy
_VELOCITY_GAIN = 3.0  # 1/s, for a robot that takes an acceleration
_LAG = 0.1  # s in which a base reaches the velocity that it is given; most take at least that


class Drive:
    """A robot whose own loop follows a velocity. Vectors are [q], in the scenario's frame unless said otherwise."""

    def __init__(self, profile: Profile, settings: Settings) -> None:
        self.look_ahead = profile.look_ahead
        """m from the axle to the point that is planned for; 0 for a holonomic robot."""
        self.velocity: Array = np.zeros(len(profile.dynamics.position))
        """m/s, as last demanded"""
        self.control: Array = self.velocity
        """The model's input to the same end."""
        self._accelerates = takes_acceleration(profile.dynamics)
        self._limits = MotionLimits.of(profile)
        self._settings = settings
        self._time = 0.0
        self._lead: Array = np.zeros_like(self.velocity)  # m/s of `velocity`, which only make up for the lag

    def stop(self) -> None:
        self.velocity = self.control = self._lead = np.zeros_like(self.velocity)

    def steer(self, now: float, setpoint: AutopilotSetpoint, reading: Reading) -> None:
        """Set `velocity` and `control`. The policy's acceleration is integrated, so that the robot has it too.

        A base accelerates only while its demand is ahead of its velocity, so the demand leads by the base's lag.
        """
        elapsed = np.clip(now - self._time, 0.0, self._settings.timeout)
        self._time = now
        lead: Array = np.zeros_like(self._lead)
        if setpoint.control is None:
            velocity = self._towards(now, setpoint, reading)
        elif self._accelerates:
            lead = _LAG * setpoint.control
            velocity = self.velocity - self._lead + self.control * elapsed + lead
        else:
            velocity = setpoint.control
        self._lead = lead
        self.velocity = velocity.clip(-self._limits.speed, self._limits.speed)
        if setpoint.control is not None:
            self.control = setpoint.control
        elif self._accelerates:
            feedforward = 0.0 if setpoint.acceleration is None else setpoint.acceleration
            control = feedforward + _VELOCITY_GAIN * (self.velocity - reading.velocity)
            self.control = control.clip(-self._limits.control, self._limits.control)
        else:
            self.control = self.velocity

    def twist(self, heading: float) -> tuple[Array, float]:
        """The velocity [3] in the level frame of a robot with this heading (rad), and its rate of turn, rad/s.

        For a point d before the axle to move at u, a differential drive needs v = u·forward and ω = (u·left) / d.
        """
        x, y, z = (*self.velocity, 0.0)[:3]
        forward = x * np.cos(heading) + y * np.sin(heading)
        left = y * np.cos(heading) - x * np.sin(heading)
        if self.look_ahead:
            return np.array([forward, 0.0, 0.0]) + 0.0, float(left / self.look_ahead) + 0.0
        return np.array([forward, left, z]) + 0.0, 0.0

    def _towards(self, now: float, setpoint: AutopilotSetpoint, reading: Reading) -> Array:
        """Without the policy. At rest, a robot on the floor gets zeros, and one in the air until it drifts."""
        error = setpoint.position - reading.position
        if setpoint.velocity is not None:
            return setpoint.velocity + _POSITION_GAIN * (error - reading.velocity * (now - reading.time))
        if len(error) == 2 or np.linalg.norm(error) < self._settings.settle_tolerance / 2:
            return np.zeros_like(error)
        return _POSITION_GAIN * error
