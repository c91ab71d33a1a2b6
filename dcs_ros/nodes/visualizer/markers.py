"""RViz markers from arrays. Positions may be 2D or 3D, and colours are RGB from 0 to 1."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from dcs_ros.arrays import Array
from dcs_ros.nodes.messages.rotations import quaternions
from dcs_ros.plots.appearance import confidence_scale

MOST_SINGLE = 128
"""Agents, past which a marker for each would slow RViz down, and lists take their place."""
Colour = Array | Sequence[float]
_THINNEST = 0.005  # m; RViz warns of a zero scale
_SIZE_STEP = 1.1  # the balls of one list share a size, so sizes are rounded up to powers of this


def shape(ns: str, index: int, kind: int, place: Array, size: Colour, colour: Colour, alpha: float = 1.0) -> Marker:
    """A marker of any type, with its scale [3]."""
    marker = Marker(ns=ns, id=index, type=kind, color=_rgba(colour, alpha))
    (marker.pose.position,) = _points(place[None])
    marker.scale = Vector3(x=float(size[0]), y=float(size[1]), z=float(size[2]))
    return marker


def deletion(ns: str, index: int) -> Marker:
    return Marker(ns=ns, id=index, action=Marker.DELETE)


def text(ns: str, index: int, words: str, place: Array, height: float, colour: Colour) -> Marker:
    marker = shape(ns, index, Marker.TEXT_VIEW_FACING, place, (0, 0, height), colour)
    marker.text = words
    return marker


def lines(ns: str, paths: Array, colours: Array, width: float, alpha: float = 1.0) -> list[Marker]:
    """Paths [N, K, q] in colours [N, 3] or one colour, as one list. Unknown points and idle steps are left out."""
    drawn = np.linalg.norm(np.diff(paths, axis=1), axis=2) > 1e-6
    if not drawn.any():
        return []
    rows, steps = np.nonzero(drawn)
    origin = paths[rows[0], steps[0]]  # RViz keeps points in single precision
    points = _points(np.nan_to_num(paths - origin).reshape(-1, paths.shape[2]))
    marker = shape(ns, 0, Marker.LINE_LIST, origin, (width, 0, 0), colours.reshape(-1, 3)[0], alpha)
    marker.points = [points[first + end] for first in (rows * paths.shape[1] + steps).tolist() for end in (0, 1)]
    if colours.ndim == 2:
        tints = [_rgba(colour, alpha) for colour in colours]
        marker.colors = [tints[row] for row in np.repeat(rows, 2).tolist()]
    return [marker]


def triangles(ns: str, index: int, corners: Array, colour: Colour, alpha: float) -> Marker:
    """Triangles [n, 3, 3] as one list. Those with a repeated corner are left out."""
    origin = corners[0, 0]
    marker = shape(ns, index, Marker.TRIANGLE_LIST, origin, (1, 1, 1), colour, alpha)
    drawn = (corners != np.roll(corners, 1, axis=1)).any(axis=2).all(axis=1)
    marker.points = _points((corners[drawn] - origin).reshape(-1, 3))
    return marker


def balls(ns: str, centres: Array, diameters: Array, colours: Array, alpha: float = 1.0) -> list[Marker]:
    """Balls [N], as one list for each size."""
    sizes = np.ceil(np.log(diameters.clip(_THINNEST)) / np.log(_SIZE_STEP))
    markers = []
    for index, size in enumerate(np.unique(sizes)):
        rows = np.flatnonzero(sizes == size)
        diameter = max(diameters[rows].max(), _THINNEST)
        origin = centres[rows[0]]
        markers.append(shape(ns, index, Marker.SPHERE_LIST, origin, [diameter] * 3, colours[rows[0]], alpha))
        markers[-1].points = _points(centres[rows] - origin)
        markers[-1].colors = [_rgba(colour, alpha) for colour in colours[rows]]
    return markers


def ellipsoids(ns: str, means: Array, covs: Array, colours: Array, alpha: float) -> list[Marker]:
    """Confidence ellipsoids, flat in 2D, whose ids are the agents' indices; for a large swarm, the balls round them."""
    count, q = means.shape
    variances, vectors = np.linalg.eigh(covs)
    diameters = np.full((count, 3), _THINNEST)
    axes = np.tile(np.eye(3), (count, 1, 1))
    diameters[:, :q] = (2 * confidence_scale(q) * np.sqrt(variances.clip(0.0))).clip(_THINNEST)
    axes[:, :q, :q] = vectors
    if count > MOST_SINGLE:
        return balls(ns, means, diameters.max(axis=1), colours, alpha)
    axes[:, :, 0] *= np.sign(np.linalg.det(axes))[:, None]  # a mirror image has no quaternion
    markers = [shape(ns, i, Marker.SPHERE, means[i], diameters[i], colours[i], alpha) for i in range(count)]
    for marker, (x, y, z, w) in zip(markers, quaternions(axes).tolist(), strict=True):
        marker.pose.orientation = Quaternion(x=x, y=y, z=z, w=w)
    return markers


def in_space(points: Array) -> Array:
    """[..., q] to [..., 3], with 2D points on the ground."""
    return np.concatenate([points, np.zeros((*points.shape[:-1], 3 - points.shape[-1]))], axis=-1)


def _points(points: Array) -> list[Any]:
    return [Point(x=x, y=y, z=z) for x, y, z in in_space(points).tolist()]


def _rgba(colour: Colour, alpha: float) -> ColorRGBA:
    return ColorRGBA(r=float(colour[0]), g=float(colour[1]), b=float(colour[2]), a=alpha)
