"""What was flown: the figures of the report, and the file that `dcs calibrate` reads."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from dcs_ros.errors import InputError
from dcs_ros.files.atomic import write_atomically
from dcs_ros.files.records import array, figure, read_json, to_json
from dcs_ros.files.text import FilePath, naming
from dcs_ros.files.values import Section
from dcs_ros.model.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.safety.distances import min_clearance, min_separation
from dcs_ros.vehicles.schedule import Schedule, along_path

_MOST_BYTES = 2**30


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


@dataclass(frozen=True, eq=False)
class Recording:
    """The steps that were flown under the policies, by agent name. NaN marks what was not measured."""

    dt: float
    states: Mapping[str, Array]
    """[K+1, n]"""
    controls: Mapping[str, Array]
    """[K, m]"""


def summarise(scenario: Scenario, schedule: Schedule, means: Array, flown: Array, reason: str) -> FlightResult:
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


def save_recording(path: FilePath, recording: Recording) -> None:
    agents = {
        name: {"states": states, "controls": recording.controls[name]} for name, states in recording.states.items()
    }
    write_atomically(path, to_json({"format": 1, "dt": recording.dt, "agents": agents}).encode() + b"\n")


def load_recording(path: FilePath) -> Recording:
    with naming(path):
        top = read_json(path, _MOST_BYTES)
        if not {"dt", "agents"} <= set(top.entries):
            raise InputError("is not a flight record; `dcs swarm record:=FILE` writes one")
        agents = top.need("agents", Section)
        entries = {name: agents.need(name, Section) for name in agents.entries}
        states, controls = (
            {name: entry.need(key, array) for name, entry in entries.items()} for key in ("states", "controls")
        )
        return Recording(top.need("dt", figure), states, controls)
