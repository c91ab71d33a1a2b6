"""Parallel projections. An ellipsoid's outline in one is an exact ellipse, so 2D and 3D share their drawing code."""

from dataclasses import dataclass

import numpy as np

from dcs_ros.arrays import Array, square_root
from dcs_ros.geometry.shapes import Shapes
from dcs_ros.plots.appearance import CIRCLE, box_edges, confidence_scale, is_tall

_ELEVATION, _TURN = np.radians(27), np.radians(24)
_MOST_RAYS = 20_000_000  # points times obstacles, past which nothing is shown as hidden


@dataclass(frozen=True, eq=False)
class Camera:
    """A way of looking at the box from `low` to `high`."""

    basis: Array
    """[2, q] the picture's horizontal and vertical directions"""
    axes: tuple[int, int] | None
    """The scenario's axes that those are; None for an oblique view."""
    low: Array
    high: Array

    @classmethod
    def of(cls, view: str | None, low: Array, high: Array) -> "Camera":
        q = len(low)
        tall = is_tall(low, high)
        if q == 3 and view in (None, "oblique"):
            turn = np.pi / 2 * tall + _TURN
            right = np.array([np.cos(turn), np.sin(turn), 0.0])
            up = np.array([-right[1] * np.sin(_ELEVATION), right[0] * np.sin(_ELEVATION), np.cos(_ELEVATION)])
            return cls(np.array([right, up]), None, low, high)
        axes = {"front": (0, 2), "side": (1, 2)}.get(view or "", (1, 0) if tall else (0, 1))
        return cls(np.eye(q)[list(axes)], axes, low, high)

    @property
    def turned(self) -> bool:
        """Whether this is the top view on its side, where x runs down the picture so that it is no mirror image."""
        return self.axes == (1, 0)

    @property
    def toward(self) -> Array:
        """[3] from the scene to the viewer; for a 3D scenario."""
        return np.cross(*self.basis) * (-1 if self.turned else 1)

    @property
    def window(self) -> Array:
        """[2, 2] the lower and upper corners of the whole scene in the picture"""
        corners = self.project(box_edges(self.low, self.high)).reshape(-1, 2)
        pad = np.ptp(corners, axis=0).min() * (0.03 if self.axes else 0.07)
        return np.array([corners.min(axis=0) - pad, corners.max(axis=0) + pad])

    def project(self, points: Array) -> Array:
        """[..., q] to [..., 2]"""
        return points @ self.basis.T

    def outlines(self, means: Array, covs: Array, coarse: bool = False) -> Array:
        """The outlines [..., points, 2] of confidence ellipsoids."""
        roots = square_root(self.basis @ covs @ self.basis.T) * confidence_scale(len(self.low))
        return self.project(means)[..., None, :] + CIRCLE[:: 3 if coarse else 1] @ roots

    def hidden(self, points: Array, shapes: Shapes) -> Array:
        """1 for each point [..., q] that a shape covers from within the scene's floor and ceiling, else 0."""
        if len(self.low) == 2 or points.size * len(shapes) > 3 * _MOST_RAYS:
            return np.zeros(points.shape[:-1])
        starts = points.reshape(-1, 3)
        lengths = np.full(len(starts), 2 * np.linalg.norm(self.high - self.low))
        if (rise := self.toward[2]) > 0:
            lengths = (self.high[2] - starts[:, 2]).clip(0.0) / rise
        gaps = shapes.clearance(starts, starts + lengths[:, None] * self.toward, 1e-6)
        return (gaps <= 0).reshape(points.shape[:-1]).astype(float)
