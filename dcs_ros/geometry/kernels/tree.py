"""A bounding-volume tree of axis-aligned boxes, and the searches in it."""

from math import inf

import numpy as np

from dcs_ros.compiled import Cube, IntMatrix, IntVector, Matrix, Vector, breathe, inline, kernel
from dcs_ros.geometry.kernels.points import Point, entry3

TREE_LEAF = 8  # boxes, at most
TREE_FAR = 1e30  # m; stands for infinity


@kernel
class BoundsTree:
    """Each node holds a run of the boxes, which it halves on their widest axis. Nodes are stored parent first."""

    count: int
    order: IntVector
    """The box at each place"""
    boxes: Matrix
    """[place, 6] the low corner, then the high one"""
    keys: Vector
    nodes: Matrix
    """[node, 6]"""
    links: IntMatrix
    """[node, 3] its first place, the place after its last, and the node after all of its own"""

    def __init__(self, count: int) -> None:
        self.count = count
        self.order = np.arange(count, dtype=np.int64)
        self.boxes = np.empty((count, 6))
        self.keys = np.empty(count)
        self.nodes = np.empty((4 * count // TREE_LEAF + 2, 6))
        self.links = np.zeros((4 * count // TREE_LEAF + 2, 3), np.int64)

    @inline
    def build(self, low: Cube, high: Cube, layer: int) -> None:
        """From one layer of corners [layers, count, q]. It is quickest for boxes near those that it held before."""
        q = low.shape[2]
        for place in range(self.count):
            box = self.order[place]
            for axis in range(3):
                self.boxes[place, axis] = max(low[layer, box, axis], -TREE_FAR) if axis < q else 0.0
                self.boxes[place, 3 + axis] = min(high[layer, box, axis], TREE_FAR) if axis < q else 0.0
        self._grow(0, 0, self.count)

    @inline
    def _grow(self, node: int, first: int, end: int) -> int:
        after = node + 1
        if end - first > TREE_LEAF:
            middle = (first + end) // 2
            self._split(first, middle, end)
            second = self._grow(node + 1, first, middle)
            after = self._grow(second, middle, end)
            for axis in range(3):
                self.nodes[node, axis] = min(self.nodes[node + 1, axis], self.nodes[second, axis])
                self.nodes[node, 3 + axis] = max(self.nodes[node + 1, 3 + axis], self.nodes[second, 3 + axis])
        else:
            for axis in range(3):
                least: float = inf
                most: float = -inf
                for place in range(first, end):
                    least = min(least, self.boxes[place, axis])
                    most = max(most, self.boxes[place, 3 + axis])
                self.nodes[node, axis] = least
                self.nodes[node, 3 + axis] = most
        self.links[node, 0] = first
        self.links[node, 1] = end
        self.links[node, 2] = after
        return after

    @inline
    def _widest_axis(self, first: int, end: int) -> int:
        widest, width = 0, 0.0
        stride = (end - first) // 32 + 1
        for axis in range(3):
            least: float = inf
            most: float = -inf
            place = first
            while place < end:
                middle = self.boxes[place, axis] + self.boxes[place, 3 + axis]
                least = min(least, middle)
                most = max(most, middle)
                place += stride
            if most - least > width:
                widest, width = axis, most - least
        return widest

    @inline
    def _split(self, first: int, middle: int, end: int) -> None:
        """Hoare's selection of the median."""
        axis = self._widest_axis(first, end)
        for place in range(first, end):
            self.keys[place] = self.boxes[place, axis] + self.boxes[place, 3 + axis]
        last = end - 1
        while first < last:
            pivot = self.keys[middle]
            i, j = first, last
            while i <= j:
                while self.keys[i] < pivot:
                    i += 1
                while pivot < self.keys[j]:
                    j -= 1
                if i <= j:
                    self._swap(i, j)
                    i += 1
                    j -= 1
            if j < middle:
                first = i
            if middle < i:
                last = j

    @inline
    def _swap(self, i: int, j: int) -> None:
        self.keys[i], self.keys[j] = self.keys[j], self.keys[i]
        self.order[i], self.order[j] = self.order[j], self.order[i]
        for column in range(6):
            self.boxes[i, column], self.boxes[j, column] = self.boxes[j, column], self.boxes[i, column]

    @inline
    def meeting(self, low: Point, high: Point, since: int, found: IntVector) -> int:
        """Write the boxes that meet this one, from place `since` on, into `found` [count + 1], and count them."""
        number = 0
        node: int = 0
        while node < self.links[0, 2]:
            if self.links[node, 1] <= since or not _boxes_meet(self.nodes, node, low, high):
                node = self.links[node, 2]
                continue
            if self.links[node, 2] == node + 1:
                first: int = max(self.links[node, 0], since)
                end: int = self.links[node, 1]
                for place in range(first, end):
                    found[number] = self.order[place]
                    number += _boxes_meet(self.boxes, place, low, high)
            node += 1
        return number

    @inline
    def nearest(self, node: int, point: Point, skip: int, best: tuple[float, int]) -> tuple[float, int]:
        """The squared distance and the index of the nearest box under a node, but for `skip`; or else `best`."""
        if self.links[node, 2] == node + 1:
            for place in range(self.links[node, 0], self.links[node, 1]):
                square = _box_square(self.boxes, place, point)
                if (square < best[0] or best[1] < 0) and self.order[place] != skip:
                    best = (square, self.order[place])
            return best
        near, far = node + 1, self.links[node + 1, 2]
        to_near, to_far = _box_square(self.nodes, near, point), _box_square(self.nodes, far, point)
        if to_far < to_near:
            near, far = far, near
            to_near, to_far = to_far, to_near
        if to_near < best[0] or best[1] < 0:
            best = self.nearest(near, point, skip, best)
        return self.nearest(far, point, skip, best) if to_far < best[0] else best


@inline
def _boxes_meet(boxes: Matrix, i: int, low: Point, high: Point) -> bool:
    return (
        (boxes[i, 0] <= high[0])
        & (boxes[i, 3] >= low[0])
        & (boxes[i, 1] <= high[1])
        & (boxes[i, 4] >= low[1])
        & (boxes[i, 2] <= high[2])
        & (boxes[i, 5] >= low[2])
    )


@inline
def _box_square(boxes: Matrix, i: int, point: Point) -> float:
    x = max(boxes[i, 0] - point[0], point[0] - boxes[i, 3], 0.0)
    y = max(boxes[i, 1] - point[1], point[1] - boxes[i, 4], 0.0)
    z = max(boxes[i, 2] - point[2], point[2] - boxes[i, 5], 0.0)
    return x * x + y * y + z * z


@kernel
def still_tree(low: Cube, high: Cube) -> BoundsTree:
    """Of the corners [1, count, q]."""
    tree = BoundsTree(low.shape[1])
    tree.build(low, high, 0)
    return tree


@kernel
def list_meeting(tree: BoundsTree, low: Point, high: Point) -> list[int]:
    """The boxes that meet one box, ascending."""
    found: IntVector = np.empty(tree.count + 1, np.int64)
    return sorted([found[i] for i in range(tree.meeting(low, high, 0, found))])


@kernel
def list_overlaps(
    tree: BoundsTree, held_low: Cube, held_high: Cube, low: Cube, high: Cube, own: bool, begin: int, out: IntMatrix
) -> tuple[int, int]:
    """Write (layer, box, held box) into the columns of `out` [3, more than the tree holds] until it may be full.

    The tree is built from each layer of the held boxes, unless there are none. If the boxes are its `own`, each pair
    comes once, the lower first. Searches count through the layers; this gives the next one, and the columns written.
    """
    count, q = low.shape[1], low.shape[2]
    found: IntVector = np.empty(tree.count + 1, np.int64)
    written = 0
    for search in range(begin, low.shape[0] * count):
        layer, place = search // count, search % count
        if written + tree.count > out.shape[1]:
            return search, written
        if place == 0 and held_low.shape[0]:
            breathe()
            tree.build(held_low, held_high, layer)
        box = tree.order[place] if own else place
        since = place + 1 if own else 0
        for i in range(tree.meeting(entry3(low, layer, box, 0, q), entry3(high, layer, box, 0, q), since, found)):
            out[0, written] = layer
            out[1, written] = min(box, found[i]) if own else box
            out[2, written] = max(box, found[i]) if own else found[i]
            written += 1
    return low.shape[0] * count, written


@kernel
def list_nearest(tree: BoundsTree, held_low: Cube, held_high: Cube, points: Cube, own: bool, out: IntMatrix) -> None:
    """The nearest held box [layers, count] to each point, other than its `own`. The rest is as in `list_overlaps`."""
    for layer in range(points.shape[0]):
        breathe()
        if held_low.shape[0]:
            tree.build(held_low, held_high, layer)
        for i in range(points.shape[1]):
            point = entry3(points, layer, i, 0, points.shape[2])
            out[layer, i] = tree.nearest(0, point, i if own else -1, (inf, -1))[1]
