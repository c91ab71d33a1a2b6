"""Convex shapes in bulk, and the questions that may be asked of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from dcs_ros.arrays import Array, Indices, Mask
from dcs_ros.geometry.box_tree import BoxTree, gathered
from dcs_ros.geometry.boxes import gap, meeting
from dcs_ros.geometry.kernels import queries
from dcs_ros.geometry.kernels.convex import (
    CORE_ACROSS,
    CORE_CORNERS,
    CORE_COUNT,
    CORE_HIGH,
    CORE_LOW,
    CORE_RIM,
    CORE_UP,
    CORE_WIDTH,
    MOST_CORNERS,
)
from dcs_ros.geometry.layout import dense

_FAR = 1e30  # m; stands for infinity
_THINNEST = 1e-9  # m; a spheroid's semi-axis


@dataclass(frozen=True, eq=False)
class Shapes:
    """Each shape is the points within `radius` [...] of a core: a box, an upright prism or a spheroid.

    Shapes index and broadcast as arrays do. The questions under "row by row" pair each shape with its own argument;
    the others search a list of shapes.
    """

    cores: Array
    """[cores, CORE_WIDTH], as `kernels.convex` describes them"""
    rows: Indices
    """[...] each shape's core"""
    radius: Array
    dimension: int

    @classmethod
    def balls(cls, radius: Array, dimension: int) -> "Shapes":
        """Balls about the origin."""
        return cls(np.zeros((1, CORE_WIDTH)), np.zeros(np.shape(radius), np.int64), radius, dimension)

    @classmethod
    def spheroids(cls, across: Array, taller: float) -> "Shapes":
        """About the origin in 3D, with level semi-axes `across` [...], and upright ones that are so much `taller`."""
        sizes, rows = np.unique(across, return_inverse=True)
        axes = (sizes[:, None] + [0.0, 0.0, taller]).clip(_THINNEST)
        least = axes.min(axis=1, keepdims=True)
        cores = _cores(np.zeros_like(axes), least - axes, axes - least)
        cores[:, [CORE_ACROSS, CORE_UP]] = axes[:, 1:]
        rows = rows.reshape(np.shape(across))
        return cls(cores, rows, least[rows, 0], 3)

    @classmethod
    def boxes(cls, low: Array, high: Array, center: Array | None = None) -> "Shapes":
        """Axis-aligned boxes between corners [..., q], which count from `center` if it is given.

        Equal corners give points, and infinite ones half-spaces.
        """
        *shape, q = low.shape
        cores = _cores(*(part.reshape(-1, q) for part in (np.zeros_like(low) if center is None else center, low, high)))
        return cls(cores, np.arange(len(cores)).reshape(shape), np.zeros(shape), q)

    @classmethod
    def prisms(cls, center: Array, corners: Array, half_height: float, rim: float = 0.0) -> "Shapes":
        """The points within `rim` of convex polygons, and in 3D within `half_height` of their centres [S, q].

        `corners` [S, up to MOST_CORNERS, 2] count from the centres and run anticlockwise. Repeats are dropped.
        """
        count, most, _ = corners.shape
        q = center.shape[1]
        half = np.full((count, q - 2), half_height)
        cores = _cores(
            center, np.hstack([corners.min(axis=1) - rim, -half]), np.hstack([corners.max(axis=1) + rim, half])
        )
        repeats = (corners == np.roll(corners, 1, axis=1)).all(axis=2)
        counts = (most - repeats.sum(axis=1)).clip(1)
        last = np.minimum(np.arange(MOST_CORNERS), counts[:, None] - 1)
        kept = np.take_along_axis(np.argsort(repeats, axis=1, kind="stable"), last, axis=1)
        cores[:, CORE_CORNERS:] = np.take_along_axis(corners, kept[..., None], axis=1).reshape(count, 2 * MOST_CORNERS)
        cores[:, CORE_COUNT] = counts
        cores[:, CORE_RIM] = rim
        return cls(cores, np.arange(count), np.zeros(count), q)

    def __len__(self) -> int:
        return len(self.radius)

    def __getitem__(self, which: Any) -> "Shapes":
        return Shapes(self.cores, self.rows[which], self.radius[which], self.dimension)

    def joined(self, *others: "Shapes") -> "Shapes":
        cores, radius = (np.concatenate(part) for part in zip(*(one.packed for one in (self, *others)), strict=True))
        return Shapes(cores, np.arange(len(cores)), radius, self.dimension)

    def grown(self, distance: float | Array) -> "Shapes":
        """The points within `distance` of each shape."""
        radius = self.radius + distance
        rows = self.rows if np.shape(radius) == np.shape(self.rows) else np.broadcast_to(self.rows, radius.shape)
        return Shapes(self.cores, rows, radius, self.dimension)

    @cached_property
    def packed(self) -> tuple[Array, Array]:
        """Cores [..., CORE_WIDTH] for kernels, and the distances [...] by which the shapes reach beyond them."""
        return self.cores.take(self.rows, axis=0), self.radius

    @property
    def tabled(self) -> tuple[Array, Indices, Array]:
        """For kernels, with no copy of a core: the table of cores, each shape's row [S], and its distance [S]."""
        return self.cores, dense(self.rows, np.int64), dense(self.radius)

    # Row by row

    @property
    def center(self) -> Array:
        """[..., q]"""
        return self._columns(0)

    @cached_property
    def core_bounds(self) -> tuple[Array, Array]:
        """The corners [..., q] of a box round each core."""
        return self.center + self._columns(CORE_LOW), self.center + self._columns(CORE_HIGH)

    def bounds(self, reach: float = 0.0) -> tuple[Array, Array]:
        """The corners [..., q] of a box that holds all points within `reach` of each shape."""
        low, high = self.core_bounds
        width = self.radius[..., None] + reach
        return low - width, high + width

    def outlines(self) -> Array:
        """Anticlockwise corners [S, MOST_CORNERS, 2] of a polygon that holds each core's footprint. Some may repeat."""
        cores = self.packed[0]
        low, high = (corner[:, None, :2] for corner in self.core_bounds)
        box = np.where(np.array([[0, 0], [1, 0], [1, 1]] + [[0, 1]] * (MOST_CORNERS - 3), bool), high, low)
        own = cores[:, None, :2] + cores[:, CORE_CORNERS:].reshape(-1, MOST_CORNERS, 2)
        return np.where(((cores[:, CORE_COUNT] > 0) & (cores[:, CORE_RIM] == 0))[:, None, None], own, box)

    def has_corners(self) -> Mask:
        """Whether each shape has edges at which a sidestep can be caught."""
        return (self._columns(CORE_HIGH)[..., :2] > self._columns(CORE_LOW)[..., :2]).any(axis=-1)  # type: ignore[return-value]

    def foot(self, points: Array) -> Array:
        """The points of the cores [..., q] that are nearest to these."""
        return self._ask(queries.feet, points, width=(3,))[..., : self.dimension]

    def distance(self, points: Array) -> Array:
        """From points [..., q] to the surfaces [...]; negative inside."""
        return self._ask(queries.point_distances, points) - self.radius

    def distance_to(self, other: "Shapes") -> Array:
        """Between two surfaces [...], neither of a spheroid; not positive where the shapes meet."""
        rows, other_rows = np.broadcast_arrays(self.rows, other.rows)
        out = np.empty(rows.shape)
        queries.core_distances(self.cores, rows.flatten(), other.cores, other_rows.flatten(), out.reshape(-1))
        return out - self.radius - other.radius

    def covers(self, low: Array, high: Array) -> Mask:
        """Whether each box [..., q] lies wholly within its shape: if so, its corners do."""
        corners = (np.where(sides, high, low) for sides in product((False, True), repeat=self.dimension))
        return np.all([self.distance(corner.clip(-_FAR, _FAR)) <= 0.0 for corner in corners], axis=0)  # type: ignore[return-value]

    def support(self, normal: Array) -> Array:
        """How far [...] each shape reaches beyond its centre along a unit normal [..., q]."""
        return self._ask(queries.reaches, normal) + self.radius

    def best_normal(self, mean: Array, cov: Array) -> Array:
        """The unit normal [C, q] along which a Gaussian about `mean` (from the centre) is most deviations away."""
        out = np.empty((len(mean), 3))
        queries.best_normals(*self.tabled, dense(mean), dense(cov).reshape(-1, 1, self.dimension**2), out)
        return out[:, : self.dimension]

    def _columns(self, first: int) -> Array:
        return self.cores[self.rows, first : first + self.dimension]

    def _ask(self, query: Callable[..., None], vectors: Array, width: tuple[int, ...] = ()) -> Array:
        """A kernel's answers [..., *width] for the cores and these vectors [..., q], broadcast against each other."""
        rows, vectors = self.rows, np.asarray(vectors)
        if (shape := np.shape(rows)) != vectors.shape[:-1]:
            shape = np.broadcast_shapes(shape, vectors.shape[:-1])
            rows, vectors = np.broadcast_to(rows, shape), np.broadcast_to(vectors, (*shape, self.dimension))
        out = np.empty(shape + width)
        query(
            self.cores,
            dense(rows, np.int64).ravel(),
            dense(vectors).reshape(-1, self.dimension),
            out.reshape(-1, *width),
        )
        return out

    # Searches

    @cached_property
    def tree(self) -> BoxTree:
        """Of the shapes' bounds."""
        return BoxTree(*self.bounds())

    def within(self, low: Array, high: Array, reach: float) -> "Shapes":
        """The shapes whose bounds are within `reach` of one box."""
        return self[gap(*self.core_bounds, low, high) <= self.radius + reach]

    def around(self, points: Array, reach: float) -> tuple[int, ...]:
        """The indices of the shapes whose bounds come within `reach` of those of `points` [n, q], ascending."""
        return tuple(self.tree.meeting(points.min(axis=0) - reach, points.max(axis=0) + reach)) if len(self) else ()

    def close_pairs(self, reach: float) -> tuple[Indices, Indices, Array]:
        """The pairs i < j of shapes nearer than `reach`, and the distance between them."""
        i, j = meeting(*self.bounds(reach / 2), *self.bounds(reach / 2))
        i, j = i[i < j], j[i < j]
        gaps = self[i].distance_to(self[j])
        return i[gaps < reach], j[gaps < reach], gaps[gaps < reach]

    def nearest(self, points: Array, reach: float) -> tuple[Array, Indices]:
        """For points [n, q], the distance to the nearest shape and its index; `reach` and -1 if none is nearer."""
        _, point, shape = gathered(self.tree.overlaps(points[None] - reach, points[None] + reach))
        gaps = np.maximum(self[shape].distance(points[point]), -self.radius[shape])
        distance = np.full(len(points), float(reach))
        np.minimum.at(distance, point, gaps)
        closest = gaps <= distance[point]
        which = np.full(len(points), -1)
        np.maximum.at(which, point[closest], shape[closest])
        return distance, which

    def clearance(self, starts: Array, ends: Array, reach: float) -> Array:
        """The distance [n] from segments [n, q] to the nearest shape, at most `reach`; <= 0 where they hit one."""
        low, high = np.minimum(starts, ends) - reach, np.maximum(starts, ends) + reach
        distance = np.full(len(starts), float(reach))
        for _, segment, shape in self.tree.overlaps(low[None], high[None]):
            queries.lower_clearances(*self[shape].tabled, segment, dense(starts), dense(ends), distance)
        return distance


def _cores(center: Array, low: Array, high: Array) -> Array:
    """Boxes between corners that count from their centres, all [S, q]. A plane's boxes are endless upwards."""
    count, q = center.shape
    cores = np.zeros((count, CORE_WIDTH))
    cores[:, [CORE_LOW + 2, CORE_HIGH + 2]] = -np.inf, np.inf
    for first, values in ((0, center), (CORE_LOW, low), (CORE_HIGH, high)):
        cores[:, first : first + q] = values
    return cores
