"""What was flown, as the figures of the report."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from dcs_ros.flight.control.timetable import Timetable, along_path
from dcs_ros.model.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.safety.distances import min_clearance, min_separation


@dataclass(frozen=True, eq=False)
class FlightResult:
    """How a flight ended. The distances are in metres, at the steps, from the measured states."""

    reason: str = ""
    """Why it was stopped or called off; empty if it was completed."""
    min_separation: float | None = None
    min_clearance: float | None = None
    max_tracking_error: float | None = None
    paths: Mapping[str, Array] = field(default_factory=dict)
    """Each agent's first T+1 positions; empty if nothing left its start."""

    @property
    def completed(self) -> bool:
        return not self.reason


def summarise(scenario: Scenario, schedule: Timetable, means: Array, flown: Array, reason: str) -> FlightResult:
    """The result for planned positions `means` [N, T+1, q] and positions `flown` [N, K, q] from step 0, NaN if unknown.

    The distances cover the plan and any stop, up to the end of the settling after a stop.
    """
    if schedule.until <= 0:
        return FlightResult(reason)
    count = schedule.end if schedule.cut_short else scenario.horizon + 1
    steps = np.arange(max(count, scenario.horizon + 1), dtype=float)
    along = schedule.progress(steps)[0]
    planned = along_path(means, np.gradient(means, axis=1), along)[0]
    paths, error = planned.copy(), 0.0
    for path, plan, measured in zip(paths, planned, flown[:, : len(steps)], strict=True):
        known = np.flatnonzero(np.isfinite(measured).all(axis=1))
        if len(known):  # a gap is bridged, and an agent that fell silent stays where it was last seen
            path[:] = np.transpose([np.interp(steps, known, axis) for axis in measured[known].T])
            error = max(error, float(np.linalg.norm(measured[known] - plan[known], axis=1).max()))
    separation, clearance = min_separation(scenario, paths), min_clearance(scenario, paths)
    return FlightResult(
        reason,
        separation if np.isfinite(separation) else None,
        clearance if np.isfinite(clearance) else None,
        error,
        {agent.name: path[: scenario.horizon + 1] for agent, path in zip(scenario.agents, paths, strict=True)},
    )
