"""Simple polygons, given by their corners [V, 2], and their convex pieces."""

import numpy as np

from dcs_ros.arrays import Array, Mask
from dcs_ros.errors import InputError
from dcs_ros.geometry.kernels.convex import MOST_CORNERS

MOST_VERTICES = 2000
_STRAIGHT = 1e-12  # of the polygon's size: a corner that stands out less is none


def check_simple(vertices: Array) -> None:
    """Refuse an outline that crosses or touches itself, or holds no area. Corners may repeat at once."""
    if len(vertices) > MOST_VERTICES:
        raise InputError(f"{len(vertices):,} corners is over the limit of {MOST_VERTICES:,}")
    numbers = np.flatnonzero((vertices != np.roll(vertices, -1, axis=0)).any(axis=1))
    starts = vertices[numbers]
    ends = np.roll(starts, -1, axis=0)
    low, high = np.minimum(starts, ends), np.maximum(starts, ends)
    for i in range(len(starts) - 2):
        j = np.arange(i + 2, len(starts) - (i == 0))
        meet = _straddles(starts[i], ends[i], starts[j], ends[j]) & _straddles(starts[j], ends[j], starts[i], ends[i])
        meet &= ((low[i] <= high[j]) & (low[j] <= high[i])).all(axis=1)
        if meet.any():
            raise InputError(
                f"the sides that begin at corners {numbers[i]} and {numbers[j[meet.argmax()]]} (from 0) meet; "
                "list the corners in their order round the outline"
            )
    if len(starts) < 3 or len(_tidy(starts, _tolerance(starts))) < 3:
        raise InputError("a polygon needs three corners that are not on one line")


def turned(points: Array, yaw: float) -> Array:
    """Points [..., 2], turned anticlockwise about the origin."""
    cos, sin = np.cos(yaw), np.sin(yaw)
    return points @ np.array([[cos, sin], [-sin, cos]])


def anticlockwise(vertices: Array) -> Array:
    relative = vertices - vertices[0]
    return vertices if _cross(relative, np.roll(relative, -1, axis=0)).sum() >= 0 else vertices[::-1]


def convex_pieces(vertices: Array) -> Array:
    """Anticlockwise corners [pieces, MOST_CORNERS, 2], padded by repeats, of pieces that make up a simple polygon."""
    tolerance = _tolerance(vertices)
    pending = [anticlockwise(vertices)]
    pieces = []
    while pending:
        corners = _tidy(pending.pop(), tolerance)
        inward = np.flatnonzero(_bulges(corners) < 0)
        if len(inward):
            pending += _cut(np.roll(corners, -inward[len(inward) // 2], axis=0), tolerance)
        elif len(corners) > MOST_CORNERS:
            half = len(corners) // 2
            pending += [corners[: half + 1], np.vstack([corners[half:], corners[:1]])]
        elif len(corners) > 2:
            pieces.append(corners[np.arange(MOST_CORNERS).clip(0, len(corners) - 1)])
    return np.array(pieces).reshape(-1, MOST_CORNERS, 2)


def _cut(corners: Array, tolerance: float) -> list[Array]:
    """Two polygons, parted where one of the sides at the inward corner 0 would go on: the one that ends sooner."""
    starts, ends = corners[1:-1] - corners[0], corners[2:] - corners[0]
    least, side, place = np.inf, 0, corners[0]
    for behind in (corners[1], corners[-1]):
        ahead = (corners[0] - behind) / np.linalg.norm(corners[0] - behind)
        before, after = _cross(ahead, starts), _cross(ahead, ends)
        leaving = np.flatnonzero((before <= tolerance) & (after >= -tolerance) & (after - before > tolerance))
        share = (before[leaving] / (before - after)[leaving]).clip(0.0, 1.0)
        hits = starts[leaving] + share[:, None] * (ends - starts)[leaving]
        lengths = np.where(hits @ ahead > 0, hits @ ahead, np.inf)
        if lengths.min(initial=np.inf) < least:
            first = lengths.argmin()
            least, side, place = lengths[first], leaving[first] + 1, corners[0] + hits[first]
    if least == np.inf:
        raise InputError("a polygon's outline must not cross or touch itself")
    return [np.vstack([corners[: side + 1], place]), np.vstack([corners[0], place, corners[side + 1 :]])]


def _tidy(corners: Array, tolerance: float) -> Array:
    """Without the corners that repeat or lie on a straight line."""
    corners = corners[np.abs(corners - np.roll(corners, 1, axis=0)).max(axis=1) > tolerance]
    while len(corners) > 2 and (straight := np.abs(_bulges(corners)) <= tolerance).any():
        corners = np.delete(corners, straight.argmax(), axis=0)
    return corners


def _bulges(corners: Array) -> Array:
    """About how far each corner stands out from the line between its neighbours; negative if it points inward."""
    before, after = corners - np.roll(corners, 1, axis=0), np.roll(corners, -1, axis=0) - corners
    return _cross(before, after) / (np.linalg.norm(before, axis=1) + np.linalg.norm(after, axis=1) + 1e-300)


def _tolerance(vertices: Array) -> float:
    return _STRAIGHT * float(np.ptp(vertices, axis=0).max())


def _straddles(start: Array, end: Array, one: Array, other: Array) -> Mask:
    """Whether two points are not both on the same side of a line."""
    return np.sign(_cross(end - start, one - start)) * np.sign(_cross(end - start, other - start)) <= 0


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
