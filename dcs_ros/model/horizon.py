"""The same task over another number of steps."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.model.dynamics import Dynamics
from dcs_ros.model.scenario import Profile, Scenario

_KEPT = 256  # results, so that what was derived from a profile serves again


def with_horizon(scenario: Scenario, horizon: int) -> Scenario:
    """The scenario with this fixed horizon. Raises `InputError` if a matrix changes with the step."""
    if horizon == scenario.horizon:
        return replace(scenario, auto_horizon=False) if scenario.auto_horizon else scenario
    profiles = {profile: stretched(profile, horizon) for profile in {agent.profile for agent in scenario.agents}}
    return replace(
        scenario,
        horizon=horizon,
        auto_horizon=False,
        agents=tuple(replace(agent, profile=profiles[agent.profile]) for agent in scenario.agents),
        planner=replace(scenario.planner, history=min(scenario.planner.history, horizon)),
    )


@lru_cache(maxsize=_KEPT)
def stretched(profile: Profile, horizon: int) -> Profile:
    """One profile over this many steps. Raises `InputError` if a matrix changes with the step."""
    return replace(
        profile,
        dynamics=_stretched_model(profile.dynamics, horizon),
        noise_cov=_over(horizon, profile.noise_cov),
        control_cost=_over(horizon, profile.control_cost),
        state_cost=_over(horizon + 1, profile.state_cost),
        deviation_cost=_over(horizon + 1, profile.deviation_cost),
    )


@lru_cache(maxsize=_KEPT)
def _stretched_model(model: Dynamics, horizon: int) -> Dynamics:
    rates = None if model.rates is None else _over(1, model.rates)
    return replace(model, a=_over(horizon, model.a), b=_over(horizon, model.b), rates=rates)


def _over(steps: int, matrices: Array) -> Array:
    if (matrices != matrices[0]).any():
        raise InputError("the horizon cannot change, since the scenario has matrices that change with the step")
    return np.broadcast_to(matrices[0], (steps, *matrices.shape[1:]))
