"""How close given positions come to each other and to the obstacles, in time linear in the agents."""

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.geometry.box_tree import Overlaps
from dcs_ros.model.scenario import Scenario
from dcs_ros.safety.hazards import Hazard, Obstacles, Pairs


def gaps(hazard: Hazard, paths: Array) -> tuple[Array, Indices]:
    """For finite positions [N, K, q]: each one's least distance beyond the required one [N, K], and from what."""
    count, instants, _ = paths.shape
    points = paths.swapaxes(0, 1)
    other = hazard.nearby(points).T
    agents, steps = np.indices((count, instants)).reshape(2, -1)
    gap = gaps_of(hazard, paths, Overlaps(steps, agents, other.ravel())).reshape(count, instants)
    width = gap.T.clip(0.0)[..., None]  # whatever is closer than that body lies within its gap
    for cases in hazard.near(points - width, points + width):
        step, first, second = cases
        found = gaps_of(hazard, paths, cases)
        for mine, theirs in [(first, second), (second, first)][: 1 + hazard.moving]:
            np.minimum.at(gap, (mine, step), found)
            least = found == gap[mine, step]
            other[mine[least], step[least]] = theirs[least]
    return gap, other


def gaps_of(hazard: Hazard, paths: Array, cases: Overlaps) -> Array:
    """The distances [C, ...] beyond the required ones, for C cases of positions [N, K, ..., q]."""
    bodies = hazard.body(cases.first, cases.second)
    return bodies[(slice(None), *[None] * (paths.ndim - 3))].distance(hazard.relative(paths, cases))


def min_separation(scenario: Scenario, paths: Array) -> float:
    """The least distance between two agents' centres among positions [N, K, q]; infinite for one agent."""
    if len(paths) < 2:
        return np.inf
    points = paths.swapaxes(0, 1)
    nearest = np.take_along_axis(points, Pairs(scenario).nearby(points)[..., None], axis=1)
    return float(np.linalg.norm(points - nearest, axis=2).min())


def min_clearance(scenario: Scenario, paths: Array) -> float:
    """The least distance from a centre to a still obstacle among positions [N, K, q]; infinite without any."""
    obstacles = Obstacles(scenario)
    return float(np.min(gaps(obstacles, paths)[0].T + obstacles.reach)) if obstacles.count else np.inf


def subdivide(paths: Array, parts: int) -> Array:
    """Positions [N, K, ...] with each straight step cut into equal parts: [N, (K-1) parts + 1, ...]."""
    result = np.empty((len(paths), (paths.shape[1] - 1) * parts + 1, *paths.shape[2:]))
    result[:, ::parts] = paths
    for part in range(1, parts):
        result[:, part::parts] = paths[:, :-1] + np.diff(paths, axis=1) * (part / parts)
    return result
