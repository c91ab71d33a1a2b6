"""The lowest score of straight steps against convex bodies, by branch and bound over time."""

from math import inf

from dcs_ros.compiled import Cube, IntVector, Matrix, Vector, breathe, inline, kernel
from dcs_ros.geometry.kernels.convex import core_away, core_center, core_passing
from dcs_ros.geometry.kernels.mahalanobis import best_plane, scored_normal
from dcs_ros.geometry.kernels.points import Point, Symmetric, add3, add6, entry3, entry6

PRECISION = 0.004  # of the lowest score: about 1% of the probability
BISECTIONS = 23


@kernel
class TubeTable:
    """`Tubes`, with each matrix flat. Bodies that stand still have a table of no tubes."""

    mean: Cube
    cov: Cube
    lag: Cube

    def __init__(self, mean: Cube, cov: Cube, lag: Cube) -> None:
        self.mean = mean
        self.cov = cov
        self.lag = lag


@kernel
class InstantSearch:
    """Cases come in any order. Each is an agent's position relative to a body, over `span` steps."""

    needed: float
    ceiling: float
    """Scores above it are not told apart."""
    span: int
    bound: float
    """No score is lower."""
    lowest: float
    """The lowest score met at a single instant: that of agent `first` against `second` at `step`."""
    first: int
    second: int
    step: float

    mine: TubeTable
    theirs: TubeTable
    cores: Matrix
    row: int
    radius: float
    case: tuple[int, int, int]
    start: Point
    move: Point
    before: Symmetric
    after: Symmetric
    lag: Symmetric
    broken: bool

    def __init__(self, mine: TubeTable, theirs: TubeTable, needed: float, ceiling: float, span: int) -> None:
        self.mine = mine
        self.theirs = theirs
        self.needed = needed
        self.ceiling = ceiling
        self.span = span
        self.bound = ceiling
        self.lowest = inf
        self.first = -1
        self.second = -1
        self.step = 0.0

    def settle(
        self,
        steps: IntVector,
        first: IntVector,
        second: IntVector,
        cores: Matrix,
        rows: IntVector,
        radii: Vector,
        broken: IntVector,
    ) -> None:
        """Try a cheap normal on every case, and refine those that it leaves in doubt. Mark those that are broken."""
        self.cores = cores
        for c in range(len(steps)):
            if c % 1024 == 1023:
                breathe()
            self.row = rows[c]
            self.radius = radii[c]
            self._load(steps[c], first[c], second[c])
            share = core_passing(cores, self.row, self.start, add3(self.start, 1.0, self.move), 6)
            away = core_away(cores, self.row, add3(self.start, share, self.move))
            if self._in_doubt(self._least((away[0], away[1], away[2]), 0.0, 1.0)):
                self._solve(0.0)
                if self.span:
                    self._solve(1.0)
                    self._refine(0.0, 1.0, BISECTIONS)
            broken[c] = self.broken

    @inline
    def _load(self, step: int, first: int, second: int) -> None:
        q = self.mine.mean.shape[2]
        last = step + self.span
        self.case = (step, first, second)
        self.broken = False
        start, end = entry3(self.mine.mean, first, step, 0, q), entry3(self.mine.mean, first, last, 0, q)
        self.before = entry6(self.mine.cov, first, step, 0, q, q)
        self.after = entry6(self.mine.cov, first, last, 0, q, q)
        self.lag = entry6(self.mine.lag, first, step, 0, q, q)
        if self.theirs.mean.shape[0]:  # the two errors are independent
            start = add3(start, -1.0, entry3(self.theirs.mean, second, step, 0, q))
            end = add3(end, -1.0, entry3(self.theirs.mean, second, last, 0, q))
            self.before = add6(self.before, 1.0, entry6(self.theirs.cov, second, step, 0, q, q))
            self.after = add6(self.after, 1.0, entry6(self.theirs.cov, second, last, 0, q, q))
            self.lag = add6(self.lag, 1.0, entry6(self.theirs.lag, second, step, 0, q, q))
        self.move = add3(end, -1.0, start)
        self.start = add3(start, -1.0, core_center(self.cores, self.row))

    @inline
    def _cov_at(self, t: float) -> Symmetric:
        ends = add6(add6((0.0, 0.0, 0.0, 0.0, 0.0, 0.0), (1.0 - t) * (1.0 - t), self.before), t * t, self.after)
        return add6(ends, 2.0 * t * (1.0 - t), self.lag)

    @inline
    def _score(self, normal: Point, t: float) -> float:
        mean = add3(self.start, t, self.move)
        return scored_normal(self.cores, self.row, self.radius, mean, self._cov_at(t), normal)[3]

    @inline
    def _least(self, normal: Point, begin: float, end: float) -> float:
        """Along one normal the room is linear in time and the deviation convex, so an end has the lowest score."""
        return min(self._score(normal, begin), self._score(normal, end))

    @inline
    def _in_doubt(self, bound: float) -> bool:
        """Whether the case may yet be broken or be the worst. If not, its bound is taken as it is."""
        if self.lowest >= 0.0 and bound < min(self.lowest - PRECISION, self.ceiling):
            return True
        if bound < self.needed and not self.broken:
            return True
        self.bound = min(self.bound, bound)
        return False

    @inline
    def _solve(self, t: float) -> Point:
        """The best normal at a share of the step, whose score is noted."""
        mean = add3(self.start, t, self.move)
        best = best_plane(self.cores, self.row, self.radius, mean, self._cov_at(t), self.mine.mean.shape[2])
        self._witness(best[3], t)
        return best[0], best[1], best[2]

    @inline
    def _witness(self, score: float, t: float) -> None:
        """Note a score that no normal improves on."""
        self.broken = self.broken or score < self.needed
        self.bound = min(self.bound, score)
        if score < self.lowest:
            self.lowest = score
            self.step = self.case[0] + t
            self.first = self.case[1]
            self.second = self.case[2]

    @inline
    def _refine(self, begin: float, end: float, cuts: int) -> None:
        middle = (begin + end) / 2
        bound = self._least(self._solve(middle), begin, end)
        if cuts == 0:
            self._witness(bound, middle)
        elif self._in_doubt(bound):
            self._refine(begin, middle, cuts - 1)
            self._refine(middle, end, cuts - 1)
