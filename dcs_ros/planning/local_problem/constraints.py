"""An agent's limits and waypoints as bounds, and what slack costs."""

from dcs_ros.model.scenario import Agent, Profile, Scenario
from dcs_ros.planning.kernels.bounds import Bound
from dcs_ros.planning.kernels.rows import DEVIATION, FIXED
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.uncertainty import LIMIT_PAD

DEAR = 1e3
"""A price of slack that no detour exceeds."""


def limit_bounds(scenario: Scenario, profile: Profile, length: float) -> list[Bound]:
    """The workspace, `max_speed` and `max_control`, for an agent whose size is `length`, m."""
    model = profile.dynamics
    method = method_of(scenario)
    bounds = []

    def keep(axis: int, low: float, high: float, scale: float, quantile: float, face: int = -1) -> None:
        first = int(axis < model.states)  # no policy can change the first state, and the last has no control
        for sign, offset in ((1.0, low), (-1.0, -high)):
            offset += LIMIT_PAD * scale
            last = first + scenario.horizon - 1
            bounds.append(Bound(DEVIATION, first, last, offset, quantile, scale, axis, sign, hard=False, face=face))

    if (box := scenario.workspace) is not None:
        for face, axis in enumerate(model.position):
            keep(axis, box.low[face], box.high[face], length, method.quantile, face)
    if profile.max_speed is not None:
        for axis, top in zip(model.velocity, profile.max_speed, strict=True):
            keep(axis, -top, top, top, method.limit_quantile)
    if profile.max_control is not None:
        for axis, top in enumerate(profile.max_control, model.states):
            keep(axis, -top, top, top, method.limit_quantile)
    return bounds


def via_bounds(agent: Agent, steps: tuple[int, ...]) -> list[Bound]:
    """Both sides of each coordinate of each waypoint, at its step."""
    return [
        Bound(FIXED, step, step, sign * coordinate, axis=axis, sign=sign)
        for via, step in zip(agent.via, steps, strict=True)
        for axis, coordinate in zip(agent.profile.dynamics.position, via.position, strict=True)
        for sign in (1.0, -1.0)
        if 0 < step < len(agent.profile.dynamics.a)
    ]
