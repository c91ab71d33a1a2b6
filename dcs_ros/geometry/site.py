"""All that stands still: a scenario's fixed obstacles and its map, as convex pieces."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.geometry.map_pieces import cell_outlines, cover_outlines, endless_prisms, rim_outlines
from dcs_ros.geometry.obstacles import Obstacle, pieces_of
from dcs_ros.geometry.occupancy import OccupancyMap
from dcs_ros.geometry.shapes import Shapes

_NOTICEABLE = 0.005  # m of room that a cover takes from a place


class Clutter(NamedTuple):
    """The shapes that a planner keeps clear of."""

    shapes: Shapes
    rim: int
    """The index at which the walls round the map begin."""


class Site:
    """Each list of shapes here begins with the obstacles' pieces, and the map's follow."""

    def __init__(self, obstacles: Sequence[tuple[int, Obstacle]], grid: OccupancyMap | None, dimension: int) -> None:
        """Each obstacle comes with its place in the scenario's list."""
        self._obstacles, self._map, self._dimension = obstacles, grid, dimension
        self._pieces, self._owners = pieces_of([obstacle for _, obstacle in obstacles], dimension)

    @cached_property
    def exact(self) -> Shapes:
        """With the map's blocked cells themselves."""
        return self._with(cell_outlines(self._map)) if self._map else self._pieces

    @cached_property
    def covered(self) -> Shapes:
        """With a few pieces that cover those cells."""
        return self._with(cover_outlines(self._map)) if self._map else self._pieces

    def clutter(self, places: Array, room: Array) -> Clutter:
        """For agents that must be at `places` [n, q], and need so much `room` [n] there, m.

        The cover takes none of that room. If the map holds it all, walls round its edge keep the agents on it.
        """
        shapes = self.covered
        if not self._map:
            return Clutter(shapes, len(shapes))
        left = shapes.nearest(places, room.max())[0]
        if (left < np.minimum(self.exact.nearest(places, room.max())[0], room) - _NOTICEABLE).any():
            shapes = self._with(cover_outlines(self._map, places[:, :2], room))
        if not self._map.holds(places[:, :2], room).all():
            return Clutter(shapes, len(shapes))
        return Clutter(shapes.joined(endless_prisms(rim_outlines(self._map), self._dimension)), len(shapes))

    def name(self, index: int) -> str:
        """What messages call a shape."""
        if index >= len(self._owners):
            return "the map"
        place, obstacle = self._obstacles[self._owners[index]]
        return obstacle.label(place)

    def _with(self, outlines: Array) -> Shapes:
        return self._pieces.joined(endless_prisms(outlines, self._dimension))


@lru_cache(maxsize=4)
def site_of(obstacles: tuple[tuple[int, Obstacle], ...], grid: OccupancyMap | None, dimension: int) -> Site:
    """Scenarios that differ in other things share one, and the work done on it."""
    return Site(obstacles, grid, dimension)
