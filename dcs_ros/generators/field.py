"""Columns of agents that cross a line of discs and change lanes."""

import math
from random import Random
from typing import Any

from dcs_ros.generators.paper import check_count, planar_task

_SPACING = 3.0  # m, between lanes and between columns
_CROSSING = 12.0  # m, from the front column's start to the back column's goal
_MOST_COLUMNS = 4
_LANES_MIXED = 4
_LANES_PER_DISC = 3


def field(n: int, seed: int = 0) -> dict[str, Any]:
    """A scenario document for n agents. Past 128 the field only grows wider, so each agent's task stays as hard."""
    check_count(n)
    draw = Random(seed).random  # the one method whose results Python promises to keep
    columns = min(max(round(math.sqrt(n / 8)), 1), _MOST_COLUMNS)
    lanes = math.ceil(n / columns)
    travel = _CROSSING + _SPACING * (columns - 1)
    moves = []
    for column in range(columns):
        x = _SPACING * -column
        filled = min(lanes, n - column * lanes)
        targets = sorted(range(filled), key=lambda lane: (lane // _LANES_MIXED, draw()))
        moves += [((x, _SPACING * lane), (x + travel, _SPACING * target)) for lane, target in enumerate(targets)]

    def near(value: float) -> float:
        return round(value + 2 * draw() - 1, 3)

    rows = range(min(1, lanes - 1), lanes, _LANES_PER_DISC)
    discs = [{"type": "sphere", "center": [near(_CROSSING / 2), near(_SPACING * row)], "radius": 0.5} for row in rows]
    return {**planar_task(moves), "obstacles": discs}
