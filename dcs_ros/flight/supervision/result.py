"""What was flown, as the figures of the report."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dcs_ros.arrays import Array, Mask
from dcs_ros.files.report import Report
from dcs_ros.flight.control.timetable import Timetable
from dcs_ros.flight.supervision.forecast import Forecast
from dcs_ros.model.scenario import Scenario
from dcs_ros.safety.distances import min_clearance, min_separation, subdivide

_PARTS = 4  # of a step, at which distances are taken


def with_risks(report: Report, forecast: Forecast) -> Report:
    return replace(
        report, flight_risk=forecast.flight_risk, flight_risk_sources=forecast.sources, stop_risk=forecast.stop_risk
    )


def summarise(
    forecast: Forecast, timetable: Timetable, states: Sequence[Array], controls: Sequence[Array], reason: str
) -> Report:
    """The report on each agent's states [K, n] and controls [K, m] from the timetable's first step, NaN if unknown.

    The distances cover every step at which a controller was in command, and with `between_steps` the curve between.
    """
    scenario = forecast.scenario
    report = Report("stopped" if reason else "completed", reason)
    flown = np.array([x[:, list(a.profile.dynamics.position)] for a, x in zip(scenario.agents, states, strict=True)])
    known: Mask = np.asarray(np.isfinite(flown).all(axis=2))
    if not known.any():
        return report
    zero = -timetable.first
    left = timetable.until > 0
    steps = np.arange(max(np.flatnonzero(known.any(axis=0))[-1] + 1, (zero + scenario.horizon + 1) * left))
    means = forecast.tubes(timetable.until).mean if left else np.array([[a.start_position] for a in scenario.agents])
    planned = means[:, (steps - zero).clip(0, means.shape[1] - 1)]
    paths = planned.copy()
    error = 0.0
    for path, plan, measured, seen in zip(paths, planned, flown, map(np.flatnonzero, known), strict=True):
        if len(seen):  # a gap is bridged, and an agent that fell silent stays where it was last seen
            path[:] = np.transpose([np.interp(steps, seen, axis) for axis in measured[seen].T])
            error = np.linalg.norm(path - plan, axis=1)[seen[seen >= zero]].max(initial=error)
    curves = _curves(scenario, timetable.first, paths, states, controls) if scenario.between_steps else paths
    separation, clearance = min_separation(scenario, curves), min_clearance(scenario, curves)
    parts = np.split(paths, [zero, zero + scenario.horizon + 1] if left else [len(steps)] * 2, axis=1)
    names = [agent.name for agent in scenario.agents]
    lead_in, own, tails = (dict(zip(names, part, strict=True)) if part.size else {} for part in parts)
    return replace(
        report,
        min_separation=separation if np.isfinite(separation) else None,
        min_clearance=clearance if np.isfinite(clearance) else None,
        max_tracking_error=float(error) if left else None,
        lead_in=lead_in,
        paths=own,
        tails=tails,
    )


def _curves(scenario: Scenario, first: int, paths: Array, states: Sequence[Array], controls: Sequence[Array]) -> Array:
    """With points between the steps: on the model's curve where state and control are known, else on the chord."""
    curves = subdivide(paths, _PARTS)
    steps = np.arange(paths.shape[1] - 1)
    bulges = {model: model.bulges(_PARTS)[:, :-1] for model in {agent.profile.dynamics for agent in scenario.agents}}
    for curve, agent, x, u in zip(curves, scenario.agents, states, controls, strict=True):
        own = bulges[agent.profile.dynamics]
        off_chord = own[(steps + first).clip(0, len(own) - 1)] @ np.hstack([x, u])[steps, None, :, None]
        curve[:-1] += np.nan_to_num(off_chord).reshape(-1, scenario.dimension)
    return curves
