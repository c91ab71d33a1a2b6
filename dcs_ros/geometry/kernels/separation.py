"""The half-plane that parts a straight move from a shape. A core is a row of `Shapes.packed`: centre, half size."""

from math import inf, sqrt

from dcs_ros.compiled import Matrix, inline, kernel

Point = tuple[float, float, float]
Plane = tuple[float, float, float, float]


@inline
def _dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _add(a: Point, weight: float, b: Point) -> Point:
    return a[0] + weight * b[0], a[1] + weight * b[1], a[2] + weight * b[2]


@inline
def _unit(a: Point) -> Point:
    length = sqrt(_dot(a, a))
    return (a[0] / length, a[1] / length, a[2] / length) if length > 1e-12 else (1.0, 0.0, 0.0)


@inline
def _round_normal(start: Point, move: Point, heading: Point, need: float, growth: float, deep: float) -> Point:
    """The normal that leaves most room at both ends of a move past the origin, as `need` rises by `growth`.

    Where a path runs through the circle, such normals would oppose each other on consecutive steps. So a point
    nearer than `deep` is first pushed sideways onto the circle, to the right if it is dead centre.
    """
    length = sqrt(_dot(move, move))
    closest = start
    if length > abs(growth) + 1e-12:
        along = _dot(start, move) / length
        miss = sqrt(max(_dot(start, start) - along * along, 0.0))
        share = min(max((growth * miss / sqrt(length**2 - growth**2) - along) / length, 0.0), 1.0)
        closest = _add(start, share, move)
        need = need + share * growth
    elif growth > 0.0:
        closest = _add(start, 1.0, move)
        need = need + growth
    if _dot(closest, closest) >= min(deep, need) ** 2 or _dot(heading, heading) < (1e-3 * need) ** 2:
        return _unit(closest)
    ahead = _unit(heading)
    along = _dot(closest, ahead)
    right: Point = (ahead[1], -ahead[0], 0.0) if abs(ahead[2]) < 0.99 else (ahead[2], 0.0, -ahead[0])
    side = _unit(_add(_add(closest, -along, ahead), 1e-3 * need, right))
    return _unit(_add((along * ahead[0], along * ahead[1], along * ahead[2]), sqrt(need**2 - along**2), side))


@inline
def _outside(point: Point, half: Point) -> Point:
    """From the nearest point of a box about the origin to `point`."""
    return (
        point[0] - min(max(point[0], -half[0]), half[0]),
        point[1] - min(max(point[1], -half[1]), half[1]),
        point[2] - min(max(point[2], -half[2]), half[2]),
    )


@inline
def _support(normal: Point, half: Point) -> float:
    return abs(normal[0]) * half[0] + abs(normal[1]) * half[1] + abs(normal[2]) * half[2]


@inline
def _way_out(move: Point, number: int) -> Point:
    """The normals of a box's three faces, then those across the move and one of its edges."""
    if number < 3:
        return 1.0 * (number == 0), 1.0 * (number == 1), 1.0 * (number == 2)
    if number == 3:
        return _unit((move[1], -move[0], 0.0))
    return _unit((move[2], 0.0, -move[0])) if number == 4 else _unit((0.0, move[2], -move[1]))


@inline
def _box_normal(start: Point, move: Point, growth: float, half: Point, dimension: int) -> Point:
    """As `_round_normal` for a box. A move that touches the box gets the normal of the shortest way out."""
    low, high, share = 0.0, 1.0, 0.0
    outside = start
    for turn in range(30):  # both ends, then bisection on the slope of distance − need
        outside = _outside(_add(start, share, move), half)
        distance = sqrt(_dot(outside, outside))
        if _dot(outside, move) > growth * distance:
            high = share
        else:
            low = share
        if distance < 1e-6 or low == high:
            break
        share = 1.0 if turn == 0 else (low + high) / 2
    if _dot(outside, outside) >= 1e-12:
        return _unit(outside)
    best = -inf
    normal: Point = (1.0, 0.0, 0.0)
    for i in range(12):
        axis, sign = _way_out(move, i // 2), 1.0 - 2.0 * (i % 2)
        room = sign * _dot(axis, start) + min(sign * _dot(axis, move), 0.0) - _support(axis, half)
        if room > best and (dimension == 3 or axis[2] == 0.0):
            best = room
            normal = (sign * axis[0], sign * axis[1], sign * axis[2])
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
    center: Point = (cores[row, 0], cores[row, 1], cores[row, 2])
    upright = 0.0 if cores[row, 5] == inf else 1.0  # height does not count beside an endless shape
    half: Point = (cores[row, 3], cores[row, 4], cores[row, 5] if upright else 0.0)
    start, end, before = (
        _offset(start, center, upright),
        _offset(end, center, upright),
        _offset(before, center, upright),
    )
    move = _add(end, -1.0, start)
    if _dot(half, half) == 0.0:
        normal = _round_normal(start, move, _add(end, -1.0, before), need, growth, deep)
    else:
        normal = _box_normal(start, move, growth, half, axes)
    return normal[0], normal[1], normal[2], _dot(normal, center) + _support(normal, half)


@kernel
def half_plane(cores: Matrix, row: int, start: Point, end: Point, need: float, axes: int) -> Plane:
    """`separate`, for Python."""
    return separate(cores, row, start, end, start, need, 0.0, 0.0, axes)
