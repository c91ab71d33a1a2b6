"""What keeps a safe guess from being lost.

Each agent on such a guess has an anchor: a policy, at first the guess itself, such that all anchors keep their
distances. A stage starts from the anchors, and its rounds keep neighbours apart. But it may bring together two agents
that were not yet neighbours. So each anchor then moves only as far towards its agent's result as leaves all safe.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array, Indices, Mask
from dcs_ros.geometry.close_pairs import close_pairs
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.protocol import StageResult, Track

# Distances as multiples of what a pair needs.
_SAFE = 1.0005
_JOIN = 1.6
_SLIGHT = 0.02  # a miss that does not speak against an agent's other distances

_LEAST_STEP = 0.02
_BLOCKERS = 4  # for each agent: no more pairs are made neighbours at once, which keeps a crowd's graph sparse
_MORE_NEIGHBOURS = 8  # for each agent, beyond twice those on its guess

Pair = tuple[int, int]


class _Anchor(NamedTuple):
    """One agent's, or with a leading axis several agents'. All but the path are convex, so a blend bounds them."""

    path: Array
    margins: Array
    cost: Array
    shortfall: Array

    @classmethod
    def of(cls, result: StageResult) -> "_Anchor":
        return cls(result.track.path, result.track.margins, np.array(result.cost), np.array(result.shortfall))

    @classmethod
    def stacked(cls, anchors: Iterable["_Anchor"]) -> "_Anchor":
        return cls(*map(np.array, zip(*anchors, strict=True)))

    def towards(self, other: "_Anchor", steps: Array) -> "_Anchor":
        return _Anchor(*(old + (steps * (new - old).T).T for old, new in zip(self, other, strict=True)))


class Anchors:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._anchors: dict[int, _Anchor] = {}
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
            self._anchors[i] = _Anchor.of(latest[i])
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
        """Move the anchors of the groups that have ended a stage towards their results, unless those are dearer.

        `neighbours` are those of that stage. Two that found no fault with each other know better than their tracks
        tell, since a margin may be narrower in the direction that counts.
        """
        if not self._anchors:
            return
        agents = np.array(sorted(self._anchors))
        before = _Anchor.stacked(self._anchors[i] for i in agents)
        after = _Anchor.stacked(_Anchor.of(latest[i]) for i in agents)
        gains = before.cost - after.cost
        steps = np.zeros(len(agents))
        for group in self._moving:
            rows = agents.searchsorted(group)
            mended = before.shortfall[rows].any() or not self._overlaps.keys().isdisjoint(group)
            steps[rows] = not latest[group[0]].costs.size or mended or gains[rows].sum() >= 0.0
        leeway = _SLIGHT * (self._scenario.spacing.share(agents) + after.margins.mean(axis=1))
        overlaps = np.array([self._overlaps.get(i, 0.0) for i in agents.tolist()])
        worked = np.array([latest[i].costs.size > 0 for i in agents.tolist()])
        steps[worked & (after.shortfall > np.maximum(before.shortfall, overlaps) + leeway)] = 0.0
        slight = set(agents[after.shortfall <= leeway].tolist())
        clear = {i for group in self._moving for i in group if latest[i].costs.size and i in slight}
        vouched = {(i, j) for i in clear for j in neighbours[i] if i < j and j in clear}
        moved = self._back_off(agents, before, after, steps, vouched) if steps.any() else before
        self._anchors = dict(zip(agents.tolist(), map(_Anchor._make, zip(*moved, strict=True)), strict=True))
        for i in (i for group in self._moving for i in group):
            row = agents.searchsorted(i)
            self._steps[i] = float(steps[row])
            self._gains[i] = float(gains[row])
            self._first_neighbours.setdefault(i, len(neighbours[i]))
        self._moving = []
        pairs, ratios, gaps = self._close_pairs(agents, moved, _JOIN)
        self.joined = self._blockers.union(map(tuple, agents[pairs].tolist()))
        tight = map(tuple, agents[pairs[ratios < 1.0]].tolist())
        depths = dict(zip(tight, (-gaps[ratios < 1.0]).tolist(), strict=True))
        self._vouched = (self._vouched | vouched).intersection(depths)
        self._overlaps = {}
        for pair in depths.keys() - self._vouched:
            self._overlaps.update({i: max(depths[pair], self._overlaps.get(i, 0.0)) for i in pair})

    def _back_off(self, agents: Indices, before: _Anchor, after: _Anchor, steps: Array, vouched: set[Pair]) -> _Anchor:
        """Lessen the `steps` until nothing is less safe than it was, or than it must be.

        Of two that clash, the one ahead falls back to the other's step, as neighbours that keep step stay apart.
        """
        known = self._ratios(agents, before)
        for pair, ratio in self._ratios(agents, after).items() if vouched else ():
            if pair in vouched:
                known[pair] = min(ratio, known.get(pair, _SAFE))
        while True:
            steps[steps < _LEAST_STEP] = 0.0
            moved = before.towards(after, steps)
            pairs, ratios, _ = self._close_pairs(agents, moved, _SAFE)
            least = np.array([known.get(pair, _SAFE) for pair in map(tuple, agents[pairs].tolist())])
            pairs = pairs[ratios < least - 1e-9]
            cutting = self._cutting_corners(agents, before, after, moved, (steps > 0.0) & (steps < 1.0))
            if not (steps[pairs].any() or cutting.any()):
                return moved
            if len(pairs) <= _BLOCKERS * len(agents):
                self._blockers.update(map(tuple, agents[pairs].tolist()))
            lower, upper = steps[pairs].min(axis=1), steps[pairs].max(axis=1)
            steps[cutting] /= 2
            np.minimum.at(steps, pairs.ravel(), np.maximum(lower * (lower < upper), upper / 2).repeat(2))

    def _ratios(self, agents: Indices, anchors: _Anchor) -> dict[Pair, float]:
        """The distance of each pair that is too close, as a share of its need."""
        pairs, ratios, _ = self._close_pairs(agents, anchors, _SAFE)
        return dict(zip(map(tuple, agents[pairs].tolist()), ratios.tolist(), strict=True))

    def _close_pairs(self, agents: Indices, anchors: _Anchor, reach: float) -> tuple[Indices, Array, Array]:
        spacing = self._scenario.spacing
        sizes = anchors.margins + spacing.share(agents)[:, None]
        return close_pairs(anchors.path, sizes, self._scenario.between_steps, reach, spacing.spare)

    def _cutting_corners(self, agents: Indices, before: _Anchor, after: _Anchor, blend: _Anchor, some: Mask) -> Mask:
        """Which of `some` blends come closer to an obstacle or the traffic than they may, and than both their ends."""
        cutting = np.zeros(len(agents), bool)
        if some.any():
            old, new, room = (
                self._room(agents[some], one.path[some], one.margins[some]) for one in (before, after, blend)
            )
            cutting[some] = room < np.minimum(np.minimum(old, new), 0.0) - 1e-6
        return cutting

    def _room(self, agents: Indices, paths: Array, margins: Array) -> Array:
        """What these agents have to spare from the obstacles and the traffic at their tightest, m."""
        scenario, method = self._scenario, method_of(self._scenario)
        margins = margins / method.pair_share
        needs = scenario.spacing.from_obstacles(agents)[:, None] + np.minimum(margins[:, :-1], margins[:, 1:])
        ends = (part.reshape(-1, scenario.dimension) for part in (paths[:, :-1], paths[:, 1:]))
        room = (scenario.shapes.clearance(next(ends), next(ends), needs.max()).reshape(needs.shape) - needs).min(axis=1)
        if len(traffic := scenario.traffic):
            present = np.arange(scenario.horizon + 1) <= traffic.steps[:, None]
            others = method.margins(traffic.covariances)
            for row, agent in enumerate(agents.tolist()):
                spare = traffic.keep_out(agent)[:, None].distance(paths[row] - traffic.offsets) - others - margins[row]
                room[row] = spare.min(where=present, initial=room[row])
        return room
