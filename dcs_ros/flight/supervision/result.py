"""What was flown, as the figures of the report."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from dcs_ros.files.report import Report
from dcs_ros.flight.control.timetable import Timetable
from dcs_ros.model.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.safety.distances import min_clearance, min_separation


def summarise(scenario: Scenario, timetable: Timetable, means: Array, flown: Array, reason: str) -> Report:
    """The result for planned positions `means` [N, T+1, q] and positions `flown` [N, K, q] from step 0, NaN if unknown.

    The distances cover the plan and any stop, up to the end of the settling after a stop.
    """
    report = Report("stopped" if reason else "completed", reason)
    if timetable.until <= 0:
        return report
    count = timetable.end if timetable.cut_short else scenario.horizon + 1
    steps = np.arange(max(count, scenario.horizon + 1), dtype=float)
    along = timetable.progress(steps)[0]
    planned = CubicHermiteSpline(steps[: scenario.horizon + 1], means, np.gradient(means, axis=1), axis=1)(along)
    paths = planned.copy()
    error = 0.0
    for path, plan, measured in zip(paths, planned, flown[:, : len(steps)], strict=True):
        known = np.flatnonzero(np.isfinite(measured).all(axis=1))
        if len(known):  # a gap is bridged, and an agent that fell silent stays where it was last seen
            path[:] = np.transpose([np.interp(steps, known, axis) for axis in measured[known].T])
            error = max(error, float(np.linalg.norm(measured[known] - plan[known], axis=1).max()))
    separation, clearance = min_separation(scenario, paths), min_clearance(scenario, paths)
    return replace(
        report,
        min_separation=separation if np.isfinite(separation) else None,
        min_clearance=clearance if np.isfinite(clearance) else None,
        max_tracking_error=error,
        paths={agent.name: path[: scenario.horizon + 1] for agent, path in zip(scenario.agents, paths, strict=True)},
    )
