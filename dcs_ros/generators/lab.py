"""A first flight for real robots: from above where each stands, straight up."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dcs_ros.arrays import Array

_CLIMB = 0.5  # m
_ROOM = np.array([1.0, 1.0, 0.5])  # m of workspace around the starts and goals
_MELLINGER = {"position_gain": [13.8, 13.8, 43.1], "velocity_gain": [6.9, 6.9, 13.8]}
"""The default gains of the Crazyflie's Mellinger controller, over the 29 g that it assumes."""


def lab(robots: Mapping[str, Array], height: float = 1.0) -> dict[str, Any]:
    """A scenario document for small drones that stand at these positions [3] and start `height` m above them."""
    starts = np.add(list(robots.values()), [0.0, 0.0, height])
    goals = np.add(starts, [0.0, 0.0, _CLIMB])
    low, high = starts.min(axis=0) - np.minimum(_ROOM, [np.inf, np.inf, 0.75 * height]), goals.max(axis=0) + _ROOM
    return {
        "format": 1,
        "dt": 0.1,
        "horizon": 60,
        "flight_risk": 0.001,
        "separation": 0.3,
        "clearance": 0.1,
        "workspace": {"min": low.round(6).tolist(), "max": high.round(6).tolist()},
        "defaults": {
            "model": "double_integrator_3d",
            "start_std": [0.015, 0.015, 0.015, 0.05, 0.05, 0.05],
            "goal_std": [0.03, 0.03, 0.03, 0.06, 0.06, 0.06],
            "noise_std": [0.002, 0.002, 0.002, 0.02, 0.02, 0.02],
            "measured": "position",
            "sensor_std": 0.002,
            "bias_std": 0.005,
            "autopilot": _MELLINGER,
            "control_cost": 1.0,
            "deviation_cost": [30.0, 30.0, 30.0, 3.0, 3.0, 3.0],
            "max_control": 4.0,
            "max_speed": 1.5,
        },
        "agents": [
            {"name": name, "start": start.round(6).tolist(), "goal": goal.round(6).tolist()}
            for name, start, goal in zip(robots, starts, goals, strict=True)
        ],
    }
