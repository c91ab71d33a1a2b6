"""Readers of the keys that leave a choice to the planner: `horizon: auto` and `assign_goals`."""

from dataclasses import replace
from typing import Any

import numpy as np

from dcs_ros.errors import InputError
from dcs_ros.files import limits
from dcs_ros.files.text import naming
from dcs_ros.files.values import Section, flag, shown, whole
from dcs_ros.model.choices import layout
from dcs_ros.model.scenario import Scenario
from dcs_ros.model.travel import Agility

AUTO = "auto"
_STAND_IN = 50  # the steps that a scenario is read with until the planner has chosen


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower() == AUTO


def read_horizon(value: Any) -> int:
    if isinstance(value, str) and value.strip()[:1].isalpha():
        if is_auto(value):
            return _STAND_IN
        raise InputError(f"must be a number of steps or {AUTO}, not {shown(value)}")
    return whole(value, 1, limits.HORIZON)


def with_choices(top: Section, scenario: Scenario) -> Scenario:
    """The scenario, marked with the choices that its file leaves open."""
    auto_horizon = is_auto(top.entries.get("horizon"))
    scenario = replace(scenario, auto_horizon=auto_horizon, assign_goals=top.get("assign_goals", False, flag))
    check_choices(scenario)
    return scenario


def check_choices(scenario: Scenario) -> None:
    """Raise `InputError` if the planner could not make the choices that are left to it."""
    if scenario.auto_horizon:
        for profile, name in {agent.profile: agent.name for agent in scenario.agents}.items():
            if Agility.of(profile, scenario.dt) is None:
                raise InputError(f"horizon: {AUTO} needs a max_speed for every agent, and agent {name} has none")
    if scenario.assign_goals:
        with naming("assign_goals"):
            limits.at_most(len(scenario.agents), limits.ASSIGNED, "agents")
            _check_goals_pass(scenario)


def _check_goals_pass(scenario: Scenario) -> None:
    """Only a position means the same to models with different states."""
    if len({layout(agent.profile.dynamics) for agent in scenario.agents}) == 1:
        return
    for agent in scenario.agents:
        if not np.array_equal(agent.goal, agent.profile.dynamics.at_rest(agent.goal_position)):
            raise InputError(f"the models differ, so each goal must be a position, but agent {agent.name}'s is a state")
