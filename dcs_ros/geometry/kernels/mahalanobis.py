"""The half-plane round a shape from which a Gaussian point is the most standard deviations away.

The score along a unit normal is the room between the mean and the shape, in standard deviations. Each result here is a
normal and its score. Means are relative to the core's centre, and the shape reaches `radius` beyond its core.
"""

from math import atan2, cos, inf, sin, sqrt

from dcs_ros.compiled import Matrix, inline
from dcs_ros.geometry.kernels.convex import (
    CORE_ACROSS,
    CORE_HIGH,
    CORE_LOW,
    CORE_RIM,
    CORE_UP,
    core_corner,
    core_corner_count,
    core_is_endless,
    core_is_round,
    core_reach,
    core_side,
)
from dcs_ros.geometry.kernels.points import Plane, Point, Symmetric, add3, dot3, times3, unit3

ROOM_TOLERANCE = 1e-7
LEAST_VARIANCE = 1e-24


@inline
def standard_room(room: float, variance: float) -> float:
    """Room in standard deviations. Without variance it is huge, and has the room's sign. NaN scores lowest."""
    score = (room + ROOM_TOLERANCE) / sqrt(LEAST_VARIANCE if variance < LEAST_VARIANCE else variance)
    return score if score > -inf else -inf


@inline
def scored_normal(cores: Matrix, row: int, radius: float, mean: Point, cov: Symmetric, normal: Point) -> Plane:
    room = dot3(normal, mean) - core_reach(cores, row, normal) - radius
    return normal[0], normal[1], normal[2], standard_room(room, dot3(normal, times3(cov, normal)))


@inline
def _higher(a: Plane, b: Plane) -> Plane:
    return b if b[3] > a[3] else a


@inline
def _shrunk(s: Symmetric, u: float, b: Point) -> Point:
    """(I + u s)⁻¹ b, by elimination, which keeps its accuracy where s is all but singular."""
    first = 1.0 + u * s[0]
    yx, zx = u * s[3] / first, u * s[4] / first
    second = 1.0 + u * (s[1] - yx * s[3])
    zy = u * (s[5] - yx * s[4]) / second
    third = 1.0 + u * (s[2] - zx * s[4]) - zy * zy * second
    y = b[1] - yx * b[0]
    z = (b[2] - zx * b[0] - zy * y) / third
    y = y / second - zy * z
    return b[0] / first - yx * y - zx * z, y, z


@inline
def _ball_normal(mean: Point, cov: Symmetric, radius: float) -> Point:
    """For a ball at the origin.

    The nearest point is (I + u cov)⁻¹ mean for the u that puts it on the ball. Newton's method on the inverse of its
    length rises to that u from below, as in a trust-region step.
    """
    length = sqrt(dot3(mean, mean))
    size = cov[0] + cov[1] + cov[2]
    point = unit3(mean)
    if length <= max(radius, 1e-12) or size < 1e-300:
        return point
    s: Symmetric = (
        cov[0] / size + 1e-12,
        cov[1] / size + 1e-12,
        cov[2] / size + 1e-12,
        cov[3] / size,
        cov[4] / size,
        cov[5] / size,
    )
    direction = point
    radius = max(radius / length, 1e-10)
    u = 0.0
    for _ in range(50):
        square = dot3(point, point)
        excess = sqrt(square) / radius - 1.0
        slope = dot3(_shrunk(s, u, point), times3(s, point))
        if excess < 1e-7 or slope <= 0.0:
            break
        u += excess * square / slope
        point = _shrunk(s, u, direction)
    return unit3((point[0] / radius, point[1] / radius, point[2] / radius))


@inline
def _level_normal(mean: Point, cov: Symmetric, radius: float) -> Point:
    """For an endless upright cylinder about the origin."""
    return _ball_normal((mean[0], mean[1], 0.0), (cov[0], cov[1], 0.0, cov[3], 0.0, 0.0), radius)


@inline
def _cap(cores: Matrix, row: int, top: int) -> float:
    """The height of the bottom or the top."""
    return min(cores[row, CORE_HIGH + 2], 1e30) if top else max(cores[row, CORE_LOW + 2], -1e30)


@inline
def _over_side(cores: Matrix, row: int, radius: float, mean: Point, cov: Symmetric, side: Point, caps: int) -> Plane:
    """The best among a level normal and those that tilt from it over the top edge or the bottom edge."""
    best = scored_normal(cores, row, radius, mean, cov, side)
    pulled = times3(cov, side)
    seen: Symmetric = (dot3(side, pulled), cov[2], 0.0, pulled[2], 0.0, 0.0)
    out = dot3(side, mean) - core_reach(cores, row, side)
    for top in range(caps):
        tilt = _ball_normal((out, mean[2] - _cap(cores, row, top), 0.0), seen, radius)
        normal: Point = (tilt[0] * side[0], tilt[0] * side[1], tilt[1])
        best = _higher(best, scored_normal(cores, row, radius, mean, cov, normal))
    return best


@inline
def _over_rim(cores: Matrix, row: int, radius: float, mean: Point, cov: Symmetric) -> Plane:
    """For a cylinder's round edges. Over the bearing, the score has one peak above those of the flat ends.

    The search starts towards the mean, or towards the nearest point of an end's plane: one of those is on that peak.
    """
    best: Plane = (1.0, 0.0, 0.0, -inf)
    bearing = 0.0
    for start in range(3):
        towards = mean
        if start < 2 and cov[2] > 0.0:
            height = _cap(cores, row, start) + (radius if start else -radius)
            towards = add3(mean, (height - mean[2]) / cov[2], (cov[4], cov[5], cov[2]))
        trial = _over_side(cores, row, radius, mean, cov, unit3((towards[0], towards[1], 0.0)), 2)
        if trial[3] > best[3]:
            best = trial
            bearing = atan2(towards[1], towards[0])
    turn = 0.8
    for _ in range(200):
        trial = _over_side(cores, row, radius, mean, cov, (cos(bearing + turn), sin(bearing + turn), 0.0), 2)
        if trial[3] > best[3]:
            best = trial
            bearing += turn
        elif abs(turn) < 1e-7:
            break
        else:
            turn = -turn if turn > 0.0 else -turn / 2
    return best


@inline
def best_plane(cores: Matrix, row: int, radius: float, mean: Point, cov: Symmetric, axes: int) -> Plane:
    """The nearest point in the Gaussian's metric lies on a face, an edge or a corner.

    Seen along the directions that its normal may take, each of those is a ball. This solves them all.
    """
    across, up = cores[row, CORE_ACROSS], cores[row, CORE_UP]
    if up > 0.0:
        more = radius - min(across, up)
        f = (across + more) / (up + more)
        scaled: Symmetric = (cov[0], cov[1], f * f * cov[2], cov[3], f * cov[4], f * cov[5])
        normal = _ball_normal((mean[0], mean[1], f * mean[2]), scaled, across + more)
        return scored_normal(cores, row, radius, mean, cov, unit3((normal[0], normal[1], f * normal[2])))
    caps = 0 if axes == 2 or core_is_endless(cores, row) else 2
    if caps and core_is_round(cores, row):
        return scored_normal(cores, row, radius, mean, cov, _ball_normal(mean, cov, radius))
    rim = cores[row, CORE_RIM]
    count = core_corner_count(cores, row)
    best: Plane = (1.0, 0.0, 0.0, -inf)
    for number in range(count):
        apart = add3(mean, -1.0, core_corner(cores, row, number))
        best = _higher(best, scored_normal(cores, row, radius, mean, cov, _level_normal(apart, cov, radius + rim)))
        if count > 1:
            best = _higher(best, _over_side(cores, row, radius, mean, cov, core_side(cores, row, number), caps))
        for top in range(caps):
            normal = _ball_normal((apart[0], apart[1], apart[2] - _cap(cores, row, top)), cov, radius)
            best = _higher(best, scored_normal(cores, row, radius, mean, cov, normal))
    for top in range(caps):
        best = _higher(best, scored_normal(cores, row, radius, mean, cov, (0.0, 0.0, 2.0 * top - 1.0)))
    return _higher(best, _over_rim(cores, row, radius, mean, cov)) if caps and rim > 0.0 else best
