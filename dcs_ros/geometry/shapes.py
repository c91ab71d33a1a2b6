"""Convex shapes in bulk, and the questions that may be asked of them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from dcs_ros.arrays import Array, Indices, Mask
from dcs_ros.geometry.boxes import gap, meeting, segment_gap
from dcs_ros.geometry.vectors import ball_normal, dot, unit

_ENDLESS = 1e30  # m; stands for an infinite extent, which a zero entry of a normal must cancel


@dataclass(frozen=True, eq=False)
class Shapes:
    """Each shape is the points within `radius` [...] of a core: the box from `below` to `above` about `center`.

    Those three are [..., q], and a core may be endless. Shapes index and broadcast as arrays do. The questions under
    "row by row" pair each shape with its own argument; the others search a list of shapes.
    """

    center: Array
    below: Array
    above: Array
    radius: Array

    @classmethod
    def balls(cls, radius: Array, dimension: int) -> "Shapes":
        """Balls about the origin."""
        origin = np.zeros((*radius.shape, dimension))
        return cls(origin, origin, origin, radius)

    @classmethod
    def boxes(cls, low: Array, high: Array) -> "Shapes":
        """Axis-aligned boxes between corners [..., q]. Equal corners give points, and infinite ones half-spaces."""
        return cls(np.zeros_like(low), low, high, np.zeros(low.shape[:-1]))

    def __len__(self) -> int:
        return len(self.radius)

    def __getitem__(self, which: Any) -> "Shapes":
        return Shapes(self.center[which], self.below[which], self.above[which], self.radius[which])

    def joined(self, other: "Shapes") -> "Shapes":
        return Shapes(*(np.concatenate([getattr(self, key), getattr(other, key)]) for key in self.__match_args__))

    def grown(self, distance: float | Array) -> "Shapes":
        """The points within `distance` of each shape."""
        return Shapes(self.center, self.below, self.above, self.radius + distance)

    @cached_property
    def packed(self) -> tuple[Array, Array]:
        """Cores [..., 6] for `kernels.separation`, and the distances [...] by which the shapes reach beyond them."""
        q = self.center.shape[-1]
        cores = np.zeros((*self.radius.shape, 6))
        cores[..., :q] = self.center
        cores[..., 3 : 3 + q] = self.above
        return cores, self.radius

    # Row by row

    @cached_property
    def core_bounds(self) -> tuple[Array, Array]:
        """The corners [..., q] of a box round each core."""
        return self.center + self.below, self.center + self.above

    def bounds(self, reach: float = 0.0) -> tuple[Array, Array]:
        """The corners [..., q] of a box that holds all points within `reach` of each shape."""
        low, high = self.core_bounds
        width = self.radius[..., None] + reach
        return low - width, high + width

    def has_corners(self) -> Mask:
        """Whether each shape has edges at which a sidestep can be caught."""
        return (self.above[..., 0] > 0) | (self.above[..., 1] > 0)

    def foot(self, points: Array) -> Array:
        """The points of the cores [..., q] that are nearest to these."""
        return points.clip(*self.core_bounds)

    def distance(self, points: Array) -> Array:
        """From points [..., q] to the surfaces [...]; negative inside."""
        offset = points - self.center
        beyond = np.maximum(self.below - offset, offset - self.above)
        outside = beyond.clip(0.0)
        distance = np.sqrt(dot(outside, outside))
        return (distance if distance.all() else distance + beyond.max(axis=-1).clip(None, 0.0)) - self.radius

    def distance_to(self, other: "Shapes") -> Array:
        """Between two surfaces [...]; not positive where the shapes meet."""
        return gap(*self.core_bounds, *other.core_bounds) - self.radius - other.radius

    def covers(self, low: Array, high: Array) -> Mask:
        """Whether each box [..., q] lies wholly within its shape: if so, its farthest corner does."""
        return gap(high, low, *self.core_bounds) <= self.radius

    def support(self, normal: Array) -> Array:
        """How far [...] each shape reaches beyond its centre along a unit normal [..., q]."""
        return dot(np.abs(normal), self._half) + self.radius

    def closest_share(self, start: Array, end: Array) -> tuple[Array, Array]:
        """About where [C] each segment comes closest to its shape, and the way [C, q] from the core to that point.

        The segments' ends [C, q] are relative to the centres.
        """
        half = self._half
        along = (end - start) * (half < _ENDLESS)
        length = dot(along, along).clip(1e-100)
        on_core = np.zeros_like(start)
        for _ in range(3 if half.any() else 1):
            share = (dot(on_core - start, along) / length).clip(0.0, 1.0)
            on_line = start + share[:, None] * (end - start)
            on_core = on_line.clip(-half, half)
        return share, on_line - on_core

    def normal_towards(self, start: Array, end: Array) -> Array:
        """A cheap unit normal [C, q] that parts each shape from such a segment."""
        return unit(self.closest_share(start, end)[1])

    def best_normal(self, mean: Array, cov: Array) -> Array:
        """The unit normal [C, q] along which a Gaussian about `mean` (from the centre) is most deviations away.

        The nearest point in its metric lies on a face, an edge or a corner. Seen along the axes that its normal uses,
        each of those is a ball, so this solves them all and keeps the best.
        """
        half = self._half
        best = unit(0.0 * mean)
        highest = np.full(len(mean), -np.inf)
        for uses in map(np.array, product([True, False], repeat=mean.shape[1])):
            rows = np.flatnonzero((half[:, uses] < _ENDLESS).all(axis=1) & (half[:, ~uses] > 0).all(axis=1))
            if not (uses.any() and len(rows)):
                continue
            sides = half[rows][:, None, uses]
            corners = sides * np.array(list(product([1.0, -1.0], repeat=uses.sum()))) if sides.any() else sides
            normals = np.zeros((*corners.shape[:2], len(uses)))
            apart = mean[rows][:, None, uses] - corners
            normals[..., uses] = ball_normal(apart, cov[np.ix_(rows, uses, uses)], self.radius[rows])
            room = dot(normals, mean[rows, None]) - self[rows, None].support(normals)
            scores = (room + 1e-7) / np.sqrt(dot(normals, normals @ cov[rows]).clip(1e-24))
            top = np.arange(len(rows)), scores.argmax(axis=1)
            better = scores[top] > highest[rows]
            best[rows[better]] = normals[top][better]
            highest[rows[better]] = scores[top][better]
        return best

    @cached_property
    def _half(self) -> Array:
        return self.above.clip(None, _ENDLESS)

    # Searches

    def within(self, low: Array, high: Array, reach: float) -> "Shapes":
        """The shapes within `reach` of one box."""
        return self[gap(*self.core_bounds, low, high) <= self.radius + reach]

    def around(self, points: Array, reach: float) -> tuple[int, ...]:
        """The indices of the shapes whose bounds come within `reach` of those of `points` [n, q], ascending."""
        if not len(self):
            return ()
        axis, order, top, low, high = self._sweep
        least, most = points.min(axis=0) - reach, points.max(axis=0) + reach
        span = slice(top.searchsorted(least[axis]), low[axis].searchsorted(most[axis]))
        overlap = (low[:, span] <= most[:, None]) & (high[:, span] >= least[:, None])
        return tuple(sorted(order[span][overlap.all(axis=0)].tolist()))

    @cached_property
    def _sweep(self) -> tuple[int, Indices, Array, Array, Array]:
        """The axis along which the shapes spread most, their order and running top on it, and their bounds."""
        low, high = self.bounds()
        axis = int(np.ptp(self.center, axis=0).argmax())
        order = np.argsort(low[:, axis], kind="stable")
        return axis, order, np.maximum.accumulate(high[order, axis]), low[order].T.copy(), high[order].T.copy()

    def close_pairs(self, reach: float) -> tuple[Indices, Indices, Array]:
        """The pairs i < j of shapes nearer than `reach`, and the distance between them."""
        i, j = meeting(*self.bounds(reach / 2), *self.bounds(reach / 2))
        gaps = self[i].distance_to(self[j])
        keep = (i < j) & (gaps < reach)
        return i[keep], j[keep], gaps[keep]

    def nearest(self, points: Array, reach: float) -> tuple[Array, Indices]:
        """For points [n, q], the distance to the nearest shape and its index; `reach` and -1 if none is nearer."""
        point, shape = meeting(points, points, *self.bounds(reach))
        gaps = self[shape].distance_to(Shapes.boxes(points[point], points[point]))
        distance = np.full(len(points), reach)
        np.minimum.at(distance, point, gaps)
        closest = gaps <= distance[point]
        which = np.full(len(points), -1)
        which[point[closest]] = shape[closest]
        return distance, which

    def clearance(self, starts: Array, ends: Array, reach: float) -> Array:
        """The distance [n] from segments [n, q] to the nearest shape, at most `reach`; <= 0 where they hit one."""
        segment, shape = meeting(np.minimum(starts, ends), np.maximum(starts, ends), *self.bounds(reach))
        low, high = self.core_bounds
        gaps = segment_gap(starts[segment], ends[segment], low[shape], high[shape])
        distance = np.full(len(starts), reach)
        np.minimum.at(distance, segment, gaps - self.radius[shape])
        return distance
