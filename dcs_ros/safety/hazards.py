"""What an agent must keep clear of, in one form for the certificate and for sampling."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcs_ros.arrays import Array, Indices, Mask
from dcs_ros.geometry.box_tree import BoxTree, Overlaps
from dcs_ros.geometry.shapes import Shapes
from dcs_ros.model.scenario import Scenario
from dcs_ros.model.traffic import Traffic
from dcs_ros.safety.moments import Batch

_GONE = 1e9  # m
Spans = tuple[Array, Array]
"""The corners [layers, count, q] of boxes that hold each body's offset."""


class Hazard(ABC):
    """Bodies of one kind. An agent's position, relative to a body's offset, must stay out of a convex shape."""

    kind: str
    """As in `Risk`."""
    moving = False
    """Whether the bodies are the agents themselves."""
    traffic: Traffic | None = None
    """What moves the bodies, if they are neither the agents nor still."""
    count: int
    """Of the bodies; 0 if none can be hit."""

    @abstractmethod
    def name(self, index: int) -> str:
        """A body, in words."""

    @abstractmethod
    def body(self, first: Indices, second: Indices) -> Shapes:
        """What the agents `first` [C] must stay out of, for the bodies `second`."""

    @abstractmethod
    def near(self, low: Array, high: Array, spans: Spans | None = None, begin: int = 0) -> Iterator[Overlaps]:
        """The agents and bodies that could touch while each agent's centre stays in its box [layers, N, q].

        Traffic stays within `spans`, or else at its offsets. The first layer is its instant `begin`.
        """

    @abstractmethod
    def nearby(self, points: Array) -> Indices:
        """For each agent's point [layers, N, q], a body that is about the nearest."""

    def relative(self, positions: Array, cases: Overlaps) -> Array:
        """The positions [C, ...] that `body` is about, given all agents' [N, instants, ...]."""
        return positions[cases.first, cases.layer]


class Pairs(Hazard):
    """The other agents."""

    kind = "pair"
    moving = True

    def __init__(self, scenario: Scenario) -> None:
        self._agents = scenario.agents
        self._spacing = scenario.spacing
        self._reach = scenario.spacing.semi_axes()
        self._solid = scenario.spacing.share() > 0
        self.count = len(self._agents) if len(self._agents) > 1 and self._solid.any() else 0

    def name(self, index: int) -> str:
        return self._agents[index].name

    def body(self, first: Indices, second: Indices) -> Shapes:
        return self._spacing.keep_out(first, second)

    def near(self, low: Array, high: Array, spans: Spans | None = None, begin: int = 0) -> Iterator[Overlaps]:
        found = BoxTree(low - self._reach, high + self._reach).pairs()
        if self._solid.all():
            return found
        return _only(found, lambda cases: self._solid[cases.first] | self._solid[cases.second])  # points cannot collide

    def nearby(self, points: Array) -> Indices:
        return BoxTree(points, points).nearest(points, own=True)

    def relative(self, positions: Array, cases: Overlaps) -> Array:
        return positions[cases.first, cases.layer] - positions[cases.second, cases.layer]


class Obstacles(Hazard):
    """All that stands still. The map counts by its very cells, or else by the few pieces that have them `covered`."""

    kind = "obstacle"

    def __init__(self, scenario: Scenario, covered: bool = False) -> None:
        self._site = scenario.site
        self._shapes = self._site.covered if covered else self._site.exact
        self.reach = scenario.spacing.from_obstacles()
        self.count = len(self._shapes)

    def name(self, index: int) -> str:
        return self._site.name(index)

    def body(self, first: Indices, second: Indices) -> Shapes:
        return self._shapes[second].grown(self.reach[first])

    def near(self, low: Array, high: Array, spans: Spans | None = None, begin: int = 0) -> Iterator[Overlaps]:
        return self._shapes.tree.overlaps(low - self.reach[:, None], high + self.reach[:, None])

    def nearby(self, points: Array) -> Indices:
        return self._shapes.tree.nearest(points)


class Faces(Obstacles):
    """The workspace's faces, as walls for centres that stay within `depth` (m) of the origin."""

    kind = "workspace"

    def __init__(self, scenario: Scenario, depth: float) -> None:
        assert scenario.workspace
        self._shapes = scenario.workspace.walls(depth)
        self.reach = np.zeros(len(scenario.agents))
        self.count = len(self._shapes)

    def name(self, index: int) -> str:
        upper, axis = divmod(index, self._shapes.dimension)
        return _face(axis, bool(upper))


class Movers(Hazard):
    """Traffic of one kind: moving obstacles, or bystanders."""

    traffic: Traffic

    def __init__(self, scenario: Scenario, traffic: Traffic) -> None:
        self.kind = "pair" if len(traffic.radii) else "obstacle"
        self.traffic = traffic
        self.count = len(traffic)
        self._spacing = scenario.spacing
        self._offsets = traffic.offsets
        self._last = np.where(traffic.steps > 0, traffic.steps, -1)
        """[M] the last instant at which each body counts"""

    def placed(self, offsets: Array, parts: int, first_step: int = 0) -> "Movers":
        """With these offsets [M, instants, ..., q], at instants that cut each step from the first into `parts`."""
        movers = copy(self)
        movers._offsets = offsets
        movers._last = (self._last - first_step) * parts
        return movers

    def name(self, index: int) -> str:
        return self.traffic.names[index]

    def body(self, first: Indices, second: Indices) -> Shapes:
        if self.kind == "pair":
            return self._spacing.around(self._spacing.radii[first] + self.traffic.radii[second])
        return self.traffic.pieces[second].grown(self._spacing.from_obstacles(first))

    def near(self, low: Array, high: Array, spans: Spans | None = None, begin: int = 0) -> Iterator[Overlaps]:
        if spans is None:
            offsets = self._offsets[:, : len(low)].swapaxes(0, 1)
            offsets = offsets.reshape(len(low), self.count, -1, low.shape[2])
            spans = offsets.min(axis=2), offsets.max(axis=2)
        least, most = self._bounds
        radii = self._spacing.radii[:, None]
        found = BoxTree(spans[0] + least, spans[1] + most).overlaps(low - radii, high + radii)
        return _only(found, lambda cases: cases.layer + begin <= self._last[cases.second])

    def nearby(self, points: Array) -> Indices:
        least, most = self._bounds
        offsets = self._offsets[:, : len(points)].swapaxes(0, 1)
        return BoxTree(offsets + least, offsets + most).nearest(points)

    def relative(self, positions: Array, cases: Overlaps) -> Array:
        """A body that no longer counts is far away."""
        relative = positions[cases.first, cases.layer] - self._offsets[cases.second, cases.layer]
        relative[cases.layer > self._last[cases.second]] = _GONE
        return relative

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        """The corners [M, q] of what an agent of no radius must stay out of."""
        if self.kind == "pair":
            return self._spacing.around(self.traffic.radii).bounds()
        return self.traffic.pieces.bounds(self._spacing.clearance)


def _only(found: Iterator[Overlaps], wanted: Callable[[Overlaps], Mask]) -> Iterator[Overlaps]:
    for cases in found:
        if (kept := wanted(cases)).any():
            yield Overlaps(*(column[kept] for column in cases))


def _face(axis: int, upper: bool) -> str:
    return f"the workspace's {'max' if upper else 'min'} {'xyz'[axis]}"


@dataclass(frozen=True, eq=False)
class Limit:
    """Bounds on some entries of the states, or of the controls, of a batch of agents."""

    kind: str
    entries: list[int] | None
    """The states that it bounds; None for the controls."""
    low: Array
    """[B or 1, entries]; infinite for an agent without this limit"""
    high: Array

    def describe(self, entry: int, upper: bool) -> str:
        """One side of one entry, in words."""
        if self.entries is None:
            return f"{'+' if upper else '-'}max_control on input {entry}"
        if self.kind == "workspace":
            return _face(entry, upper)
        return f"max_speed along {'+' if upper else '-'}{'xyz'[entry]}"


def hazards(scenario: Scenario) -> list[Hazard]:
    """The kinds of collision that can happen in this scenario."""
    kinds = [Pairs(scenario), Obstacles(scenario), *(Movers(scenario, part) for part in scenario.traffic.by_kind)]
    return [hazard for hazard in kinds if hazard.count]


def hazards_and_faces(scenario: Scenario, mean: Array, cov: Array) -> list[Hazard]:
    """With the workspace's faces too, as walls that are deep enough for positions with these moments."""
    kinds = hazards(scenario)
    if scenario.workspace:
        kinds.append(Faces(scenario, depth=float(np.abs(mean).max() + 40 * np.sqrt(cov.max()))))
    return kinds


def limits(scenario: Scenario, batch: Batch) -> Iterator[Limit]:
    """The limits that some agent of the batch has."""
    model = batch.profiles[0].dynamics
    if workspace := scenario.workspace:
        yield Limit("workspace", list(model.position), workspace.low[None], workspace.high[None])
    if any(profile.max_speed is not None for profile in batch.profiles):
        most = batch.stack(lambda p: np.full(len(model.velocity), np.inf if p.max_speed is None else p.max_speed))
        yield Limit("max_speed", list(model.velocity), -most, most)
    if any(profile.max_control is not None for profile in batch.profiles):
        most = batch.stack(lambda p: np.full(model.controls, np.inf if p.max_control is None else p.max_control))
        yield Limit("max_control", None, -most, most)
