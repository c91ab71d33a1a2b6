"""The steps at which the agents pass their waypoints."""

from collections import defaultdict
from functools import lru_cache

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.geometry.boxes import meeting
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.routes.lengths import legs_of
from dcs_ros.planning.routes.route_clearance import route_clearance

_ROOM = 1.5  # of the distance that two agents keep: waypoints nearer than this are passed in turn


def via_steps(scenario: Scenario, index: int) -> tuple[int, ...]:
    """The step of each of an agent's waypoints. They depend on the scenario alone, and never fall."""
    return _timetable(scenario)[index] if scenario.agents[index].via else ()


@lru_cache(maxsize=4)
def _timetable(scenario: Scenario) -> dict[int, tuple[int, ...]]:
    """An agent shares out its time by the lengths of its legs, and shifts where another has taken the place."""
    stops = [(i, via) for i, agent in enumerate(scenario.agents) for via in agent.via]
    owners = np.array([i for i, _ in stops])
    places = np.array([via.position for _, via in stops])
    reach = np.maximum(_ROOM * scenario.spacing.share(owners), 1e-3)[:, None]
    rivals = defaultdict(list)
    for stop, other in zip(*meeting(*2 * (places - reach, places + reach)), strict=True):
        if owners[stop] != owners[other]:
            rivals[stop].append(other)
    steps = [via.step(scenario.dt) for _, via in stops]
    table = {}
    for i in dict.fromkeys(owners.tolist()):
        first = int(owners.searchsorted(i))
        own = range(first, first + len(scenario.agents[i].via))
        weights, length = _leg_weights(scenario, i)
        gap = int(np.clip(4 * reach[first, 0] / length * scenario.horizon, 2, max(scenario.horizon // 5, 2)))
        chosen = [0]
        for leg, stop in enumerate(own):
            if (step := steps[stop]) is None:
                legs, end = next(
                    ((k - stop + 1, fixed) for k in own[leg:] if (fixed := steps[k]) is not None),
                    (len(own) - leg + 1, scenario.horizon),
                )
                wanted = chosen[-1] + round((end - chosen[-1]) * weights[leg] / weights[leg : leg + legs].sum())
                taken = [at for other in rivals[stop] if (at := steps[other]) is not None]
                step = steps[stop] = _free_step(wanted, min(chosen[-1] + 1, end), end - legs + 1, taken, gap)
            chosen.append(step)
        table[i] = tuple(chosen[1:])
    return table


def _leg_weights(scenario: Scenario, index: int) -> tuple[Array, float]:
    """Each leg's claim on the time, and the whole length. A limit asks time for length, and a turn for its root."""
    legs = [np.diff(leg, axis=0) for leg in legs_of(scenario, index, [route_clearance(scenario, index, 0.0)])]
    lengths = np.array([np.linalg.norm(moves, axis=1).sum() for moves in legs])
    times = lengths
    if (top := scenario.agents[index].profile.max_speed) is not None:
        times = np.array([(np.abs(moves) / top).max(axis=1).sum() for moves in legs])
    return times + 0.5 * np.sqrt(times * times.mean()) + 1e-9, max(float(lengths.sum()), 1e-9)


def _free_step(wanted: int, first: int, last: int, taken: list[int], gap: int) -> int:
    """The step from `first` to `last` nearest to `wanted`, of those that keep `gap` from the taken, or the most."""
    steps = np.arange(first, max(last, first) + 1)
    room = np.abs(steps[:, None] - np.array(taken, int)).min(axis=1, initial=gap)
    return int(steps[np.lexsort((np.abs(steps - wanted), -room))[0]])
