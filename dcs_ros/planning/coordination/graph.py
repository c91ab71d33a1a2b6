"""Who holds a copy of whom. Edges appear when a pair comes close, and go when it has long been clear."""

from collections.abc import Iterable, Sequence

import numpy as np

from dcs_ros.geometry.close_pairs import close_pairs
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.protocol import StageResult

# Distances as multiples of what a pair needs.
JOIN = 1.15
LEAVE = 1.3


class Graph:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._bodies = scenario.spacing.share()
        self._edges: set[tuple[int, int]] = set()
        self.neighbours: list[tuple[int, ...]] = []
        self.holders: list[tuple[int, ...]] = []
        self.unchecked: dict[int, float] = {}
        """The agents that are too close to one that was not yet their neighbour, and by how much, m."""
        fixed = scenario.planner.neighbors or [()] * len(scenario.agents)
        self._link([(i, j) for i, held in enumerate(fixed) for j in set(held) if j != i])

    def _link(self, holds: Sequence[tuple[int, int]]) -> None:
        neighbours: list[list[int]] = [[] for _ in self._bodies]
        holders: list[list[int]] = [[] for _ in self._bodies]
        for i, j in sorted(holds):
            neighbours[i].append(j)
            holders[j].append(i)
        self.neighbours, self.holders = list(map(tuple, neighbours)), list(map(tuple, holders))

    def update(self, outcomes: Sequence[StageResult], joined: Iterable[tuple[int, int]] = ()) -> None:
        """Follow the agents' latest tracks, unless the scenario fixes the neighbours. Pairs i < j `joined` stay so."""
        if self._scenario.planner.neighbors is not None:
            return
        paths = np.array([outcome.track.path for outcome in outcomes])
        sizes = np.array([outcome.track.margins for outcome in outcomes]) + self._bodies[:, None]
        pairs, ratios, gaps = close_pairs(
            paths, sizes, self._scenario.between_steps, LEAVE, self._scenario.spacing.spare
        )
        edges = {(i, j) for i, j in self._edges if j in outcomes[i].pressed or i in outcomes[j].pressed}
        edges.update(joined)
        self.unchecked = {}
        for (i, j), ratio, gap in zip(pairs.tolist(), ratios.tolist(), gaps.tolist(), strict=True):
            if (i, j) in self._edges or (i, j) in edges:
                edges.add((i, j))
            elif ratio < JOIN:
                edges.add((i, j))
                if ratio < 1.01:
                    self.unchecked.update({k: max(-gap, self.unchecked.get(k, 1e-9)) for k in (i, j)})
        self._edges = edges
        self._link([*edges, *((j, i) for i, j in edges)])

    def groups(self) -> list[list[int]]:
        """The connected sets of agents. No group affects another."""
        seen = [False] * len(self.neighbours)
        groups = []
        for first in range(len(seen)):
            if not seen[first]:
                group = [first]
                seen[first] = True
                for i in group:
                    for j in self.neighbours[i] + self.holders[i]:
                        if not seen[j]:
                            seen[j] = True
                            group.append(j)
                groups.append(sorted(group))
        return groups
