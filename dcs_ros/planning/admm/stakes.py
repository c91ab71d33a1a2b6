"""What each agent puts to the consensus, and how hard each part is pulled."""

from functools import lru_cache

import numpy as np

from dcs_ros.model.scenario import Profile, Scenario
from dcs_ros.planning.admm.penalty_schedule import GAIN_PENALTY, RADIUS_PENALTY
from dcs_ros.planning.kernels.consensus import Stake
from dcs_ros.planning.local_problem.condensed import condense
from dcs_ros.planning.protocol import share_sizes


@lru_cache(maxsize=4)
def _known(scenario: Scenario) -> dict[Profile, Stake]:
    return {}


def stakes_of(scenario: Scenario, members: tuple[int, ...]) -> list[Stake]:
    known = _known(scenario)
    for index in members:
        if (profile := scenario.agents[index].profile) not in known:
            known[profile] = _stake(scenario, index)
    return [known[scenario.agents[index].profile] for index in members]


def _stake(scenario: Scenario, index: int) -> Stake:
    """A penalty that the scenario gives is in the paper's units, and does not follow the schedule."""
    settings = scenario.planner
    model = condense(scenario.agents[index].profile, settings.history)
    given = np.array([settings.rho_v or 0.0, settings.rho_r or 0.0, settings.rho_k or 0.0])
    scaled = np.array([1.0, RADIUS_PENALTY * model.stiffness, GAIN_PENALTY]) * (given == 0)
    return Stake(
        share_sizes(scenario, index), scaled, given / (2 * np.array([model.effort, 1.0, model.effort])), model.metres
    )
