"""An agent's limits as rows, and what slack and pads cost."""

import numpy as np

from dcs_ros.arrays import Array, Records
from dcs_ros.model.scenario import Profile, Scenario
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.solvers.kernels.rows import (
    DEVIATION,
    FIXED,
    LIMIT_PAD,
    join_rows,
    make_rows,
)

DEAR = 1e3
"""A price of slack that no detour exceeds."""
LEAST_PAD = 3e-3
"""The least extra distance between two agents, as a share of their need."""


def limit_rows(scenario: Scenario, profile: Profile, length: float, variances: Array | None) -> Records:
    """The workspace, `max_speed` and `max_control`, in that order, with their prices left to set.

    `variances` [T+1, n + m] are those of the state and control under fixed gains, or None if gains are variables.
    """
    model = profile.dynamics
    later = np.arange(1, scenario.horizon + 1)
    method = method_of(scenario)
    bounds = []  # axis, steps, low, high, scale, quantile
    if (box := scenario.workspace) is not None:
        bounds += [
            (axis, later, box.low[i], box.high[i], length, method.quantile) for i, axis in enumerate(model.position)
        ]
    if profile.max_speed is not None:
        bounds += [
            (axis, later, -top, top, top, method.limit_quantile)
            for axis, top in zip(model.velocity, profile.max_speed, strict=True)
        ]
    if profile.max_control is not None:
        bounds += [
            (model.states + j, later - 1, -top, top, top, method.limit_quantile)
            for j, top in enumerate(profile.max_control)
        ]
    parts = []
    for axis, steps, low, high, scale, quantile in bounds:
        for sign, offset in ((1.0, low), (-1.0, -high)):
            rows = make_rows(DEVIATION, steps, axis=axis, normal=(sign, 0, 0), quantile=quantile, scale=scale)
            rows["offset"] = offset + LIMIT_PAD * scale
            if variances is not None:
                rows["kind"] = FIXED
                rows["quantile"] = 0.0
                rows["offset"] += quantile * np.sqrt(variances[steps, axis])
            parts.append(rows)
    return join_rows(*parts)
