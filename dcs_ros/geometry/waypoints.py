"""The points that a route may pass through, besides a lattice: round the obstacles, and in the gaps between them."""

from itertools import product

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.geometry.boxes import meeting
from dcs_ros.geometry.shapes import Shapes

_SPARE = 1.1  # points keep this many times the needed distance, so that the lines between them keep about enough


def pushed_clear(points: Array, shapes: Shapes, need: float) -> Array:
    """Points [n, q] moved out to `need` from the obstacles. Those in a core or too narrow a gap are dropped."""
    points, crowded = points.copy(), np.arange(len(points))
    for _ in range(points.shape[1] + 1):
        distance, nearest = shapes.nearest(points[crowded], need)
        crowded = crowded[distance < need]
        near = shapes[nearest[distance < need]]
        foot = near.foot(points[crowded])
        away = points[crowded] - foot
        length = np.maximum(np.linalg.norm(away, axis=1), 1e-30)
        points[crowded] = foot + away * ((near.radius + _SPARE * need) / length)[:, None]
    return np.delete(points, crowded, axis=0)


def round_corners(shapes: Shapes, need: float, middle: Array) -> Array:
    """The corners of an octagon round each obstacle, in each plane of two axes. `middle` [q] places endless ones."""
    q = len(middle)
    centre = shapes.foot(middle)
    low, high = shapes.core_bounds
    out = (shapes.radius + need * (1 + 1e-6))[:, None]
    points = []
    for sides in product((-1.0, 0.0, 1.0), repeat=q):
        side = np.array(sides)
        if np.abs(side).sum() == 2:
            corner = np.where(side < 0, low, np.where(side > 0, high, centre))
            for axis in np.flatnonzero(side):
                points.append(corner + out * side * np.where(np.arange(q) == axis, 1.0, np.tan(np.pi / 8)))
    found = np.vstack(points)
    return found[np.isfinite(found).all(axis=1)]


def in_gaps(shapes: Shapes, need: float, low: Array, high: Array) -> Array:
    """Points in the middle of narrow gaps and before their mouths, within the box from `low` to `high`."""
    i, j, width = shapes.close_pairs(3 * need)
    first, second = shapes[i[width > 0]], shapes[j[width > 0]]
    width = width[width > 0]
    first_low, first_high = first.core_bounds
    second_low, second_high = second.core_bounds
    inner_low = np.maximum(first_low, second_low)
    inner_high = np.minimum(first_high, second_high)
    across = np.maximum(second_low - first_high, 0.0) - np.maximum(first_low - second_high, 0.0)
    normal = across / np.linalg.norm(across, axis=1, keepdims=True)
    halfway = np.where(across > 0, first_high, first_low) + normal * (first.radius + width / 2)[:, None]
    # Two boxes leave a sheet of such middles, and a window is where two sheets cross.
    sheet_low = np.where(across == 0, inner_low, halfway).clip(low, high)
    sheet_high = np.where(across == 0, inner_high, halfway).clip(low, high)
    a, b = meeting(sheet_low, sheet_high, sheet_low, sheet_high)
    a, b = a[a <= b], b[a <= b]
    sheet_low = np.maximum(sheet_low[a], sheet_low[b])
    sheet_high = np.minimum(sheet_high[a], sheet_high[b])
    centre = (sheet_low + sheet_high) / 2
    normal = normal[a]
    mouth = need + np.minimum(first.radius, second.radius)[a, None]
    points = [centre]
    for axis in np.eye(len(low)):
        along = axis - normal * (normal @ axis)[:, None]
        length = np.linalg.norm(along, axis=1, keepdims=True)
        step = (axis * (sheet_high - sheet_low) / 2 + mouth * along / np.maximum(length, 0.5))[length[:, 0] > 0.5]
        points += [centre[length[:, 0] > 0.5] + sign * step for sign in (-1, 1)]
    return np.vstack(points)
