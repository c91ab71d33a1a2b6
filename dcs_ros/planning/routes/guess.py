"""Guesses: timed paths on the right side of every wall and, on a retry, of the agents nearby."""

import math
from functools import lru_cache

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.geometry.shapes import Shapes
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.routes.route_clearance import route_clearance


def first_guess(scenario: Scenario, index: int, nominal: Array, margin: Array) -> Array | None:
    """Positions [T+1, q] for an agent to linearise along, or None if `nominal` will do or no route was found.

    `nominal` [T+1, q] is its cheapest path with nothing in the way, and `margin` [T+1] its margin for uncertainty
    against an obstacle. The guess is the shortest route, at the nominal pace.
    """
    body, widest = float(scenario.spacing.from_obstacles(index)), float(margin.max())
    need = max(body + widest, 1e-3)
    traps = _traps(scenario, 1.1 ** math.ceil(math.log(need, 1.1)))
    if len(traps):
        traps = traps.within(nominal.min(axis=0), nominal.max(axis=0), need)
    if not len(traps) or traps.clearance(nominal[:-1], nominal[1:], need).min() >= need:
        return None

    from dcs_ros.planning.routes.shortest import find_route, paced  # SciPy's graphs load only where there is clutter

    found = find_route(scenario, route_clearance(scenario, body, widest), nominal, (), 1)
    return None if found is None else paced(found[1], nominal)


@lru_cache(maxsize=8)
def _traps(scenario: Scenario, need: float) -> Shapes:
    """The obstacles that a sidestep may not get round: boxes, and any with no room to pass on every side."""
    clutter = scenario.shapes
    trap = clutter.has_corners()
    for side in clutter.close_pairs(2 * need)[:2]:
        trap[side] = True
    if (room := scenario.workspace) is not None:
        low, high = clutter.bounds(2 * need)
        trap |= (((low < room.low) | (high > room.high)) & np.isfinite(low)).any(axis=1)
    return clutter[trap]
