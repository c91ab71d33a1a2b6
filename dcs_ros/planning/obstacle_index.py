"""A scenario's obstacles as arrays, and which of them lie near a path."""

from functools import lru_cache

import numpy as np

from dcs_ros.model.arrays import Array, Indices
from dcs_ros.model.scenario import Scenario


@lru_cache(maxsize=4)
def obstacle_table(scenario: Scenario) -> tuple[Array, Array, Array]:
    """Centres [obstacles, 3], half sizes [obstacles, 3] and radii."""
    centers, half_sizes = np.zeros((2, len(scenario.obstacles), 3))
    for i, obstacle in enumerate(scenario.obstacles):
        centers[i, : scenario.dimension], half_sizes[i, : scenario.dimension] = obstacle.center, obstacle.half_size
    return centers, half_sizes, np.array([obstacle.radius for obstacle in scenario.obstacles], float)


@lru_cache(maxsize=4)
def _obstacle_index(scenario: Scenario) -> tuple[int, Indices, Array, Array, Array]:
    """The axis along which obstacles spread most, their order on it, running top on it, and bounding corners."""
    centers, half_sizes, radii = obstacle_table(scenario)
    reach = (half_sizes + radii[:, None])[:, : scenario.dimension]
    low, high = centers[:, : scenario.dimension] - reach, centers[:, : scenario.dimension] + reach
    axis = int(np.ptp(centers, axis=0).argmax())
    order = np.argsort(low[:, axis], kind="stable")
    return axis, order, np.maximum.accumulate(high[order, axis]), low[order].T.copy(), high[order].T.copy()


def obstacles_near(scenario: Scenario, points: Array, reach: float) -> tuple[int, ...]:
    """The obstacles whose bounding boxes come within `reach` of that of `points` [..., q]."""
    if not scenario.obstacles:
        return ()
    axis, order, top, low, high = _obstacle_index(scenario)
    least, most = points.min(axis=0) - reach, points.max(axis=0) + reach
    span = slice(top.searchsorted(least[axis]), low[axis].searchsorted(most[axis]))
    overlap = (low[:, span] <= most[:, None]) & (high[:, span] >= least[:, None])
    return tuple(sorted(order[span][overlap.all(axis=0)].tolist()))
