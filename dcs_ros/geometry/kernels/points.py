"""Points and covariances in space. A plane's have z = 0."""

from math import sqrt

from dcs_ros.compiled import Cube, Matrix, inline

Point = tuple[float, float, float]
Plane = tuple[float, float, float, float]
Symmetric = tuple[float, float, float, float, float, float]  # xx, yy, zz, xy, xz, yz


@inline
def dot3(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def add3(a: Point, weight: float, b: Point) -> Point:
    return a[0] + weight * b[0], a[1] + weight * b[1], a[2] + weight * b[2]


@inline
def least_of(a: Point, b: Point) -> Point:
    return min(a[0], b[0]), min(a[1], b[1]), min(a[2], b[2])


@inline
def most_of(a: Point, b: Point) -> Point:
    return max(a[0], b[0]), max(a[1], b[1]), max(a[2], b[2])


@inline
def squared_gap(lows: Matrix, highs: Matrix, i: int, low: Point, high: Point) -> float:
    """From box i of those with corners [count, q] to the box between two corners."""
    x = max(lows[i, 0] - high[0], low[0] - highs[i, 0], 0.0)
    y = max(lows[i, 1] - high[1], low[1] - highs[i, 1], 0.0)
    z = max(lows[i, 2] - high[2], low[2] - highs[i, 2], 0.0) if lows.shape[1] == 3 else 0.0
    return x * x + y * y + z * z


@inline
def unit3(a: Point) -> Point:
    """The first axis, if `a` is too short to have a direction."""
    length = sqrt(dot3(a, a))
    return (a[0] / length, a[1] / length, a[2] / length) if length > 1e-12 else (1.0, 0.0, 0.0)


@inline
def times3(s: Symmetric, a: Point) -> Point:
    return (
        s[0] * a[0] + s[3] * a[1] + s[4] * a[2],
        s[3] * a[0] + s[1] * a[1] + s[5] * a[2],
        s[4] * a[0] + s[5] * a[1] + s[2] * a[2],
    )


@inline
def add6(a: Symmetric, weight: float, b: Symmetric) -> Symmetric:
    return (
        a[0] + weight * b[0],
        a[1] + weight * b[1],
        a[2] + weight * b[2],
        a[3] + weight * b[3],
        a[4] + weight * b[4],
        a[5] + weight * b[5],
    )


@inline
def row3(points: Matrix, i: int) -> Point:
    """From [count, q]."""
    return points[i, 0], points[i, 1], points[i, 2] if points.shape[1] == 3 else 0.0


@inline
def entry3(points: Cube, i: int, k: int, first: int, q: int) -> Point:
    """The q numbers from `points[i, k, first]`."""
    return points[i, k, first], points[i, k, first + 1], points[i, k, first + 2] if q == 3 else 0.0


@inline
def entry6(matrices: Cube, i: int, k: int, first: int, stride: int, q: int) -> Symmetric:
    """The symmetric part of the q by q block from `matrices[i, k, first]`, whose rows are `stride` apart."""
    x = entry3(matrices, i, k, first, q)
    y = entry3(matrices, i, k, first + stride, q)
    if q == 2:
        return x[0], y[1], 0.0, (x[1] + y[0]) / 2, 0.0, 0.0
    z = entry3(matrices, i, k, first + 2 * stride, q)
    return x[0], y[1], z[2], (x[1] + y[0]) / 2, (x[2] + z[0]) / 2, (y[2] + z[1]) / 2
