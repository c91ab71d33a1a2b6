"""Graphs of straight moves between the obstacles of one part of the world."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array, Indices, digest
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.routes.kernels.lattice import Lattice
from dcs_ros.planning.routes.kernels.network import LinkGraph
from dcs_ros.planning.routes.kernels.surfaces import Surfaces
from dcs_ros.planning.routes.route_clearance import RouteClearance

_MOST_CELLS = 400_000
_SMALL_WORLD = 20_000  # smallest cells: so small a world is searched as a whole

Window = tuple[tuple[float, ...], tuple[float, ...]]
"""The low and the high corner of a box."""


def in_space(points: Array) -> Array:
    """Points [..., q] as the kernels take them, with three entries."""
    padded = np.zeros((*points.shape[:-1], 3))
    padded[..., : points.shape[-1]] = points
    return padded


class Terrain:
    """A scenario's still surroundings. Equal ones share their roadmaps, which depend on nothing else."""

    def __init__(self, scenario: Scenario) -> None:
        self.shapes = scenario.shapes
        self.dimension = q = scenario.dimension
        room = scenario.workspace
        self.limits = np.array([room.low, room.high]) if room else np.outer([-np.inf, np.inf], np.ones(q))
        """[2, q] the workspace's corners"""
        corners = np.vstack([np.zeros((0, q)), *self.shapes.bounds()])
        finite = np.isfinite(corners)
        self._extent = np.array(
            [corners.min(axis=0, where=finite, initial=np.inf), corners.max(axis=0, where=finite, initial=-np.inf)]
        )
        self._key = digest(*self.shapes.packed, self.limits)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Terrain) and self._key == other._key

    def windows(self, points: Array, fine: float) -> Iterator[Window]:
        """Growing boxes round points [n, q], the last of which holds all that matters. Nearby points get the same."""
        low, high = points.min(axis=0), points.max(axis=0)
        pad = max(0.3 * float((high - low).max()), 6 * fine)
        world = self.limits
        if not np.isfinite(world).all():
            world = np.array([np.minimum(self._extent[0], low), np.maximum(self._extent[1], high)])
            world = _tiled(world, 4 * fine)
        size = np.ptp(world, axis=0).prod()
        while True:
            window = _tiled(np.array([low, high]), pad).clip(*self.limits)
            if size < max(_SMALL_WORLD * fine**self.dimension, 3 * np.ptp(window, axis=0).prod()):
                yield tuple(np.minimum(world[0], window[0])), tuple(np.maximum(world[1], window[1]))
                return
            yield tuple(window[0]), tuple(window[1])
            if (window[0] <= world[0]).all() and (window[1] >= world[1]).all():
                return
            pad *= 3


def _tiled(box: Array, pad: float) -> Array:
    """A box [2, q] grown by at least `pad`, to round numbers."""
    tile = 2.0 ** np.floor(np.log2(pad))
    return np.array([np.floor((box[0] - pad) / tile), np.ceil((box[1] + pad) / tile)]) * tile


@lru_cache(maxsize=4)
def terrain_of(scenario: Scenario) -> Terrain:
    return Terrain(scenario)


@lru_cache(maxsize=16)
def surfaces_of(terrain: Terrain, setback: float, window: Window | None = None) -> Surfaces:
    """The obstacles, or those that reach into a window, and faces `setback` outside those of the workspace."""
    shapes = terrain.shapes if window is None else terrain.shapes.within(np.array(window[0]), np.array(window[1]), 0.0)
    cores, radii = (np.array(part, float, order="C") for part in shapes.packed)
    faces = in_space(terrain.limits + np.array([[-setback], [setback]]))
    low, high = (in_space(corner.clip(-1e15, 1e15)) for corner in shapes.bounds())
    return Surfaces(cores, radii, low, high, faces, terrain.dimension)


class Roadmap(NamedTuple):
    """Points, and the links between them that keep a distance from the obstacles."""

    surfaces: Surfaces
    graph: LinkGraph
    points: Array
    """[n, 3]"""
    ends: Indices
    """The points that were asked for."""


def roadmap(terrain: Terrain, clearance: RouteClearance, window: Window, cells: int, ends: Array) -> Roadmap:
    """The roadmap of a window, with `ends` [k, q] linked in. Its open space has at most about so many `cells`."""
    surfaces, lattice = _lattice(terrain, clearance, window, cells)
    points, links, numbers = lattice.with_ends(in_space(ends))
    return Roadmap(surfaces, LinkGraph(points, links), points, numbers)


@lru_cache(maxsize=8)
def _lattice(terrain: Terrain, clearance: RouteClearance, window: Window, cells: int) -> tuple[Surfaces, Lattice]:
    box = np.array(window)
    fine = coarse = clearance.stride
    while np.ceil(np.ptp(box, axis=0) / coarse).prod() > cells:
        coarse *= 2
    while True:
        reach = clearance.need + 3 * coarse
        surfaces = surfaces_of(terrain, clearance.setback, (tuple(box[0] - reach), tuple(box[1] + reach)))
        lattice = Lattice(surfaces, clearance.need, in_space(box), fine, coarse, _MOST_CELLS)
        if lattice.complete:
            return surfaces, lattice
        fine *= 2
        coarse = max(coarse, fine)
