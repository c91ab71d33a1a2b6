"""Obstacles and the workspace, as a scenario describes them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.geometry.shapes import Shapes


@dataclass(frozen=True, eq=False)
class Obstacle:
    """The points within `radius` of an axis-aligned box: one shape covers spheres, cylinders and boxes."""

    kind: str
    """`sphere`, `cylinder` or `box`."""
    center: Array
    """[q], m"""
    half_size: Array
    """[q], m. Zero for a sphere; infinite along a cylinder's axis."""
    radius: float
    """m. Zero for a box."""

    @classmethod
    def sphere(cls, center: Array, radius: float) -> "Obstacle":
        return cls("sphere", np.array(center, float), np.zeros(len(center)), radius)

    @classmethod
    def cylinder(cls, center: Array, radius: float, dimension: int) -> "Obstacle":
        """An endless vertical cylinder through `center` [2]; a disc in 2D."""
        return cls("cylinder", np.append(center, 0.0)[:dimension], np.array([0.0, 0.0, np.inf])[:dimension], radius)

    @classmethod
    def box(cls, center: Array, size: Array) -> "Obstacle":
        return cls("box", np.array(center, float), np.array(size, float) / 2, 0.0)

    @property
    def parameters(self) -> tuple[Array, Array, float]:
        """All that defines it, in the constructor's order: for files and messages."""
        return self.center, self.half_size, self.radius

    @property
    def shape(self) -> Shapes:
        return Shapes(self.center, -self.half_size, self.half_size, np.array(self.radius))

    def distance(self, points: Array) -> Array:
        """Signed distance [...] from points [..., q] to the surface, negative inside."""
        return self.shape.distance(points)

    def cut_to(self, floor: float, ceiling: float) -> "Obstacle":
        """A 3D cylinder or box, cut off where it crosses these heights. Anything else stays as it is."""
        low, high = (corner[-1] for corner in self.shape.core_bounds)
        bottom, top = max(low, floor), min(high, ceiling)
        if len(self.center) < 3 or bottom >= top:
            return self
        center = np.append(self.center[:2], (bottom + top) / 2)
        return replace(self, center=center, half_size=np.append(self.half_size[:2], (top - bottom) / 2))

    def blocks(self, points: Array, ray: Array) -> Array:
        """Whether it lies in the way from each point [..., q] along `ray` [q], which has no zero entry."""
        offset = points - self.center
        flat = self.half_size > 0
        # The stretch of each ray that lies between the flat faces, and its closest approach to the round core
        crossings = (np.multiply.outer([-1, 1], self.half_size[flat]) - offset[..., None, flat]) / ray[flat]
        enter = crossings.min(axis=-2).max(axis=-1, initial=0.0)
        leave = crossings.max(axis=-2).min(axis=-1, initial=np.inf)
        along = (-(offset[..., ~flat] @ ray[~flat]) / (ray[~flat] @ ray[~flat] + 1e-30)).clip(enter, leave)
        miss = np.linalg.norm(offset[..., ~flat] + along[..., None] * ray[~flat], axis=-1)
        return (enter <= leave) & (miss <= self.radius)


def shapes_of(obstacles: Sequence[Obstacle], dimension: int) -> Shapes:
    center = np.array([obstacle.center for obstacle in obstacles], float).reshape(-1, dimension)
    half = np.array([obstacle.half_size for obstacle in obstacles], float).reshape(-1, dimension)
    return Shapes(center, -half, half, np.array([obstacle.radius for obstacle in obstacles], float))


@dataclass(frozen=True, eq=False)
class Workspace:
    """The box that the agents' centres stay in."""

    low: Array
    """[q], m"""
    high: Array
    """[q], m"""

    def fence(self, setback: float) -> Shapes:
        """A half-space `setback` outside each face: the low faces, then the high ones."""
        own_axis = np.eye(len(self.low), dtype=bool)
        endless = np.full(own_axis.shape, np.inf)
        return Shapes.boxes(
            np.vstack([-endless, np.where(own_axis, self.high + setback, -np.inf)]),
            np.vstack([np.where(own_axis, self.low - setback, np.inf), endless]),
        )

    def walls(self, depth: float) -> Shapes:
        """A box outside each face, in the same order. Together they hold all else within `depth` of the origin."""
        reach = 2 * max(depth, np.abs(self.low).max(), np.abs(self.high).max())
        center = np.vstack([np.diag(self.low - reach), np.diag(self.high + reach)])
        half = np.full(center.shape, reach)
        return Shapes(center, -half, half, np.zeros(len(center)))
