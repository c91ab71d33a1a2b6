"""The half-plane that parts a straight move from a shape. A core is a row of `Shapes.packed`: centre, half size."""

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.jit import subroutine

Vector = tuple[float, float, float]


@subroutine
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@subroutine
def _add(a: Vector, weight: float, b: Vector) -> Vector:
    return a[0] + weight * b[0], a[1] + weight * b[1], a[2] + weight * b[2]


@subroutine
def _unit(a: Vector) -> Vector:
    length = np.sqrt(_dot(a, a))
    return (a[0] / length, a[1] / length, a[2] / length) if length > 1e-12 else (1.0, 0.0, 0.0)


@subroutine
def _round_normal(start: Vector, move: Vector, heading: Vector, need: float, growth: float, deep: float) -> Vector:
    """The normal that leaves most room at both ends of a move past the origin, as `need` rises by `growth`.

    Where a path runs through the circle, such normals would oppose each other on consecutive steps. So a point
    nearer than `deep` is first pushed sideways onto the circle, to the right if it is dead centre.
    """
    length = np.sqrt(_dot(move, move))
    closest = start
    if length > abs(growth) + 1e-12:
        along = _dot(start, move) / length
        miss = np.sqrt(max(_dot(start, start) - along * along, 0.0))
        share = min(max((growth * miss / np.sqrt(length**2 - growth**2) - along) / length, 0.0), 1.0)
        closest = _add(start, share, move)
        need = need + share * growth
    elif growth > 0.0:
        closest = _add(start, 1.0, move)
        need = need + growth
    if _dot(closest, closest) >= min(deep, need) ** 2 or _dot(heading, heading) < (1e-3 * need) ** 2:
        return _unit(closest)
    ahead = _unit(heading)
    along = _dot(closest, ahead)
    right = (ahead[1], -ahead[0], 0.0) if abs(ahead[2]) < 0.99 else (ahead[2], 0.0, -ahead[0])
    side = _unit(_add(_add(closest, -along, ahead), 1e-3 * need, right))
    return _unit(_add((along * ahead[0], along * ahead[1], along * ahead[2]), np.sqrt(need**2 - along**2), side))


@subroutine
def _outside(point: Vector, half: Vector) -> Vector:
    """From the nearest point of a box about the origin to `point`."""
    return (
        point[0] - min(max(point[0], -half[0]), half[0]),
        point[1] - min(max(point[1], -half[1]), half[1]),
        point[2] - min(max(point[2], -half[2]), half[2]),
    )


@subroutine
def _support(normal: Vector, half: Vector) -> float:
    return abs(normal[0]) * half[0] + abs(normal[1]) * half[1] + abs(normal[2]) * half[2]


@subroutine
def _box_normal(start: Vector, move: Vector, growth: float, half: Vector, dimension: int) -> Vector:
    """As `_round_normal` for a box. A move that touches the box gets the normal of the shortest way out."""
    low, high, share = 0.0, 1.0, 0.0
    outside = start
    for turn in range(30):  # both ends, then bisection on the slope of distance − need
        outside = _outside(_add(start, share, move), half)
        distance = np.sqrt(_dot(outside, outside))
        if _dot(outside, move) > growth * distance:
            high = share
        else:
            low = share
        if distance < 1e-6 or low == high:
            break
        share = 1.0 if turn == 0 else (low + high) / 2
    if _dot(outside, outside) >= 1e-12:
        return _unit(outside)
    best = -np.inf
    normal = (1.0, 0.0, 0.0)
    faces = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
    edges = ((move[1], -move[0], 0.0), (move[2], 0.0, -move[0]), (0.0, move[2], -move[1]))
    for i in range(6):
        axis = _unit(faces[i] if i < 3 else edges[i - 3])
        for sign in (1.0, -1.0):
            room = sign * _dot(axis, start) + min(sign * _dot(axis, move), 0.0) - _support(axis, half)
            if room > best and (dimension == 3 or axis[2] == 0.0):
                best = room
                normal = (sign * axis[0], sign * axis[1], sign * axis[2])
    return normal


@subroutine
def _offset(point: Array, center: Vector, upright: float) -> Vector:
    return point[0] - center[0], point[1] - center[1], upright * (point[2] - center[2])


@subroutine
def separate(
    core: Array, path: Array, first: int, last: int, need: float, growth: float, deep: float, dimension: int
) -> tuple[Vector, float]:
    """A unit normal that parts the move from `path[first]` to `path[last]` from a core, and the core's reach along it.

    The move must keep `need` from the core at its start, and `growth` more at its end.
    """
    center = (core[0], core[1], core[2])
    upright = 0.0 if np.isinf(core[5]) else 1.0  # height does not count beside an endless shape
    half = (core[3], core[4], core[5] if upright else 0.0)
    start, end = _offset(path[first], center, upright), _offset(path[last], center, upright)
    before = _offset(path[last - 1], center, upright)
    move = _add(end, -1.0, start)
    if _dot(half, half) == 0.0:
        normal = _round_normal(start, move, _add(end, -1.0, before), need, growth, deep)
    else:
        normal = _box_normal(start, move, growth, half, dimension)
    return normal, _dot(normal, center) + _support(normal, half)
