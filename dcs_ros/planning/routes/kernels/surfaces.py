"""Distances from the obstacles and the workspace's faces."""

from math import sqrt

import numpy as np

from dcs_ros.arrays import Array, Mask
from dcs_ros.compiled import IntVector, Matrix, Vector, breathe, inline, kernel
from dcs_ros.geometry.kernels.convex import core_away, core_center, core_passing
from dcs_ros.geometry.kernels.points import Plane, Point, add3, dot3, least_of, most_of, row3, squared_gap
from dcs_ros.planning.routes.kernels.basics import bin_of, component, partway

Settled = tuple[float, float, float, float]
"""A point, and its distance from the obstacles."""
TURNS = 16  # of the bisection for where a move is closest


@inline
def core_distance(cores: Matrix, row: int, start: Point, end: Point) -> float:
    """From a core to a straight move; not positive if they meet."""
    centre = core_center(cores, row)
    start, end = add3(start, -1.0, centre), add3(end, -1.0, centre)
    return core_away(cores, row, partway(start, end, core_passing(cores, row, start, end, TURNS)))[3]


@kernel
class Surfaces:
    """Shapes as `Shapes.packed` gives them, with their bounds [n, 3], filed by squares of the floor.

    `faces` [2, 3] are the corners of the box whose outside counts as one more obstacle, and may be infinite.
    """

    axes: int
    found: int
    """How many shapes the last `gather` found."""
    cores: Matrix
    radii: Vector
    low: Matrix
    high: Matrix
    faces: Matrix
    corner: Vector
    square: float
    squares: int
    first: IntVector
    filed: IntVector
    near: IntVector
    seen: IntVector
    visit: int

    def __init__(self, cores: Matrix, radii: Vector, low: Matrix, high: Matrix, faces: Matrix, axes: int) -> None:
        self.cores = cores
        self.radii = radii
        self.low = low
        self.high = high
        self.faces = faces
        self.axes = axes
        self.near = np.zeros(len(radii), np.int64)
        self.seen = np.zeros(len(radii), np.int64)
        self.visit = 0
        middles = np.add(np.asarray(low)[:, :2], np.asarray(high)[:, :2]) / 2 if len(radii) else np.zeros((1, 2))
        self.corner = middles.min(axis=0)
        self.squares = min(int(2 * len(radii) ** 0.5) + 1, 512)
        self.square = max(np.ptp(middles, axis=0).max() / self.squares, 1e-9)
        self.first = np.zeros(self.squares * self.squares + 2, np.int64)
        for turn in range(2):  # count, then file
            for shape in range(len(radii)):
                for x in range(self._square(low[shape, 0], 0), self._square(high[shape, 0], 0) + 1):
                    for y in range(self._square(low[shape, 1], 1), self._square(high[shape, 1], 1) + 1):
                        at = x * self.squares + y + 2 - turn
                        if turn:
                            self.filed[self.first[at]] = shape
                        self.first[at] += 1
            if not turn:
                self.first = np.cumsum(self.first)
                self.filed = np.zeros(self.first[len(self.first) - 1], np.int64)

    @inline
    def _square(self, value: float, axis: int) -> int:
        return bin_of((value - self.corner[axis]) / self.square, self.squares)

    @inline
    def _box_gap(self, shape: int, low: Point, high: Point) -> float:
        """The distance from a box to a shape's bounds."""
        return sqrt(squared_gap(self.low, self.high, shape, low, high))

    @inline
    def gather(self, low: Point, high: Point, reach: float) -> None:
        """Note the shapes whose bounds are within `reach` of a box."""
        self.visit += 1
        self.found = 0
        bottom, top = self._square(low[1] - reach, 1), self._square(high[1] + reach, 1)
        for x in range(self._square(low[0] - reach, 0), self._square(high[0] + reach, 0) + 1):
            for at in range(self.first[x * self.squares + bottom], self.first[x * self.squares + top + 1]):
                shape = self.filed[at]
                if self.seen[shape] != self.visit:
                    self.seen[shape] = self.visit
                    if self._box_gap(shape, low, high) <= reach:
                        self.near[self.found] = shape
                        self.found += 1

    @inline
    def nearest_face(self, point: Point) -> Plane:
        best: Plane = (1.0, 0.0, 0.0, 1e300)
        for axis in range(self.axes):
            for side in range(2):
                sign = 1.0 - 2.0 * side
                distance: float = sign * (component(point, axis) - self.faces[side, axis])
                if distance < best[3]:
                    best = (sign * (axis == 0), sign * (axis == 1), sign * (axis == 2), distance)
        return best

    @inline
    def nearest(self, point: Point, reach: float) -> Plane:
        """The way out from the nearest surface, and its distance, which is right if it is below `reach`."""
        best = self.nearest_face(point)
        self.gather(point, point, reach)
        for at in range(self.found):
            shape = self.near[at]
            if self._box_gap(shape, point, point) <= max(best[3], 0.0):
                other = core_away(self.cores, shape, add3(point, -1.0, core_center(self.cores, shape)))
                if other[3] - self.radii[shape] < best[3]:
                    best = (other[0], other[1], other[2], other[3] - self.radii[shape])
        return best

    @inline
    def clear_of_gathered(self, start: Point, end: Point, need: float) -> bool:
        """Whether a straight move keeps `need` from the faces, and from the shapes of the last `gather`."""
        if min(self.nearest_face(start)[3], self.nearest_face(end)[3]) < need:
            return False
        low, high = least_of(start, end), most_of(start, end)
        for at in range(self.found):
            shape = self.near[at]
            if self._box_gap(shape, low, high) > need:
                continue
            if core_distance(self.cores, shape, start, end) - self.radii[shape] < need:
                return False
        return True

    @inline
    def clear(self, start: Point, end: Point, need: float) -> bool:
        self.gather(least_of(start, end), most_of(start, end), need)
        return self.clear_of_gathered(start, end, need)

    @inline
    def settle(self, point: Point, wanted: float) -> Settled:
        """Push a point out to `wanted`, but no farther than halfway to a facing wall."""
        near = self.nearest(point, wanted)
        for _ in range(8):
            push = wanted - near[3]
            if push < 1e-7 * wanted:
                break
            way: Point = (near[0], near[1], near[2])
            beyond = self.nearest(add3(point, push, way), wanted)
            facing = dot3(way, (beyond[0], beyond[1], beyond[2]))
            if facing < -0.3 and beyond[3] < wanted:
                push = (beyond[3] - near[3] - push * facing) / (1.0 - facing)
                if abs(push) < 1e-7 * wanted:
                    break
                beyond = self.nearest(add3(point, push, way), wanted)
            point = add3(point, push, way)
            near = beyond
        return point[0], point[1], point[2], near[3]

    def neck(self, points: Matrix, need: float) -> tuple[Array, float]:
        """The middle [3] of the narrowest passage that these points lead through, and its room to either side."""
        best: Settled = (0.0, 0.0, 0.0, 1e300)
        for row in range(len(points)):
            settled = self.settle(row3(points, row), need)
            if settled[3] < best[3]:
                best = settled
        return np.array([best[0], best[1], best[2]]), best[3]

    def are_clear(self, starts: Matrix, ends: Matrix, need: float) -> Mask:
        """Whether each straight move keeps `need`, as a mask."""
        clear: IntVector = np.zeros(len(starts), np.int64)
        for row in range(len(starts)):
            clear[row] = self.clear(row3(starts, row), row3(ends, row), need)
            if row % 4096 == 4095:
                breathe()
        return np.asarray(clear) > 0

    def distances(self, points: Matrix, reach: float) -> Array:
        """From each point to the nearest surface, at most `reach`."""
        found: Vector = np.zeros(len(points))
        for row in range(len(points)):
            found[row] = min(self.nearest(row3(points, row), reach)[3], reach)
        return np.asarray(found)

    def shortcuts(self, points: Matrix, need: float) -> Array:
        """The points of a chain that are left when each skips ahead as far as a clear line goes."""
        kept = [0]
        here: int = 0
        while here < len(points) - 1:
            good, bad = here + 1, len(points)
            while bad - good > 1:  # double the skip until it fails, then bisect
                ahead = min(2 * good - here, bad - 1) if bad == len(points) else (good + bad) // 2
                if self.clear(row3(points, here), row3(points, ahead), need):
                    good = ahead
                else:
                    bad = ahead
            here = good
            kept.append(here)
        return np.asarray(points)[kept]
