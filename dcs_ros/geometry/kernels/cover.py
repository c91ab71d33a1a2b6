"""A few convex polygons that cover a map's blocked cells. Lengths are in cells, and a point is (column, row)."""

from math import inf, sqrt

import numpy as np

from dcs_ros.compiled import Cube, IntMatrix, IntVector, Matrix, Vector, breathe, inline, kernel
from dcs_ros.geometry.kernels.convex import MOST_CORNERS

HULL_CORNERS = 20  # at most, while pieces grow


@kernel
class CellCover:
    """Touching pieces are joined, those that add least area first, while their hull keeps off the barred cells."""

    hulls: Cube
    """[pieces, HULL_CORNERS, 2], anticlockwise"""
    counts: IntVector
    """Of each hull's corners; 0 once it has joined another"""
    areas: Vector
    parents: IntVector
    bars: IntVector
    """Row after row, the columns at which runs of cells that are not barred begin and end"""
    row_starts: IntVector
    """Into `bars`"""
    points: Matrix
    hull: Matrix
    outline: Matrix

    def __init__(self, rectangles: IntMatrix, bars: IntVector, row_starts: IntVector) -> None:
        count = len(rectangles)
        self.hulls = np.empty((count, HULL_CORNERS, 2))
        self.counts = np.full(count, 4, np.int64)
        self.areas = np.empty(count)
        self.parents = np.arange(count, dtype=np.int64)
        self.bars = bars
        self.row_starts = row_starts
        self.points = np.empty((2 * HULL_CORNERS, 2))
        self.hull = np.empty((4 * HULL_CORNERS, 2))
        self.outline = np.empty((2 * HULL_CORNERS, 2))
        for i in range(count):
            for corner in range(4):
                self.hulls[i, corner, 0] = rectangles[i, 2 * ((corner + 1) // 2 % 2)]
                self.hulls[i, corner, 1] = rectangles[i, 1 + 2 * (corner // 2)]
            self.areas[i] = (rectangles[i, 2] - rectangles[i, 0]) * (rectangles[i, 3] - rectangles[i, 1])

    def join(self, first: IntVector, second: IntVector) -> None:
        """Given the pairs of rectangles that touch."""
        costs: Vector = np.zeros(len(first))
        allowed = 0.0
        waiting: bool = True
        while waiting:
            breathe()
            waiting = False
            for pair in range(len(first)):
                if costs[pair] <= allowed:
                    costs[pair] = self._try(self._root(first[pair]), self._root(second[pair]), allowed)
                waiting = waiting or costs[pair] < inf
            allowed = 1.5 * allowed + 0.5

    def outlines(self) -> object:
        """[pieces, MOST_CORNERS, 2], padded by repeats."""
        out: Cube = np.empty((np.count_nonzero(self.counts), MOST_CORNERS, 2))
        piece = 0
        for i in range(len(self.counts)):
            if self.counts[i]:
                count = self._simplify(self._hull_of(i, i))
                for corner in range(MOST_CORNERS):
                    out[piece, corner, 0] = self.outline[min(corner, count - 1), 0]
                    out[piece, corner, 1] = self.outline[min(corner, count - 1), 1]
                piece += 1
        return np.asarray(out)

    @inline
    def _root(self, i: int) -> int:
        while self.parents[i] != i:
            self.parents[i] = self.parents[self.parents[i]]
            i = self.parents[i]
        return i

    @inline
    def _try(self, i: int, j: int, allowed: float) -> float:
        """Join two pieces. Give the area that this would add if it is more than allowed, and else infinity."""
        if i == j:
            return inf
        count = self._hull_of(i, j)
        area = 0.0
        for corner in range(1, count - 1):
            area += _turn(self.hull, 0, corner, self.hull[corner + 1, 0], self.hull[corner + 1, 1]) / 2
        if area - self.areas[i] - self.areas[j] > allowed:
            return area - self.areas[i] - self.areas[j]
        unchanged: bool = area == max(self.areas[i], self.areas[j])
        if count <= HULL_CORNERS and (unchanged or self._fits(self._simplify(count))):
            for corner in range(count):
                self.hulls[i, corner, 0] = self.hull[corner, 0]
                self.hulls[i, corner, 1] = self.hull[corner, 1]
            self.counts[i] = count
            self.counts[j] = 0
            self.areas[i] = area
            self.parents[j] = i
        return inf

    @inline
    def _hull_of(self, i: int, j: int) -> int:
        """Put the hull of two pieces into `hull`, by Andrew's monotone chain, and give its number of corners."""
        total = self.counts[i] + self.counts[j]
        for k in range(total):
            piece = i if k < self.counts[i] else j
            corner = k if k < self.counts[i] else k - self.counts[i]
            x, y = self.hulls[piece, corner, 0], self.hulls[piece, corner, 1]
            at = k
            while at and (self.points[at - 1, 0] > x or (self.points[at - 1, 0] == x and self.points[at - 1, 1] > y)):
                self.points[at, 0] = self.points[at - 1, 0]
                self.points[at, 1] = self.points[at - 1, 1]
                at -= 1
            self.points[at, 0] = x
            self.points[at, 1] = y
        count, kept = 0, 1
        for k in range(2 * total - 1):
            if k == total:
                kept = count
            at = k if k < total else 2 * total - 2 - k
            x, y = self.points[at, 0], self.points[at, 1]
            while count > kept and _turn(self.hull, count - 2, count - 1, x, y) <= 0.0:
                count -= 1
            self.hull[count, 0] = x
            self.hull[count, 1] = y
            count += 1
        return count - 1

    @inline
    def _simplify(self, count: int) -> int:
        """Put a polygon of few corners round `hull` into `outline`: drop the sides whose neighbours meet nearest."""
        for corner in range(count):
            self.outline[corner, 0] = self.hull[corner, 0]
            self.outline[corner, 1] = self.hull[corner, 1]
        while count > MOST_CORNERS:
            least, side, x, y = inf, 0, 0.0, 0.0
            for b in range(count):
                a, c, d = (b + count - 1) % count, (b + 1) % count, (b + 2) % count
                ux, uy = self.outline[b, 0] - self.outline[a, 0], self.outline[b, 1] - self.outline[a, 1]
                vx, vy = self.outline[d, 0] - self.outline[c, 0], self.outline[d, 1] - self.outline[c, 1]
                if ux * vy - uy * vx > 1e-9:
                    onward = _turn(self.outline, b, c, self.outline[d, 0], self.outline[d, 1]) / (ux * vy - uy * vx)
                    wx, wy = self.outline[c, 0] - self.outline[b, 0], self.outline[c, 1] - self.outline[b, 1]
                    added = onward * (ux * wy - uy * wx) / sqrt(wx * wx + wy * wy)
                    if added < least:
                        least, side = added, b
                        x, y = self.outline[b, 0] + onward * ux, self.outline[b, 1] + onward * uy
            self.outline[(side + 1) % count, 0] = x
            self.outline[(side + 1) % count, 1] = y
            count -= 1
            for corner in range(side, count):
                self.outline[corner, 0] = self.outline[corner + 1, 0]
                self.outline[corner, 1] = self.outline[corner + 1, 1]
        return count

    @inline
    def _fits(self, count: int) -> bool:
        """Whether `outline` enters no barred cell."""
        bottom: float = inf
        top: float = -inf
        for corner in range(count):
            bottom = min(bottom, self.outline[corner, 1])
            top = max(top, self.outline[corner, 1])
        if bottom < 0.0 or top > len(self.row_starts) - 1:
            return False
        first_row: int = int(bottom + 1e-9)
        last_row: int = int(top - 1e-9)
        for row in range(first_row, last_row + 1):
            left, right = self._span(count, row)
            low: int = self.row_starts[row]
            high: int = self.row_starts[row + 1]
            end = high
            while low < high:  # the first bar beyond the left end
                if self.bars[(low + high) // 2] <= left + 1e-9:
                    low = (low + high) // 2 + 1
                else:
                    high = (low + high) // 2
            if (low - self.row_starts[row]) % 2 == 0 or low == end or self.bars[low] < right - 1e-9:
                return False
        return True

    @inline
    def _span(self, count: int, row: int) -> tuple[float, float]:
        """How far `outline` reaches to the left and the right within a row."""
        left: float = inf
        right: float = -inf
        for a in range(count):
            b = a + 1 if a + 1 < count else 0
            x, y, rise = self.outline[a, 0], self.outline[a, 1], self.outline[b, 1] - self.outline[a, 1]
            if rise != 0.0 and min(y, y + rise) < row + 1 and max(y, y + rise) > row:
                for edge in range(2):
                    at = x + min(max((row + edge - y) / rise, 0.0), 1.0) * (self.outline[b, 0] - x)
                    left = min(left, at)
                    right = max(right, at)
        return left, right


@inline
def _turn(points: Matrix, a: int, b: int, x: float, y: float) -> float:
    """Twice the area of the triangle from point a by b to (x, y); positive if that turns left."""
    return (points[b, 0] - points[a, 0]) * (y - points[a, 1]) - (points[b, 1] - points[a, 1]) * (x - points[a, 0])
