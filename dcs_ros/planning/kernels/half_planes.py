"""The half-planes that stand in for other agents and for obstacles, near a path: the paper's Propositions 1 and 2.

Between steps, one half-plane is imposed at both ends of a step, which covers the line that joins them. No policy can
change step 0, so it has no row. A half-plane is worked out only where the agent could reach it.
"""

from math import hypot, sqrt

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.compiled import IntVector, Matrix, Vector, inline, kernel, subroutine
from dcs_ros.geometry.kernels.points import Point, least_of, most_of, squared_gap
from dcs_ros.geometry.kernels.separation import separate
from dcs_ros.planning.kernels.hazards import Hazards
from dcs_ros.planning.kernels.linearisation import Linearisation
from dcs_ros.planning.kernels.moments import BodyMoments
from dcs_ros.planning.kernels.rows import DEVIATION, FIXED, POSITION, RADII, Row
from dcs_ros.planning.kernels.sag import SAG_SPARE, pads_of

LEAST_PAD = 3e-3
"""The least extra distance between two agents, as a share of their need."""
_BLOCK = 8  # steps whose distance from an obstacle is tested at once


@kernel
class PlaneRules:
    """How one agent's half-planes keep their margins, and what it keeps clear of besides its neighbours."""

    kind: int
    quantile: float
    share: float
    """As `Method.pair_share`."""
    between_steps: bool
    scale: float
    obstacles: Hazards
    clearance: float
    """What it keeps from the obstacles' shapes, margins aside."""
    traffic: Hazards
    """Moving shapes that are already grown by that."""
    pad: float
    """It keeps this much more from both."""

    def __init__(
        self,
        kind: int,
        quantile: float,
        share: float,
        between_steps: bool,
        scale: float,
        obstacles: Hazards,
        clearance: float,
        traffic: Hazards,
        pad: float,
    ) -> None:
        self.kind, self.quantile, self.share = kind, quantile, share
        self.between_steps, self.scale = between_steps, scale
        self.obstacles, self.clearance = obstacles, clearance
        self.traffic, self.pad = traffic, pad


@kernel
class HalfPlanes:
    """Hazard h is neighbour h, then come the traffic and all the obstacles. It is source `first` + h of its problem."""

    rules: PlaneRules
    first: int
    pairs: Hazards
    """What the agent's position relative to each neighbour must keep out of."""
    standing: int
    """The hazard that is the first obstacle."""
    near: IntVector
    """The obstacles that count, ascending."""
    margins: Matrix
    """[bodies, T+1]: each body's margin to an obstacle, as last announced"""
    pads: Vector
    """[pairs]: the extra distance to each neighbour"""
    leeway: Vector
    """[pairs]: the part of it that a plan may miss"""
    pair_price: float
    """Of one scale of slack."""
    price: float

    def __init__(self, rules: PlaneRules, first: int, pairs: Hazards, near: IntVector, margins: Vector) -> None:
        self.rules, self.first = rules, first
        self.pairs, self.near = pairs, near
        self.standing = pairs.count + rules.traffic.count
        self.margins = np.empty((pairs.count + 1, len(margins)))
        for b in range(pairs.count + 1):
            self.margins[b, :] = margins
        self.pads = np.zeros(pairs.count)
        self.leeway = np.zeros(pairs.count)
        self.pair_price = self.price = 0.0

    def announce(self, margins: list[Array], pad: float) -> None:
        """Take each body's `Track.margins`, and the schedule's `pair_pad`."""
        own = 0.0
        for b in range(self.pairs.count + 1):
            announced: Vector = margins[b]
            size = 0.0
            for k in range(self.margins.shape[1]):
                self.margins[b, k] = announced[k] / self.rules.share
                size += announced[k] / self.margins.shape[1]
            if b == 0:
                own = size
                continue
            need = max(self.pairs.high[b - 1, 0] + own + size, 1e-3)
            self.pads[b - 1] = pad * need
            self.leeway[b - 1] = (pad - max(LEAST_PAD / 2, pad / 4)) * need

    @inline
    def _relative(self, about: Linearisation, h: int, k: int) -> Point:
        """The agent's position, in the frame of a hazard's shape."""
        own = 0 if h < self.pairs.count else about.own
        x, y, z = about.paths[own, k, 0], about.paths[own, k, 1], about.paths[own, k, 2]
        if h < self.pairs.count:
            return x - about.paths[h + 1, k, 0], y - about.paths[h + 1, k, 1], z - about.paths[h + 1, k, 2]
        if h < self.standing:
            where = self._traffic_at(h, k)
            return x - where[0], y - where[1], z - where[2]
        return x, y, z

    @inline
    def _traffic_at(self, h: int, k: int) -> Point:
        i = h - self.pairs.count
        height = self.rules.traffic.offsets[i, k, 2] if self.rules.traffic.offsets.shape[2] == 3 else 0.0
        return self.rules.traffic.offsets[i, k, 0], self.rules.traffic.offsets[i, k, 1], height

    @inline
    def _kept(self, h: int, k: int) -> float:
        """The margin for uncertainty, as far as it was announced."""
        if h < self.pairs.count:
            return self.rules.share * (self.margins[0, k] + self.margins[h + 1, k])
        if h < self.standing:
            other = self.rules.traffic.margins[h - self.pairs.count, k]
            return self.margins[0, k] + other if self.rules.kind == RADII else hypot(self.margins[0, k], other)
        return self.margins[0, k]

    @inline
    def _extra(self, h: int) -> float:
        """The distance to keep from a hazard's shape, margins aside."""
        if h < self.pairs.count:
            return self.pads[h]
        return self.rules.pad + (0.0 if h < self.standing else self.rules.clearance)

    @subroutine
    def _shapes(self, h: int) -> Hazards:
        return self.pairs if h < self.pairs.count else self.rules.traffic if h < self.standing else self.rules.obstacles

    @inline
    def _index(self, h: int) -> int:
        return h if h < self.pairs.count else h - self.pairs.count if h < self.standing else h - self.standing

    @subroutine
    def fill(self, row: Row, about: Linearisation) -> None:
        rules = self.rules
        h, last = row.source - self.first, row.span
        shapes, index = self._shapes(h), self._index(h)
        first = last - 1 if rules.between_steps else last
        other = h + 1 if h < self.pairs.count else 0
        moving = self.pairs.count <= h < self.standing
        axes = shapes.low.shape[1]
        start, end = self._relative(about, h, first), self._relative(about, h, last)
        distance = shapes.distances[index] + self._extra(h)
        need, growth = distance + self._kept(h, first), self._kept(h, last) - self._kept(h, first)
        before = self._relative(about, h, last - 1)
        x, y, z, reach = separate(shapes.cores, index, start, end, before, need, growth, about.depth * distance, axes)

        row.kind, row.axis, row.other = rules.kind, POSITION, other
        row.x, row.y, row.z = x, y, z
        row.quantile, row.variance, row.scale = rules.quantile, 0.0, rules.scale
        row.price = (self.pair_price if other else self.price) / rules.scale
        row.offset = reach + distance + (self._kept(h, row.step) if rules.kind == FIXED else 0.0)
        if about.curved:
            step = min(first, about.bulges.shape[1] - 1)
            sag = 0.0
            for i in range(axes):
                theirs = about.bulges[other, step, i] if other else shapes.bulges[index, step, i] if moving else 0.0
                sag -= row.normal(i) * (about.bulges[0, step, i] - theirs)
            room_before = x * start[0] + y * start[1] + z * start[2] - reach - need
            room_after = x * end[0] + y * end[1] + z * end[2] - reach - need - growth
            pads = pads_of(sag, room_before, room_after, first, about.bulges.shape[1])
            row.offset += pads[0] if row.step == first else pads[1]
        if moving:
            where = self._traffic_at(h, row.step)
            row.offset += x * where[0] + y * where[1] + z * where[2]
            row.offset += shapes.margins[index, row.step] if rules.kind == RADII else 0.0
            for i in range(axes * axes if rules.kind == DEVIATION else 0):
                row.variance += row.normal(i // axes) * row.normal(i % axes) * shapes.covariances[index, row.step, i]

    @inline
    def _measure_sway(self, moments: BodyMoments, about: Linearisation, sway: Matrix) -> None:
        """[paths, T+1]: how far from each path a half-plane can be, and yet bind at a step or the one before."""
        for p in range(about.own + 1):
            b = 0 if p == about.own else p
            before = 0.0
            for k in range(moments.steps + 1):
                margin: float = max(self.margins[b, k], moments.radii[b, k])
                if self.rules.kind == DEVIATION:
                    margin = max(margin, self.rules.quantile * sqrt(max(moments.total_variance(b, k), 0.0)))
                moved = 0.0
                for i in range(3):
                    moved += (moments.paths[b, k, i] - about.paths[p, k, i]) ** 2
                here = margin + sqrt(moved)
                sway[p, k] = max(here, before) + abs(self.margins[b, k] - self.margins[b, max(k - 1, 0)])
                before = here
                for i in range(3 if about.curved else 0):
                    sag = max(
                        abs(about.bulges[b, max(k - 1, 0), i]), abs(about.bulges[b, min(k, moments.steps - 1), i])
                    )
                    sway[p, k] += SAG_SPARE * sag

    @subroutine
    def scan(self, moments: BodyMoments, about: Linearisation, least: float, sway: Matrix, found: list[Row]) -> None:
        """Add the rows that are broken by more than `least` of their scale. `sway` [paths, T+1] is scratch space."""
        self._measure_sway(moments, about, sway)
        spare: float = max(-least, 0.0) * self.rules.scale
        for h in range(self.standing):
            last = moments.steps if h < self.pairs.count else self.rules.traffic.steps[h - self.pairs.count]
            self._scan_steps(moments, about, h, 1, last + 1, least, sway, found)
        obstacles = self.rules.obstacles
        for first in range(1, moments.steps + 1 if len(self.near) else 0, _BLOCK):
            end = min(first + _BLOCK, moments.steps + 1)
            low: Point = self._relative(about, self.standing, first - 1)
            high: Point = low
            widest = 0.0
            for k in range(first, end):
                point = self._relative(about, self.standing, k)
                low, high = least_of(low, point), most_of(high, point)
                widest = max(widest, sway[about.own, k])
            widest += spare + self._extra(self.standing)
            for i in range(len(self.near)):
                if squared_gap(obstacles.low, obstacles.high, self.near[i], low, high) <= widest * widest:
                    self._scan_steps(moments, about, self.standing + self.near[i], first, end, least, sway, found)

    @subroutine
    def _scan_steps(
        self,
        moments: BodyMoments,
        about: Linearisation,
        h: int,
        first: int,
        end: int,
        least: float,
        sway: Matrix,
        found: list[Row],
    ) -> None:
        shapes, index = self._shapes(h), self._index(h)
        spare: float = self._extra(h) + max(-least, 0.0) * self.rules.scale
        row = Row(0, 0, 0)
        start = self._relative(about, h, first - 1)
        for k in range(first, end):
            reach: float = spare + (sway[0, k] + sway[h + 1, k] if h < self.pairs.count else sway[about.own, k])
            if self.pairs.count <= h < self.standing:
                one, two = shapes.margins[index, k - 1], shapes.margins[index, k]
                reach += max(one, two) + abs(two - one)
            point = self._relative(about, h, k)
            if (
                squared_gap(shapes.low, shapes.high, index, least_of(start, point), most_of(start, point))
                <= reach * reach
            ):
                for step in range(max(k - 1, 1) if self.rules.between_steps else k, k + 1):
                    row.source, row.step, row.span = self.first + h, step, k
                    self.fill(row, about)
                    row.breach = moments.breach(row)
                    if row.breach > least * row.scale:
                        found.append(row)
                        row = Row(0, 0, 0)
            start = point
