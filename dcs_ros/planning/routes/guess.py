"""One agent's first guess: a timed path on the right side of every wall, whatever the other agents do."""

import math
from functools import lru_cache

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.geometry.shapes import Shapes
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.routes.lengths import at_times, legs_of, travelled
from dcs_ros.planning.routes.route_clearance import route_clearances
from dcs_ros.planning.routes.via import via_steps


def first_guess(scenario: Scenario, index: int, nominal: Array, margin: Array) -> Array | None:
    """Positions [T+1, q] for an agent to linearise along, or None if `nominal` will do.

    `nominal` [T+1, q] is its cheapest path with nothing in the way, and `margin` [T+1] its margin for uncertainty
    against an obstacle. The guess is the shortest route through its waypoints, at the nominal pace.
    """
    steps = via_steps(scenario, index)
    if not steps and not _meets_a_trap(scenario, nominal, scenario.spacing.from_obstacles(index) + margin.max()):
        return None
    legs = legs_of(scenario, index, route_clearances(scenario, index, margin))
    path = nominal.copy()
    for leg, first, last in zip(legs, (0, *steps), (*steps, scenario.horizon), strict=True):
        if last > first:
            path[first : last + 1] = _paced(leg, nominal[first : last + 1])
    return path


def _meets_a_trap(scenario: Scenario, path: Array, need: float) -> bool:
    near = traps(scenario, need)
    if len(near):
        near = near.within(path.min(axis=0), path.max(axis=0), need)
    return bool(len(near) and near.clearance(path[:-1], path[1:], need).min() < need)


def traps(scenario: Scenario, need: float) -> Shapes:
    """The obstacles that a sidestep may not get round: those with corners, or with no room to pass on every side."""
    return _traps(scenario, math.ceil(math.log(max(need, 1e-3), 1.1)))


@lru_cache(maxsize=8)
def _traps(scenario: Scenario, size: int) -> Shapes:
    need = 1.1**size
    clutter = scenario.shapes
    trap = clutter.has_corners()
    if not trap.all():
        for side in clutter.close_pairs(2 * need)[:2]:
            trap[side] = True
    if (room := scenario.workspace) is not None:
        low, high = clutter.bounds(2 * need)
        trap |= (((low < room.low) | (high > room.high)) & np.isfinite(low)).any(axis=1)
    return clutter[trap]


def _paced(corners: Array, nominal: Array) -> Array:
    """Positions along a route at the pace of `nominal`, with a step on each corner so that no chord cuts one."""
    share = travelled(nominal) + np.linspace(0.0, 1e-6, len(nominal))
    share /= share[-1]
    along = travelled(corners)
    horizon = len(nominal) - 1
    turns = np.arange(len(corners))
    steps = np.interp(along, share * along[-1], np.arange(horizon + 1))
    steps[[0, -1]] = 0, horizon
    if len(corners) <= horizon + 1:
        steps = turns + np.maximum.accumulate(np.round(steps) - turns).clip(0, horizon - turns[-1])
    return at_times(share, np.interp(steps, np.arange(horizon + 1), share), corners)
