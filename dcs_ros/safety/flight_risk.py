"""A bound on the probability that any distance is broken at any time of a flight, on the true curve."""

from collections.abc import Iterator, Mapping
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.geometry.box_tree import BOXES, Overlaps
from dcs_ros.geometry.layout import dense, flat_steps
from dcs_ros.model.plan import Risk
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Scenario
from dcs_ros.safety.curves import SLACK_RISK, Curves
from dcs_ros.safety.hazards import Hazard, Obstacles, hazards_and_faces
from dcs_ros.safety.kernels.arcs import ArcCases, CurveTable
from dcs_ros.safety.moments import batches
from dcs_ros.safety.scores import tail

_FAR_RISK = 1e-9  # for all that is too far apart to be looked at, or this share of what the scenario allows:
_FAR_SHARE = 1e-3
_MINOR = 1e-5  # of the worst step's risk: steps below it are summed as they are
_RISKIER = 0.1  # of the mean risk of an encounter
_AT_ONCE = 1 << 13  # arcs
_NAMED = 5
_NODES = 12  # for Owen's T function


class FlightRisk(NamedTuple):
    probability: float
    contributors: tuple[Risk, ...]
    """The encounters that add most to it, the largest first, each at about the step where it is closest."""
    mean_breaks: Risk | None
    """An encounter in which even the mean curve breaks its distance, if there is one."""


def flight_risk(
    scenario: Scenario, policies: Mapping[str, Policy], feedback: Mapping[str, Array] | None = None
) -> FlightRisk:
    """From step 0 to T. An agent named in `feedback` also applies u += F[k] (estimate − mean), with F [T, m, n]."""
    return risk_along(scenario, Curves.of(scenario, batches(scenario, policies, feedback)))


def risk_along(scenario: Scenario, curves: Curves) -> FlightRisk:
    """For these curves among the scenario's obstacles and traffic."""
    probability, contributors = bound(scenario, curves)
    mean_breaks = None
    if probability >= 0.5:
        mean_breaks = next((risk for risk in bound(scenario, curves, noisy=False)[1] if risk.probability > 0.5), None)
    return FlightRisk(probability, contributors, mean_breaks)


def bound(scenario: Scenario, curves: Curves, noisy: bool = True) -> tuple[float, tuple[Risk, ...]]:
    """The first two fields of `FlightRisk`; for the mean curves alone, unless it is `noisy`.

    While every control point stays in its box, only what overlaps can collide. The rest is summed by encounter.
    """
    kinds = hazards_and_faces(scenario, curves.mean, curves.cov)
    if not kinds:
        return 0.0, ()
    traffic = scenario.traffic
    far_risk = min(_FAR_RISK, _FAR_SHARE * (scenario.flight_risk or 1.0))
    deviations = -NormalDist().inv_cdf(max(far_risk / (2 * (curves.mean.size + traffic.points.size)), 1e-300))
    total = far_risk + SLACK_RISK * (np.count_nonzero(curves.slack) + np.count_nonzero(traffic.slack))
    contributors = []
    for hazard in kinds:
        ways = [hazard]
        if scenario.map and type(hazard) is Obstacles:  # both hold the cells, and fewer pieces make fewer encounters
            ways.append(Obstacles(scenario, covered=True))
        sums = (_Encounters(curves, way, deviations, noisy).summed(scenario) for way in ways)
        risk, largest = min(sums, key=lambda found: found[0])
        total += risk
        contributors += largest
    contributors = sorted((risk for risk in contributors if risk.probability > 0), key=lambda risk: -risk.probability)
    return float(np.fmin(total, 1.0)), tuple(contributors[:_NAMED])


class _Encounters:
    """Of the agents with one hazard. A case is one step of an encounter, and its key orders it by both."""

    def __init__(self, curves: Curves, hazard: Hazard, deviations: float, noisy: bool) -> None:
        traffic = Curves.of_traffic(hazard.traffic) if hazard.traffic else None
        self._curves = curves if noisy else curves.of_means()
        self._traffic = traffic if noisy or not traffic else traffic.of_means()
        self._hazard, self._deviations = hazard, deviations
        self._steps = curves.slack.shape[1]
        self._mine = _table(self._curves)
        self._theirs = self._mine if hazard.moving else _table(self._traffic)

    def summed(self, scenario: Scenario) -> tuple[float, list[Risk]]:
        """Their risk, and those that add most to it."""
        keys, total = self._close_cases()
        if not len(keys):
            return total, []
        parts = []
        for at in range(0, len(keys), _AT_ONCE):
            parts.append(self._tightened(keys[at : at + _AT_ONCE], total))
            total += float(parts[-1][1][0].sum())
        encounters, (risks, _, steps) = _merged(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))
        largest = []
        for row in np.argsort(-risks, kind="stable")[:_NAMED]:
            first, second = divmod(int(encounters[row]), self._hazard.count)
            names = scenario.agents[first].name, self._hazard.name(second)
            largest.append(Risk(min(float(risks[row]), 1.0), self._hazard.kind, *names, float(steps[row])))
        return total, largest

    def _overlaps(self) -> Iterator[Overlaps]:
        stride = max(1, BOXES // len(self._curves.row))
        for begin in range(0, self._steps, stride):
            steps = slice(begin, begin + stride)
            spans = self._traffic.boxes(steps, self._deviations, False) if self._traffic else None
            low, high = self._curves.boxes(steps, self._deviations, self._hazard.moving)
            for layer, first, second in self._hazard.near(low, high, spans, begin + 1):
                yield Overlaps(layer + begin, first, second)

    def _close_cases(self) -> tuple[Indices, float]:
        """The ascending keys of the cases that need a closer look, and the summed risk of the others."""
        keys, risks = [np.zeros(0, np.int64)], [np.zeros(0)]
        minor, least, doubtful = 0.0, 1e-20, 0
        for cases in self._overlaps():
            risk = np.empty(len(cases.layer))
            self._arcs(cases).rough_risks(risk)
            key = (cases.first * self._hazard.count + cases.second) * self._steps + cases.layer
            doubtful += int(np.sum(risk > 0.5))
            if doubtful > 10_000 + 10 * self._curves.slack.size:  # else it would cost the square of its agents
                return np.sort(key), 1.0
            # A cheap normal can be far off, so only those that leave little doubt set the scale.
            least = max(least, min(_MINOR * risk[risk < 0.01].max(initial=0.0), tail(self._deviations) * 1e4))
            close = ~(risk <= least)
            minor += risk[~close].sum()
            keys.append(key[close])
            risks.append(risk[close])
        key, risk = np.concatenate(keys), np.concatenate(risks)
        return np.sort(key[~(risk <= least)]), float(minor + risk[risk <= least].sum())

    def _arcs(self, cases: Overlaps) -> ArcCases:
        return ArcCases(self._mine, self._theirs, *cases, *self._hazard.body(cases.first, cases.second).tabled)

    def _by_encounter(self, keys: Indices, finely: bool) -> tuple[Indices, Array]:
        encounters, steps = np.divmod(keys, self._steps)
        found = np.empty((3, len(keys)))
        self._arcs(Overlaps(steps, *np.divmod(encounters, self._hazard.count))).entry_risks(gauss_rule(), finely, found)
        return _merged(encounters, found)

    def _tightened(self, keys: Indices, total: float) -> tuple[Indices, Array]:
        """Finer cuts mostly tighten a bound, but not always. So the riskier encounters get the better of two.

        That is of no use once the `total` has passed 1.
        """
        encounters, found = self._by_encounter(keys, finely=False)
        again = found[0] > _RISKIER * found[0].mean()
        if total < 1 and again.any():
            fine = self._by_encounter(keys[again[encounters.searchsorted(keys // self._steps)]], finely=True)[1]
            found[0, again] = np.minimum(found[0, again], fine[0])
        return encounters, found


def _merged(encounters: Indices, found: Array) -> tuple[Indices, Array]:
    """Risks, lowest scores and their steps [3, C], as one column for each run of equal `encounters`."""
    begins = np.diff(encounters, prepend=-1) != 0
    firsts = np.flatnonzero(begins)
    lowest = np.minimum.reduceat(found[1], firsts)
    steps = np.minimum.reduceat(np.where(found[1] == lowest[begins.cumsum() - 1], found[2], np.inf), firsts)
    return encounters[firsts], np.array([np.add.reduceat(found[0], firsts), lowest, steps])


def _table(curves: Curves | None) -> CurveTable:
    if curves is None:
        return CurveTable(np.zeros((0, 1, 1)), np.zeros(0, np.int64), np.zeros((0, 1, 1)), np.zeros((0, 1)))
    return CurveTable(flat_steps(curves.mean), dense(curves.row, np.int64), flat_steps(curves.cov), dense(curves.slack))


@cache
def gauss_rule() -> Array:
    """The positive nodes of a Gauss-Legendre rule and their weights [nodes, 2], by Golub and Welsch's method."""
    k = np.arange(1.0, 2 * _NODES)
    nodes, vectors = np.linalg.eigh(np.diag(k / np.sqrt(4 * k**2 - 1), -1))
    return np.stack([nodes, 2 * vectors[0] ** 2], axis=1)[_NODES:]
