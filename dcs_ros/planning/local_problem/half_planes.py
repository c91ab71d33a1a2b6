"""The half-planes that stand in for round and square obstacles, and for other agents, near a path.

Between steps, one half-plane is imposed at both ends of a step, which covers the line that joins them.
"""

from typing import NamedTuple

import numpy as np

from dcs_ros.compiled import kernel, subroutine
from dcs_ros.model.arrays import Array, Records

Vector = tuple[float, float, float]


class Hazards(NamedTuple):
    """What an agent keeps clear of: its neighbours, then obstacles, each a box grown by a distance."""

    centers: Array
    """[hazards, 3]; zero for a neighbour"""
    half_sizes: Array
    """[hazards, 3]"""
    distances: Array
    """[hazards]: the least distance from the box to the agent's centre, margins aside"""
    between_steps: bool
    fixed_margins: bool
    """Whether the margins are constants, and so part of the offsets."""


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
    length, closest = np.sqrt(_dot(move, move)), start
    if length > abs(growth) + 1e-12:
        along = _dot(start, move) / length
        miss = np.sqrt(max(_dot(start, start) - along * along, 0.0))
        share = min(max((growth * miss / np.sqrt(length**2 - growth**2) - along) / length, 0.0), 1.0)
        closest, need = _add(start, share, move), need + share * growth
    elif growth > 0.0:
        closest, need = _add(start, 1.0, move), need + growth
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
    low, high, share, outside = 0.0, 1.0, 0.0, start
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
    best, normal = -np.inf, (1.0, 0.0, 0.0)
    faces = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
    edges = ((move[1], -move[0], 0.0), (move[2], 0.0, -move[0]), (0.0, move[2], -move[1]))
    for i in range(6):
        axis = _unit(faces[i] if i < 3 else edges[i - 3])
        for sign in (1.0, -1.0):
            room = sign * _dot(axis, start) + min(sign * _dot(axis, move), 0.0) - _support(axis, half)
            if room > best and (dimension == 3 or axis[2] == 0.0):
                best, normal = room, (sign * axis[0], sign * axis[1], sign * axis[2])
    return normal


@kernel
def linearise(
    hazards: Hazards, paths: Array, own: Array, margins: Array, share: float, depth: float, rows: Records
) -> None:
    """Set the normal and offset of every hazard's `rows`. No policy can change step 0, so it has no row.

    Neighbours are linearised about `paths` [bodies, T+1, q], which both sides of a pair know. Obstacles are linearised
    about the agent's `own` path [T+1, q], because the neighbours' copies of it know nothing of walls.
    `margins` [bodies, T+1] are those to an obstacle, of which each of two agents keeps a `share`.
    """
    bodies, points, dimension = paths.shape
    relative, kept, at = np.zeros((points, 3)), np.empty(points), 0
    for h in range(len(hazards.distances)):
        other, distance = h + 1 if h + 1 < bodies else 0, hazards.distances[h]
        center, sizes = (hazards.centers[h, 0], hazards.centers[h, 1], hazards.centers[h, 2]), hazards.half_sizes[h]
        endless = np.isinf(sizes[2])
        half = (sizes[0], sizes[1], 0.0 if endless else sizes[2])
        for k in range(points):
            kept[k] = share * (margins[0, k] + margins[other, k]) if other else margins[0, k]
            for i in range(dimension):
                relative[k, i] = paths[0, k, i] - paths[other, k, i] if other else own[k, i] - hazards.centers[h, i]
            if endless:
                relative[k, 2] = 0.0
        for k in range(1, points):
            first = k - 1 if hazards.between_steps else k
            start = (relative[first, 0], relative[first, 1], relative[first, 2])
            end = (relative[k, 0], relative[k, 1], relative[k, 2])
            move, growth = _add(end, -1.0, start), kept[k] - kept[first]
            if _dot(half, half) == 0.0:
                heading = _add(end, -1.0, (relative[k - 1, 0], relative[k - 1, 1], relative[k - 1, 2]))
                normal = _round_normal(start, move, heading, distance + kept[first], growth, depth * distance)
            else:
                normal = _box_normal(start, move, growth, half, dimension)
            offset = _dot(normal, center) + _support(normal, half) + distance
            for step in range(max(first, 1), k + 1):
                row = rows[at]
                row.normal[0], row.normal[1], row.normal[2] = normal
                row.offset = offset + kept[step] if hazards.fixed_margins else offset
                at += 1
