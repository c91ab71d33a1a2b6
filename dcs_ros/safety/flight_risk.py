"""A bound on the probability that any distance is broken at any time of a flight, on the true curve."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from dcs_ros.arrays import Array, Indices
from dcs_ros.geometry.box_tree import BOXES, Overlaps
from dcs_ros.model.plan import Risk
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Scenario
from dcs_ros.safety.arcs import Arcs, entry_risks
from dcs_ros.safety.curves import SLACK_RISK, Curves
from dcs_ros.safety.hazards import Hazard, hazards_and_faces
from dcs_ros.safety.moments import batches

_FAR_RISK = 1e-9  # for all that is too far apart to be looked at, or this share of what the scenario allows:
_FAR_SHARE = 1e-3
_MINOR = 1e-5  # of the worst step's risk: steps below it are summed as they are
_AT_ONCE = 1 << 13  # arcs
_NAMED = 5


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
    """For these curves among the scenario's obstacles."""
    probability, contributors = _bound(scenario, curves)
    mean_breaks = None
    if probability >= 0.5:
        mean_breaks = next((risk for risk in _bound(scenario, curves.of_means())[1] if risk.probability > 0.5), None)
    return FlightRisk(probability, contributors, mean_breaks)


def _bound(scenario: Scenario, curves: Curves) -> tuple[float, tuple[Risk, ...]]:
    """While every control point stays in its box, only what overlaps can collide. The rest is summed by encounter."""
    kinds = hazards_and_faces(scenario, curves.mean, curves.cov)
    if not kinds:
        return 0.0, ()
    far_risk = min(_FAR_RISK, _FAR_SHARE * (scenario.flight_risk or 1.0))
    deviations = float(-ndtri(far_risk / (2 * curves.mean.size)))
    total = far_risk + SLACK_RISK * np.count_nonzero(curves.slack)
    contributors = []
    for hazard in kinds:
        cases, minor = _close_steps(curves, hazard, deviations)
        total += minor
        if len(cases.layer):
            keys, risks, steps = _encounters(curves, hazard, cases)
            total += risks.sum()
            for row in np.argsort(-risks, kind="stable")[:_NAMED]:
                first, second = divmod(int(keys[row]), len(hazard.names))
                names = scenario.agents[first].name, hazard.names[second]
                contributors.append(Risk(min(float(risks[row]), 1.0), hazard.kind, *names, float(steps[row])))
    largest = sorted((risk for risk in contributors if risk.probability > 0), key=lambda risk: -risk.probability)
    return float(np.fmin(total, 1.0)), tuple(largest[:_NAMED])


def _overlaps(curves: Curves, hazard: Hazard, deviations: float) -> Iterator[Overlaps]:
    count, steps = curves.slack.shape
    stride = max(1, BOXES // count)
    for begin in range(0, steps, stride):
        low, high = curves.boxes(slice(begin, begin + stride), deviations)
        if hazard.moving:  # pairs do not feel the swarm's common motion, which would only lengthen the boxes
            common = np.median(low - low[:, :, :1] + high - high[:, :, :1], axis=0) / 2
            low, high = low - common, high - common
        for layer, first, second in hazard.near(low.min(axis=2).swapaxes(0, 1), high.max(axis=2).swapaxes(0, 1)):
            yield Overlaps(layer + begin, first, second)


def _close_steps(curves: Curves, hazard: Hazard, deviations: float) -> tuple[Overlaps, float]:
    """The steps that need a closer look, by encounter and time, and the summed risk of the others."""
    found = [np.zeros((3, 0), int)]
    risks = [np.zeros(0)]
    doubtful = 0
    for cases in _overlaps(curves, hazard, deviations):
        arcs = _arcs(curves, hazard, cases)
        found.append(np.array(cases))
        risks.append(ndtr(-arcs.along(arcs.cheap_normal())[0]).sum(axis=1))
        doubtful += int(np.sum(risks[-1] > 0.5))
        if doubtful > 10_000 + 10 * curves.slack.size:  # else a hopeless plan would cost the square of its agents
            return Overlaps(*found[-1][:, np.lexsort(found[-1][[0, 2, 1]])]), 1.0
    table, risk = np.concatenate(found, axis=1), np.concatenate(risks)
    # A cheap normal can be far off, so only those that leave little doubt set the scale.
    close = risk > max(min(_MINOR * risk[risk < 0.01].max(initial=0.0), ndtr(-deviations) * 1e4), 1e-20)
    table = table[:, close]
    return Overlaps(*table[:, np.lexsort(table[[0, 2, 1]])]), float(risk[~close].sum())


def _arcs(curves: Curves, hazard: Hazard, cases: Overlaps) -> Arcs:
    step, first, second = cases
    cov = curves.cov[curves.row[first], step]
    slack = curves.slack[first, step]
    if hazard.moving:  # agents' noises are independent
        cov = cov + curves.cov[curves.row[second], step]
        slack = slack + curves.slack[second, step]
    body = hazard.body(first, second).grown(slack)
    mean = hazard.relative(curves.mean, cases) - body.center[:, None]
    return Arcs(first.astype(np.int64) * len(hazard.names) + second, step + 0.0, step + 1.0, mean, cov, body)


def _encounters(curves: Curves, hazard: Hazard, cases: Overlaps) -> tuple[Indices, Array, Array]:
    """Each encounter's key, its risk, and the step of its lowest score."""
    chunks = (Overlaps(*(column[at : at + _AT_ONCE] for column in cases)) for at in range(0, len(cases[0]), _AT_ONCE))
    pieces = [entry_risks(_arcs(curves, hazard, chunk)) for chunk in chunks]
    encounter, terms, scores, steps = (np.concatenate(column) for column in zip(*pieces, strict=True))
    order = np.lexsort((scores, encounter))
    keys, firsts = np.unique(encounter[order], return_index=True)
    return keys, np.add.reduceat(terms[order], firsts), steps[order][firsts]
