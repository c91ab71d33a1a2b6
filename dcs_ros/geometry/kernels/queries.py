"""The questions of `Shapes`, each for C cores `rows` of a table and C arguments."""

from math import sqrt

from dcs_ros.compiled import Cube, IntVector, Matrix, Vector, inline, kernel
from dcs_ros.geometry.kernels.convex import (
    CORE_COUNT,
    CORE_HIGH,
    CORE_LOW,
    CORE_RIM,
    core_away,
    core_center,
    core_corner,
    core_corner_count,
    core_gap,
    core_reach,
)
from dcs_ros.geometry.kernels.mahalanobis import best_plane
from dcs_ros.geometry.kernels.points import Point, add3, entry6, row3


@kernel
def point_distances(cores: Matrix, rows: IntVector, points: Matrix, out: Vector) -> None:
    for c in range(len(rows)):
        out[c] = core_away(cores, rows[c], add3(row3(points, c), -1.0, core_center(cores, rows[c])))[3]


@kernel
def feet(cores: Matrix, rows: IntVector, points: Matrix, out: Matrix) -> None:
    for c in range(len(rows)):
        point = row3(points, c)
        away = core_away(cores, rows[c], add3(point, -1.0, core_center(cores, rows[c])))
        out[c, 0], out[c, 1], out[c, 2] = add3(point, -max(away[3], 0.0), (away[0], away[1], away[2]))


@kernel
def reaches(cores: Matrix, rows: IntVector, normals: Matrix, out: Vector) -> None:
    for c in range(len(rows)):
        out[c] = core_reach(cores, rows[c], row3(normals, c))


@kernel
def lower_clearances(
    cores: Matrix, rows: IntVector, radii: Vector, segments: IntVector, starts: Matrix, ends: Matrix, least: Vector
) -> None:
    """Lower the `least` distance of each of the `segments` to that from its shape."""
    for c in range(len(rows)):
        i = segments[c]
        center = core_center(cores, rows[c])
        gap = core_gap(cores, rows[c], add3(row3(starts, i), -1.0, center), add3(row3(ends, i), -1.0, center))
        least[i] = min(least[i], gap - radii[c])


@kernel
def best_normals(cores: Matrix, rows: IntVector, radii: Vector, means: Matrix, covs: Cube, out: Matrix) -> None:
    """`covs` is [C, 1, q q]."""
    q = means.shape[1]
    for c in range(len(rows)):
        best = best_plane(cores, rows[c], radii[c], row3(means, c), entry6(covs, c, 0, 0, q, q), q)
        out[c, 0], out[c, 1], out[c, 2] = best[0], best[1], best[2]


@inline
def _axis_gap(cores: Matrix, row: int, others: Matrix, other: int, axis: int) -> float:
    apart = others[other, axis] - cores[row, axis]
    beyond = apart + others[other, CORE_LOW + axis] - cores[row, CORE_HIGH + axis]
    return max(beyond, cores[row, CORE_LOW + axis] - apart - others[other, CORE_HIGH + axis], 0.0)


@inline
def _height_within(cores: Matrix, row: int) -> float:
    return min(max(0.0, cores[row, CORE_LOW + 2]), cores[row, CORE_HIGH + 2])


@inline
def _footprint_gap(prisms: Matrix, row: int, others: Matrix, other: int) -> float:
    shift: Point = (prisms[row, 0] - others[other, 0], prisms[row, 1] - others[other, 1], _height_within(others, other))
    away = core_away(others, other, shift)
    gap = max(away[3], 0.0)
    if core_away(prisms, row, (-gap * away[0], -gap * away[1], _height_within(prisms, row)))[3] <= 0.0:
        return 0.0  # the other may lie wholly within the prism's sides
    count = core_corner_count(prisms, row)
    gap = 1e300
    for number in range(count):
        start = add3(shift, 1.0, core_corner(prisms, row, number))
        end = add3(shift, 1.0, core_corner(prisms, row, (number + 1) % count))
        gap = min(gap, core_gap(others, other, start, end))
    return max(gap - prisms[row, CORE_RIM], 0.0)


@kernel
def core_distances(cores: Matrix, rows: IntVector, others: Matrix, other_rows: IntVector, out: Vector) -> None:
    """Between boxes and prisms."""
    for c in range(len(rows)):
        row, other = rows[c], other_rows[c]
        if cores[row, CORE_COUNT] > 0.0:
            level = _footprint_gap(cores, row, others, other) ** 2
        elif others[other, CORE_COUNT] > 0.0:
            level = _footprint_gap(others, other, cores, row) ** 2
        else:
            level = _axis_gap(cores, row, others, other, 0) ** 2 + _axis_gap(cores, row, others, other, 1) ** 2
        out[c] = sqrt(level + _axis_gap(cores, row, others, other, 2) ** 2)
