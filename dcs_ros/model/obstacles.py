"""Obstacles and the workspace."""

from dataclasses import dataclass

import numpy as np

from dcs_ros.model.arrays import Array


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

    def distance(self, points: Array) -> Array:
        """Signed distance [...] from points [..., q] to the surface, negative inside."""
        beyond = np.abs(points - self.center) - self.half_size
        return np.linalg.norm(beyond.clip(0.0), axis=-1) + beyond.max(axis=-1).clip(None, 0.0) - self.radius


@dataclass(frozen=True, eq=False)
class Workspace:
    """The box that the agents' centres stay in."""

    low: Array
    """[q], m"""
    high: Array
    """[q], m"""
