"""The paths that bodies have claimed, and whom a motion would meet."""

import numpy as np

from dcs_ros.compiled import Cube, IntMatrix, IntVector, Matrix, Vector, inline, kernel, subroutine
from dcs_ros.geometry.kernels.points import Point, add3, least_of, most_of, row3
from dcs_ros.planning.routes.kernels.basics import (
    bin_of,
    more_ints,
    squared_miss,
)
from dcs_ros.planning.routes.kernels.surfaces import core_distance

VISITOR, FIRST_STEP, LAST_STEP, NEXT_VISIT = 0, 1, 2, 3  # the columns of `Reservations.visits`
MOST_SQUARES = 512  # along an axis


@kernel
class Reservations:
    """Step k of a path is its straight move from point k - 1 to point k. Each square of the floor lists its visits.

    `paths` [bodies, T+1, 3] and `margins` [bodies, T+1] stay the caller's, who must `release` a path before changing
    it. No body is met from farther than its `reaches` along x or y, or after the step that it `lasts` to. Most are
    within `window` [2, 3].
    """

    paths: Cube
    margins: Matrix
    reaches: Vector
    lasts: IntVector
    corner: Vector
    square: float
    columns: int
    rows: int
    latest: IntVector
    """The last visit of each square"""
    visits: IntMatrix
    used: int
    spare: int
    near: IntVector
    found: int
    seen: IntVector
    gathering: int
    # What the agent that asks must keep out of, about each body
    own: int
    cores: Matrix
    radii: Vector
    extents: Vector
    lacks: Vector

    def __init__(self, paths: Cube, margins: Matrix, reaches: Vector, lasts: IntVector, window: Matrix) -> None:
        self.lasts = lasts
        self.paths = paths
        self.margins = margins
        self.reaches = reaches
        self.corner = np.array(window[0])
        width, depth = window[1, 0] - window[0, 0], window[1, 1] - window[0, 1]
        self.square = max(1.5 * np.sort(reaches)[len(reaches) // 2], max(width, depth) / MOST_SQUARES, 1e-9)
        self.columns = int(width / self.square) + 1
        self.rows = int(depth / self.square) + 1
        self.latest = np.full(self.columns * self.rows, -1, np.int64)
        self.visits = np.zeros((1024, 4), np.int64)
        self.used = 0
        self.spare = -1
        self.near = np.zeros(len(paths), np.int64)
        self.seen = np.zeros(len(paths), np.int64)
        self.gathering = 0

    def ask_for(self, own: int, cores: Matrix, radii: Vector, extents: Vector) -> None:
        """Take the shapes that body `own` keeps out of, as `Shapes.packed` gives them, and how far they reach."""
        self.own = own
        self.cores = cores
        self.radii = radii
        self.extents = extents
        self.lacks = np.full(len(radii), -1.0)

    def claim(self, body: int) -> None:
        self._file(body, True)

    def release(self, body: int) -> None:
        self._file(body, False)

    @subroutine
    def _file(self, body: int, claiming: bool) -> None:
        reach = self.reaches[body]
        for step in range(1, self.lasts[body] + 1):
            start, end = self.position(body, step - 1), self.position(body, step)
            low, high = least_of(start, end), most_of(start, end)
            for x in range(self._column(low[0] - reach), self._column(high[0] + reach) + 1):
                for y in range(self._row(low[1] - reach), self._row(high[1] + reach) + 1):
                    if claiming:
                        self._enter(x * self.rows + y, body, step)
                    else:
                        self._leave(x * self.rows + y, body)

    @subroutine
    def _enter(self, square: int, body: int, step: int) -> None:
        visit: int = self.latest[square]
        if visit < 0 or self.visits[visit, VISITOR] != body or self.visits[visit, LAST_STEP] != step - 1:
            visit = self.spare
            if visit >= 0:
                self.spare = self.visits[visit, NEXT_VISIT]
            else:
                if self.used == len(self.visits):
                    self.visits = more_ints(self.visits)
                visit = self.used
                self.used += 1
            self.visits[visit, VISITOR] = body
            self.visits[visit, FIRST_STEP] = step
            self.visits[visit, NEXT_VISIT] = self.latest[square]
            self.latest[square] = visit
        self.visits[visit, LAST_STEP] = step

    @inline
    def _leave(self, square: int, body: int) -> None:
        before: int = -1
        visit: int = self.latest[square]
        while visit >= 0:
            after = self.visits[visit, NEXT_VISIT]
            if self.visits[visit, VISITOR] != body:
                before = visit
            else:
                if before < 0:
                    self.latest[square] = after
                else:
                    self.visits[before, NEXT_VISIT] = after
                self.visits[visit, NEXT_VISIT] = self.spare
                self.spare = visit
            visit = after

    @inline
    def _column(self, x: float) -> int:
        return bin_of((x - self.corner[0]) / self.square, self.columns)

    @inline
    def _row(self, y: float) -> int:
        return bin_of((y - self.corner[1]) / self.square, self.rows)

    @inline
    def position(self, body: int, step: int) -> Point:
        return self.paths[body, step, 0], self.paths[body, step, 1], self.paths[body, step, 2]

    @inline
    def last_visit(self, point: Point) -> int:
        return self.latest[self._column(point[0]) * self.rows + self._row(point[1])]

    @inline
    def gather(self, low: Point, high: Point, first: int, last: int) -> None:
        """Note the bodies that may be met within a box, in the steps from `first` to `last`."""
        self.gathering += 1
        self.found = 0
        self.seen[self.own] = self.gathering
        for x in range(self._column(low[0]), self._column(high[0]) + 1):
            for y in range(self._row(low[1]), self._row(high[1]) + 1):
                visit: int = self.latest[x * self.rows + y]
                while visit >= 0:
                    body = self.visits[visit, VISITOR]
                    meanwhile: bool = self.visits[visit, FIRST_STEP] <= last and self.visits[visit, LAST_STEP] >= first
                    if meanwhile and self.seen[body] != self.gathering:
                        self.seen[body] = self.gathering
                        self.near[self.found] = body
                        self.found += 1
                    visit = self.visits[visit, NEXT_VISIT]

    @inline
    def _margin(self, body: int, step: int) -> float:
        """What the two keep in a step, less what their starts or their goals already lack."""
        if self.lacks[body] < 0.0:
            last = self.paths.shape[1] - 1
            lack: float = self._full_margin(body, 1) - 0.999 * self._room_at(body, 0)
            if self.lasts[body] == last:
                lack = max(lack, self._full_margin(body, last) - 0.999 * self._room_at(body, last))
            self.lacks[body] = max(lack, 0.0)
        return max(self._full_margin(body, step) - self.lacks[body], 0.0)

    @inline
    def _full_margin(self, body: int, step: int) -> float:
        before = self.margins[self.own, step - 1] + self.margins[body, step - 1]
        return max(before, self.margins[self.own, step] + self.margins[body, step])

    @inline
    def _room_at(self, body: int, step: int) -> float:
        apart = add3(self.position(self.own, step), -1.0, self.position(body, step))
        return core_distance(self.cores, body, apart, apart) - self.radii[body]

    @inline
    def _within(self, body: int, start: Point, end: Point, margin: float) -> bool:
        reach = self.extents[body] + margin
        if squared_miss(start, end) >= reach * reach:
            return False
        if self.extents[body] == self.radii[body]:  # a ball
            return True
        return core_distance(self.cores, body, start, end) < self.radii[body] + margin

    @inline
    def meets(self, body: int, step: int, start: Point, end: Point) -> bool:
        """Whether a straight move in this step comes too close to a body."""
        start = add3(start, -1.0, self.position(body, step - 1))
        end = add3(end, -1.0, self.position(body, step))
        return self._within(body, start, end, self._margin(body, step))

    @inline
    def encounters(self, step: int, start: Point, end: Point) -> int:
        """How many of the gathered bodies a straight move meets, that were clear when the step began."""
        count: int = 0
        for at in range(self.found):
            body = self.near[at]
            if self.meets(body, step, start, end):
                apart = add3(start, -1.0, self.position(body, step - 1))
                count += step == 1 or not self._within(body, apart, apart, self._margin(body, step - 1))
        return count

    def conflicts(self, path: Matrix) -> dict[int, int]:
        """The bodies that the asking one meets on a path, each with the first step at which it does."""
        met: dict[int, int] = {}
        for step in range(1, self.paths.shape[1]):
            start, end = row3(path, step - 1), row3(path, step)
            self.gather(least_of(start, end), most_of(start, end), step, step)
            for at in range(self.found):
                if self.meets(self.near[at], step, start, end):
                    met.setdefault(self.near[at], step)
        return met
