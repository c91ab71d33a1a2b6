"""From a request to move, the scenario of the mission that would do it. A malformed one raises `InputError`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.files import limits
from dcs_ros.files.values import suggestion
from dcs_ros.model.scenario import Profile, Scenario
from dcs_ros.nodes.messages.conversions import unpack_states


def goal_scenario(base: Scenario, goal: Any, starts: Mapping[str, Array], places: Mapping[str, Array]) -> Scenario:
    """`starts` are the agents' states now, and `places` the positions that they keep unless they get a new goal."""
    if goal.plan.policies:
        if goal.names or goal.goals or goal.horizon:
            raise InputError("a stored plan has its own goals and horizon, so the request must give none")
        return _stored_scenario(base, goal.plan)
    targets = _targets(base, goal)
    agents = []
    for agent in base.agents:
        end = agent.profile.dynamics.at_rest(targets.get(agent.name, places[agent.name])) if targets else agent.goal
        agents.append(replace(agent, start=starts[agent.name], goal=end))
    return _with_horizon(replace(base, agents=tuple(agents)), goal.horizon or base.horizon)


def _targets(base: Scenario, goal: Any) -> dict[str, Array]:
    if len(goal.names) != len(goal.goals):
        raise InputError(f"the request has {len(goal.names)} names but {len(goal.goals)} goals")
    known = dict.fromkeys(agent.name for agent in base.agents)
    targets = {}
    for name, point in zip(goal.names, goal.goals, strict=True):
        if name not in known:
            raise InputError(f"there is no agent {name!r}; {suggestion(name, known)}")
        if name in targets:
            raise InputError(f"agent {name} has two goals")
        targets[name] = np.array([point.x, point.y, point.z][: base.dimension])
        if not (np.abs(targets[name]) <= limits.MAGNITUDE).all():
            raise InputError(f"the goal of agent {name} is not a finite position: {targets[name].tolist()}")
    return targets


def _stored_scenario(base: Scenario, plan: Any) -> Scenario:
    profiles = [agent.profile for agent in base.agents]
    starts = unpack_states(plan.starts, profiles) if plan.starts else [agent.start for agent in base.agents]
    goals = unpack_states(plan.goals, profiles) if plan.goals else [agent.goal for agent in base.agents]
    agents = tuple(replace(a, start=x, goal=goal) for a, x, goal in zip(base.agents, starts, goals, strict=True))
    steps = len(plan.policies[0].feedforward) // profiles[0].dynamics.controls
    return _with_horizon(replace(base, agents=agents), steps)


def _with_horizon(scenario: Scenario, horizon: int) -> Scenario:
    if horizon == scenario.horizon:
        return scenario
    if not 1 <= horizon <= limits.HORIZON:
        raise InputError(f"the horizon must be from 1 to {limits.HORIZON} steps, not {horizon}")
    limits.at_most(horizon * len(scenario.agents), limits.AGENT_STEPS, "agents times steps")
    profiles = {profile: _stretched(profile, horizon) for profile in {agent.profile for agent in scenario.agents}}
    return replace(
        scenario,
        horizon=horizon,
        agents=tuple(replace(agent, profile=profiles[agent.profile]) for agent in scenario.agents),
        planner=replace(scenario.planner, history=min(scenario.planner.history, horizon)),
    )


def _stretched(profile: Profile, horizon: int) -> Profile:
    def over(steps: int, matrices: Array) -> Array:
        if (matrices != matrices[0]).any():
            raise InputError("the horizon cannot change, since the scenario has matrices that change with the step")
        return np.broadcast_to(matrices[0], (steps, *matrices.shape[1:]))

    model = profile.dynamics
    rates = None if model.rates is None else over(1, model.rates)
    return replace(
        profile,
        dynamics=replace(model, a=over(horizon, model.a), b=over(horizon, model.b), rates=rates),
        noise_cov=over(horizon, profile.noise_cov),
        control_cost=over(horizon, profile.control_cost),
        state_cost=over(horizon + 1, profile.state_cost),
        deviation_cost=over(horizon + 1, profile.deviation_cost),
    )
