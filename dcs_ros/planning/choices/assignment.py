"""Who takes which goal."""

from collections.abc import Sequence

import numpy as np

from dcs_ros.model.choices import with_goals
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.routes.lengths import route_lengths


def assigned(scenario: Scenario, among: Sequence[int] | None = None) -> Scenario:
    """With `assign_goals`, the scenario in which the goals of the agents `among` (default: all) are shared out.

    The sum of the squared route lengths is least. That sum is the effort of a move in a fixed time, it spares any one
    agent a long way, and in open space it keeps straight paths apart.
    """
    if not scenario.assign_goals:
        return scenario
    from scipy.optimize import linear_sum_assignment

    owners = np.arange(len(scenario.agents))
    members = owners.copy() if among is None else np.array(among, int)
    agents = [scenario.agents[i] for i in members]
    starts = np.array([agent.via[-1].position if agent.via else agent.start_position for agent in agents])
    goals = np.array([agent.goal_position for agent in agents])
    costs = route_lengths(scenario, starts, goals) ** 2
    walled_off = np.isinf(costs)  # dearer than all else together; the diagnosis names any that is still taken
    costs[walled_off] = len(costs) * costs.max(where=~walled_off, initial=0.0) + 1.0
    owners[members] = members[linear_sum_assignment(costs)[1]]
    return with_goals(scenario, owners.tolist())
