"""Agents on a circle that each cross to the opposite side."""

import math
from typing import Any

from dcs_ros.generators.paper import check_count, planar_task

_ARC = 2.6  # m between neighbours
_LEAST_RADIUS = 3.0  # m


def circle(n: int) -> dict[str, Any]:
    """A scenario document for n agents whose straight paths all meet in the centre at once."""
    check_count(n)
    radius = max(n * _ARC / math.tau, _LEAST_RADIUS)
    angles = (math.tau * i / n for i in range(n))
    starts = [[round(radius * wave(angle), 3) + 0.0 for wave in (math.cos, math.sin)] for angle in angles]
    return planar_task((start, [0.0 - x for x in start]) for start in starts)
