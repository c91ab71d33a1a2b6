"""The worst collision risk of a swarm, by branch and bound over pairs and over time."""

from dataclasses import dataclass, field, fields

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.geometry.box_tree import BOXES, Overlaps
from dcs_ros.geometry.shapes import Shapes
from dcs_ros.model.scenario import Scenario
from dcs_ros.safety.distances import gaps
from dcs_ros.safety.hazards import Hazard
from dcs_ros.safety.moments import Tubes, blend
from dcs_ros.safety.scores import score

_NEGLIGIBLE = 8.0  # scores above this (a probability of 6e-16) are not told apart
_PRECISION = 0.004  # of the lowest score: about 1% of the probability
_BISECTIONS = 24
_PROBES = 16  # cases solved first, so that their scores rule most others out


@dataclass
class Finding:
    """The lowest score of one kind of risk, and where it is."""

    bound: float = np.inf
    """No score of this kind is lower."""
    agent: int = -1
    other: str = ""
    step: float = 0.0
    broken: set[tuple[int, int]] = field(default_factory=set)
    """The (agent, other) indices that are above the allowed risk."""
    complete: bool = True
    """False if the search gave up because so many were broken."""


@dataclass(frozen=True, eq=False)
class _Cases:
    """C encounters over one step each: an agent's position relative to a hazard, at both ends of the step."""

    first: Indices
    second: Indices
    step: Indices
    mean: Array
    next_mean: Array
    cov: Array
    next_cov: Array
    lag: Array
    body: Shapes

    def take(self, rows: Indices) -> "_Cases":
        return _Cases(*(getattr(self, column.name)[rows] for column in fields(self)))

    def at(self, t: Array) -> tuple[Array, Array, Shapes]:
        """Mean, covariance and body at shares t [C] of the step."""
        mean = self.mean + t[:, None] * (self.next_mean - self.mean)
        return mean, blend(self.cov, self.next_cov, self.lag, t), self.body


def search(scenario: Scenario, tubes: Tubes, hazard: Hazard, needed: float) -> Finding:
    """Bound the score of every agent against every hazard at every instant. Below `needed` it is broken."""
    return _Search(scenario, tubes, hazard, needed).run()


class _Search:
    def __init__(self, scenario: Scenario, tubes: Tubes, hazard: Hazard, needed: float) -> None:
        self._tubes, self._hazard, self._needed = tubes, hazard, needed
        self._span = int(scenario.between_steps)  # the steps that a case covers
        self._ceiling = max(_NEGLIGIBLE, needed + 1)
        self._lowest = np.inf  # the lowest score met at a single instant
        self._found = Finding(self._ceiling)
        self._broken = np.zeros(0, np.int64)

    def run(self) -> Finding:
        count, instants, _ = self._tubes.mean.shape
        stride = max(1, BOXES // count)
        for begin in range(0, instants - self._span, stride):
            for layer, first, second in self._hazard.near(*self._boxes(begin, stride)):
                self._settle(self._gather(Overlaps(layer + begin, first, second)))
                if len(self._broken) > 1000 + 10 * count:  # else a hopeless plan would cost the square of its agents
                    self._found.bound, self._found.complete = -np.inf, False
                    return self._finish()
        if self._found.agent < 0:
            self._name_a_near_miss()
        return self._finish()

    def _finish(self) -> Finding:
        self._found.broken = {divmod(key, len(self._hazard.names)) for key in self._broken.tolist()}
        return self._found

    def _boxes(self, begin: int, stride: int) -> tuple[Array, Array]:
        """Each agent's box [steps, N, q]. An axis that parts two boxes scores at least `reach` between them."""
        reach = min(max(self._lowest, self._needed), self._ceiling)
        steps = slice(begin, begin + stride + self._span)
        mean = self._tubes.mean[:, steps].swapaxes(0, 1)
        if self._hazard.moving:  # pairs do not feel the swarm's common motion, which would only lengthen the boxes
            mean = mean - np.median(np.diff(mean, axis=0, prepend=mean[:1]), axis=1, keepdims=True).cumsum(axis=0)
        width = reach * np.sqrt(np.einsum("nkii->kni", self._tubes.cov[:, steps]).clip(0.0))
        low, high = mean - width, mean + width
        return (np.minimum(low[:-1], low[1:]), np.maximum(high[:-1], high[1:])) if self._span else (low, high)

    def _gather(self, found: Overlaps) -> _Cases:
        (step, first, second) = found
        tubes, hazard = self._tubes, self._hazard
        ends = step, step + self._span
        body = hazard.body(first, second)
        means = [hazard.relative(tubes.mean, found._replace(layer=k)) - body.center for k in ends]
        covs = [
            part[first, k] + part[second, k] if hazard.moving else part[first, k]  # agents' noises are independent
            for part, k in ((tubes.cov, ends[0]), (tubes.cov, ends[1]), (tubes.lag, step))
        ]
        return _Cases(first, second, step, means[0], means[1], covs[0], covs[1], covs[2], body)

    def _settle(self, cases: _Cases) -> None:
        """Try a cheap normal on every case, and refine those that it leaves in doubt."""
        normal = cases.body.normal_towards(cases.mean, cases.next_mean)
        bounds = np.minimum(
            score(normal, cases.mean, cases.cov, cases.body), score(normal, cases.next_mean, cases.next_cov, cases.body)
        )
        if bounds.min() < self._lowest - _PRECISION:
            self._probe(cases.take(bounds.argsort()[:_PROBES]), np.linspace(0, 1, 1 + 8 * self._span))
        cases = cases.take(self._in_doubt(cases, bounds))
        begin = np.zeros(len(cases.step))
        width = float(self._span)
        for remaining in reversed(range(_BISECTIONS if self._span else 1)):
            if not len(begin):
                return
            # Along one normal the room is linear in time and the deviation convex, so an end has the lowest score.
            normal = self._solve(cases, begin + width / 2)
            bounds = np.minimum(score(normal, *cases.at(begin)), score(normal, *cases.at(begin + width)))
            if not remaining:
                self._witness(cases, bounds, begin + width / 2)
                return
            rows = self._in_doubt(cases, bounds)
            width = width / 2
            cases = cases.take(np.tile(rows, 2))
            begin = np.concatenate([begin[rows], begin[rows] + width])

    def _in_doubt(self, cases: _Cases, bounds: Array) -> Indices:
        """The cases that may yet be broken or be the worst. The others' bounds are taken as they are."""
        may_be_worst = (bounds < min(self._lowest - _PRECISION, self._ceiling)) & (self._lowest >= 0)
        doubt = may_be_worst | ((bounds < self._needed) & ~np.isin(self._keys(cases), self._broken))
        self._found.bound = min(self._found.bound, bounds[~doubt].min(initial=np.inf))
        return np.flatnonzero(doubt)

    def _probe(self, cases: _Cases, shares: Array) -> None:
        count = len(cases.step)
        self._solve(cases.take(np.tile(np.arange(count), len(shares))), np.repeat(shares, count))

    def _solve(self, cases: _Cases, t: Array) -> Array:
        """The best normals at shares t of the step, whose scores are noted."""
        instant = cases.at(t)
        normal = cases.body.best_normal(*instant[:2])
        self._witness(cases, score(normal, *instant), t)
        return normal

    def _witness(self, cases: _Cases, scores: Array, t: Array) -> None:
        """Note scores that no normal improves on."""
        self._broken = np.union1d(self._broken, self._keys(cases)[scores < self._needed])
        row = scores.argmin()
        found = self._found
        if scores[row] < self._lowest:
            self._lowest = scores[row]
            found.bound = min(found.bound, scores[row])
            found.agent = int(cases.first[row])
            found.other = self._hazard.names[cases.second[row]]
            found.step = float(cases.step[row] + t[row])

    def _keys(self, cases: _Cases) -> Indices:
        return cases.first.astype(np.int64) * len(self._hazard.names) + cases.second

    def _name_a_near_miss(self) -> None:
        """Every risk is negligible, so name the means that come closest."""
        gap, other = gaps(self._hazard, self._tubes.mean)
        agent, step = np.unravel_index(gap.argmin(), gap.shape)
        self._found = Finding(self._ceiling, int(agent), self._hazard.names[other[agent, step]], float(step))
