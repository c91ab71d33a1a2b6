"""Readers of an agent's sensor, autopilot and wheels."""

import math
from typing import Any

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.files.values import Section, choice, non_negative, per_axis, positive
from dcs_ros.model.autopilot import Autopilot
from dcs_ros.model.dynamics import DIFFERENTIAL_DRIVE, Dynamics
from dcs_ros.model.sensors import MEASURED, Sensor

WHEEL_KEYS = ("look_ahead", "max_turn_rate")
KEYS = ("measured", "sensor_std", "bias_std", "autopilot", *WHEEL_KEYS)
_LOOK_AHEAD = 0.1  # m


def read_sensor(keys: Section, model: Dynamics) -> Sensor | None:
    """None for one that gives the whole state exactly."""
    measured = keys.get("measured", "state", choice, MEASURED)
    size = model.states if measured == "state" else len(model.position)
    std = keys.get("sensor_std", np.zeros(size), per_axis, size, non_negative)
    bias_std = keys.get("bias_std", np.zeros(len(model.position)), _bias, model)
    return Sensor(measured, std, bias_std) if measured != "state" or std.any() or bias_std.any() else None


def _bias(value: Any, model: Dynamics) -> Array:
    bias_std = per_axis(value, len(model.position), non_negative)
    shifted = np.array(model.position)[bias_std > 0]
    if np.abs((model.a - np.eye(model.states))[..., shifted]).max(initial=0.0) > 1e-9:
        raise InputError("needs a model that moves alike at every position, but this one's A acts on the position")
    return bias_std


def read_autopilot(value: Any, model: Dynamics, dt: float) -> Autopilot:
    section = Section(value, ("position_gain", "velocity_gain"))
    if not model.velocity:
        raise InputError("needs a model that lists its velocity states")
    q = len(model.position)
    gains = (section.need(key, per_axis, q, non_negative) for key in ("position_gain", "velocity_gain"))
    autopilot = Autopilot(next(gains), next(gains), dt)
    feedback = autopilot.feedback(model)
    closed, free = (np.abs(np.linalg.eigvals(a)).max() for a in (model.a + model.b @ feedback, model.a))
    if closed > max(free, 1.0) + 1e-6:
        raise InputError(f"these gains are unstable when held for steps of {dt:g} s; lessen dt, or check the gains")
    return autopilot


def read_wheels(keys: Section, model: Dynamics) -> tuple[float, float | None, float]:
    """A single integrator's look-ahead (m) and turn rate (rad/s), and the bound on each axis of its control (m/s).

    A differential drive's point moves at u when v = u·heading and ω = u·left / look_ahead. The plan does not know the
    heading, so it keeps |u| within both limits.
    """
    if model.name != DIFFERENTIAL_DRIVE:
        return 0.0, None, math.inf
    look_ahead = keys.get("look_ahead", _LOOK_AHEAD, positive)
    turn_rate = keys.get("max_turn_rate", None, positive)
    speed = min(keys.get("max_speed", math.inf, positive), look_ahead * (turn_rate or math.inf))
    return look_ahead, turn_rate, speed / math.sqrt(2)
