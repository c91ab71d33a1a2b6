"""Obstacles and the workspace, as a scenario describes them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.geometry.shapes import Shapes


@dataclass(frozen=True, eq=False)
class Motion:
    """A constant velocity. The errors of the first position and of the velocity are Gaussian and independent."""

    velocity: Array
    """[q], m/s"""
    position_std: Array
    """[q], m"""
    velocity_std: Array
    """[q], m/s"""
    age: float = 0.0
    """s from the time of that first position to step 0"""
    lasts: float = np.inf
    """s after step 0. Steps that begin then or later do not count it."""

    def later(self, seconds: float) -> "Motion":
        """The same, for a step 0 that comes so much later."""
        return replace(self, age=self.age + seconds, lasts=self.lasts - seconds)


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
    yaw: float = 0.0
    """rad about z, of a box"""
    vertices: Array | None = None
    """[V, 2], m from the centre: a polygon's outline"""
    motion: Motion | None = None
    """None if it stands still at a known place."""
    name: str = ""
    """A tracked obstacle's own name."""

    @classmethod
    def sphere(cls, center: Array, radius: float) -> "Obstacle":
        return cls("sphere", np.array(center, float), np.zeros(len(center)), radius)

    @classmethod
    def cylinder(cls, center: Array, radius: float, dimension: int, z: Array | None = None) -> "Obstacle":
        """An upright cylinder through `center` [2], between the heights `z` or else endless; a disc in 2D."""
        middle, half = (0.0, np.inf) if z is None else ((z[0] + z[1]) / 2, (z[1] - z[0]) / 2)
        return cls("cylinder", np.append(center, middle)[:dimension], np.array([0.0, 0.0, half])[:dimension], radius)

    @classmethod
    def box(cls, center: Array, size: Array) -> "Obstacle":
        return cls("box", np.array(center, float), np.array(size, float) / 2, 0.0)

    @property
    def definition(self) -> tuple[object, ...]:
        """The values that fix its solid. Stored plans hold a digest of them, so an unused key adds none."""
        flat_top = self.kind == "cylinder" and self.half_size[-1] not in (0.0, np.inf)
        more = (self.kind, self.yaw, self.vertices) if self.yaw or flat_top or self.vertices is not None else ()
        return self.center, self.half_size, self.radius, *more

    def label(self, index: int) -> str:
        """What messages call it, given its place in the scenario's list."""
        return f"{self.name or f'obstacles[{index}]'} ({self.kind})"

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


def pieces_of(obstacles: Sequence[Obstacle], dimension: int) -> tuple[Shapes, Indices]:
    """Their convex pieces, and the index of the obstacle that each belongs to."""
    return shapes_of(obstacles, dimension), np.arange(len(obstacles))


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
