"""The per-step noise that makes a model as uncertain as the vehicle that flew."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dcs_ros.errors import InputError
from dcs_ros.flight.control.regulator import model_at
from dcs_ros.flight.recording import Recording
from dcs_ros.model.arrays import Array
from dcs_ros.model.scenario import Agent, Scenario

WINDOW = 2.0
"""s; longer than the time that a tracking policy takes to answer a steady error."""
_LEAST_STEPS = 20


@dataclass(frozen=True, eq=False)
class Calibration:
    """The noise of agents that share a profile."""

    agents: tuple[str, ...]
    steps: int
    """The disturbances that it rests on."""
    noise_std: Array
    """[n], allowing for errors that persist"""
    one_step_std: Array
    """[n], as if each step's error were independent"""


def calibrate(scenario: Scenario, recordings: Sequence[Recording], window: float = WINDOW) -> list[Calibration]:
    """Estimates the noise from the disturbances w[k] = x[k+1] - A x[k] - B u[k] that were recorded.

    The sum of L independent errors has L times the variance of one; errors that persist add up faster. For each
    state this takes the largest mean square of such sums, divided by L, over every L up to `window` seconds. No mean
    is removed, because the planner assumes none.
    """
    for recording in recordings:
        if not np.isclose(recording.dt, scenario.dt):
            raise InputError(f"the flight was recorded with dt {recording.dt:g}, but the scenario has {scenario.dt:g}")
        if strangers := recording.states.keys() - {agent.name for agent in scenario.agents}:
            raise InputError(f"the flight's agent {min(strangers)} is not in the scenario")
    groups = defaultdict(list)
    for agent in scenario.agents:
        groups[agent.profile.key].append(agent)
    return [_calibrate(agents, recordings, max(1, round(window / scenario.dt))) for agents in groups.values()]


def _calibrate(agents: Sequence[Agent], recordings: Sequence[Recording], longest: int) -> Calibration:
    runs = [_disturbances(agent, each) for each in recordings for agent in agents if agent.name in each.states]
    steps = sum(int(np.isfinite(run).all(axis=1).sum()) for run in runs)
    if steps < _LEAST_STEPS:
        raise InputError(f"agents like {agents[0].name} have {steps} recorded steps, and need {_LEAST_STEPS} or more")
    variances = []
    sums = runs
    for length in range(1, longest + 1):
        whole = np.concatenate(sums)
        whole = whole[np.isfinite(whole).all(axis=1)]
        if len(whole) < steps / 2:  # too few windows of this length to judge by
            break
        variances.append((whole**2).mean(axis=0) / length)
        sums = [total[:-1] + run[length:] for total, run in zip(sums, runs, strict=True)]
    names = tuple(agent.name for agent in agents)
    return Calibration(names, steps, np.sqrt(np.max(variances, axis=0)), np.sqrt(variances[0]))


def _disturbances(agent: Agent, recording: Recording) -> Array:
    """[K, n], NaN where a state was not measured."""
    model = agent.profile.dynamics
    states, controls = recording.states[agent.name], recording.controls[agent.name]
    steps = controls.shape[0] if controls.ndim else 0
    if states.shape != (steps + 1, model.states) or controls.shape != (steps, model.controls):
        raise InputError(
            f"agent {agent.name}: the record's states {list(states.shape)} and controls {list(controls.shape)} "
            f"must have the shapes [K+1, {model.states}] and [K, {model.controls}]"
        )
    matrices = (model_at(model, step) for step in range(steps))
    expected = [a @ states[k] + b @ controls[k] for k, (a, b) in enumerate(matrices)]
    return states[1:] - np.reshape(expected, (steps, model.states))
