"""One agent in a search for a whole group: its stops on a roadmap, and its timed route among the others' bookings."""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from random import Random
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.routes.gait import Gait
from dcs_ros.planning.routes.kernels.motion import LedMotion
from dcs_ros.planning.routes.kernels.reservations import Reservations
from dcs_ros.planning.routes.kernels.safe_intervals import SafeIntervals
from dcs_ros.planning.routes.lengths import travelled
from dcs_ros.planning.routes.roadmap import Terrain, Window, in_space, roadmap
from dcs_ros.planning.routes.route_clearance import RouteClearance
from dcs_ros.planning.routes.via import via_steps

_CELLS = 40_000  # of open space
_KEPT_DISTANCES = 8_000_000  # numbers
_OVERHEAD = 1000  # the work of a route, beside that of its legs
_STILL = (0.0, 0.0, 0.0)


class Ground:
    """A roadmap for agents of one size, with all the `stops` [k, 3] linked in, and the search on it."""

    def __init__(
        self, terrain: Terrain, clearance: RouteClearance, window: Window, stops: Array, table: Reservations
    ) -> None:
        self.clearance = clearance
        self.surfaces, graph, self.points, self.nodes = roadmap(terrain, clearance, window, _CELLS, stops)
        self.search = SafeIntervals(graph, self.surfaces, table)
        self.distances: Callable[[int], Array] = lru_cache(_KEPT_DISTANCES // len(self.points) + 2)(graph.distances)
        """From every point to one."""

    def length(self, start: int, goal: int) -> float:
        """Of the shortest way between two points."""
        ends = self.points[[start, goal]]
        if self.surfaces.are_clear(ends[:1], ends[1:], self.clearance.need)[0]:
            return float(np.linalg.norm(ends[1] - ends[0]))
        return float(self.distances(goal)[start])


class Stop(NamedTuple):
    """A point of the roadmap at which the agent is at rest by `deadline`, and at least until `hold`."""

    node: int
    deadline: int
    hold: int


def stops_of(scenario: Scenario, index: int) -> Array:
    """An agent's start, waypoints and goal [k, 3]."""
    agent = scenario.agents[index]
    return in_space(np.array([agent.start_position, *(via.position for via in agent.via), agent.goal_position]))


def moving_ramp(gait: Gait, stops: Array, horizon: int) -> int:
    """The one ramp of an agent that starts or ends in motion, or 0. It moves `stops` to where the lead then is."""
    if not (gait.inflow.any() or gait.outflow.any()):
        return 0
    ramp = min(gait.ramp(3 * float(np.linalg.norm(stops[-1] - stops[0])) / horizon), max(horizon // 2, 1))
    stops[0] += gait.inflow * ((ramp + 1) / 2 - gait.lean)
    stops[-1] -= gait.outflow * ((ramp - 1) / 2 + gait.lean)
    return ramp


class Traveller:
    """`nodes` are its start, waypoints and goal on `ground`. A positive `ramp` is the only one that it may use."""

    def __init__(self, scenario: Scenario, index: int, gait: Gait, ground: Ground, nodes: list[int], ramp: int) -> None:
        self.gait = gait
        self._ground = ground
        self._horizon = scenario.horizon
        self._ramp = ramp
        self._start = nodes[0]
        steps = [*via_steps(scenario, index), scenario.horizon]
        self._stops = [Stop(node, step, step) for node, step in zip(nodes[1:], steps, strict=True)]
        lengths = np.array([ground.length(at, to) for at, to in pairwise(nodes)])
        self.pace = float((lengths / np.maximum(np.diff([0, *steps]), 1)).max())
        """The least speed that it needs, in metres a step; infinite if it has no way."""
        self.roundabout = bool(lengths.sum() > 1.2 * travelled(ground.points[nodes])[-1])
        """Whether its way is much longer than the straight one."""
        self.size = ground.clearance.stride
        room = ground.surfaces.distances(stops_of(scenario, index), ground.clearance.need).min()
        self._need = 0.999 * float(room)

    def route(
        self, speed: float, most: int, budget: int, wary: bool = True, detour: Stop | None = None
    ) -> tuple[Array | None, int]:
        """Its path [T+1, 3] with the fewest encounters, if one has at `most` so many, and the work that this took.

        It goes no faster than `speed`, and first to `detour`. Each leg has a `budget` of work. If `wary` of the others,
        the bookings must be answering for this agent.
        """
        search, gait = self._ground.search, self.gait
        began = search.work - _OVERHEAD
        motion = self._motion(speed)
        search.drive(motion, self._need, max(round(0.5 * self.size / speed), 1), wary)
        path = np.zeros((self._horizon + 1, 3))
        node, step, inflow = self._start, 0, tuple(gait.inflow)
        for stop in [detour, *self._stops] if detour else self._stops:
            distances = self._ground.distances(stop.node)
            step = search.leg(node, step, inflow, distances, stop.deadline, stop.hold, most, budget, path)
            if step < 0:
                return None, search.work - began
            node, inflow = stop.node, _STILL
        since = np.arange(1.0, motion.ramp + 1)[:, None]
        path[-motion.ramp :] += gait.outflow / motion.ramp * (since * (since - 1) / 2 + gait.lean * since)
        return path, search.work - began

    def keeps_clear(self, path: Array) -> bool:
        """Whether a path [T+1, 3] keeps its distance from the obstacles."""
        return bool(self._ground.surfaces.are_clear(path[:-1], path[1:], self._need).all())

    def _motion(self, speed: float) -> LedMotion:
        """With time in hand, it takes longer over its corners than it must."""
        leisurely = int(self.size / speed) if speed < 0.8 * self.gait.top.min() else 1
        ramp = self._ramp or min(max(self.gait.ramp(speed), min(leisurely, self._horizon // 12)), self._horizon // 2)
        return self.gait.motion(speed, max(ramp, 1), self._horizon)

    def detour(self, speed: float, near: Array, rng: Random) -> Stop:
        """A random place to go first, which leaves time for the rest: its start, or somewhere `near` a point [3]."""
        ground, first = self._ground, self._stops[0]
        speed = min(speed, self.gait.top.min())
        away, onward = ground.distances(self._start) / speed, ground.distances(first.node) / speed
        spare = 0.85 * first.deadline - away - onward
        reach = self.size * 2 ** (1 + 4 * rng.random())
        places = np.flatnonzero((spare > 0) & (np.abs(ground.points - near).max(axis=1) < reach))
        node = int(rng.choice(places)) if len(places) and rng.random() < 0.7 else self._start
        return Stop(node, first.deadline, int(away[node] + rng.random() ** 2 * max(spare[node], 0.0)))
