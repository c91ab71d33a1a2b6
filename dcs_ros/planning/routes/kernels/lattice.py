"""Points and straight links that keep a distance from the obstacles, and lead through every gap that allows it."""

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.compiled import IntMatrix, Matrix, breathe, inline, kernel, subroutine
from dcs_ros.geometry.kernels.points import Point, add3, least_of, most_of, row3
from dcs_ros.planning.routes.kernels.basics import (
    component,
    more_floats,
    more_ints,
    partway,
    span,
)
from dcs_ros.planning.routes.kernels.surfaces import Settled, Surfaces

CHILD, CUT_AXIS, CELL_POINT = 0, 1, 2  # the columns of `Lattice.tree`
LINK_TAIL, LINK_HEAD, LINK_OPEN, NEXT_AT_TAIL, NEXT_AT_HEAD = 0, 1, 2, 3, 4  # those of `Lattice.links`
# These are shares of the smallest cell.
LANE = 0.48  # a passage that leaves less than this on each side gets its points in the middle
SPARE = 0.06  # a point beside a wall keeps this much more than it needs
FARTHEST_PUSH = 0.9  # of its own cell
SAME_PLACE = 0.5
BENDS = 4  # times that a blocked link may be halved, to bend round what blocks it


@kernel
class Lattice:
    """A window [2, 3] is cut into cells, of `coarse` m in the open and `fine` m between two obstacles.

    A cell's point is its centre, pushed clear. So points line the walls, and lie along the middle of narrow passages.
    It is not `complete` if that takes more than `most` cells.
    """

    complete: bool
    surfaces: Surfaces
    need: float
    fine: float
    window: Matrix
    boxes: Matrix
    """[cells, 6]: the low and the high corner"""
    tree: IntMatrix
    cells: int
    points: Matrix
    latest: IntMatrix
    """[points, 1]: the last link at each point"""
    count: int
    links: IntMatrix
    linked: int

    def __init__(self, surfaces: Surfaces, need: float, window: Matrix, fine: float, coarse: float, most: int) -> None:
        self.surfaces = surfaces
        self.need = need
        self.fine = fine
        self.window = window
        self.boxes = np.zeros((256, 6))
        self.tree = np.full((256, 3), -1, np.int64)
        self.points = np.zeros((256, 3))
        self.latest = np.zeros((256, 1), np.int64)
        self.links = np.zeros((256, 5), np.int64)
        self.count = 0
        self.linked = 0
        self.cells = 1
        for axis in range(surfaces.axes):
            half = fine / 2
            while 2 * half < window[1, axis] - window[0, axis] + fine * (window[1, axis] - window[0, axis] > fine):
                half *= 2
            self.boxes[0, axis] = (window[0, axis] + window[1, axis]) / 2 - half
            self.boxes[0, 3 + axis] = self.boxes[0, axis] + 2 * half
        cell: int = 0
        while cell < self.cells <= 2 * most:
            self._divide(cell, coarse)
            cell += 1
            if cell % 4096 == 0:
                breathe()
        self.complete = cell == self.cells
        if self.complete:
            self._link_all()

    @subroutine
    def _divide(self, cell: int, coarse: float) -> None:
        """Cut a cell in two, or give it its point if it has any free space."""
        ones: Point = (1.0, 1.0, 1.0)
        low: Point = (self.boxes[cell, 0], self.boxes[cell, 1], self.boxes[cell, 2])
        low = most_of(low, add3(row3(self.window, 0), -self.fine, ones))
        high: Point = (self.boxes[cell, 3], self.boxes[cell, 4], self.boxes[cell, 5])
        high = least_of(high, add3(row3(self.window, 1), self.fine, ones))
        if min(high[0] - low[0], high[1] - low[1], high[2] - low[2]) < 0.0:
            return
        centre = partway(low, high, 0.5)
        reach = span(centre, high)
        if self.surfaces.nearest(centre, self.need)[3] + reach + self.fine / 2 < self.need:
            return
        axis: int = 0
        for other in range(1, 3):
            if self._width(cell, other) > 1.01 * self._width(cell, axis):
                axis = other
        width = self._width(cell, axis)
        if width > 1.01 * coarse or (width > 1.01 * self.fine and self._between_two(low, high)):
            self._cut(cell, axis)
            return
        point = self._place(centre)
        if point[3] >= self.need and span(centre, (point[0], point[1], point[2])) < FARTHEST_PUSH * width:
            self.tree[cell, CELL_POINT] = self._add_point((point[0], point[1], point[2]))

    @inline
    def _width(self, cell: int, axis: int) -> float:
        return self.boxes[cell, 3 + axis] - self.boxes[cell, axis]

    @inline
    def _between_two(self, low: Point, high: Point) -> bool:
        reach = self.need + self.fine
        self.surfaces.gather(low, high, reach)
        by_face: bool = min(self.surfaces.nearest_face(low)[3], self.surfaces.nearest_face(high)[3]) < reach
        return self.surfaces.found + by_face > 1

    @subroutine
    def _cut(self, cell: int, axis: int) -> None:
        if self.cells + 2 > len(self.tree):
            self.tree = more_ints(self.tree)
            self.boxes = more_floats(self.boxes)
        self.tree[cell, CHILD] = self.cells
        self.tree[cell, CUT_AXIS] = axis
        for side in range(2):
            for column in range(6):
                self.boxes[self.cells, column] = self.boxes[cell, column]
            self.boxes[self.cells, axis + 3 * (1 - side)] = self.boxes[cell, axis] + self._width(cell, axis) / 2
            self.tree[self.cells, CHILD] = -1
            self.tree[self.cells, CELL_POINT] = -1
            self.cells += 1

    @inline
    def _place(self, point: Point) -> Settled:
        """A point pushed clear, or to the middle of a narrow passage, and its distance from the obstacles."""
        wide = self.need + LANE * self.fine
        centred = self.surfaces.settle(point, wide)
        if self.need <= centred[3] < wide * (1 - 1e-6):
            return centred
        return self.surfaces.settle(point, self.need + SPARE * self.fine)

    @subroutine
    def _add_point(self, point: Point) -> int:
        if self.count == len(self.points):
            self.points = more_floats(self.points)
            self.latest = more_ints(self.latest)
        for axis in range(3):
            self.points[self.count, axis] = component(point, axis)
        self.latest[self.count, 0] = -1
        self.count += 1
        return self.count - 1

    @subroutine
    def _add_link(self, tail: int, head: int, is_open: bool) -> None:
        if self.linked == len(self.links):
            self.links = more_ints(self.links)
        self.links[self.linked, LINK_TAIL] = tail
        self.links[self.linked, LINK_HEAD] = head
        self.links[self.linked, LINK_OPEN] = is_open
        self.links[self.linked, NEXT_AT_TAIL] = self.latest[tail, 0]
        self.links[self.linked, NEXT_AT_HEAD] = self.latest[head, 0]
        self.latest[tail, 0] = self.linked
        self.latest[head, 0] = self.linked
        self.linked += 1

    @inline
    def _cell_at(self, point: Point) -> int:
        cell: int = 0
        while self.tree[cell, CHILD] >= 0:
            child, axis = self.tree[cell, CHILD], self.tree[cell, CUT_AXIS]
            cell = child + (component(point, axis) >= self.boxes[child, 3 + axis])
        return cell

    @inline
    def _point_beside(self, cell: int, way: int) -> int:
        """The point, or -1, of the next cell along one of the 3^axes ways. One of those leads to the cell itself."""
        x = self.boxes[cell, 0] + self._width(cell, 0) * (0.5 + 0.501 * (way % 3 - 1))
        y = self.boxes[cell, 1] + self._width(cell, 1) * (0.5 + 0.501 * (way // 3 % 3 - 1))
        z = self.boxes[cell, 2] + self._width(cell, 2) * (0.5 + 0.501 * (way // 9 - 1))
        return self.tree[self._cell_at((x, y, z)), CELL_POINT]

    @inline
    def _link_between(self, one: int, other: int) -> int:
        link = self.latest[one, 0]
        while link >= 0 and self._far_end(link, one) != other:
            link = self._next_link(link, one)
        return link

    @inline
    def _far_end(self, link: int, point: int) -> int:
        return self.links[link, LINK_TAIL] + self.links[link, LINK_HEAD] - point

    @inline
    def _next_link(self, link: int, point: int) -> int:
        return self.links[link, NEXT_AT_TAIL if self.links[link, LINK_TAIL] == point else NEXT_AT_HEAD]

    @inline
    def _near_by_links(self, one: int, other: int, hops: int) -> bool:
        link: int = self.latest[one, 0]
        while link >= 0:
            if self.links[link, LINK_OPEN]:
                onward = self._far_end(link, one)
                if onward == other or (hops > 1 and self._near_by_links(onward, other, hops - 1)):
                    return True
            link = self._next_link(link, one)
        return False

    @subroutine
    def _link_all(self) -> None:
        for turn in range(2):  # merge the points that were pushed together, then link
            for cell in range(self.cells):
                if self.tree[cell, CELL_POINT] >= 0:
                    self._meet_neighbours(cell, turn == 0)
                if cell % 4096 == 4095:
                    breathe()
        for link in range(self.linked):
            self._bend_if_needed(link, self.need)
            if link % 4096 == 4095:
                breathe()

    @subroutine
    def _meet_neighbours(self, cell: int, merging: bool) -> None:
        own = self.tree[cell, CELL_POINT]
        here = row3(self.points, own)
        same = SAME_PLACE * self.fine
        if merging and self.surfaces.nearest(here, self.need + self.fine)[3] >= self.need + self.fine / 2:
            return
        for way in range(9 if self.surfaces.axes == 2 else 27):
            other = self._point_beside(cell, way)
            if other < 0 or other == own:
                continue
            there = row3(self.points, other)
            if not merging:
                if self._link_between(own, other) < 0:
                    self._add_link(own, other, self.surfaces.clear(here, there, self.need))
            elif other < own and span(here, there) < same and self.surfaces.clear(here, there, self.need):
                self.tree[cell, CELL_POINT] = other
                return

    @subroutine
    def _bend_if_needed(self, link: int, need: float) -> None:
        """Stand a chain of a few bends in for a blocked link, unless there is a short way round already."""
        tail, head = self.links[link, LINK_TAIL], self.links[link, LINK_HEAD]
        if self.links[link, LINK_OPEN] or self._near_by_links(tail, head, 5 - self.surfaces.axes):
            return
        count = self.count
        if not self._add_bends(row3(self.points, tail), row3(self.points, head), need, BENDS):
            self.count = count
            return
        for bend in range(count, self.count):
            self._add_link(tail, bend, True)
            tail = bend
        self._add_link(tail, head, True)

    @subroutine
    def _add_bends(self, start: Point, end: Point, need: float, depth: int) -> bool:
        if self.surfaces.clear(start, end, need):
            return True
        if depth == 0:
            return False
        middle = partway(start, end, 0.5)
        settled = self._place(middle)
        bend: Point = (settled[0], settled[1], settled[2])
        if settled[3] < need or max(span(start, bend), span(bend, end)) > 0.9 * span(start, end):
            return False
        if not self._add_bends(start, bend, need, depth - 1):
            return False
        self._add_point(bend)
        return self._add_bends(bend, end, need, depth - 1)

    def with_ends(self, ends: Matrix) -> tuple[Array, Indices, Indices]:
        """The points [n, 3] and links [e, 2] of the lattice, and the index of each of `ends`, which are linked in.

        An end that has less room than the lattice needs keeps the room that it has, and one outside the window gets no
        link. The lattice stays as it is.
        """
        count, linked = self.count, self.linked
        latest = np.array(self.latest)
        numbers = []
        for row in range(len(ends)):
            end = row3(ends, row)
            own = self._add_point(end)
            numbers.append(own)
            need = min(self.need, self.surfaces.nearest(end, self.need)[3] * (1 - 1e-6))
            if span(end, least_of(most_of(end, row3(self.window, 0)), row3(self.window, 1))) > self.fine:
                continue
            first = self.linked
            for way in range(9 if self.surfaces.axes == 2 else 27):
                other = self._point_beside(self._cell_at(end), way)
                if need > 0.0 and other >= 0 and self._link_between(own, other) < 0:
                    self._add_link(own, other, self.surfaces.clear(end, row3(self.points, other), need))
            for link in range(first, self.linked):
                self._bend_if_needed(link, need)
        points = np.array(self.points[: self.count])
        links = np.asarray(self.links[: self.linked])
        links = np.ascontiguousarray(links[links[:, LINK_OPEN] > 0, :2])
        self.count = count
        self.linked = linked
        restored = np.asarray(self.latest)
        restored[: len(latest)] = latest
        return points, links, np.array(numbers)
