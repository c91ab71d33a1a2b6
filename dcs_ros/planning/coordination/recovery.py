"""When agents need a search in space and time, and which of them.

Most groups never do: their rounds find a way from each agent's own first guess. A search is for those that plainly
will not, and for those that have stalled.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.errors import NoSafePlanError
from dcs_ros.geometry.box_tree import BoxTree
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.local_problem.single_agent import SingleAgent
from dcs_ros.planning.protocol import StageResult, Track
from dcs_ros.planning.routes.gait import Gait
from dcs_ros.planning.routes.group_search import route_group

# An agent has stalled when, after so many rounds on one guess, it still misses by this share of its size.
_PATIENCE = ((36, 0.1), (116, 0.02), (400, 0.0))
_WINDOW = 24  # rounds through which it must have missed by that much,
_HEADWAY = 0.7  # without the miss shrinking to this share
_TROUBLED = 0.3  # of the worst miss: who misses by more is routed first
_BROKEN = 0.25  # of an agent's size: an anchored agent that misses a margin by more gets a search of its own
_SEARCHES = 5  # for one agent
_VAIN_SEARCHES = 3  # of those, that leave a clash; in a hurry, one
_BOLDER = 1.5  # the acceleration that a search counts on, after each one in vain
_FIRST_EFFORT = 0.25  # of a first search, since the rounds often mend a last clash
_FEW = 3  # agents for each search in vain that a trial outlasts: the rounds seldom mend the clash of a lone pair
_HASTE = 5  # how much less patient a hurry is with the rounds
_HURRIED_EFFORT = 0.02  # and with a search


@dataclass
class _Record:
    """One agent's history."""

    searches: int = 0
    vain: int = 0
    shortfalls: dict[int, float] = field(default_factory=dict)
    """By age, on the present guess."""


class Recovery:
    """`first` are the results of the first stage."""

    def __init__(self, scenario: Scenario, first: Sequence[StageResult], hurry: bool) -> None:
        self._scenario = scenario
        self._first = first
        self._hurry = hurry
        self._records: dict[int, _Record] = {}
        self._variances = cache(lambda index: SingleAgent(scenario, index).feedback.variances)
        self._searches = 0

    def stalled(self, shortfalls: Mapping[int, float], age: int) -> bool:
        """Take by how much (m) each member of an unsettled group misses its margins, before each of its stages."""
        stalled = False
        for i, missed in shortfalls.items():
            if missed or i in self._records:
                history = self._record(i).shortfalls
                history[age] = missed
                stalled |= bool(missed) and self._is_stuck(i, history, age)
        return stalled

    def _is_stuck(self, i: int, history: Mapping[int, float], age: int) -> bool:
        haste = _HASTE if self._hurry else 1
        if (rounds := haste * (age - min(history))) < _PATIENCE[0][0]:
            return False
        recent = [missed for when, missed in history.items() if haste * (age - when) <= max(_WINDOW, 8 * haste)]
        stuck = min(recent) / self._size(i) if recent[-1] > _HEADWAY * recent[0] else 0.0
        return any(rounds >= patience and stuck >= share for patience, share in _PATIENCE)

    def intruders(self, shortfalls: Mapping[int, float]) -> list[int]:
        """Those of an anchored group that have run deep into another, with no search of their own so far."""
        deep = [i for i, missed in shortfalls.items() if missed > _BROKEN * self._size(i)]
        return [i for i in deep if not self._record(i).searches]

    def due(self, shortfalls: Mapping[int, float]) -> list[int]:
        """Who of a stalled group is routed: those in trouble, and if that did not help, all. None once it is vain."""
        worst = max(shortfalls.values())
        troubled = [i for i, missed in shortfalls.items() if missed >= min(_TROUBLED * worst, 0.1 * self._size(i))]
        records = [self._record(i) for i in troubled]
        vain = 1 if self._hurry else _VAIN_SEARCHES
        is_vain = all(record.searches >= _SEARCHES or record.vain >= vain for record in records)
        if is_vain or not self._scenario.planner.search_effort:
            return []
        return list(shortfalls) if any(record.searches for record in records) else troubled

    def search(self, groups: Sequence[list[int]], tracks: Sequence[Track], crowd: bool) -> dict[int, Array]:
        """New guesses for these sets of agents, and for any that make way for them.

        A new guess brings back an agent's first gains, and so its first margins. After a search in vain, the next
        counts on the margins that the rounds have squeezed, and on quicker turns than it can be sure of.
        """
        tracks = list(tracks)
        most_effort = self._scenario.planner.search_effort
        routes = {}
        for members in apart(groups, tracks):
            tried = any(self._record(i).searches for i in members)
            effort = min(_HURRIED_EFFORT if self._hurry else 1.0 if tried else _FIRST_EFFORT, most_effort)
            for i in members:
                if not self._record(i).vain:
                    tracks[i] = replace(tracks[i], margins=self._first[i].track.margins)
            self._searches += 1
            vain = max(self._record(i).vain for i in members)
            gaits = partial(self._gait, _BOLDER**vain)
            found = route_group(self._scenario, tracks, members, gaits, crowd=crowd, seed=self._searches, effort=effort)
            if found.clashes and most_effort < 1 and vain >= min(len(tracks) // _FEW, _VAIN_SEARCHES - 1):
                raise NoSafePlanError("short searches found no routes without a conflict")
            for i in {*members, *found.paths}:
                record = self._record(i)
                record.searches += 1
                record.vain += not found.complete
                tracks[i] = replace(tracks[i], path=found.paths.get(i, tracks[i].path))
            routes.update(found.paths)
        return routes

    def forget(self, agents: Collection[int]) -> None:
        """These agents start on a new guess, or beside one."""
        for i in agents:
            if i in self._records:
                self._records[i].shortfalls.clear()

    def _gait(self, boldness: float, i: int) -> Gait:
        return Gait(self._scenario, i, self._variances(i), boldness)

    def _record(self, i: int) -> _Record:
        if i not in self._records:
            self._records[i] = _Record()
        return self._records[i]

    def _size(self, i: int) -> float:
        """An agent's share of the distance between two, m."""
        return max(float(self._scenario.spacing.share(i) + self._first[i].track.margins.mean()), 1e-3)


def apart(groups: Sequence[list[int]], tracks: Sequence[Track]) -> list[list[int]]:
    """These sets of agents, joined wherever the boxes round their paths meet. One search serves each."""
    joined = [sorted(group) for group in groups]
    while len(joined) > 1:
        points = [np.vstack([tracks[i].path for i in members]) for members in joined]
        low, high = np.array([(some.min(axis=0), some.max(axis=0)) for some in points]).swapaxes(0, 1)
        first = _first_met(low, high)
        if (first == np.arange(len(joined))).all():
            break
        merged: dict[int, list[int]] = defaultdict(list)
        for k, members in enumerate(joined):
            first[k] = first[first[k]]
            merged[first[k]] += members
        joined = [sorted(members) for members in merged.values()]
    return joined


def _first_met(low: Array, high: Array) -> Indices:
    """For each box [n, q], the first that it meets, which may be itself."""
    first = np.arange(len(low))
    for _, one, other in BoxTree(low[None], high[None]).pairs():
        np.minimum.at(first, other, one)
    return first
