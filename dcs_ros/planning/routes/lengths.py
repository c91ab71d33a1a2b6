"""The shortest routes past the obstacles."""

from collections.abc import Sequence
from itertools import islice, zip_longest

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.routes.kernels.surfaces import Surfaces
from dcs_ros.planning.routes.roadmap import in_space, roadmap, surfaces_of, terrain_of
from dcs_ros.planning.routes.route_clearance import ALIKE, RouteClearance, route_clearance

_CELLS = 4000  # of open space
_ZIGZAG = 1.04  # how much longer a way along a roadmap's links usually is than the taut one
_PULLS = 3  # times that a route is pulled taut, from alternate ends


def shortest_route(scenario: Scenario, clearances: Sequence[RouteClearance], ends: Array) -> Array | None:
    """The corners [k, q] of a way between `ends` [2, q], with the first of these clearances that leaves one.

    It searches near the trip first, then ever further, unless the next clearance is nearly as wide.
    """
    terrain = terrain_of(scenario)
    for clearance, narrower in zip_longest(clearances, clearances[1:]):
        if surfaces_of(terrain, clearance.setback).are_clear(in_space(ends[:1]), in_space(ends[1:]), clearance.need)[0]:
            return ends
        alike = narrower is not None and ALIKE * narrower.need > clearance.need
        for window in islice(terrain.windows(ends, clearance.stride), 1 if alike else None):
            found = roadmap(terrain, clearance, window, _CELLS, ends)
            if way := found.graph.way(found.ends[0], found.ends[1], found.surfaces, clearance.need):
                return _taut(found.surfaces, found.points[way], clearance)[:, : scenario.dimension]
    return None


def _taut(surfaces: Surfaces, corners: Array, clearance: RouteClearance) -> Array:
    for turn in range(_PULLS):
        along = travelled(corners)
        marks = np.sort(np.append(along, np.linspace(0.0, along[-1], 40 * len(corners))[1:-1]))
        way = 1 if turn % 2 else -1
        corners = surfaces.shortcuts(at_times(marks[::way], along, corners), clearance.need)[::way]
    return corners


def legs_of(scenario: Scenario, index: int, clearances: Sequence[RouteClearance]) -> list[Array]:
    """The corners [k, q] of an agent's way to each waypoint and then to its goal; a straight line if there is none."""
    agent = scenario.agents[index]
    stops = np.array([agent.start_position, *(via.position for via in agent.via), agent.goal_position])
    legs = [stops[k : k + 2] for k in range(len(stops) - 1)]
    if not len(scenario.shapes):
        return legs
    routes = [shortest_route(scenario, clearances, leg) for leg in legs]
    return [leg if route is None else route for leg, route in zip(legs, routes, strict=True)]


def shortest_routes(scenario: Scenario) -> list[Array]:
    """The corners [k, q] of each agent's way through its waypoints, with no margin and whatever the horizon."""
    routes = []
    for index in range(len(scenario.agents)):
        legs = legs_of(scenario, index, [route_clearance(scenario, index, 0.0)])
        routes.append(np.vstack([legs[0], *(leg[1:] for leg in legs[1:])]))
    return routes


def route_lengths(scenario: Scenario, starts: Array, goals: Array) -> Array:
    """About how long [N, M] the widest agent's way is from each start [N, q] to each goal [M, q]; infinite if none."""
    lengths = np.sqrt(sum(np.subtract.outer(*axis) ** 2 for axis in zip(starts.T, goals.T, strict=True)))
    if not len(scenario.shapes):
        return lengths
    terrain = terrain_of(scenario)
    clearance = route_clearance(scenario, int(scenario.spacing.radii.argmax()), 0.0)
    surfaces = surfaces_of(terrain, clearance.setback)
    ends = np.vstack([starts, goals])
    *_, world = terrain.windows(ends, clearance.stride)
    found = None
    for column, goal in enumerate(goals):
        hidden = ~surfaces.are_clear(in_space(starts), in_space(np.tile(goal, (len(starts), 1))), clearance.need)
        if hidden.any():
            found = found or roadmap(terrain, clearance, world, _CELLS, ends)
            around = found.graph.distances(found.ends[len(starts) + column])[found.ends[: len(starts)]] / _ZIGZAG
            lengths[hidden, column] = np.maximum(around, lengths[:, column])[hidden]
    return lengths


def travelled(path: Array) -> Array:
    """The distance [k] along a path [k, q] to each of its points."""
    return np.append(0.0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())


def at_times(wanted: Array, times: Array, path: Array) -> Array:
    """A path [k, q] that is given at `times` [k], at other times."""
    return np.stack([np.interp(wanted, times, axis) for axis in path.T], axis=1)
