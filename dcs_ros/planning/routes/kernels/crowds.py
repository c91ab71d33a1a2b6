"""How many others each agent runs into, without listing the pairs."""

import numpy as np

from dcs_ros.arrays import Indices
from dcs_ros.compiled import Cube, IntVector, Vector, breathe, inline, kernel
from dcs_ros.geometry.kernels.points import Point, add3, dot3, entry3
from dcs_ros.planning.routes.kernels.basics import span, squared_miss, whole_part


@inline
def _place_at(paths: Cube, agent: int, step: int) -> Point:
    return entry3(paths, agent, step, 0, paths.shape[2])


@inline
def _bucket(x: int, y: int, buckets: int) -> int:
    return ((x % 1_000_003 + 1_000_003) * 7_368_787 + (y % 1_000_003 + 1_000_003) * 104_729) % buckets


@kernel
def count_run_ins(paths: Cube, sizes: Vector, most: int) -> Indices:
    """How often [N] each of `paths` [N, T+1, q] comes within the sum of two `sizes` [N] of another, up to `most`.

    It may miss those that move much faster than the rest.
    """
    agents = len(paths)
    counts: IntVector = np.zeros(agents, np.int64)
    buckets = 4 * agents + 1
    latest: IntVector = np.zeros(buckets, np.int64)
    earlier: IntVector = np.zeros(agents, np.int64)
    widest: float = np.max(sizes)
    for step in range(1, paths.shape[1]):
        square = 2 * widest + 1e-9
        for agent in range(agents):
            square += 2 * span(_place_at(paths, agent, step - 1), _place_at(paths, agent, step)) / agents
        latest[:] = -1
        for agent in range(agents):
            x, y = whole_part(paths[agent, step, 0] / square), whole_part(paths[agent, step, 1] / square)
            earlier[agent] = latest[_bucket(x, y, buckets)]
            latest[_bucket(x, y, buckets)] = agent
        for agent in range(agents):
            x, y = whole_part(paths[agent, step, 0] / square), whole_part(paths[agent, step, 1] / square)
            for way in range(9):
                other: int = latest[_bucket(x + way % 3 - 1, y + way // 3 - 1, buckets)]
                while other >= 0 and counts[agent] < most:
                    start = add3(_place_at(paths, agent, step - 1), -1.0, _place_at(paths, other, step - 1))
                    end = add3(_place_at(paths, agent, step), -1.0, _place_at(paths, other, step))
                    need = sizes[agent] + sizes[other]
                    counts[agent] += squared_miss(start, end) < need * need <= dot3(start, start)
                    other = earlier[other]
        breathe()
    return np.asarray(counts)
