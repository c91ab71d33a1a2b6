"""Where an agent may be once the swarm goes on without it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.flight.control.profiles import held_position_cov
from dcs_ros.flight.control.timetable import Timetable
from dcs_ros.flight.supervision.flight_log import FlightLog
from dcs_ros.flight.supervision.legs import ForecastSegment
from dcs_ros.flight.supervision.preflight import Rules
from dcs_ros.flight.supervision.running_plan import RunningPlan, Whereabouts
from dcs_ros.model.scenario import Agent, Scenario
from dcs_ros.model.traffic import Bystander

_GRAIN = 0.5  # of an agent's share of a pair's distance: how far from a place is what it stands for
_LEAST_GRAIN = 0.02  # m


def of_dropped(
    plan: RunningPlan,
    agent: int,
    offered: ForecastSegment | None,
    timetable: Timetable,
    log: FlightLog,
    rules: Rules,
    present: int,
) -> Whereabouts:
    """Of one that is dropped at the step `present`. It may hold the running plan, or one that it was `offered`."""
    dt, seen = plan.scenario.dt, log.registry.last_seen[agent]
    ways = list(plan.lost[agent].since(present)) if agent in plan.lost else []
    if timetable.until <= 0 and not np.isnan(seen).any():
        return Whereabouts(present, (*ways, *standing(plan.scenario, plan.exact, agent, seen).ways))
    heard = log.latest(agent, present - math.ceil(2 * (rules.link_timeout + rules.state_timeout) / dt), present + 1)
    sure = heard - math.ceil(rules.state_timeout / dt) * (not plan.exact)  # a fresh state may be that old
    steps = sure, present, timetable.stop_way.stop
    if agent not in plan.lost:
        ways += _on_its_way(plan, agent, steps, timetable.stop_steps, seen)
    if offered:
        ways += _on_its_way(plan.handed_over({agent: offered}, sure), agent, steps, timetable.stop_steps, seen)
    return Whereabouts(present, tuple(ways))


def _on_its_way(plan: RunningPlan, agent: int, steps: Sequence[int], stop_steps: int, seen: Array) -> list[Bystander]:
    """`steps` are the last at which it was surely on its plan, the present one, and the farthest that a stop reaches.

    Its controller may stop it anywhere on that way, or its vehicle may have braked in a straight line from any step so
    far. It was last `seen` at a position [q], which is NaN if it never was.
    """
    sure, present, farthest = steps
    ahead = plan.arcs(agent, present, max(farthest - present, 1))
    past = plan.arcs(agent, sure, present - sure + 1).points
    braked = past[:, 0] + (past[:, 2] - past[:, 0]) * stop_steps / 2
    lines = [(past[:, 0], braked), (past[:1, 0], np.where(np.isnan(seen), past[:1, 0], seen))]
    own, scenario = plan.scenario.agents[agent], plan.scenario
    grain = max(_GRAIN * float(scenario.spacing.share(agent)), _LEAST_GRAIN)
    places = np.concatenate([_between(starts, ends, grain) for starts, ends in lines])
    held = held_position_cov(own.profile, scenario.dt, plan.exact)
    spread = _widest(np.concatenate([ahead.cov[:, 0, :, 0], held[None]]))
    ways = [_staying(own, places[row], spread, grain) for row in _thinned(places, grain)]
    for halt in _thinned(ahead.points[:, 2], grain):
        reach = grain + float(np.linalg.norm(ahead.points[halt, 2] - ahead.points[halt, 0])) / 2
        means = np.concatenate([ahead.points[:1, 0], ahead.points[: halt + 1, 2]])
        way = Bystander.along(ahead.name, ahead.radius, means, np.broadcast_to(spread, (len(means), *spread.shape)))
        ways.append(replace(way, radius=way.radius + reach))
    return ways


def standing(
    scenario: Scenario, exact: bool, agent: int, place: Array | None = None, unless: Sequence[Array] = ()
) -> Whereabouts:
    """Of one that holds at `place` [q], or else at its start. It is nowhere if one of the goals `unless` is there."""
    own = scenario.agents[agent]
    place = own.start_position if place is None else place
    if any(np.linalg.norm(goal - place) < 4 * scenario.spacing.share(agent) for goal in unless):
        return Whereabouts(0, ())
    return Whereabouts(0, (_staying(own, place, held_position_cov(own.profile, scenario.dt, exact), 0.0),))


def _staying(agent: Agent, place: Array, spread: Array, reach: float) -> Bystander:
    return Bystander.along(agent.name, agent.profile.radius + reach, place[None], spread[None])


def _widest(covs: Array) -> Array:
    """A round covariance [q, q] that holds all of these."""
    return np.linalg.eigvalsh(covs).max() * np.eye(covs.shape[-1])


def _between(starts: Array, ends: Array, grain: float) -> Array:
    """Points [P, q] on the lines between these [L, q], much less than `grain` apart."""
    count = 2 + math.ceil(4 * np.linalg.norm(ends - starts, axis=1).max() / grain)
    return np.linspace(starts, ends, min(count, 1000)).reshape(-1, starts.shape[1])


def _thinned(points: Array, grain: float) -> list[int]:
    """Some of the points [P, q], such that each of the others is within `grain` of one."""
    kept = []
    left = np.ones(len(points), bool)
    while left.any():
        kept.append(int(left.argmax()))
        left &= np.linalg.norm(points - points[kept[-1]], axis=1) > grain
    return kept
