"""Digests that tell whether a plan was made for a scenario."""

from functools import cache

import numpy as np

from dcs_ros.arrays import Array, digest
from dcs_ros.model.scenario import Profile, Scenario


def fingerprint(scenario: Scenario) -> dict[str, str]:
    """A digest of each part of the task, so that a message can say which part differs.

    Planner settings, the order of agents and obstacles, and the spelling of the file leave it unchanged. Stored plans
    hold these digests, so the way that they are computed is part of the plan format.
    """
    agents = sorted(scenario.agents, key=lambda agent: agent.name)
    box = scenario.workspace
    of_profile = cache(_profile)
    risks = [scenario.risk] if scenario.flight_risk is None else [scenario.risk, scenario.flight_risk]
    parts = {
        "dt or horizon": digest(scenario.dt, scenario.horizon),
        "risk or distances": digest(*risks, scenario.separation, scenario.clearance, scenario.between_steps),
        "starts": digest(np.concatenate([agent.start for agent in agents])),
        "goals": digest(np.concatenate([agent.goal for agent in agents])),
        "models, noise, costs or limits": digest(*(of_profile(agent.profile) for agent in agents)),
        "obstacles": digest(*sorted(digest(*o.parameters) for o in scenario.obstacles)),
        "workspace": digest(box.low, box.high) if box else digest(),
    }
    return {part: value[:12] for part, value in parts.items()}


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
