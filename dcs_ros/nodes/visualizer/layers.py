"""The visualizer's layers, one marker namespace each. A large swarm's are thinned out to a fixed number of lines."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from visualization_msgs.msg import Marker

from dcs_ros.arrays import Array, Indices
from dcs_ros.geometry.obstacles import Obstacle
from dcs_ros.geometry.occupancy import OccupancyMap
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes.visualizer.markers import MOST_SINGLE, balls, ellipsoids, in_space, lines, shape, text
from dcs_ros.nodes.visualizer.solids import Solids
from dcs_ros.plots.appearance import CIRCLE, agent_colours, bounds, box_edges, ends, is_tall, waypoints
from dcs_ros.safety.distances import gaps
from dcs_ros.safety.hazards import Pairs

_MOST_SEGMENTS = 10_000  # in one layer of paths
_MOST_NAMES = 2048
_STONE, _CHALK = np.array([0.55, 0.59, 0.64]), np.array([0.88, 0.9, 0.93])
_AMBER = np.array([0.85, 0.58, 0.25])
_WATCH, _ALARM = np.array([1.0, 0.85, 0.2]), np.array([1.0, 0.15, 0.15])


class Layers:
    """The markers of one scenario."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.start, self.goal = ends(scenario, "start"), ends(scenario, "goal")
        self._low, self._high = bounds(scenario)
        self._colours = agent_colours(len(scenario.agents)) ** 0.8  # lighter, for a dark background
        self._pairs = Pairs(scenario)
        # Lines and letters are sized for the whole scene, or for the part of a long one that fits a window.
        extent = np.sort((self._high - self._low)[:2])
        shown = float(min(extent[1], 2 * extent[0] + 5 * scenario.separation))
        self._unit = shown / (100 if scenario.dimension == 2 else 70)
        self._solids = Solids(self._low, self._high, self._unit)
        self._map: tuple[OccupancyMap | None, list[Marker]] = None, []
        radii = np.array([agent.profile.radius for agent in scenario.agents])
        self._bodies = np.where(radii > 0, 2 * radii, max(min(scenario.separation, 1.6 * self._unit), self._unit / 2))

    @cached_property
    def scene(self) -> list[Marker]:
        """All that stays as it is during a mission."""
        still = ((index, one) for index, one in enumerate(self.scenario.obstacles) if not one.motion)
        markers = [self._solids.obstacle("obstacles", index, one, _STONE, 0.85) for index, one in still]
        places, owners = waypoints(self.scenario)
        markers += balls("waypoints", places, np.full(len(places), self._unit), self._colours[owners], 0.8)
        markers += ellipsoids("starts", *self.start, self._colours, 0.12)
        if workspace := self.scenario.workspace:
            markers += lines("workspace", box_edges(workspace.low, workspace.high), _CHALK, 0.15 * self._unit, 0.6)
        if MOST_SINGLE < len(self._colours) <= _MOST_NAMES:
            markers += self._names("goal_names", self.goal[0], np.arange(len(self._colours)))
        return markers

    def goals(self, means: Array) -> list[Marker]:
        return ellipsoids("goals", means, self.goal[1], self._colours, 0.28)

    def map(self, grid: OccupancyMap | None) -> list[Marker]:
        """A map's markers, which are made once."""
        if grid is not self._map[0]:
            self._map = grid, self._solids.map(grid, _STONE) if grid else []
        return self._map[1]

    def traffic(self, bodies: Sequence[Obstacle], covs: Array) -> list[Marker]:
        """Bodies that move, each with the confidence ellipsoid of its centre, from `covs` [M, q, q]."""
        if not bodies:
            return []
        markers = [self._solids.obstacle("traffic", index, one, _AMBER, 0.85) for index, one in enumerate(bodies)]
        centres = np.array([one.center for one in bodies])
        return markers + ellipsoids("traffic_spread", centres, covs, np.tile(_AMBER, (len(bodies), 1)), 0.25)

    def mean_paths(self, paths: Array, certified: bool) -> list[Marker]:
        """Paths [N, T+1, q], fainter while they still converge."""
        return lines("mean_paths", _thin(paths), self._colours, 0.14 * self._unit, 0.8 if certified else 0.45)

    def flown_paths(self, paths: Array) -> list[Marker]:
        return lines("flown_paths", _thin(paths), self._colours**0.6, 0.3 * self._unit)

    def ellipsoids(self, means: Array, covs: Array) -> list[Marker]:
        return ellipsoids("ellipsoids", means, covs, self._colours, 0.45)

    def agents(self, positions: Array) -> list[Marker]:
        """Bodies, names and the closest pair, at positions [N, q] that are NaN where unknown."""
        known = np.flatnonzero(np.isfinite(positions).all(axis=1))
        markers = balls("agents", positions[known], self._bodies[known], self._colours[known] ** 0.6)
        if len(positions) <= MOST_SINGLE:
            markers += self._names("names", positions, known) + self._downwash(positions, known)
        return markers + (self._closest_pair(positions, known) if len(known) > 1 else [])

    def status(self, words: str) -> list[Marker]:
        """Lines of text beyond the far side of the scene."""
        place = in_space((self._low + self._high) / 2)
        axis, edge, outward = (0, self._low, -1) if is_tall(self._low, self._high) else (1, self._high, 1)
        place[axis] = edge[axis] + 7 * outward * self._unit
        place[2] = in_space(self._high)[2] + self._unit
        return [text("status", 0, words, place, 2.4 * self._unit, _CHALK)] if words else []

    def _downwash(self, positions: Array, known: Indices) -> list[Marker]:
        """Each agent's half of the ellipsoid that a pair keeps, where that is no ball. Two touch at the limit."""
        spacing = self.scenario.spacing
        if spacing.vertical_separation == spacing.separation:
            return []
        sizes = 2 * spacing.semi_axes().clip(1e-3)
        return [
            shape("downwash", row, Marker.SPHERE, positions[row], sizes[row], self._colours[row], 0.12)
            for row in known.tolist()
        ]

    def _names(self, ns: str, positions: Array, rows: Indices) -> list[Marker]:
        return [
            text(ns, row, self._pairs.name(row), self._above(positions[row], row), 1.5 * self._unit, _CHALK)
            for row in rows.tolist()
        ]

    def _above(self, position: Array, row: int, units: float = 1.3) -> Array:
        """A place for a label, which is beside the agent when a 2D scene is seen from overhead."""
        up = [0, 0, 1] if len(position) == 3 else [-1, 0, 1] if is_tall(self._low, self._high) else [0, 1, 1]
        return in_space(position) + np.multiply(up, self._bodies[row] / 2 + units * self._unit)

    def _closest_pair(self, positions: Array, known: Indices) -> list[Marker]:
        pairs = self._pairs
        if len(known) < len(positions):
            pairs = Pairs(replace(self.scenario, agents=tuple(self.scenario.agents[row] for row in known)))
        gap, other = gaps(pairs, positions[known, None])
        rows = np.sort(known[[gap.argmin(), other[gap.argmin(), 0]]])
        both = positions[rows]
        colour = _WATCH if gap.min() >= 0 else _ALARM
        words = f"{'/'.join(self._pairs.name(row) for row in rows)}\n{np.linalg.norm(both[0] - both[1]):.2f}m"
        radius = max(self._bodies[rows].max(), 2 * self._unit)
        rings = in_space(both)[:, None] + in_space(radius * CIRCLE[::2])
        outline = np.concatenate([np.stack([rings[:, :-1], rings[:, 1:]], axis=2).reshape(-1, 2, 3), [in_space(both)]])
        label = text("closest_pair", 1, words, self._above(both.mean(axis=0), rows[0], 5), 2 * self._unit, colour)
        return [*lines("closest_pair", outline, colour, 0.35 * self._unit), label]


def _thin(paths: Array) -> Array:
    """Paths [N, K, q] with evenly spaced points left out, and both ends kept."""
    points = min(paths.shape[1], max(3, _MOST_SEGMENTS // len(paths) + 1))
    return paths[:, np.linspace(0, paths.shape[1] - 1, points).round().astype(int)]
