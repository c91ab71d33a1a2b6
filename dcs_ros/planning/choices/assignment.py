"""Who takes which goal."""

from collections.abc import Sequence

import numpy as np

from dcs_ros.model.choices import with_goals
from dcs_ros.model.scenario import Scenario


def assigned(scenario: Scenario, among: Sequence[int] | None = None) -> Scenario:
    """With `assign_goals`, the scenario in which the goals of the agents `among` (default: all) are shared out.

    The sum of the squared route lengths is least. That sum is the effort of a move in a fixed time, it spares any one
    agent a long way, and in open space it keeps straight paths apart.
    """
    if not scenario.assign_goals:
        return scenario
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    owners = np.arange(len(scenario.agents))
    members = owners.copy() if among is None else np.array(among, int)
    agents = [scenario.agents[i] for i in members]
    starts = np.array([agent.via[-1].position if agent.via else agent.start_position for agent in agents])
    goals = np.array([agent.goal_position for agent in agents])
    owners[members] = members[linear_sum_assignment(cdist(starts, goals) ** 2)[1]]
    return with_goals(scenario, owners.tolist())
