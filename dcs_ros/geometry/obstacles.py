"""Obstacles and the workspace, as a scenario describes them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.geometry.polygons import anticlockwise, check_simple, convex_pieces, turned
from dcs_ros.geometry.shapes import Shapes

_SQUARE = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])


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
    """A sphere, or an upright cylinder, box or polygon."""

    kind: str
    """`sphere`, `cylinder`, `box` or `polygon`."""
    center: Array
    """[q], m"""
    half_size: Array
    """[q], m, of a box. A cylinder and a polygon have only the third, which may be infinite, and a sphere none."""
    radius: float
    """m, of a sphere or a cylinder"""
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
        return cls("cylinder", *_upright(center, z, dimension), radius)

    @classmethod
    def box(cls, center: Array, size: Array, yaw: float = 0.0) -> "Obstacle":
        return cls("box", np.array(center, float), np.array(size, float) / 2, 0.0, yaw)

    @classmethod
    def polygon(cls, vertices: Array, dimension: int, z: Array | None = None) -> "Obstacle":
        """Upright on any simple polygon [V, 2], between the heights `z` or else endless."""
        vertices = np.array(vertices, float)
        check_simple(vertices)
        middle = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
        return cls("polygon", *_upright(middle, z, dimension), 0.0, vertices=vertices - middle)

    @property
    def definition(self) -> tuple[object, ...]:
        """The values that fix its solid. Stored plans hold a digest of them, so an unused key adds none."""
        more = (self.kind, self.yaw, self.vertices) if self._is_prism else ()
        return self.center, self.half_size, self.radius, *more

    def label(self, index: int) -> str:
        """What messages call it, given its place in the scenario's list."""
        return f"{self.name or f'obstacles[{index}]'} ({self.kind})"

    @property
    def outline(self) -> Array | None:
        """The anticlockwise corners [V, 2] of a box's or a polygon's footprint, from the centre."""
        if self.vertices is not None:
            return anticlockwise(self.vertices)
        return turned(_SQUARE * self.half_size[:2], self.yaw) if self.kind == "box" else None

    @property
    def half_height(self) -> float:
        """m, from the centre to a flat top; infinite for an endless obstacle, and in 2D."""
        return float(self.half_size[2]) if len(self.center) == 3 else np.inf

    @cached_property
    def pieces(self) -> Shapes:
        """Convex shapes that make it up. Only a polygon has more than one."""
        center = self.center[None]
        if not self._is_prism:
            return Shapes.boxes(-self.half_size[None], self.half_size[None], center).grown(self.radius)
        if (outline := self.outline) is None:
            return _flat_topped_cylinder(tuple(self.center.tolist()), self.half_height, self.radius)
        corners = outline[None] if self.vertices is None else convex_pieces(outline)
        return Shapes.prisms(center.repeat(len(corners), axis=0), corners, self.half_height).grown(self.radius)

    @property
    def _is_prism(self) -> bool:
        flat_top = self.kind == "cylinder" and self.half_height < np.inf
        return flat_top or self.yaw != 0 or self.vertices is not None

    def distance(self, points: Array) -> Array:
        """From points [..., q] to the surface [...], where it stands before it moves; not positive inside."""
        return self.pieces.distance(np.asarray(points)[..., None, :]).min(axis=-1)


@lru_cache(maxsize=256)
def _flat_topped_cylinder(center: tuple[float, ...], half_height: float, radius: float) -> Shapes:
    """A tracked one is asked for again at each age of its sighting."""
    return Shapes.prisms(np.array([center]), np.zeros((1, 1, 2)), half_height, rim=radius)


def _upright(center: Array, z: Array | None, dimension: int) -> tuple[Array, Array]:
    """The centre and the half size [q] of an upright line."""
    middle, half = (0.0, np.inf) if z is None else ((z[0] + z[1]) / 2, (z[1] - z[0]) / 2)
    return np.append(center, middle)[:dimension], np.array([0.0, 0.0, half])[:dimension]


def shapes_of(obstacles: Sequence[Obstacle], dimension: int) -> Shapes:
    return pieces_of(obstacles, dimension)[0]


def pieces_of(obstacles: Sequence[Obstacle], dimension: int) -> tuple[Shapes, Indices]:
    """Their convex pieces in their order, and the index of the obstacle that each belongs to."""
    prisms = {index: obstacle.pieces for index, obstacle in enumerate(obstacles) if obstacle._is_prism}
    plain = [index for index in range(len(obstacles)) if index not in prisms]
    center = np.array([obstacles[index].center for index in plain], float).reshape(-1, dimension)
    half = np.array([obstacles[index].half_size for index in plain], float).reshape(-1, dimension)
    shapes = Shapes.boxes(-half, half, center).grown(np.array([obstacles[index].radius for index in plain], float))
    owners = np.array(plain + [index for index, pieces in prisms.items() for _ in range(len(pieces))], np.int64)
    order = np.argsort(owners, kind="stable")
    return shapes.joined(*prisms.values())[order], owners[order]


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
        return Shapes.boxes(-half, half, center)
