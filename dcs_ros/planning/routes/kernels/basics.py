"""Points, growing arrays and a heap."""

from math import sqrt

import numpy as np

from dcs_ros.compiled import IntMatrix, IntVector, Matrix, Vector, inline, subroutine
from dcs_ros.geometry.kernels.points import Point, add3, dot3


@inline
def component(point: Point, axis: int) -> float:
    """An index that is not a constant would make a Python tuple of the point."""
    return point[0] if axis == 0 else point[1] if axis == 1 else point[2]


@inline
def partway(start: Point, end: Point, share: float) -> Point:
    return add3(start, share, add3(end, -1.0, start))


@inline
def span(a: Point, b: Point) -> float:
    way = add3(b, -1.0, a)
    return sqrt(dot3(way, way))


@inline
def squared_miss(start: Point, end: Point) -> float:
    """The squared distance of a straight move from the origin."""
    move = add3(end, -1.0, start)
    closest = add3(start, min(max(-dot3(start, move) / (dot3(move, move) + 1e-300), 0.0), 1.0), move)
    return dot3(closest, closest)


@inline
def whole_part(value: float) -> int:
    return int(value // 1.0)


@inline
def bin_of(value: float, bins: int) -> int:
    """The whole part of a value, kept from 0 to below `bins`."""
    return whole_part(min(max(value, 0.0), bins - 1.0))


@subroutine
def more_floats(rows: Matrix) -> Matrix:
    return np.concatenate([rows, rows])


@subroutine
def more_ints(rows: IntMatrix) -> IntMatrix:
    return np.concatenate([rows, rows])


class MinHeap:
    """Whole numbers, the one of least key first."""

    keys: Vector
    items: IntVector
    size: int

    def __init__(self) -> None:
        self.keys = np.empty(1024)
        self.items = np.empty(1024, np.int64)
        self.size = 0

    @subroutine
    def push(self, key: float, item: int) -> None:
        if self.size == len(self.keys):
            self.keys = np.tile(self.keys, 2)
            self.items = np.tile(self.items, 2)
        at = self.size
        self.size += 1
        while at > 0 and self.keys[(at - 1) // 2] > key:
            self._move((at - 1) // 2, at)
            at = (at - 1) // 2
        self.keys[at] = key
        self.items[at] = item

    @inline
    def pop(self) -> int:
        first = self.items[0]
        self.size -= 1
        at: int = 0
        while 2 * at + 1 < self.size:
            child = 2 * at + 1
            if child + 1 < self.size and self.keys[child + 1] < self.keys[child]:
                child += 1
            if self.keys[child] >= self.keys[self.size]:
                break
            self._move(child, at)
            at = child
        self._move(self.size, at)
        return first

    @inline
    def _move(self, source: int, target: int) -> None:
        self.keys[target] = self.keys[source]
        self.items[target] = self.items[source]
