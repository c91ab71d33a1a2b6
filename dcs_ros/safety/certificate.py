"""The certificate: every promise of a scenario, checked against the policies alone."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from statistics import NormalDist

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.model.plan import Certificate, Risk
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Agent, Scenario
from dcs_ros.safety.collisions import Finding, search
from dcs_ros.safety.curves import Curves
from dcs_ros.safety.flight_risk import bound
from dcs_ros.safety.hazards import Limit, hazards, limits
from dcs_ros.safety.moments import Batch, Tubes, batches, misfits
from dcs_ros.safety.scores import standardise, tail

GOAL_TOLERANCE = 5e-5
"""The error allowed in each entry of a terminal mean."""
GOAL_COV_TOLERANCE = 5e-4
"""The share by which a terminal variance may exceed the goal's."""
VIA_TOLERANCE = 1e-3
"""The distance by which a mean may miss a waypoint, m."""
_LARGEST = 1e12  # a mean or deviation beyond this leaves too few digits to judge by
_LISTED = 5  # misfits named before the rest are counted


def certify(scenario: Scenario, policies: Mapping[str, Policy]) -> Certificate:
    """Check policies, by agent name, against a scenario. Malformed ones fail the certificate and raise nothing."""
    return with_flight_risk(scenario, policies, certify_instants(scenario, policies))


def with_flight_risk(scenario: Scenario, policies: Mapping[str, Policy], certificate: Certificate) -> Certificate:
    """Complete what `certify_instants` gave."""
    if not np.isfinite(certificate.cost):
        return certificate
    probability, contributors = bound(scenario, Curves.of(scenario, batches(scenario, policies)))
    certificate = replace(certificate, flight_risk=probability, contributors=contributors)
    if scenario.flight_risk is None or probability <= scenario.flight_risk:
        return certificate
    fault = f"the flight risk is {certificate.flight_summary}, and {scenario.flight_risk:g} is allowed"
    return replace(certificate, faults=(*certificate.faults, fault))


def certify_instants(scenario: Scenario, policies: Mapping[str, Policy]) -> Certificate:
    """All of the certificate but `flight_risk`."""
    try:
        return _instants(scenario, policies)
    except InputError:
        if faults := misfits(scenario, policies):
            return _refusal(faults)
        raise


def _instants(scenario: Scenario, policies: Mapping[str, Policy]) -> Certificate:
    needed = max(-NormalDist().inv_cdf(scenario.risk), 0.0)
    tubes = Tubes.zeros(scenario)
    cost = 0.0
    goal_errors, goal_ratios = np.zeros((2, len(scenario.agents)))
    findings: dict[str, Finding] = {}
    for batch in batches(scenario, policies):
        if faults := _diverging(batch):
            return _refusal(faults)
        tubes.fill(batch)
        cost += _cost(batch)
        goal_errors[batch.members], goal_ratios[batch.members] = _goal_misses(batch)
        for limit in limits(scenario, batch):
            _check_limit(batch, limit, needed, findings.setdefault(limit.kind, Finding()))
    collisions = [(hazard.kind, search(scenario, tubes, hazard, needed)) for hazard in hazards(scenario)]

    worst: dict[str, Risk] = {}
    for kind, found in sorted([*findings.items(), *collisions], key=lambda item: item[1].bound):
        risk = Risk(tail(found.bound), kind, scenario.agents[found.agent].name, found.other, found.step)
        worst.setdefault(kind, risk)
        if found.broken:
            faults.append(_risk_fault(risk, found, scenario.risk))
    missed = [
        miss
        for agent, path in zip(scenario.agents, tubes.mean, strict=True)
        if agent.via and (miss := _missed_via(agent, path, scenario.dt))
    ]
    faults += [f"{missed[0]}{_others(len(missed) - 1, 'agent')}"] if missed else []
    faults += _goal_fault(scenario, goal_errors, GOAL_TOLERANCE, "misses its goal by {:.3g}")
    faults += _goal_fault(scenario, goal_ratios, 1 + GOAL_COV_TOLERANCE, "ends with {:.5g} times its goal covariance")
    return Certificate(tuple(faults), cost, tuple(worst.values()), float(goal_errors.max()), float(goal_ratios.max()))


def _refusal(faults: list[str]) -> Certificate:
    more = [f"{len(faults) - _LISTED} more policies cannot be judged"] if len(faults) > _LISTED else []
    return Certificate((*faults[:_LISTED], *more), np.inf, (), np.inf, np.inf)


def _diverging(batch: Batch) -> list[str]:
    def tame(values: Array, largest: float) -> Array:
        return np.abs(values).reshape(len(values), -1).max(axis=1) < largest

    with np.errstate(over="ignore", invalid="ignore"):
        spread = batch.spread
        fine = np.logical_and(tame(spread.state, _LARGEST**2), tame(spread.control, _LARGEST**2))[spread.row]
        fine &= np.logical_and(tame(batch.means, _LARGEST), tame(batch.controls, _LARGEST))
    return [f"{agent.name}'s state or control grows beyond {_LARGEST:g}" for agent in compress(batch.agents, ~fine)]


def _cost(batch: Batch) -> float:
    """The expected sum of x'Qx and of the weighted deviations over steps 0 to T, and of u'Ru."""
    spread, x, u = batch.spread, batch.means[..., None], batch.controls[..., None]
    state_cost, control_cost = batch.stack(lambda p: p.state_cost), batch.stack(lambda p: p.control_cost)
    of_means = np.sum(x * (state_cost @ x)) + np.sum(u * (control_cost @ u))
    of_states = np.sum(spread.state[spread.row] * (state_cost + batch.stack(lambda p: p.deviation_cost)))
    return float(of_means + of_states + np.sum(spread.control[spread.row] * control_cost))


def _goal_misses(batch: Batch) -> tuple[Array, Array]:
    """Each agent's largest terminal error, and its largest terminal variance as a share of the goal's."""
    errors = np.abs(batch.means[:, -1] - [agent.goal for agent in batch.agents]).max(axis=1)
    whiten = batch.stack(lambda p: np.linalg.inv(np.linalg.cholesky(p.goal_cov)))
    final = batch.spread.state[batch.spread.row, -1]
    return errors, np.linalg.eigvalsh(whiten @ final @ whiten.swapaxes(1, 2))[:, -1]


def _missed_via(agent: Agent, path: Array, dt: float) -> str:
    """The first waypoint that a mean path [T+1, q] misses, in words. Each is taken as early as the order allows."""
    earliest = 0
    for number, via in enumerate(agent.via):
        step = via.step(dt)
        steps = np.arange(earliest, len(path))
        steps = steps if step is None else steps[steps == step]
        misses = np.linalg.norm(path[steps] - via.position, axis=1)
        if not (misses <= VIA_TOLERANCE).any():
            when = f" at {via.time:g} s" if step is not None else f" after via[{number - 1}]" if number else ""
            how = f" by {misses.min():.3g} m" if len(misses) else ", which is out of order or after the flight"
            return f"{agent.name} misses via[{number}]{when}{how}"
        earliest = steps[(misses <= VIA_TOLERANCE).argmax()]
    return ""


def _check_limit(batch: Batch, limit: Limit, needed: float, found: Finding) -> None:
    """Add a batch's scores against both sides of a limit to `found`. These probabilities are exact."""
    if limit.entries is None:
        mean, variance = batch.controls, np.einsum("gkii->gki", batch.spread.control)
    else:
        mean, variance = batch.means[..., limit.entries], batch.spread.state[..., limit.entries, limit.entries]
    below, above = mean - limit.low[:, None], limit.high[:, None] - mean
    scores = standardise(np.minimum(below, above), variance[batch.spread.row])
    found.broken.update((agent, 0) for agent in batch.members[scores.min(axis=(1, 2)) < needed].tolist())
    worst = row, step, entry = np.unravel_index(scores.argmin(), scores.shape)
    if scores[worst] < found.bound:
        found.bound = float(scores[worst])
        found.agent = int(batch.members[row])
        found.step = float(step)
        found.other = limit.describe(int(entry), upper=above[worst] < below[worst])


def _risk_fault(risk: Risk, found: Finding, allowed: float) -> str:
    collision = risk.kind in ("pair", "obstacle")
    event = f"{risk.agent} may {'come too close to' if collision else 'pass'} {risk.other} at step {risk.step:.4g}"
    digits = next((d for d in range(3, 17) if f"{risk.probability:.{d}g}" != f"{allowed:.{d}g}"), 3)
    rest = _others(len(found.broken) - 1, "pair" if collision else "agent", found.complete)
    return f"{event}: the risk is up to {risk.probability:.{digits}g}, and {allowed:g} is allowed{rest}"


def _goal_fault(scenario: Scenario, values: Array, most: float, words: str) -> list[str]:
    count = int(np.sum(~(values <= most)))
    name = scenario.agents[values.argmax()].name
    return [f"{name} {words.format(values.max())}{_others(count - 1, 'agent')}"] if count else []


def _others(count: int, noun: str, complete: bool = True) -> str:
    return f" (likewise {'' if complete else 'at least '}{count} more {noun}{'s' * (count > 1)})" if count else ""
