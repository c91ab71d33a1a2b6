"""The probability that a chain of Gaussian arcs enters convex bodies, by Hunter's bound.

An arc lies within the hull of its control points. So it keeps out of a body if they all keep beyond a half-plane
that holds the body. For those events E₁, E₂, … in the order of time,

    P(E₁ ∪ E₂ ∪ …) ≤ P(E₁) + Σ P(Eᵢ but not Eᵢ₋₁),

and each term is the probability of a quadrant of two Gaussians. Any cuts and any normals give a sound bound, however
the errors of different steps are correlated. A piece's control points are weighted sums of its whole step's.
"""

import numpy as np

from dcs_ros.compiled import Cube, IntVector, Matrix, Vector, breathe, inline, kernel
from dcs_ros.geometry.kernels.convex import core_away, core_center, core_passing, core_reach
from dcs_ros.geometry.kernels.mahalanobis import best_plane, scored_normal, standard_room
from dcs_ros.geometry.kernels.points import Plane, Point, Symmetric, add3, add6, dot3, entry3, entry6, times3
from dcs_ros.safety.kernels.normal_tails import fresh_tail, upper_tail

MOST_CUTS = 20
MOST_PIECES = 4096  # of one step
LOOSE = 1.15  # an arc is cut while its worst control point is this much likelier to offend than its worst instant
ASKEW = 0.1  # or, finely, while its normal overstates the risks at its ends by this share of that point's
TRIFLE = 1e-3  # of the whole: what all arcs together may lose by not being cut
FAINT = 0.02  # of an arc's part of that: below it, events are summed as they are
HOPELESS = -3.0  # a score at which an encounter all but surely offends


@kernel
class CurveTable:
    """`Curves`, with each step's numbers flat. Bodies that stand still have a table of no curves."""

    mean: Cube
    row: IntVector
    cov: Cube
    slack: Matrix

    def __init__(self, mean: Cube, row: IntVector, cov: Cube, slack: Matrix) -> None:
        self.mean = mean
        self.row = row
        self.cov = cov
        self.slack = slack

    @inline
    def point(self, i: int, step: int, p: int, q: int) -> Point:
        return entry3(self.mean, i, step, p * q, q)

    @inline
    def block(self, i: int, step: int, p: int, r: int, q: int) -> Symmetric:
        return entry6(self.cov, self.row[i], step, (3 * p * q + r) * q, 3 * q, q)


@inline
def _blossom(s: float, t: float) -> Point:
    """The weights of the middle control point of the piece from s to t. At s = t they give the curve's point."""
    return (1.0 - s) * (1.0 - t), s * (1.0 - t) + t * (1.0 - s), s * t


@inline
def _form(a: Point, s: Symmetric, b: Point) -> float:
    return dot3(a, times3(s, b))


@inline
def _rough_tail(room: float, variance: float) -> float:
    """The tail beyond 9.6 deviations stands for all smaller ones, which are slow to work out."""
    score = standard_room(room, variance)
    return 4e-22 if score > 9.6 else upper_tail(score)


@kernel
class ArcCases:
    """C cases, each an agent's arc over one step, relative to a body that it must keep out of."""

    mine: CurveTable
    theirs: CurveTable
    steps: IntVector
    first: IntVector
    second: IntVector
    cores: Matrix
    rows: IntVector
    radii: Vector
    q: int

    # The case at hand: its control points, and the symmetric parts of their covariances
    row: int
    radius: float
    p0: Point
    p1: Point
    p2: Point
    s00: Symmetric
    s11: Symmetric
    s22: Symmetric
    s01: Symmetric
    s02: Symmetric
    s12: Symmetric

    # Its pieces so far
    rule: Matrix
    finely: bool
    allowance: float
    spare_pieces: int
    risk: float
    lowest: float
    share: float

    # The last event of the chain
    joined: bool
    last_normal: Point
    last_score: float
    last_variance: float

    def __init__(
        self,
        mine: CurveTable,
        theirs: CurveTable,
        steps: IntVector,
        first: IntVector,
        second: IntVector,
        cores: Matrix,
        rows: IntVector,
        radii: Vector,
    ) -> None:
        self.mine = mine
        self.theirs = theirs
        self.steps = steps
        self.first = first
        self.second = second
        self.cores = cores
        self.rows = rows
        self.radii = radii
        self.q = mine.mean.shape[2] // 3

    def rough_risks(self, out: Vector) -> None:
        """For each case, the summed risks of its control points along a cheap normal."""
        for c in range(len(self.steps)):
            self._load(c)
            normal = self._cheap_normal(0.0, 1.0, self._passing(0.0, 1.0))
            room, spread = self._room(normal), self._spread(normal)
            out[c] = _rough_tail(room[0], spread[0]) + _rough_tail(room[1], spread[1]) + _rough_tail(room[2], spread[2])

    def entry_risks(self, rule: Matrix, finely: bool, out: Matrix) -> None:
        """For cases in the order of encounter and time: their terms of the bound, lowest scores and steps [3, C]."""
        count = len(self.steps)
        planes: Matrix = np.empty((count, 4))
        self.rule = rule
        self.finely = finely
        self.allowance = 1e-18
        for c in range(count):
            self._load(c)
            planes[c, 0], planes[c, 1], planes[c, 2], planes[c, 3] = self._plane(0.0, 1.0)
            self.allowance += TRIFLE * upper_tail(planes[c, 3]) / count
        hopeless: bool = False
        for c in range(count):
            if c % 256 == 255:
                breathe()
            begins: bool = c == 0 or not self._same_encounter(c - 1, c)
            if begins:
                hopeless = self._is_hopeless(planes, c)
            self._load(c)
            self.joined = not begins and self.steps[c] == self.steps[c - 1] + 1
            self.spare_pieces = 0 if hopeless else MOST_PIECES
            self.risk = 0.0
            self.lowest = 1e300
            self._add(0.0, 1.0, (planes[c, 0], planes[c, 1], planes[c, 2], planes[c, 3]), MOST_CUTS)
            out[0, c] = self.risk
            out[1, c] = self.lowest
            out[2, c] = self.steps[c] + self.share

    @inline
    def _same_encounter(self, a: int, b: int) -> bool:
        return self.first[a] == self.first[b] and self.second[a] == self.second[b]

    @inline
    def _is_hopeless(self, planes: Matrix, begin: int) -> bool:
        for c in range(begin, len(planes)):
            if not self._same_encounter(begin, c):
                break
            if planes[c, 3] < HOPELESS:
                return True
        return False

    @inline
    def _load(self, c: int) -> None:
        self.row = self.rows[c]
        self.radius = self.radii[c] + self.mine.slack[self.first[c], self.steps[c]]
        if self.theirs.mean.shape[0]:
            self.radius += self.theirs.slack[self.second[c], self.steps[c]]
        self.p0, self.p1, self.p2 = self._point(c, 0), self._point(c, 1), self._point(c, 2)
        self.s00, self.s11, self.s22 = self._block(c, 0, 0), self._block(c, 1, 1), self._block(c, 2, 2)
        self.s01, self.s02, self.s12 = self._block(c, 0, 1), self._block(c, 0, 2), self._block(c, 1, 2)

    @inline
    def _point(self, c: int, p: int) -> Point:
        point = self.mine.point(self.first[c], self.steps[c], p, self.q)
        if self.theirs.mean.shape[0]:
            point = add3(point, -1.0, self.theirs.point(self.second[c], self.steps[c], p, self.q))
        return add3(point, -1.0, core_center(self.cores, self.row))

    @inline
    def _block(self, c: int, p: int, r: int) -> Symmetric:
        block = self.mine.block(self.first[c], self.steps[c], p, r, self.q)
        if self.theirs.mean.shape[0]:  # the two errors are independent
            block = add6(block, 1.0, self.theirs.block(self.second[c], self.steps[c], p, r, self.q))
        return block

    @inline
    def _mean_at(self, t: float) -> Point:
        w = _blossom(t, t)
        return add3(add3(add3((0.0, 0.0, 0.0), w[0], self.p0), w[1], self.p1), w[2], self.p2)

    @inline
    def _cov_at(self, t: float) -> Symmetric:
        w = _blossom(t, t)
        cov = add6((0.0, 0.0, 0.0, 0.0, 0.0, 0.0), w[0] * w[0], self.s00)
        cov = add6(add6(cov, w[1] * w[1], self.s11), w[2] * w[2], self.s22)
        return add6(add6(add6(cov, 2 * w[0] * w[1], self.s01), 2 * w[0] * w[2], self.s02), 2 * w[1] * w[2], self.s12)

    @inline
    def _room(self, normal: Point) -> Point:
        """Of the step's three control points."""
        reach = core_reach(self.cores, self.row, normal) + self.radius
        return dot3(normal, self.p0) - reach, dot3(normal, self.p1) - reach, dot3(normal, self.p2) - reach

    @inline
    def _spread(self, n: Point) -> Symmetric:
        """The covariance of those three rooms."""
        return (
            _form(n, self.s00, n),
            _form(n, self.s11, n),
            _form(n, self.s22, n),
            _form(n, self.s01, n),
            _form(n, self.s02, n),
            _form(n, self.s12, n),
        )

    @inline
    def _least(self, normal: Point, begin: float, end: float) -> float:
        """The lowest score of a piece's control points."""
        room, spread = self._room(normal), self._spread(normal)
        least: float = 1e300
        for p in range(3):
            w = _blossom(begin if p < 2 else end, begin if p < 1 else end)
            least = min(least, standard_room(dot3(w, room), _form(w, spread, w)))
        return least

    @inline
    def _passing(self, begin: float, end: float) -> float:
        """The share of a piece's chord at which it is about closest to the body."""
        return core_passing(self.cores, self.row, self._mean_at(begin), self._mean_at(end), 10)

    @inline
    def _cheap_normal(self, begin: float, end: float, share: float) -> Point:
        start = self._mean_at(begin)
        away = core_away(self.cores, self.row, add3(start, share, add3(self._mean_at(end), -1.0, start)))
        return away[0], away[1], away[2]

    @inline
    def _plane(self, begin: float, end: float) -> Plane:
        """A good normal for a piece, and the best score of one of its instants."""
        share = self._passing(begin, end)
        t = begin + share * (end - begin)
        best = best_plane(self.cores, self.row, self.radius, self._mean_at(t), self._cov_at(t), self.q)
        cheap = self._cheap_normal(begin, end, share)
        if self._least(cheap, begin, end) > self._least((best[0], best[1], best[2]), begin, end):
            return cheap[0], cheap[1], cheap[2], best[3]
        return best

    @inline
    def _overstated(self, normal: Point, begin: float, end: float) -> float:
        """The risks along a normal at a piece's ends, less those along the best normals there."""
        excess = 0.0
        for last in range(2):
            mean, cov = self._mean_at(end if last else begin), self._cov_at(end if last else begin)
            excess += upper_tail(scored_normal(self.cores, self.row, self.radius, mean, cov, normal)[3])
            excess -= upper_tail(best_plane(self.cores, self.row, self.radius, mean, cov, self.q)[3])
        return excess

    @inline
    def _add(self, begin: float, end: float, plane: Plane, cuts: int) -> None:
        """Add a piece to the chain, or else its halves."""
        normal: Point = (plane[0], plane[1], plane[2])
        lowest = self._least(normal, begin, end)
        middle = (begin + end) / 2
        worst = upper_tail(lowest)
        may_cut: bool = cuts > 0 and self.spare_pieces > 0 and plane[3] > 0.0 and worst > self.allowance
        if may_cut and (
            worst > LOOSE * upper_tail(plane[3]) + self.allowance
            or (self.finely and self._overstated(normal, begin, end) > ASKEW * worst + self.allowance)
        ):
            self.spare_pieces -= 1
            self._add(begin, middle, self._plane(begin, middle), cuts - 1)
            self._add(middle, end, self._plane(middle, end), cuts - 1)
            return
        if lowest < self.lowest:
            self.lowest = lowest
            self.share = middle
        self._chain(normal, begin, end, worst < FAINT * self.allowance)

    @inline
    def _chain(self, normal: Point, begin: float, end: float, faint: bool) -> None:
        """A piece begins where the one before it ends, but may have another normal."""
        room, spread = self._room(normal), self._spread(normal)
        before = _blossom(begin, begin)
        for p in range(3):
            w = _blossom(begin if p < 2 else end, begin if p < 1 else end)
            variance = _form(w, spread, w)
            score = standard_room(dot3(w, room), variance)
            if faint or not self.joined:
                self.risk += upper_tail(score)
            else:
                link = _form(w, spread, before) if p else _form(normal, self._cov_at(begin), self.last_normal)
                self.risk += fresh_tail(score, self.last_score, link, variance * self.last_variance, self.rule)
            self.joined = True
            self.last_score = score
            self.last_variance = variance
            before = w
        self.last_normal = normal
