"""The constraints that an agent has whatever is near it: its limits, waypoints, ball and goal covariance."""

from math import inf, sqrt

from dcs_ros.compiled import Matrix, inline, kernel, subroutine
from dcs_ros.planning.kernels.linearisation import Linearisation
from dcs_ros.planning.kernels.moments import BodyMoments
from dcs_ros.planning.kernels.rows import DEVIATION, FIXED, POSITION, Row
from dcs_ros.planning.kernels.sag import pads_of

_LIMITS_FIRST = 30.0  # the price of speed and control over that of a distance, which may be missed and yet be safe


@kernel
class Bound:
    """One `Row` for each step from `first` to `last`. `face` is the position axis of a workspace's face, or −1."""

    kind: int
    first: int
    last: int
    axis: int
    sign: float
    offset: float
    quantile: float
    scale: float
    hard: bool
    face: int

    def __init__(
        self,
        kind: int,
        first: int,
        last: int,
        offset: float = 0.0,
        quantile: float = 0.0,
        scale: float = 1.0,
        axis: int = POSITION,
        sign: float = 1.0,
        hard: bool = True,
        face: int = -1,
    ) -> None:
        self.kind, self.first, self.last = kind, first, last
        self.offset, self.quantile, self.scale = offset, quantile, scale
        self.axis, self.sign = axis, sign
        self.hard, self.face = hard, face


@kernel
class Bounds:
    """Sources 0 to `count` − 1 of a local problem."""

    bounds: list[Bound]
    count: int
    shaped: bool
    """Whether the agent's gains are variables. If not, its margins are constants, and so part of the offsets."""
    variances: Matrix
    """[T+1, n + m] of the state and the control, under its first gains"""
    price: float
    """Of one scale of slack."""

    def __init__(self, bounds: list[Bound], shaped: bool, variances: Matrix) -> None:
        self.bounds, self.count = bounds, len(bounds)
        self.shaped, self.variances = shaped, variances
        self.price = 0.0

    @subroutine
    def fill(self, row: Row, about: Linearisation) -> None:
        self._fill(self.bounds[row.source], row, about)

    @inline
    def _fill(self, bound: Bound, row: Row, about: Linearisation) -> None:
        k = row.step
        row.kind, row.axis, row.other = bound.kind, bound.axis, 0
        row.x, row.y, row.z = bound.sign, 0.0, 0.0
        row.offset, row.quantile, row.variance = bound.offset, bound.quantile, 0.0
        row.scale = bound.scale
        row.price = inf if bound.hard else self.price * (1.0 if bound.face >= 0 else _LIMITS_FIRST) / bound.scale
        if bound.kind == DEVIATION and not self.shaped:
            row.kind, row.quantile = FIXED, 0.0
            row.offset += self._margin(bound, k)
        if bound.face >= 0 and about.curved:
            pad = self._pads(bound, about, k - 1)[1]
            row.offset += max(pad, self._pads(bound, about, k)[0]) if k < bound.last else pad

    @inline
    def _margin(self, bound: Bound, k: int) -> float:
        return bound.quantile * sqrt(max(self.variances[k, bound.axis], 0.0))

    @inline
    def _pads(self, bound: Bound, about: Linearisation, k: int) -> tuple[float, float]:
        """At both ends of step k, for the sag of the curve towards a face."""
        sag = -bound.sign * about.bulges[0, k, bound.face]
        if sag <= 0.0:
            return 0.0, 0.0
        before = bound.sign * about.paths[about.own, k, bound.face] - bound.offset - self._margin(bound, k)
        after = bound.sign * about.paths[about.own, k + 1, bound.face] - bound.offset - self._margin(bound, k + 1)
        return pads_of(sag, before, after, k, bound.last)

    @subroutine
    def scan(self, moments: BodyMoments, about: Linearisation, least: float, found: list[Row]) -> None:
        """Add the rows that are broken by more than `least` of their scale, by source and step."""
        row = Row(0, 0, 0)
        for source in range(self.count):
            bound: Bound = self.bounds[source]
            for k in range(bound.first, bound.last + 1):
                row.source, row.step, row.span = source, k, k
                self._fill(bound, row, about)
                row.breach = moments.breach(row)
                if row.breach > least * row.scale:
                    found.append(row)
                    row = Row(0, 0, 0)
