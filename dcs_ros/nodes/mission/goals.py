"""From a request to move, the scenario that would do it. A malformed one raises `InputError`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.files import limits
from dcs_ros.files.choices import check_choices
from dcs_ros.files.values import suggestion
from dcs_ros.model.choices import as_planned
from dcs_ros.model.horizon import with_horizon
from dcs_ros.model.scenario import Agent, Scenario
from dcs_ros.nodes.messages.conversions import policies_from_msg, unpack_states
from dcs_ros.planning.choices import assigned


def goal_scenario(base: Scenario, goal: Any, starts: Mapping[str, Array], places: Mapping[str, Array]) -> Scenario:
    """`starts` are the agents' states now, and `places` the positions that they keep unless they get a new goal."""
    if goal.plan.policies:
        if goal.names or goal.goals or goal.horizon or goal.auto_horizon or goal.assign_goals:
            raise InputError("a stored plan has its own goals and horizon, so the request must give none")
        return _stored_scenario(base, goal.plan)
    aims = goal_aims(base, goal)
    kept = (aims.get(index) or _sent_to(agent, places[agent.name]) for index, agent in enumerate(base.agents))
    wish = with_request(replace(base, agents=tuple(replace(agent, start=starts[agent.name]) for agent in kept)), goal)
    return assigned(wish, list(aims))


def goal_aims(base: Scenario, goal: Any) -> dict[int, Agent]:
    """By index, the agents that the request sends somewhere, with their goals before any are shared out."""
    if not (goal.names or goal.goals):
        return dict(enumerate(base.agents))
    known = {agent.name: index for index, agent in enumerate(base.agents)}
    is_formation = not goal.names and (goal.assign_goals or base.assign_goals)
    if is_formation and len(goal.goals) != len(known):
        raise InputError(f"a formation needs a goal for each of the {len(known)} agents, not {len(goal.goals)}")
    if not is_formation and len(goal.names) != len(goal.goals):
        raise InputError(f"the request has {len(goal.names)} names but {len(goal.goals)} goals")
    aims = {}
    for name, point in zip(goal.names or known, goal.goals, strict=True):
        if name not in known:
            raise InputError(f"there is no agent {name!r}; {suggestion(name, known)}")
        if known[name] in aims:
            raise InputError(f"agent {name} has two goals")
        place = np.array([point.x, point.y, point.z][: base.dimension])
        if not (np.abs(place) <= limits.MAGNITUDE).all():
            raise InputError(f"the goal of agent {name} is not a finite position: {place.tolist()}")
        aims[known[name]] = _sent_to(base.agents[known[name]], place)
    return aims


def with_request(scenario: Scenario, goal: Any) -> Scenario:
    """With the horizon that the request asks for, and the choices that it leaves to the planner."""
    if goal.horizon and goal.auto_horizon:
        raise InputError("give a horizon or auto_horizon, not both")
    auto_horizon = goal.auto_horizon or (scenario.auto_horizon and not goal.horizon)
    scenario = replace(scenario, auto_horizon=auto_horizon, assign_goals=goal.assign_goals or scenario.assign_goals)
    check_choices(scenario)
    return _with_horizon(scenario, goal.horizon) if goal.horizon else scenario


def is_the_scenarios_own(goal: Any) -> bool:
    """Whether it asks for just what the scenario file does."""
    changes = goal.names, goal.goals, goal.horizon, goal.auto_horizon, goal.assign_goals, goal.plan.policies
    return not any(changes)


def _sent_to(agent: Agent, place: Array) -> Agent:
    """Waypoints belong to the scenario's own goals."""
    return replace(agent, goal=agent.profile.dynamics.at_rest(place), via=())


def _stored_scenario(base: Scenario, plan: Any) -> Scenario:
    profiles = [agent.profile for agent in base.agents]
    starts = unpack_states(plan.starts, profiles) if plan.starts else [agent.start for agent in base.agents]
    goals = unpack_states(plan.goals, profiles) if plan.goals else [agent.goal for agent in base.agents]
    has_own_goals = {goal.tobytes() for goal in goals} == {agent.goal.tobytes() for agent in base.agents}
    agents = tuple(
        replace(agent, start=start, goal=goal, via=agent.via if has_own_goals else ())
        for agent, start, goal in zip(base.agents, starts, goals, strict=True)
    )
    steps = len(plan.policies[0].feedforward) // profiles[0].dynamics.controls
    scenario = _with_horizon(replace(base, agents=agents, assign_goals=base.assign_goals and not plan.goals), steps)
    return as_planned(scenario, policies_from_msg(plan, scenario))


def _with_horizon(scenario: Scenario, horizon: int) -> Scenario:
    if not 1 <= horizon <= limits.HORIZON:
        raise InputError(f"the horizon must be from 1 to {limits.HORIZON} steps, not {horizon}")
    limits.at_most(horizon * len(scenario.agents), limits.AGENT_STEPS, "agents times steps")
    for agent in scenario.agents:
        if any((via.step(scenario.dt) or 0) > horizon for via in agent.via):
            raise InputError(f"agent {agent.name} is to pass a waypoint after the horizon of {horizon} steps")
    return with_horizon(scenario, horizon)
