"""How far agents can go from one set of safe policies towards another, and stay safe."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array, Indices, Mask
from dcs_ros.geometry.close_pairs import close_pairs
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.protocol import StageResult

_SAFE = 1.0005  # of the distance that a pair needs
_LEAST_STEP = 0.02
_BLOCKERS = 4  # for each agent: no more pairs are noted at once, which keeps a crowd's graph sparse

Pair = tuple[int, int]


class Anchor(NamedTuple):
    """One agent's, or with a leading axis several agents'. All but the path are convex, so a blend bounds them."""

    path: Array
    margins: Array
    cost: Array
    shortfall: Array

    @classmethod
    def of(cls, result: StageResult) -> "Anchor":
        return cls(result.track.path, result.track.margins, np.array(result.cost), np.array(result.shortfall))

    @classmethod
    def stacked(cls, anchors: Iterable["Anchor"]) -> "Anchor":
        return cls(*map(np.array, zip(*anchors, strict=True)))

    def towards(self, other: "Anchor", steps: Array) -> "Anchor":
        return Anchor(*(old + (steps * (new - old).T).T for old, new in zip(self, other, strict=True)))


class LineSearch:
    """Each of `agents` has a row in the anchors."""

    def __init__(self, scenario: Scenario, agents: Indices) -> None:
        self._scenario = scenario
        self._agents = agents
        self.blockers: set[Pair] = set()
        """The pairs that held a step back."""

    def back_off(self, before: Anchor, after: Anchor, steps: Array, vouched: set[Pair]) -> Anchor:
        """Lessen the `steps` until nothing is less safe than it was, or than it must be.

        Of two that clash, the one ahead falls back to the other's step, as neighbours that keep step stay apart.
        A `vouched` pair is safe at the full step, however close its tracks are.
        """
        known = self._ratios(before)
        for pair, ratio in self._ratios(after).items() if vouched else ():
            if pair in vouched:
                known[pair] = min(ratio, known.get(pair, _SAFE))
        while True:
            steps[steps < _LEAST_STEP] = 0.0
            moved = before.towards(after, steps)
            pairs, ratios, _ = self.close_pairs(moved, _SAFE)
            least = np.array([known.get(pair, _SAFE) for pair in map(tuple, self._agents[pairs].tolist())])
            pairs = pairs[ratios < least - 1e-9]
            cutting = self._cutting_corners(before, after, moved, (steps > 0.0) & (steps < 1.0))
            if not (steps[pairs].any() or cutting.any()):
                return moved
            if len(pairs) <= _BLOCKERS * len(self._agents):
                self.blockers.update(map(tuple, self._agents[pairs].tolist()))
            lower, upper = steps[pairs].min(axis=1), steps[pairs].max(axis=1)
            steps[cutting] /= 2
            np.minimum.at(steps, pairs.ravel(), np.maximum(lower * (lower < upper), upper / 2).repeat(2))

    def _ratios(self, anchors: Anchor) -> dict[Pair, float]:
        """The distance of each pair that is too close, as a share of its need."""
        pairs, ratios, _ = self.close_pairs(anchors, _SAFE)
        return dict(zip(map(tuple, self._agents[pairs].tolist()), ratios.tolist(), strict=True))

    def close_pairs(self, anchors: Anchor, reach: float) -> tuple[Indices, Array, Array]:
        spacing = self._scenario.spacing
        sizes = anchors.margins + spacing.share(self._agents)[:, None]
        return close_pairs(anchors.path, sizes, self._scenario.between_steps, reach, spacing.spare)

    def _cutting_corners(self, before: Anchor, after: Anchor, blend: Anchor, some: Mask) -> Mask:
        """Which of `some` blends come closer to an obstacle or the traffic than they may, and than both their ends."""
        cutting = np.zeros(len(self._agents), bool)
        if some.any():
            old, new, room = (
                self._room(self._agents[some], one.path[some], one.margins[some]) for one in (before, after, blend)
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
