"""The steps that the agents need for their routes, if nobody is in anybody's way."""

import math
from dataclasses import replace

import numpy as np

from dcs_ros.model.scenario import Agent, Profile, Scenario
from dcs_ros.model.travel import Agility
from dcs_ros.planning.diagnosis.fleet import least_covariances
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.routes.lengths import shortest_routes

_LEAST_SHARE = 0.05  # of a speed limit, however much its margin takes; the diagnosis then names the cause


def least_horizon(scenario: Scenario) -> int:
    """An estimate, from below, of the fewest steps in which the scenario can be planned. Each agent has a top speed."""
    agility = {profile: _agility(scenario, profile) for profile in {agent.profile for agent in scenario.agents}}
    least = 1
    spent_steps, rests = zip(*(_after_last_appointment(agent, scenario.dt) for agent in scenario.agents), strict=True)
    routes = shortest_routes(replace(scenario, agents=rests))
    for spent, agent, corners in zip(spent_steps, rests, routes, strict=True):
        velocity = list(agent.profile.dynamics.velocity)
        first, last = (agent.start[velocity], agent.goal[velocity]) if velocity else (0.0, 0.0)
        seconds = agility[agent.profile].seconds(corners, np.inf if spent else first, last)
        least = max(least, spent + max(math.ceil(seconds / scenario.dt - 1e-9), len(agent.via) + 1))
    return least


def _agility(scenario: Scenario, profile: Profile) -> Agility:
    """With the margin off its speed that no gains can lessen."""
    agility = Agility.of(profile, scenario.dt)
    assert agility
    if not (velocity := list(profile.dynamics.velocity)):
        return agility
    variances = least_covariances(profile)[scenario.horizon // 2 + 1, velocity, velocity]
    speed = agility.speed - method_of(scenario).limit_quantile * np.sqrt(variances.clip(0.0))
    return replace(agility, speed=np.maximum(speed, _LEAST_SHARE * agility.speed))


def _after_last_appointment(agent: Agent, dt: float) -> tuple[int, Agent]:
    """The step of its last timed waypoint, and its task from there."""
    for index, via in reversed(list(enumerate(agent.via))):
        if (step := via.step(dt)) is not None:
            return step, replace(agent, start=agent.profile.dynamics.at_rest(via.position), via=agent.via[index + 1 :])
    return 0, agent
