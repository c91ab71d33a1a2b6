"""A graph of straight moves between the obstacles of one part of the world."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from dcs_ros.arrays import Array, Indices
from dcs_ros.geometry.boxes import distinct
from dcs_ros.geometry.shapes import Shapes
from dcs_ros.geometry.waypoints import in_gaps, pushed_clear, round_corners
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.routes.route_clearance import RouteClearance

_LATTICE_POINTS = {2: 1000, 3: 1800}
_LINK_SPACINGS = {2: 3.3, 3: 2.05}  # a lattice point is linked to the points within this many spacings
_LINKS = 32  # any other point is linked to this many of its nearest, and as many of the lattice
_SQUEEZE_COST = 100.0  # missing a hundredth of the needed distance is as bad as a detour across the whole map


@dataclass(frozen=True, eq=False)
class Roadmap:
    """Points [n, q], and the links [e] between them that touch no obstacle. A link works both ways."""

    clutter: Shapes
    """The obstacles and the workspace's faces."""
    need: float
    """m, the distance to keep from them."""
    stride: float
    """m, the length of the longest links between lattice points."""
    lattice: int
    """How many of the first points are the lattice's."""
    points: Array
    tail: Indices
    head: Indices
    clearance: Array
    """m, at most `need`."""

    def linked_to(self, extra: Array) -> "Roadmap":
        """This roadmap with more points [k, q] at the end."""
        points = np.vstack([self.points, extra])
        new = np.arange(len(self.points), len(points))
        pairs = []
        for among in (points, points[: self.lattice]):
            if len(among):
                near = cKDTree(among).query(extra, list(range(1, min(_LINKS, len(among)) + 1)))[1]
                pairs.append((np.minimum(near, new[:, None]) * len(points) + np.maximum(near, new[:, None])).ravel())
        return self._with_links(points, *np.divmod(distinct(np.concatenate(pairs)), len(points)))

    def _with_links(self, points: Array, tail: Indices, head: Indices) -> "Roadmap":
        clearance = self.clutter.clearance(points[tail], points[head], self.need)
        keep = (clearance > 1e-3 * self.need) & (tail != head)
        links = zip((self.tail, self.head, self.clearance), (tail, head, clearance), strict=True)
        tail, head, clearance = (np.concatenate([old, new[keep]]) for old, new in links)
        return Roadmap(self.clutter, self.need, self.stride, self.lattice, points, tail, head, clearance)

    def shortest(self) -> Array | None:
        """The corners [k, q] of the best route from the last point but one to the last; None if there is none."""
        count = len(self.points)
        length = np.linalg.norm(self.points[self.head] - self.points[self.tail], axis=1)
        squeeze = _SQUEEZE_COST * np.ptp(self.points, axis=0).max() * (1 - self.clearance / self.need)
        graph = csr_matrix((length + squeeze + 1e-9 * self.stride, (self.tail, self.head)), (count, count))
        onward = dijkstra(graph, directed=False, indices=count - 1, return_predecessors=True)[1]
        chain = [count - 2]
        while onward[chain[-1]] >= 0:
            chain.append(onward[chain[-1]])
        return self._straightened(self.points[chain]) if len(chain) > 1 else None

    def _straightened(self, corners: Array) -> Array:
        """Skip the corners that a straight line can skip with no less clearance."""
        clutter = self.clutter.within(corners.min(axis=0), corners.max(axis=0), self.need)
        kept = [0]
        clearance = clutter.clearance(corners[:-1], corners[1:], self.need)
        while (here := kept[-1]) < len(corners) - 1:
            ahead = corners[here + 1 :]
            direct = clutter.clearance(np.broadcast_to(corners[here], ahead.shape), ahead, self.need)
            as_wide = direct >= np.minimum.accumulate(clearance[here:]) - 1e-6 * self.need
            kept.append(here + 1 + np.flatnonzero(as_wide)[-1])
        return corners[kept]


@lru_cache(maxsize=8)
def roadmap(
    scenario: Scenario, clearance: RouteClearance, corners: tuple[tuple[float, ...], tuple[float, ...]]
) -> Roadmap:
    """The roadmap of the box between two corners. It depends on its arguments alone, so sharing it changes no plan."""
    low, high = np.array(corners)
    q = len(low)
    need = clearance.need
    clutter = scenario.fenced(clearance.setback).within(low, high, 2 * need)
    lattice, spacing = _lattice(low, high)
    lattice = pushed_clear(lattice, clutter, need)
    stride = _LINK_SPACINGS[q] * spacing
    tail, head = cKDTree(lattice).query_pairs(stride, output_type="ndarray").T
    none = np.zeros(0, int)
    bare = Roadmap(clutter, need, stride, len(lattice), lattice, none, none, np.zeros(0))

    gaps = in_gaps(clutter, need, low, high)
    rim = pushed_clear(round_corners(clutter, need, (low + high) / 2), clutter, need)
    extra = np.vstack([gaps[clutter.nearest(gaps, need)[0] > clearance.body], rim])
    extra = np.unique(extra[((extra >= low - need) & (extra <= high + need)).all(axis=1)], axis=0)
    return bare._with_links(lattice, tail, head).linked_to(extra)


def _lattice(low: Array, high: Array) -> tuple[Array, float]:
    """The centres [n, q] of nearly square cells that fill a box, and their spacing."""
    size = high - low
    budget = _LATTICE_POINTS[len(low)]
    spacing = float(size.prod() / budget) ** (1 / len(size))
    while (counts := np.maximum(np.round(size / spacing), 1)).prod() > 1.2 * budget:
        spacing *= 1.05
    axes = [
        start + (np.arange(count) + 0.5) * width / count for start, width, count in zip(low, size, counts, strict=True)
    ]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(size)), spacing
