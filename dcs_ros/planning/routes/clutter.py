"""Many obstacles as arrays, and the distances to them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dcs_ros.geometry.boxes import gap, meeting, segment_gap
from dcs_ros.model.arrays import Array, Indices
from dcs_ros.model.obstacles import Workspace
from dcs_ros.model.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Clutter:
    """Each obstacle is the points within `radius` [o] of a core: the box from `low` to `high` [o, q]."""

    low: Array
    high: Array
    radius: Array

    def __len__(self) -> int:
        return len(self.radius)

    def take(self, which: Indices) -> "Clutter":
        return Clutter(self.low[which], self.high[which], self.radius[which])

    def bounds(self, reach: float) -> tuple[Array, Array]:
        """The corners [o, q] of boxes that hold all points within `reach` of each obstacle."""
        grown = self.radius[:, None] + reach
        return self.low - grown, self.high + grown

    def within(self, low: Array, high: Array, reach: float) -> "Clutter":
        """The obstacles within `reach` of one box."""
        return self.take(np.flatnonzero(gap(self.low, self.high, low, high) <= self.radius + reach))

    def fenced(self, workspace: Workspace | None, setback: float) -> "Clutter":
        """These obstacles, then a half-space `setback` outside each face of the workspace."""
        if workspace is None:
            return self
        own_axis = np.eye(len(workspace.low), dtype=bool)
        endless = np.full(own_axis.shape, np.inf)
        return Clutter(
            np.vstack([self.low, -endless, np.where(own_axis, workspace.high + setback, -np.inf)]),
            np.vstack([self.high, np.where(own_axis, workspace.low - setback, np.inf), endless]),
            np.append(self.radius, np.zeros(2 * len(own_axis))),
        )

    def close_pairs(self, reach: float) -> tuple[Indices, Indices, Array]:
        """The pairs i < j of obstacles nearer than `reach`, and the gap between them, which is <= 0 if they meet."""
        i, j = meeting(*self.bounds(reach / 2), *self.bounds(reach / 2))
        gaps = gap(self.low[i], self.high[i], self.low[j], self.high[j]) - self.radius[i] - self.radius[j]
        keep = (i < j) & (gaps < reach)
        return i[keep], j[keep], gaps[keep]

    def nearest(self, points: Array, reach: float) -> tuple[Array, Indices]:
        """For points [n, q], the distance to the nearest obstacle and its index; `reach` and -1 if none is nearer."""
        point, obstacle = meeting(points, points, *self.bounds(reach))
        gaps = gap(points[point], points[point], self.low[obstacle], self.high[obstacle]) - self.radius[obstacle]
        distance, which = np.full(len(points), reach), np.full(len(points), -1)
        np.minimum.at(distance, point, gaps)
        closest = gaps <= distance[point]
        which[point[closest]] = obstacle[closest]
        return distance, which

    def clearance(self, starts: Array, ends: Array, reach: float) -> Array:
        """The distance [n] from segments [n, q] to the nearest obstacle, at most `reach`; <= 0 where they hit one."""
        segment, obstacle = meeting(np.minimum(starts, ends), np.maximum(starts, ends), *self.bounds(reach))
        gaps = segment_gap(starts[segment], ends[segment], self.low[obstacle], self.high[obstacle])
        distance = np.full(len(starts), reach)
        np.minimum.at(distance, segment, gaps - self.radius[obstacle])
        return distance


@lru_cache(maxsize=2)
def clutter_of(scenario: Scenario) -> Clutter:
    """The scenario's obstacles, in its order."""
    shape = (len(scenario.obstacles), scenario.dimension)
    center = np.array([obstacle.center for obstacle in scenario.obstacles]).reshape(shape)
    half_size = np.array([obstacle.half_size for obstacle in scenario.obstacles]).reshape(shape)
    return Clutter(center - half_size, center + half_size, np.array([o.radius for o in scenario.obstacles], float))
