"""A first flight for real robots: from above where each stands, straight up."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.files.places import Moves
from dcs_ros.generators.site import drones

_CLIMB = 0.5  # m
_MAX_SPEED = 0.6  # m/s; gentle, since `horizon: auto` flies near it
_MELLINGER = {"position_gain": [13.8, 13.8, 43.1], "velocity_gain": [6.9, 6.9, 13.8]}
"""The default gains of the Crazyflie's Mellinger controller, over the 29 g that it assumes."""


def lab(robots: Mapping[str, Array], height: float = 1.0) -> dict[str, Any]:
    """A scenario document for small drones that stand at these positions [3] and start `height` m above them."""
    standing = np.array(list(robots.values()))
    starts = np.add(standing, [0.0, 0.0, height])
    document = drones(Moves(list(robots), starts, np.add(starts, [0.0, 0.0, _CLIMB])), floor=standing[:, 2].min())
    document["defaults"] |= {"bias_std": 0.005, "autopilot": _MELLINGER, "max_speed": _MAX_SPEED}
    return document
