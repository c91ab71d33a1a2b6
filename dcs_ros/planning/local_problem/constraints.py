"""The constraints on one agent that never change: its goal covariance, its radii and its limits."""

import numpy as np
from numpy.typing import ArrayLike

from dcs_ros.model.arrays import Array, Records
from dcs_ros.model.scenario import Profile, Scenario
from dcs_ros.planning.methods.quantiles import ball_quantile, half_plane_quantile
from dcs_ros.planning.solvers.kernels.layout import CONSTRAINT, DEVIATION, FIXED, FROBENIUS, GOAL, POSITION, SPECTRAL

LIMIT_PAD = 2e-4  # of a limit's scale, kept free so that solver tolerances never break it


def make_rows(kind: int, steps: ArrayLike, **fields: object) -> Records:
    """One hard constraint for each of `steps`; `fields` replace the defaults."""
    rows = np.zeros(np.size(steps), CONSTRAINT)
    for name, value in {"kind": kind, "step": steps, "axis": POSITION, "scale": 1.0, "price": np.inf, **fields}.items():
        rows[name] = value
    return rows


def goal_row(scenario: Scenario) -> Records:
    return make_rows(GOAL, scenario.horizon, quantile=1.0, offset=-1.0)


def ball_rows(scenario: Scenario, length: float) -> Records:
    """PCC: each radius holds its confidence ball."""
    kind = FROBENIUS if scenario.planner.ball == "frobenius" else SPECTRAL
    quantile = ball_quantile(scenario.risk, scenario.dimension)
    return make_rows(kind, np.arange(scenario.horizon + 1), quantile=quantile, scale=length)


def fixed_ball_rows(scenario: Scenario, radius: float) -> Records:
    """MC with a fixed radius: the gains keep the risk beyond that radius, in any one direction, within bounds."""
    steps, quantile = np.arange(1, scenario.horizon + 1), half_plane_quantile(scenario.risk)
    return make_rows(SPECTRAL, steps, quantile=quantile, offset=-radius * (1 - LIMIT_PAD), scale=radius)


def limit_rows(scenario: Scenario, profile: Profile, length: float, variances: Array | None) -> Records:
    """The workspace, `max_speed` and `max_control`, with their prices left to set.

    `variances` [T+1, n + m] are those of the state and control under fixed gains, or None if gains are variables.
    """
    model, later = profile.dynamics, np.arange(1, scenario.horizon + 1)
    bounds = []  # axis, steps, low, high, scale
    if (box := scenario.workspace) is not None:
        bounds += [(axis, later, box.low[i], box.high[i], length) for i, axis in enumerate(model.position)]
    if profile.max_speed is not None:
        bounds += [(axis, later, -top, top, top) for axis, top in zip(model.velocity, profile.max_speed, strict=True)]
    if profile.max_control is not None:
        bounds += [(model.states + j, later - 1, -top, top, top) for j, top in enumerate(profile.max_control)]
    quantile, parts = half_plane_quantile(scenario.risk), [np.zeros(0, CONSTRAINT)]
    for axis, steps, low, high, scale in bounds:
        for sign, offset in ((1.0, low), (-1.0, -high)):
            rows = make_rows(DEVIATION, steps, axis=axis, normal=(sign, 0, 0), quantile=quantile, scale=scale)
            rows["offset"] = offset + LIMIT_PAD * scale
            if variances is not None:
                rows["kind"], rows["quantile"] = FIXED, 0.0
                rows["offset"] += quantile * np.sqrt(variances[steps, axis])
            parts.append(rows)
    return np.concatenate(parts, dtype=CONSTRAINT)
