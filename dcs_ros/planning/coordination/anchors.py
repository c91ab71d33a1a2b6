"""What keeps a safe guess from being lost.

Each agent on such a guess has an anchor: a policy, at first the guess itself, such that all anchors keep their
distances. A stage starts from the anchors, and its rounds keep neighbours apart. But it may bring together two agents
that were not yet neighbours. So each anchor then moves only as far towards its agent's result as leaves all safe.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from dcs_ros.arrays import Array, Indices, Mask
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.coordination.line_search import Anchor, LineSearch, Pair
from dcs_ros.planning.protocol import StageResult, Track

_JOIN = 1.6  # of the distance that a pair needs
_SLIGHT = 0.02  # of an agent's size: a miss that does not speak against its result
_MORE_NEIGHBOURS = 8  # for each agent, beyond twice those on its guess


class Anchors:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._anchors: dict[int, Anchor] = {}
        self._moving: list[list[int]] = []
        self._steps: dict[int, float] = {}  # that the agents have yet to hear of
        self._gains: dict[int, float] = {}
        self._overlaps: dict[int, float] = {}
        self._first_neighbours: dict[int, int] = {}
        self._blockers: set[Pair] = set()
        self._vouched: set[Pair] = set()
        self.joined: set[Pair] = set()
        """The pairs that should be neighbours: those that are near, or that ever held an anchor back."""

    def hold(self, group: Iterable[int]) -> bool:
        """Whether any of these agents has an anchor."""
        return bool(self._anchors) and not self._anchors.keys().isdisjoint(group)

    def shortfalls(self) -> dict[int, float]:
        """By how much each anchor misses its margins, m."""
        return {i: max(float(one.shortfall), self._overlaps.get(i, 0.0)) for i, one in self._anchors.items()}

    def lag(self, group: Iterable[int]) -> bool:
        """Whether any of these agents' last results is not its anchor."""
        return any(self._steps.get(i, 1.0) < 1.0 for i in group)

    def gain(self, group: Iterable[int]) -> float:
        """The cost that these agents' last stage would have saved, had their anchors followed it."""
        return sum(self._gains.get(i, 0.0) for i in group)

    def are_packed(self, group: Sequence[int], neighbours: Sequence[tuple[int, ...]]) -> bool:
        """Whether these agents have drawn so close that their neighbours are far more than on their guesses.

        To stop there keeps a crowd's memory in step with its size.
        """
        first = sum(self._first_neighbours.get(i, 0) for i in group)
        return sum(len(neighbours[i]) for i in group) > 2 * first + _MORE_NEIGHBOURS * len(group)

    def view(self, latest: Sequence[StageResult]) -> list[StageResult]:
        """The `latest` results, with the anchors' tracks where those lag."""
        seen = list(latest)
        for i, step in self._steps.items():
            if step < 1.0:
                seen[i] = replace(latest[i], track=Track(i, self._anchors[i].path, self._anchors[i].margins))
        return seen

    def drop_at(self, agents: set[int], latest: Sequence[StageResult]) -> None:
        """Anchor these agents where they are."""
        for i in agents:
            self._anchors[i] = Anchor.of(latest[i])
            self._steps.pop(i, None)
            self._first_neighbours.pop(i, None)
        if agents:
            self._vouched = {pair for pair in self._vouched if pair[0] not in agents and pair[1] not in agents}

    def start(self, group: list[int], latest: Sequence[StageResult]) -> dict[int, float]:
        """The `Directive.advance` of each agent of a group that begins a stage."""
        self.drop_at({i for i in group if i not in self._anchors}, latest)
        self._moving.append(group)
        return {i: self._steps.pop(i, 1.0) for i in group}

    def advance(self, latest: Sequence[StageResult], neighbours: Sequence[tuple[int, ...]]) -> None:
        """Move the anchors of the groups that have ended a stage towards their results.

        `neighbours` are those of that stage. Two that found no fault with each other know better than their tracks
        tell, since a margin may be narrower in the direction that counts.
        """
        if not self._anchors:
            return
        agents = np.array(sorted(self._anchors))
        before = Anchor.stacked(self._anchors[i] for i in agents)
        after = Anchor.stacked(Anchor.of(latest[i]) for i in agents)
        worked = np.array([latest[i].costs.size > 0 for i in agents.tolist()])
        leeway = _SLIGHT * (self._scenario.spacing.share(agents) + after.margins.mean(axis=1))
        steps = self._wanted_steps(agents, before, after, worked, leeway)
        clear = set(agents[worked & (steps > 0.0) & (after.shortfall <= leeway)].tolist())
        vouched = {(i, j) for i in clear for j in neighbours[i] if i < j and j in clear}
        search = LineSearch(self._scenario, agents)
        moved = search.back_off(before, after, steps, vouched) if steps.any() else before
        self._anchors = dict(zip(agents.tolist(), map(Anchor._make, zip(*moved, strict=True)), strict=True))
        for i in chain(*self._moving):
            row = agents.searchsorted(i)
            self._steps[i] = float(steps[row])
            self._gains[i] = float(before.cost[row] - after.cost[row])
            self._first_neighbours.setdefault(i, len(neighbours[i]))
        self._moving = []
        self._blockers |= search.blockers
        rows, ratios, gaps = search.close_pairs(moved, _JOIN)
        self._note_pairs(agents[rows], ratios < 1.0, gaps, vouched)

    def _wanted_steps(self, agents: Indices, before: Anchor, after: Anchor, worked: Mask, leeway: Array) -> Array:
        """1 for each agent of a moving group, unless the group's rounds made it dearer or the agent less safe."""
        missed = np.maximum(before.shortfall, [self._overlaps.get(i, 0.0) for i in agents.tolist()])
        steps = np.zeros(len(agents))
        for rows in map(agents.searchsorted, self._moving):
            dearer = worked[rows].any() and after.cost[rows].sum() > before.cost[rows].sum()
            steps[rows] = missed[rows].any() or not dearer
        steps[worked & (after.shortfall > missed + leeway)] = 0.0
        return steps

    def _note_pairs(self, near: Indices, tight: Mask, gaps: Array, vouched: set[Pair]) -> None:
        """Take the pairs [P, 2] whose anchors are near, and which of those are nearer than their tracks allow."""
        self.joined = self._blockers.union(map(tuple, near.tolist()))
        depths = dict(zip(map(tuple, near[tight].tolist()), (-gaps[tight]).tolist(), strict=True))
        self._vouched = (self._vouched | vouched).intersection(depths)
        self._overlaps = {}
        for pair in depths.keys() - self._vouched:
            self._overlaps.update({i: max(depths[pair], self._overlaps.get(i, 0.0)) for i in pair})
