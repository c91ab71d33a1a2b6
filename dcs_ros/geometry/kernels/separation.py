"""The half-plane that parts a straight move from a shape, whose core is a row of `Shapes.packed`."""

from math import inf, sqrt

from dcs_ros.compiled import Matrix, inline, kernel
from dcs_ros.geometry.kernels.convex import (
    CORE_ACROSS,
    CORE_COUNT,
    CORE_UP,
    core_away,
    core_center,
    core_closest,
    core_is_endless,
    core_is_round,
    core_reach,
    core_side,
)
from dcs_ros.geometry.kernels.points import Plane, Point, add3, dot3, unit3


@inline
def _round_normal(start: Point, move: Point, heading: Point, need: float, growth: float, deep: float) -> Point:
    """The normal that leaves most room at both ends of a move past the origin, as `need` rises by `growth`.

    Where a path runs through the circle, such normals would oppose each other on consecutive steps. So a point
    nearer than `deep` is first pushed sideways onto the circle, to the right if it is dead centre.
    """
    length = sqrt(dot3(move, move))
    closest = start
    if length > abs(growth) + 1e-12:
        along = dot3(start, move) / length
        miss = sqrt(max(dot3(start, start) - along * along, 0.0))
        share = min(max((growth * miss / sqrt(length**2 - growth**2) - along) / length, 0.0), 1.0)
        closest = add3(start, share, move)
        need = need + share * growth
    elif growth > 0.0:
        closest = add3(start, 1.0, move)
        need = need + growth
    if dot3(closest, closest) >= min(deep, need) ** 2 or dot3(heading, heading) < (1e-3 * need) ** 2:
        return unit3(closest)
    ahead = unit3(heading)
    along = dot3(closest, ahead)
    right: Point = (ahead[1], -ahead[0], 0.0) if abs(ahead[2]) < 0.99 else (ahead[2], 0.0, -ahead[0])
    side = unit3(add3(add3(closest, -along, ahead), 1e-3 * need, right))
    return unit3(add3((along * ahead[0], along * ahead[1], along * ahead[2]), sqrt(need**2 - along**2), side))


@inline
def _way_out(move: Point, number: int) -> Point:
    """The normals of a box's three faces, then those across the move and one of its edges."""
    if number < 3:
        return 1.0 * (number == 0), 1.0 * (number == 1), 1.0 * (number == 2)
    if number == 3:
        return unit3((move[1], -move[0], 0.0))
    return unit3((move[2], 0.0, -move[0])) if number == 4 else unit3((0.0, move[2], -move[1]))


@inline
def _edged_normal(cores: Matrix, row: int, start: Point, move: Point, growth: float, dimension: int) -> Point:
    """As `_round_normal` for a box or a prism. A move that touches it gets the normal of the shortest way out."""
    away = core_away(cores, row, add3(start, core_closest(cores, row, start, move, growth, 30), move))
    if away[3] >= 1e-6:
        return away[0], away[1], away[2]
    best = -inf
    normal: Point = (1.0, 0.0, 0.0)
    sides: int = int(cores[row, CORE_COUNT])
    for i in range(12 + sides):
        if i < 12:
            axis = add3((0.0, 0.0, 0.0), 1.0 - 2.0 * (i % 2), _way_out(move, i // 2))
        else:
            axis = core_side(cores, row, i - 12)
        room = dot3(axis, start) + min(dot3(axis, move), 0.0) - core_reach(cores, row, axis)
        if room > best and (dimension == 3 or axis[2] == 0.0):
            best = room
            normal = axis
    return normal


@inline
def _offset(point: Point, center: Point, upright: float) -> Point:
    return point[0] - center[0], point[1] - center[1], upright * (point[2] - center[2])


@inline
def separate(
    cores: Matrix, row: int, start: Point, end: Point, before: Point, need: float, growth: float, deep: float, axes: int
) -> Plane:
    """A unit normal that parts the move from `start` to `end` from a core, and the core's reach along it.

    The move must keep `need` from the core at its start, and `growth` more at its end. `before` is the point a step
    before `end`, which gives the heading of a move of no length. A space of two `axes` has z = 0.
    """
    center = core_center(cores, row)
    across, up = cores[row, CORE_ACROSS], cores[row, CORE_UP]
    upright = 0.0 if core_is_endless(cores, row) else 1.0
    if up > 0.0:  # heights are scaled so that the spheroid, with the margin round it, is about a ball
        least = min(across, up)
        margin = max(need - least, 0.0)
        upright = (across + margin) / (up + margin)
        need = across + margin
        deep = deep * across / least
    start = _offset(start, center, upright)
    end = _offset(end, center, upright)
    move = add3(end, -1.0, start)
    if up > 0.0 or core_is_round(cores, row):
        normal = _round_normal(start, move, add3(end, -1.0, _offset(before, center, upright)), need, growth, deep)
        if up > 0.0:
            normal = unit3((normal[0], normal[1], upright * normal[2]))
    else:
        normal = _edged_normal(cores, row, start, move, growth, axes)
    return normal[0], normal[1], normal[2], dot3(normal, center) + core_reach(cores, row, normal)


@kernel
def half_plane(cores: Matrix, row: int, start: Point, end: Point, need: float, axes: int) -> Plane:
    """`separate`, for Python."""
    return separate(cores, row, start, end, start, need, 0.0, 0.0, axes)
