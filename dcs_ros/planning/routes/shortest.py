"""The shortest route past the obstacles, and its timing."""

from collections.abc import Iterator, Sequence

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.protocol import Track
from dcs_ros.planning.routes.roadmap import Roadmap, roadmap
from dcs_ros.planning.routes.route_clearance import RouteClearance


def find_route(
    scenario: Scenario, clearance: RouteClearance, nominal: Array, avoid: Sequence[Track], guess: int
) -> tuple[Roadmap, Array] | None:
    """A roadmap that ends with the start and the goal, and the corners [k, q] of the best route on it.

    It searches near the trip first, then ever further while it finds no route as wide as the agent needs.
    """
    ends = nominal[[0, -1]]
    elbow = max([2 * clearance.need] + [scenario.separation + 2 * float(track.margins.max()) for track in avoid])
    pad = max(0.3 * float(np.ptp(nominal, axis=0).max()), 3 * elbow) * (1 + (guess - 1) % 3)
    best, widest = None, 0.0
    for low, high in _windows(scenario, clearance, nominal.min(axis=0), nominal.max(axis=0), pad):
        graph = roadmap(scenario, clearance, (tuple(low), tuple(high))).linked_to(ends)
        corners = graph.shortest()
        if corners is None:
            continue
        width = graph.clutter.clearance(corners[:-1], corners[1:], clearance.need).min()
        if width > widest + 0.01 * clearance.need:
            best = (graph, corners)
            widest = width
        if width >= 0.99 * graph.clutter.nearest(ends, clearance.need)[0].min():
            break
    return best


def _windows(
    scenario: Scenario, clearance: RouteClearance, low: Array, high: Array, pad: float
) -> Iterator[tuple[Array, Array]]:
    """Growing boxes round a trip, the last of which holds all that matters. Nearby trips get the same boxes."""
    if (room := scenario.workspace) is not None:
        limits = world = np.array([room.low, room.high])
    else:
        corners = np.vstack([low, high, *scenario.shapes.bounds(2 * clearance.need)])
        corners = np.where(np.isfinite(corners), corners, low)
        world = np.array([np.minimum(corners.min(axis=0), low - pad), np.maximum(corners.max(axis=0), high + pad)])
        limits = np.array([-np.inf, np.inf])
    while True:
        tile = 2.0 ** np.floor(np.log2(pad))
        window = (np.array([np.floor((low - pad) / tile), np.ceil((high + pad) / tile)]) * tile).clip(*limits)
        if room is not None and np.ptp(world, axis=0).prod() < 3 * np.ptp(window, axis=0).prod():
            window = world
        yield window[0], window[1]
        if (window[0] <= world[0]).all() and (window[1] >= world[1]).all():
            return
        pad *= 3


def travelled(path: Array) -> Array:
    """The distance [k] along a path [k, q] to each of its points."""
    return np.append(0.0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())


def progress(nominal: Array) -> Array:
    """The share [T+1] of its way that a path has come by each step; even, if it goes nowhere. Strictly rising."""
    distance = travelled(nominal) + np.linspace(0.0, 1e-6, len(nominal))
    return distance / distance[-1]


def paced(corners: Array, nominal: Array) -> Array:
    """Positions [T+1, q] along a route at the nominal pace, with a step on each corner so that no chord cuts one."""
    share = progress(nominal)
    along = travelled(corners)
    horizon = len(nominal) - 1
    turns = np.arange(len(corners))
    steps = np.interp(along, share * along[-1], np.arange(horizon + 1))
    if len(corners) <= horizon + 1:
        steps[[0, -1]] = 0, horizon
        steps = turns + np.maximum.accumulate(np.round(steps) - turns).clip(0, horizon - turns[-1])
    return at_times(share, np.interp(steps, np.arange(horizon + 1), share), corners)


def at_times(wanted: Array, times: Array, path: Array) -> Array:
    """A path [k, q] that is given at `times` [k], at other times."""
    return np.stack([np.interp(wanted, times, axis) for axis in path.T], axis=1)
