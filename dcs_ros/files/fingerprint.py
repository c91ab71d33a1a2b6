"""Digests that tell whether a plan was made for a scenario."""

from functools import cache

import numpy as np

from dcs_ros.arrays import Array, digest
from dcs_ros.geometry.obstacles import Obstacle
from dcs_ros.model.scenario import Agent, Profile, Scenario


def fingerprint(scenario: Scenario) -> dict[str, str]:
    """A digest of each part of the task, so that a message can say which part differs.

    Planner settings, the order of agents and obstacles, and the spelling of the file leave it unchanged. Stored plans
    hold these digests, so the way that they are computed is part of the plan format: a key enters a digest only where
    a scenario uses it.
    """
    agents = sorted(scenario.agents, key=lambda agent: agent.name)
    routed = [agent for agent in agents if agent.via]
    box = scenario.workspace
    of_profile = cache(_profile)
    risks = [scenario.risk] if scenario.flight_risk is None else [scenario.risk, scenario.flight_risk]
    distances: list[object] = [scenario.separation, scenario.clearance, scenario.between_steps]
    if scenario.spacing.vertical_separation != scenario.separation:
        distances += ["vertical", scenario.spacing.vertical_separation]
    solids = [_obstacle(obstacle) for obstacle in scenario.obstacles]
    solids += [digest(one.radius, one.points, one.cov, one.slack) for one in scenario.bystanders]
    solids += [scenario.map.key] if scenario.map else []
    parts = {
        "dt or horizon": digest(scenario.dt, scenario.horizon),
        "risk or distances": digest(*risks, *distances),
        "starts": digest(np.concatenate([agent.start for agent in agents])),
        "goals": digest(np.concatenate([agent.goal for agent in agents]), *map(_via, routed)),
        "models, noise, costs or limits": digest(*(of_profile(agent.profile) for agent in agents)),
        "obstacles": digest(*sorted(solids)),
        "workspace": digest(box.low, box.high) if box else digest(),
    }
    return {part: value[:12] for part, value in parts.items()}


def _via(agent: Agent) -> str:
    return digest(agent.name, *(value for via in agent.via for value in (via.position, via.time)))


def _obstacle(obstacle: Obstacle) -> str:
    motion = vars(obstacle.motion).values() if obstacle.motion else ()
    return digest(*obstacle.definition, *motion)


def _profile(profile: Profile) -> str:
    model = profile.dynamics
    matrices = (model.a, model.b, profile.start_cov, profile.goal_cov, profile.noise_cov)
    costs = (profile.control_cost, profile.state_cost, profile.deviation_cost)
    limits = (profile.max_control, profile.max_speed, profile.radius)
    return digest(*map(_rounded, matrices + costs), model.position, model.velocity, *limits, *profile.loop)


def _rounded(values: Array) -> str:
    """A digest of about seven digits, since discretised matrices differ in their last bits between machines.

    The odd offsets keep round decimal and binary numbers away from the points where the rounding flips.
    """
    largest = np.abs(values).max()
    if largest == 0:
        return digest(values.shape)
    exponent = np.floor(np.log2(largest) + 1 / np.pi)
    return digest(exponent, np.floor(np.ldexp(values, 26 - int(exponent)) + 1 / np.pi))
