"""What was flown, as the figures of the report."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array, Mask
from dcs_ros.files.report import Report
from dcs_ros.flight.recording import Recording
from dcs_ros.flight.supervision.flight_log import Readings
from dcs_ros.flight.supervision.forecast import Forecast
from dcs_ros.flight.supervision.running_plan import RunningPlan
from dcs_ros.model.scenario import Scenario
from dcs_ros.safety.distances import min_clearance, min_separation, subdivide

_PARTS = 4  # of a step, at which distances are taken


class Flown(NamedTuple):
    """Some steps of a flight, from `first` on."""

    plan: RunningPlan
    """With the stop, if there was one."""
    first: int
    readings: Sequence[Readings]
    """Each agent's."""
    has_left: bool
    """Whether the swarm ever left its starts."""


def with_risks(report: Report, forecast: Forecast) -> Report:
    return replace(
        report, flight_risk=forecast.flight_risk, flight_risk_sources=forecast.sources, stop_risk=forecast.stop_risk
    )


def recording_of(flown: Flown, forecast: Forecast, until: int, own_loops: Collection[str]) -> Recording | None:
    """The steps from 0 under a flight's first policies, which it kept to `until`. None if they moved nothing."""
    changes = [part.first for own in flown.plan.itineraries for part in own.segments if part.handover]
    steps = min(until, forecast.scenario.horizon, *changes)
    if steps <= 1:
        return None
    readings = {agent.name: own for agent, own in zip(forecast.scenario.agents, flown.readings, strict=True)}
    states = {name: own.measurements[: steps + 1] for name, own in readings.items()}
    controls = {name: own.controls[:steps] for name, own in readings.items()}
    return Recording.of(forecast.scenario, forecast.policies, states, controls, own_loops)


def summarise(flown: Flown, main: range, sceneries: Sequence[tuple[int, Scenario]], report: Report) -> Report:
    """Adds what was flown to a report. The steps in `main` are its `paths`.

    Each of `sceneries` has the obstacles as they were known from a step on.

    The distances cover every step at which a controller was in command, and with `between_steps` the curve between.
    An agent that was absent throughout is left out.
    """
    plan, first = flown.plan, flown.first
    axes = [list(agent.profile.dynamics.position) for agent in plan.scenario.agents]
    measured = np.array([own.states[:, at] for own, at in zip(flown.readings, axes, strict=True)])
    known: Mask = np.asarray(np.isfinite(measured).all(axis=2))
    if not known.any():
        return report
    present = [agent for agent, seen in enumerate(known) if seen.any() or agent not in plan.lost]
    steps = np.arange(max(np.flatnonzero(known.any(axis=0))[-1] + 1, (main.stop - first) * flown.has_left))
    paths = np.array([plan.itineraries[agent].states(first, len(steps))[:, axes[agent]] for agent in present])
    error = 0.0
    for path, agent in zip(paths, present, strict=True):
        if len(seen := np.flatnonzero(known[agent])):
            bound = seen[seen + first >= plan.itineraries[agent].segments[0].first]
            bound = bound[bound + first < plan.lost[agent].first] if agent in plan.lost else bound
            error = np.linalg.norm(measured[agent, bound] - path[bound], axis=1).max(initial=error)
            # A gap is bridged, and an agent that fell silent stays where it was last seen.
            path[:] = np.transpose([np.interp(steps, seen, axis) for axis in measured[agent, seen].T])
    agents = tuple(plan.scenario.agents[agent] for agent in present)
    scenario = replace(plan.scenario, agents=agents)
    parts = _PARTS if scenario.between_steps else 1
    curves = _curves(scenario, first, paths, [flown.readings[agent] for agent in present]) if parts > 1 else paths
    separation = min_separation(scenario, curves)
    instants = first + np.arange(curves.shape[1]) / parts
    clearance = _clearance(scenario, sceneries, instants, curves)
    cuts = [main.start - first, main.stop - first] if flown.has_left else [len(steps)] * 2
    names = [agent.name for agent in agents]
    tracks = np.split(paths, cuts, axis=1)
    lead_in, own, tails = (dict(zip(names, part, strict=True)) if part.size else {} for part in tracks)
    return replace(
        report,
        min_separation=separation if np.isfinite(separation) else None,
        min_clearance=clearance if np.isfinite(clearance) else None,
        max_tracking_error=float(error) if flown.has_left else None,
        lead_in=lead_in,
        paths=own,
        tails=tails,
    )


def _curves(scenario: Scenario, first: int, paths: Array, readings: Sequence[Readings]) -> Array:
    """With points between the steps: on the model's curve where state and control are known, else on the chord."""
    curves = subdivide(paths, _PARTS)
    steps = np.arange(min(paths.shape[1] - 1, len(readings[0].states)))
    bulges = {model: model.bulges(_PARTS)[:, :-1] for model in {agent.profile.dynamics for agent in scenario.agents}}
    for curve, agent, (x, _, u) in zip(curves, scenario.agents, readings, strict=True):
        own = bulges[agent.profile.dynamics]
        off_chord = own[(steps + first).clip(0, len(own) - 1)] @ np.hstack([x, u])[steps, None, :, None]
        curve[: _PARTS * len(steps)] += np.nan_to_num(off_chord).reshape(-1, scenario.dimension)
    return curves


def _clearance(scenario: Scenario, sceneries: Sequence[tuple[int, Scenario]], instants: Array, curves: Array) -> float:
    """Of positions [N, K, q] at these steps [K]. What moves is taken to be on its mean course."""
    which = (np.searchsorted([step for step, _ in sceneries], instants, side="right") - 1).clip(0)
    least = np.inf
    for _, run in groupby(np.unique(which).tolist(), lambda index: sceneries[index][1].map):
        indices = list(run)
        fixed = tuple(obstacle for obstacle in scenario.obstacles if not obstacle.motion)
        site = replace(scenario, obstacles=fixed, map=sceneries[indices[0]][1].map)
        least = min(least, min_clearance(site, curves[:, np.isin(which, indices)]))
        for index in indices:
            step, scenery = sceneries[index]
            seconds = (instants[which == index, None] - step) * scenery.dt
            for obstacle in scenery.obstacles:
                if motion := obstacle.motion:
                    points = curves[:, which == index] - (motion.age + seconds) * motion.velocity
                    least = min(least, float(obstacle.distance(points).min()))
    return least
