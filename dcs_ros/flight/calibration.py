"""The noise, sensor error and autopilot gains that make a model behave as the vehicle that flew."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.flight.control.regulator import model_at
from dcs_ros.flight.identification import Identification, Runs, Values
from dcs_ros.flight.recording import Recording
from dcs_ros.model.dynamics import Dynamics
from dcs_ros.model.scenario import Agent, Scenario

WINDOW = 2.0
"""s; longer than the time that a tracking policy takes to answer a steady error."""
_LEAST_STEPS = 20
_SIGNIFICANT = 4.0  # standard errors of a correlation
_MOST_RUNS = 200  # that are fitted; more add time, and no accuracy that matters


@dataclass(frozen=True, eq=False)
class Calibration:
    """What was found of agents that share a profile. `noise_std` holds together with `sensor_std` and `autopilot`."""

    agents: tuple[str, ...]
    steps: int
    """The disturbances that it rests on."""
    noise_std: Array
    """[n], allowing for errors that persist"""
    one_step_std: Array
    """[n], as if each step's error were independent"""
    measured: str = "state"
    sensor_std: Array | None = None
    """[p]; None if the record shows no sensor error"""
    autopilot: dict[str, Array] | None = None
    """`position_gain` and `velocity_gain` [q], if the vehicles closed their own loop"""


def calibrate(scenario: Scenario, recordings: Sequence[Recording], window: float = WINDOW) -> list[Calibration]:
    """Estimates the noise from the disturbances w[k] = x[k+1] - A x[k] - B u[k] that were recorded.

    The sum of L independent errors has L times the variance of one; errors that persist add up faster. For each
    state this takes the largest mean square of such sums, divided by L, over every L up to `window` seconds. No mean
    is removed, because the planner assumes none.

    With sensor error or an autopilot, the disturbances are hidden. Their size then comes from `Identification`, and
    their persistence from its filter's innovations. That noise is no longer padded by the sensor's error, so it is also
    widened to the worst stretch of the flight, such as a hard start.
    """
    for recording in recordings:
        if not np.isclose(recording.dt, scenario.dt):
            raise InputError(f"the flight was recorded with dt {recording.dt:g}, but the scenario has {scenario.dt:g}")
        if strangers := recording.states.keys() - {agent.name for agent in scenario.agents}:
            raise InputError(f"the flight's agent {min(strangers)} is not in the scenario")
    groups = defaultdict(list)
    for agent in scenario.agents:
        groups[agent.profile.key].append(agent)
    longest = max(1, round(window / scenario.dt))
    return [_calibrate(agents, recordings, scenario.dt, longest) for agents in groups.values()]


def _calibrate(agents: Sequence[Agent], recordings: Sequence[Recording], dt: float, longest: int) -> Calibration:
    names = tuple(agent.name for agent in agents)
    model, sensor = agents[0].profile.dynamics, agents[0].profile.sensor
    runs = _runs(agents, recordings)
    hidden = np.isnan(runs.measurements).all(axis=(0, 1)).any() or (sensor and sensor.measured == "position")
    entries = list(model.position if hidden else range(model.states))
    seen = np.isfinite(runs.measurements[..., entries].sum(axis=2))
    steps = int((seen[:, :-1] & seen[:, 1:] & np.isfinite(runs.controls).all(axis=2)).sum())
    if steps < _LEAST_STEPS:
        raise InputError(f"agents like {names[0]} have {steps} recorded steps, and need {_LEAST_STEPS} or more")
    if not hidden and runs.references is None:
        disturbances = _disturbances(model, runs)
        if sensor is None and not _alternate(disturbances):
            variances = _mean_squares(disturbances, longest)
            return Calibration(names, steps, np.sqrt(variances.max(axis=0)), np.sqrt(variances[0]))

    runs = runs._replace(measurements=runs.measurements[..., entries])
    some = slice(None, None, -(-len(seen) // _MOST_RUNS))
    fitted = Identification(
        model, dt, entries, Runs(runs[0][some], runs[1][some], None if runs[2] is None else runs[2][some])
    )
    if not np.isfinite(np.diff(fitted.runs.measurements, 2, axis=1)).all(axis=2).sum() >= _LEAST_STEPS:
        raise InputError(f"the record of agents like {names[0]} has too many gaps to tell sensor error from noise")
    values = fitted.fit()
    autopilot = None
    if runs.references is not None:
        values = _with_likeliest_gains(fitted, values.gains, agents[0])
        autopilot = {"position_gain": values.gains[0], "velocity_gain": values.gains[1]}
    innovations = fitted.innovations(values)
    variances = _mean_squares(innovations, longest).clip(1e-300)
    worst = np.maximum(variances.max(axis=0), _worst_stretch(innovations, longest))
    noise_std = values.noise_std * np.sqrt(worst / variances[0])
    measured = "position" if hidden else "state"
    return Calibration(names, steps, noise_std, values.noise_std, measured, values.sensor_std, autopilot)


def _with_likeliest_gains(fitted: Identification, gains: Array, agent: Agent) -> Values:
    """The noise of the certified loop, under the fitted gains [2, q] or the scenario's own if those explain more."""
    choices = [gains] if fitted.is_determined(gains) else []
    if own := agent.profile.autopilot:
        choices.append(np.array([own.position_gain, own.velocity_gain]))
    if not choices:
        raise InputError(
            f"the record does not show the autopilot's gains of agents like {agent.name}: record more flights, or put "
            "the autopilot's own parameters in the scenario as `autopilot`, and calibrate the noise for those"
        )
    return min((fitted.fit(choice) for choice in choices), key=fitted.misfit)


def _runs(agents: Sequence[Agent], recordings: Sequence[Recording]) -> Runs:
    """With all n states. Shorter flights are filled up with NaN."""
    model = agents[0].profile.dynamics
    flown = [(agent.name, each) for each in recordings for agent in agents if agent.name in each.states]
    own_loop = {name in each.references for name, each in flown}
    if len(own_loop) > 1:
        raise InputError(f"some flights of agents like {agents[0].name} were under an autopilot's loop, and some not")
    if True in own_loop and not model.velocity:
        raise InputError(f"agent {agents[0].name}: the record is of an autopilot, but the model has no velocity")
    lengths = [len(each.controls[name]) if each.controls[name].ndim else 0 for name, each in flown]
    states, references = np.full((2, len(flown), max(lengths, default=0) + 1, model.states), np.nan)
    controls = np.full((len(flown), max(lengths, default=0), model.controls), np.nan)
    for row, ((name, each), steps) in enumerate(zip(flown, lengths, strict=True)):
        parts = [("states", states, "controls")] + [("references", references, "feedforward")] * (True in own_loop)
        for of_states, table, of_controls in parts:
            x, u = getattr(each, of_states)[name], getattr(each, of_controls)[name]
            if x.shape != (steps + 1, model.states) or u.shape != (steps, model.controls):
                raise InputError(
                    f"agent {name}: the record's {of_states} {list(x.shape)} and {of_controls} {list(u.shape)} "
                    f"must have the shapes [K+1, {model.states}] and [K, {model.controls}]"
                )
            if max(np.nan_to_num(np.abs(part)).max(initial=0.0) for part in (x, u)) > 1e12:
                raise InputError(f"agent {name}: the record's {of_states} or {of_controls} have a number beyond 1e12")
            table[row, : steps + 1], controls[row, :steps] = x, u
    return Runs(states, controls, references if True in own_loop else None)


def _disturbances(model: Dynamics, runs: Runs) -> Array:
    """[R, K, n], NaN where a state was not measured."""
    states, controls = runs.measurements, runs.controls
    matrices = (model_at(model, step) for step in range(controls.shape[1]))
    expected = [states[:, k] @ a.T + controls[:, k] @ b.T for k, (a, b) in enumerate(matrices)]
    return states[:, 1:] - np.stack(expected, axis=1)


def _alternate(disturbances: Array) -> bool:
    """Whether successive ones tend to cancel, as they do when a sensor's error enters one step and leaves the next."""
    products = (disturbances[:, :-1] * disturbances[:, 1:]).reshape(-1, disturbances.shape[2])
    products = products[np.isfinite(products).all(axis=1)]
    return bool((products.sum(axis=0) < -_SIGNIFICANT * np.sqrt((products**2).sum(axis=0)) - 1e-24).any())


def _worst_stretch(errors: Array, length: int) -> Array:
    """[n]: the largest of `_mean_squares` within any `length` steps, less two standard errors for being the largest."""
    worst = np.zeros(errors.shape[2])
    for first in range(0, errors.shape[1], max(1, length // 2)):
        stretch = errors[:, first : first + length]
        if (count := np.isfinite(stretch).all(axis=2).sum()) >= _LEAST_STEPS:
            variances = _mean_squares(stretch, length)
            chance = 1 + 2 * np.sqrt(2 * np.arange(1, len(variances) + 1) / count)
            worst = np.maximum(worst, (variances / chance[:, None]).max(axis=0))
    return worst


def _mean_squares(errors: Array, longest: int) -> Array:
    """[lengths, n]: of sums of 1, 2, … successive errors [R, K, n], each divided by its length."""
    steps = np.isfinite(errors).all(axis=2).sum()
    variances = []
    sums = errors
    for length in range(1, longest + 1):
        whole = sums[np.isfinite(sums).all(axis=2)]
        if len(whole) < steps / 2:  # too few windows of this length to judge by
            break
        variances.append((whole**2).mean(axis=0) / length)
        sums = sums[:, :-1] + errors[:, length:]
    return np.array(variances)
