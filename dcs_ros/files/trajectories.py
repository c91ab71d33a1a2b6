"""A plan's mean trajectories as CSV files, for other tools and for spreadsheets."""

import os

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.files.atomic import check_writable, write_atomically
from dcs_ros.model.plan import Plan
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Agent, Scenario

_DECIMALS = 9


def trajectory_files(folder: str, scenario: Scenario) -> list[str]:
    return [os.path.join(folder, f"{agent.name}.csv") for agent in scenario.agents]


def save_trajectories(folder: str, scenario: Scenario, plan: Plan, decimal_comma: bool = False) -> None:
    """Write NAME.csv for each agent into a folder, which is made if need be. The scenario leaves no choice open."""
    try:
        os.makedirs(os.path.expanduser(folder), exist_ok=True)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{folder}: cannot be made a folder: {cause}") from None
    paths = trajectory_files(folder, scenario)
    for path in paths:  # so that a refusal leaves no mix of two plans
        check_writable(path)
    header = ",".join(["time", *(kind + axis for kind in ("", "v", "a") for axis in "xyz"[: scenario.dimension])])
    for path, agent in zip(paths, scenario.agents, strict=True):
        rows = _mean_trajectory(agent, plan.policies[agent.name], scenario.dt).round(_DECIMALS) + 0.0
        text = "\n".join([header, *(",".join(map(repr, row)) for row in rows.tolist()), ""])
        write_atomically(path, (text.replace(",", ";").replace(".", ",") if decimal_comma else text).encode())


def _mean_trajectory(agent: Agent, policy: Policy, dt: float) -> Array:
    """[T+1, 1 + 3q]: time, position, velocity and acceleration.

    A rate that is no state of the model is the mean over the step that begins there, and 0 after the last.
    """
    model = agent.profile.dynamics
    states = model.roll_out(agent.start, policy.feedforward)

    def rate(values: Array) -> Array:
        return np.diff(values, axis=0, append=values[-1:]) / dt

    position = states[:, list(model.position)]
    velocity = states[:, list(model.velocity)] if model.velocity else rate(position)
    return np.column_stack([dt * np.arange(len(states)), position, velocity, rate(velocity)])
