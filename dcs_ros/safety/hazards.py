"""What an agent must keep clear of, in one form for the certificate and for sampling."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.geometry.box_tree import BoxTree, Overlaps
from dcs_ros.geometry.shapes import Shapes
from dcs_ros.model.scenario import Scenario
from dcs_ros.safety.moments import Batch


class Pairs:
    """The other agents. An agent's position relative to one of them must stay outside a ball."""

    kind = "pair"
    moving = True

    def __init__(self, scenario: Scenario) -> None:
        self.names = [agent.name for agent in scenario.agents]
        self.reach = scenario.spacing.share()
        self.exist = len(self.names) > 1 and bool(self.reach.any())
        self._spacing = scenario.spacing

    def near(self, low: Array, high: Array) -> Iterator[Overlaps]:
        """The pairs that could touch while each agent's centre stays in its box [layers, N, q]."""
        for found in BoxTree(low - self.reach[:, None], high + self.reach[:, None]).overlaps():
            solid = self.reach[found.first] + self.reach[found.second] > 0  # two points cannot collide
            if solid.any():
                yield Overlaps(*(column[solid] for column in found))

    def nearby(self, points: Array) -> Indices:
        """For each agent's point [N, q], the other whose centre is nearest."""
        from scipy.spatial import cKDTree

        first, second = cKDTree(points).query(points, 2)[1].T
        return np.where(second == np.arange(len(points)), first, second)  # of equal points, either may come first

    def relative(self, positions: Array, cases: Overlaps) -> Array:
        """The positions [C, ...] that `body` is about, given all agents' [N, T+1, ...]."""
        return positions[cases.first, cases.layer] - positions[cases.second, cases.layer]

    def body(self, first: Indices, second: Indices) -> Shapes:
        """What the agents `first` [C] must stay out of."""
        return self._spacing.keep_out(first, second)


class Obstacles:
    """The obstacles, with the interface of `Pairs`."""

    kind = "obstacle"
    moving = False

    def __init__(self, scenario: Scenario) -> None:
        self.names = [f"obstacles[{index}] ({obstacle.kind})" for index, obstacle in enumerate(scenario.obstacles)]
        self.exist = bool(self.names)
        self.reach = scenario.spacing.from_obstacles()
        self._shapes = scenario.shapes

    @cached_property
    def _tree(self) -> BoxTree:
        return BoxTree(*np.clip(self._shapes.bounds(), -1e30, 1e30)[:, None])

    def near(self, low: Array, high: Array) -> Iterator[Overlaps]:
        return BoxTree(low - self.reach[:, None], high + self.reach[:, None]).overlaps(self._tree)

    def nearby(self, points: Array) -> Indices:
        from scipy.spatial import cKDTree

        return cKDTree(self._shapes.center).query(points)[1]

    def relative(self, positions: Array, cases: Overlaps) -> Array:
        return positions[cases.first, cases.layer]

    def body(self, first: Indices, second: Indices) -> Shapes:
        return self._shapes[second].grown(self.reach[first])


class Faces(Obstacles):
    """The workspace's faces, as walls for centres that stay within `depth` (m) of the origin."""

    kind = "workspace"

    def __init__(self, scenario: Scenario, depth: float) -> None:
        assert scenario.workspace
        self.names = [_face(axis, upper) for upper in (False, True) for axis in range(scenario.dimension)]
        self.exist = True
        self.reach = np.zeros(len(scenario.agents))
        self._shapes = scenario.workspace.walls(depth)


def _face(axis: int, upper: bool) -> str:
    return f"the workspace's {'max' if upper else 'min'} {'xyz'[axis]}"


Hazard = Pairs | Obstacles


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
    kinds: list[Hazard] = [Pairs(scenario), Obstacles(scenario)]
    return [hazard for hazard in kinds if hazard.exist]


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
