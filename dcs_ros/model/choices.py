"""What a scenario may leave to the planner: the horizon, and who takes which goal.

A plan stores neither choice, since its policies show both. All that judges, draws or flies a plan works on the scenario
that `as_planned` gives, in which nothing is left open.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.dynamics import Dynamics
from dcs_ros.model.horizon import with_horizon
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Agent, Scenario

_FAR = 1e100  # m; stands for an end that is not finite


def as_planned(scenario: Scenario, policies: Mapping[str, Policy]) -> Scenario:
    """The scenario with the horizon and the goals that these policies take. It is left to others to refuse a misfit."""
    if scenario.auto_horizon:
        first = policies.get(scenario.agents[0].name)
        shape = np.shape(first.feedforward) if first else ()
        scenario = with_horizon(scenario, shape[0] if shape and shape[0] else scenario.horizon)
    return with_goals(scenario, goals_taken(scenario, policies)) if scenario.assign_goals else scenario


def goals_taken(scenario: Scenario, policies: Mapping[str, Policy]) -> list[int]:
    """For each agent, the agent at whose goal it ends. Each goal is given out once, to the nearest that is left."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    goals = np.array([agent.goal_position for agent in scenario.agents])
    ends = np.nan_to_num(_ends(scenario, policies), nan=_FAR).clip(-_FAR, _FAR)
    misses = cdist(ends, goals).clip(None, np.ptp(goals, axis=0).sum() + 1.0)  # a far end must not drown the rest
    return linear_sum_assignment(misses)[1].tolist()


def with_goals(scenario: Scenario, owners: Sequence[int]) -> Scenario:
    """The scenario in which agent i has, for good, the goal that was agent `owners[i]`'s."""
    pairs = zip(scenario.agents, owners, strict=True)
    agents = tuple(replace(agent, goal=_goal_for(agent, scenario.agents[owner])) for agent, owner in pairs)
    return replace(scenario, agents=agents, assign_goals=False)


def layout(model: Dynamics) -> tuple[object, ...]:
    """Equal for two models if a state of one is a state of the other."""
    return model.states, model.position, model.velocity


def _goal_for(agent: Agent, owner: Agent) -> Array:
    model = agent.profile.dynamics
    return owner.goal if layout(model) == layout(owner.profile.dynamics) else model.at_rest(owner.goal_position)


def _ends(scenario: Scenario, policies: Mapping[str, Policy]) -> Array:
    """The last mean positions [N, q]. An agent with no fitting policy counts as at its own goal."""
    agents = scenario.agents
    ends = np.array([agent.goal_position for agent in agents], float)
    alike = defaultdict(list)
    for index, agent in enumerate(agents):
        model, policy = agent.profile.dynamics, policies.get(agent.name)
        if policy and np.shape(policy.feedforward) == (scenario.horizon, model.controls):
            alike[model].append(index)
    for model, members in alike.items():
        starts = np.array([agents[i].start for i in members])
        controls = np.array([policies[agents[i].name].feedforward for i in members])
        with np.errstate(all="ignore"):
            ends[members] = model.roll_out(starts, controls)[:, -1, list(model.position)]
    return ends
