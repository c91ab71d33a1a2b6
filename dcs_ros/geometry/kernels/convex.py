"""The core of a convex shape: a row of `Shapes.packed`. Points are relative to its centre. There are three kinds.

- An axis-aligned box, which may be flat, a point or endless.
- An upright prism: the points within a rim of a convex polygon, between two heights.
- An upright spheroid, less its shortest semi-axis in every direction. The shape's radius adds that again.
"""

from math import inf, sqrt

from dcs_ros.compiled import Matrix, inline
from dcs_ros.geometry.kernels.points import Plane, Point, add3, dot3, unit3

CORE_HIGH = 3  # columns, after the centre's: the corners of the box round the core
CORE_LOW = 6
CORE_ACROSS = 9  # a spheroid's semi-axes, else 0
CORE_UP = 10
CORE_RIM = 11
CORE_COUNT = 12  # of a prism's corners, else 0
CORE_CORNERS = 13  # x and y of each, anticlockwise
MOST_CORNERS = 8
CORE_WIDTH = CORE_CORNERS + 2 * MOST_CORNERS


@inline
def core_center(cores: Matrix, row: int) -> Point:
    return cores[row, 0], cores[row, 1], cores[row, 2]


@inline
def core_is_endless(cores: Matrix, row: int) -> bool:
    """Whether height does not count beside it."""
    return cores[row, CORE_LOW + 2] == -inf and cores[row, CORE_HIGH + 2] == inf


@inline
def core_is_axis(cores: Matrix, row: int) -> bool:
    """Whether its footprint is its centre alone."""
    return (
        cores[row, CORE_HIGH] == 0.0
        and cores[row, CORE_HIGH + 1] == 0.0
        and cores[row, CORE_LOW] == 0.0
        and cores[row, CORE_LOW + 1] == 0.0
    )


@inline
def core_is_round(cores: Matrix, row: int) -> bool:
    """Whether it is a point or an endless upright line."""
    flat: bool = cores[row, CORE_LOW + 2] == 0.0 and cores[row, CORE_HIGH + 2] == 0.0
    return core_is_axis(cores, row) and (flat or core_is_endless(cores, row))


@inline
def core_corner_count(cores: Matrix, row: int) -> int:
    """Of a box's or a prism's footprint."""
    if cores[row, CORE_COUNT] > 0.0:
        return int(cores[row, CORE_COUNT])
    return 1 if core_is_axis(cores, row) else 4


@inline
def core_corner(cores: Matrix, row: int, number: int) -> Point:
    if cores[row, CORE_COUNT] > 0.0:
        return cores[row, CORE_CORNERS + 2 * number], cores[row, CORE_CORNERS + 2 * number + 1], 0.0
    x = min(cores[row, CORE_HIGH], 1e30) if number == 1 or number == 2 else max(cores[row, CORE_LOW], -1e30)
    y = min(cores[row, CORE_HIGH + 1], 1e30) if number >= 2 else max(cores[row, CORE_LOW + 1], -1e30)
    return x, y, 0.0


@inline
def core_side(cores: Matrix, row: int, number: int) -> Point:
    """The outward normal of the side that begins at this corner."""
    first = core_corner(cores, row, number)
    last = core_corner(cores, row, (number + 1) % core_corner_count(cores, row))
    return unit3((last[1] - first[1], first[0] - last[0], 0.0))


@inline
def _axis_reach(cores: Matrix, row: int, axis: int, share: float) -> float:
    if share == 0.0:
        return 0.0
    return share * (cores[row, CORE_HIGH + axis] if share > 0.0 else cores[row, CORE_LOW + axis])


@inline
def core_reach(cores: Matrix, row: int, normal: Point) -> float:
    """How far it reaches along a unit normal."""
    across, up = cores[row, CORE_ACROSS], cores[row, CORE_UP]
    level = normal[0] * normal[0] + normal[1] * normal[1]
    if up > 0.0:
        return sqrt(across * across * level + up * up * normal[2] * normal[2]) - min(across, up)
    reach = _axis_reach(cores, row, 2, normal[2])
    if cores[row, CORE_COUNT] == 0.0:
        return reach + _axis_reach(cores, row, 0, normal[0]) + _axis_reach(cores, row, 1, normal[1])
    farthest = -inf
    for number in range(core_corner_count(cores, row)):
        farthest = max(farthest, dot3(normal, core_corner(cores, row, number)))
    return reach + farthest + cores[row, CORE_RIM] * sqrt(level)


@inline
def _ellipse_normal(major: float, minor: float, along: float, beside: float) -> Point:
    """The normal (along, beside, 0) at the point of an ellipse that is nearest to one in its first quadrant.

    That point is (major² along / (s + d), minor² beside / s) with d = major² − minor², for the s that puts it on the
    ellipse. Newton's method rises to that s from below.
    """
    beside = max(beside, 1e-12 * minor)
    d = major * major - minor * minor
    s = max(minor * beside, major * along - d)
    for _ in range(60):
        u, v = major * along / (s + d), minor * beside / s
        square = u * u + v * v
        if square < 1.0 + 1e-12:
            break
        s += (sqrt(square) - 1.0) * square / (u * u / (s + d) + v * v / s)
    return unit3((major * along / (s + d), major * beside / s, 0.0))


@inline
def _spheroid_away(cores: Matrix, row: int, point: Point) -> Plane:
    across, up = cores[row, CORE_ACROSS], cores[row, CORE_UP]
    outward = unit3((point[0], point[1], 0.0))
    out = dot3(outward, point)
    if up > across:
        rise, level, _ = _ellipse_normal(up, across, abs(point[2]), out)
    else:
        level, rise, _ = _ellipse_normal(across, up, out, abs(point[2]))
    normal: Point = (level * outward[0], level * outward[1], rise if point[2] >= 0.0 else -rise)
    return normal[0], normal[1], normal[2], dot3(normal, point) - core_reach(cores, row, normal)


@inline
def _polygon_away(cores: Matrix, row: int, point: Point) -> Plane:
    count = core_corner_count(cores, row)
    inside: bool = count > 2
    least = inf
    side = -1
    offset: Point = (1.0, 0.0, 0.0)
    for number in range(count):
        corner = core_corner(cores, row, number)
        edge = add3(core_corner(cores, row, number + 1 if number + 1 < count else 0), -1.0, corner)
        to_point: Point = (point[0] - corner[0], point[1] - corner[1], 0.0)
        inside = inside and edge[0] * to_point[1] >= edge[1] * to_point[0]
        share = min(max(dot3(to_point, edge) / (dot3(edge, edge) + 1e-300), 0.0), 1.0)
        to_point = add3(to_point, -share, edge)
        if dot3(to_point, to_point) < least:
            least = dot3(to_point, to_point)
            offset = to_point
            side = number
    distance = sqrt(least)
    normal = core_side(cores, row, side) if inside or (distance < 1e-9 and count > 1) else unit3(offset)
    return normal[0], normal[1], 0.0, (-distance if inside else distance) - cores[row, CORE_RIM]


@inline
def _axis_away(cores: Matrix, row: int, axis: int, value: float) -> Plane:
    under, over = cores[row, CORE_LOW + axis] - value, value - cores[row, CORE_HIGH + axis]
    sign = 1.0 if over >= under else -1.0
    return sign * (axis == 0), sign * (axis == 1), sign * (axis == 2), max(under, over)


@inline
def _crossed(a: Plane, b: Plane) -> Plane:
    """The way from the meeting of two sets whose normals are at right angles."""
    if a[3] <= 0.0 or b[3] <= 0.0:
        return a if a[3] >= b[3] else b
    distance = sqrt(a[3] * a[3] + b[3] * b[3])
    u, v = a[3] / distance, b[3] / distance
    return u * a[0] + v * b[0], u * a[1] + v * b[1], u * a[2] + v * b[2], distance


@inline
def core_away(cores: Matrix, row: int, point: Point) -> Plane:
    """The unit normal that leads away from it most quickly, and the distance, which is negative inside."""
    if cores[row, CORE_UP] > 0.0:
        return _spheroid_away(cores, row, point)
    if cores[row, CORE_COUNT] > 0.0:
        level = _polygon_away(cores, row, point)
    else:
        level = _crossed(_axis_away(cores, row, 0, point[0]), _axis_away(cores, row, 1, point[1]))
    return _crossed(level, _axis_away(cores, row, 2, point[2]))


@inline
def core_closest(cores: Matrix, row: int, start: Point, move: Point, growth: float, turns: int) -> float:
    """The share of a move at which its distance, less `growth` times that share, is least; or one at which it touches.

    It tries both ends, and then bisects on the slope.
    """
    low, high, share = 0.0, 1.0, 0.0
    for turn in range(turns):
        away = core_away(cores, row, add3(start, share, move))
        if dot3((away[0], away[1], away[2]), move) > growth:
            high = share
        else:
            low = share
        if away[3] <= 0.0 or low == high:
            break
        share = 1.0 if turn == 0 else (low + high) / 2
    return share


@inline
def core_passing(cores: Matrix, row: int, start: Point, end: Point, turns: int) -> float:
    """The share of a segment at which it is closest. A core that is not round takes so many turns of a search."""
    move: Point = add3(end, -1.0, start)
    if not core_is_round(cores, row):
        return core_closest(cores, row, start, move, 0.0, turns)
    if core_is_endless(cores, row):
        move = (move[0], move[1], 0.0)
    return min(max(-dot3(start, move) / (dot3(move, move) + 1e-300), 0.0), 1.0)


@inline
def core_gap(cores: Matrix, row: int, start: Point, end: Point) -> float:
    """The distance from a segment; 0 if they meet."""
    share = core_passing(cores, row, start, end, 44)
    distance = core_away(cores, row, add3(start, share, add3(end, -1.0, start)))[3]
    return distance if distance > 1e-10 else 0.0
