"""Goals that are walled off from their starts.

The world is cut into cells. A cell, or the face between two, is closed only if one grown obstacle covers all of it.
So the open cells hold every safe path, and a goal that they do not lead to is truly out of reach.
"""

import numpy as np

from dcs_ros.arrays import Array, Indices, Mask
from dcs_ros.geometry.boxes import meeting
from dcs_ros.geometry.shapes import Shapes
from dcs_ros.planning.diagnosis.fleet import SLACK, Fleet, least_covariances, place, position_part
from dcs_ros.planning.routes.roadmap import roadmap, terrain_of
from dcs_ros.planning.routes.route_clearance import route_clearance

_MAX_CELLS = 20_000
_OPEN_CELLS = 250  # of a roadmap
_SIZES = 4  # agents of this many sizes are checked, the largest first
_NAMED = 4  # obstacles in a message


def check_enclosure(fleet: Fleet) -> None:
    scenario, clutter = fleet.scenario, fleet.scenario.shapes
    if not scenario.between_steps or not len(clutter):  # checked at the steps alone, a path may jump a wall
        return
    margins = _least_margins(fleet)
    needs = scenario.spacing.from_obstacles() + margins - SLACK
    starts, goals = fleet.positions["start"], fleet.positions["goal"]
    suspects = np.arange(len(needs))
    for _ in range(_SIZES):
        if not len(suspects) or not _may_enclose(fleet, clutter, need := float(needs[suspects].max())):
            return
        world = _world(fleet, clutter, need)
        suspects = suspects[~_are_joined(fleet, suspects, float(margins[suspects].max()), world)]
        if not len(suspects):
            return
        need = float(needs[suspects].max())
        cells = _Cells(clutter, need, *world)
        regions = cells.region_of(starts[suspects]), cells.region_of(goals[suspects])
        apart = (regions[0] != regions[1]) | (regions[0] < 0)
        certain = apart & (needs[suspects] == need) & (np.minimum(*regions) >= 0)
        if certain.any():
            row = int(certain.argmax())
            index = int(suspects[row])
            walls = list(dict.fromkeys(map(scenario.shape_name, cells.walls_between(regions[0][row], regions[1][row]))))
            named = ", ".join(walls[:_NAMED]) + f" and {len(walls) - _NAMED} more" * (len(walls) > _NAMED)
            raise fleet.refusal(
                index,
                f"its goal {place(goals[index])} is walled off from its start {place(starts[index])} by "
                f"{named}. Method {scenario.planner.method} needs a gap of over "
                f"{2 * (need + SLACK):.3g} m between two obstacles: twice clearance {scenario.clearance:.4g} + radius "
                f"{fleet.radii[index]:.4g} + a margin of at least {margins[index]:.3g}. "
                "Open a passage, or move the goal",
                int(certain.sum()) - 1,
                goals[index],
            )
        suspects = suspects[apart & (needs[suspects] < need)]


def _least_margins(fleet: Fleet) -> Array:
    """The margin [N] that each agent has at every step and in every direction, whatever its gains."""
    margins = np.zeros(len(fleet.radii))
    for profile, members in fleet.members.items():
        covariances = position_part(profile, least_covariances(profile))
        if fleet.method.directional:
            covariances = np.linalg.eigvalsh(covariances)[:, :1, None]
        margins[members] = fleet.method.margins(covariances).min()
    return margins


def _may_enclose(fleet: Fleet, clutter: Shapes, need: float) -> bool:
    """Convex things enclose nothing unless they touch in a ring. All that is outside the workspace counts as one."""
    i, j, _ = fleet.scenario.fenced(need).close_pairs(2 * need + SLACK)
    links = np.stack([i, j.clip(None, len(clutter))])[:, i < len(clutter)]
    while links.size:
        inner = (np.bincount(links.ravel())[links] > 1).all(axis=0)
        if inner.all():
            return True
        links = links[:, inner]
    return False


def _are_joined(fleet: Fleet, agents: Indices, margin: float, world: tuple[Array, Array]) -> Mask:
    """Whether a roadmap leads each agent from its start to its goal, which is much quicker shown than the contrary."""
    clearance = route_clearance(fleet.scenario, int(agents[fleet.radii[agents].argmax()]), margin)
    ends = np.vstack([fleet.positions["start"][agents], fleet.positions["goal"][agents]])
    found = roadmap(terrain_of(fleet.scenario), clearance, (tuple(world[0]), tuple(world[1])), _OPEN_CELLS, ends)
    starts, goals = found.graph.regions()[found.ends].reshape(2, -1)
    return starts == goals


def _world(fleet: Fleet, clutter: Shapes, need: float) -> tuple[Array, Array]:
    """The corners of a box that a path never has to leave."""
    if (box := fleet.scenario.workspace) is not None:
        return box.low, box.high
    points = np.vstack([*fleet.positions.values(), *clutter.bounds(need)])
    points = np.where(np.isfinite(points), points, points[0])
    return points.min(axis=0) - 1.0, points.max(axis=0) + 1.0


class _Cells:
    """The open cells of a box, and the connected regions that they form."""

    def __init__(self, clutter: Shapes, need: float, low: Array, high: Array) -> None:
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import connected_components

        self._clutter = clutter
        self._need = max(need, 0.0)
        finished: list[Array] = []
        cells = np.array([[low, high]])
        while len(cells):
            cells = cells[~self._covered(cells[:, 0], cells[:, 1])]
            axis, plane = self._cuts(cells[:, 0], cells[:, 1])
            cut = np.isfinite(plane) & (sum(map(len, finished)) + len(cells) < _MAX_CELLS)
            finished.append(cells[~cut])
            below, above = cells[cut], cells[cut]
            rows = np.arange(cut.sum())
            below[rows, 1, axis[cut]] = above[rows, 0, axis[cut]] = plane[cut]
            cells = np.concatenate([below, above])
        self._low, self._high = low, high = np.concatenate(finished).swapaxes(0, 1)
        i, j = meeting(low, high, low, high)
        i, j = i[i < j], j[i < j]
        passable = ~self._covered(np.maximum(low[i], low[j]), np.minimum(high[i], high[j]))
        graph = csr_matrix((np.ones(passable.sum()), (i[passable], j[passable])), (len(low), len(low)))
        self._regions = connected_components(graph, directed=False)[1]

    def region_of(self, points: Array) -> Indices:
        """The region [n] of each point [n, q]; -1 if it lies in no open cell."""
        regions = np.full(len(points), -1)
        point, cell = meeting(points, points, self._low, self._high)
        regions[point] = self._regions[cell]
        return regions

    def walls_between(self, one: int, other: int) -> list[int]:
        """The obstacles that touch both regions, or else those round the smaller one."""
        around = []
        for region in (one, other):
            low, high = self._low[self._regions == region], self._high[self._regions == region]
            around.append(set(self._touching(low, high, 2 * SLACK)[1].tolist()))
        return sorted(around[0] & around[1] or min(around, key=len))

    def _touching(self, low: Array, high: Array, extra: float = 0.0) -> tuple[Indices, Indices]:
        clutter = self._clutter
        reach = self._need + extra
        cell, o = meeting(low, high, *clutter.bounds(reach))
        keep = clutter[o].distance_to(Shapes.boxes(low[cell], high[cell])) <= reach
        return cell[keep], o[keep]

    def _covered(self, low: Array, high: Array) -> Mask:
        """Whether each box [n, q] lies wholly within `need` of one obstacle."""
        cell, o = self._touching(low, high)
        covered = np.zeros(len(low), bool)
        covered[cell[self._clutter[o].grown(self._need).covers(low[cell], high[cell])]] = True
        return covered

    def _cuts(self, low: Array, high: Array) -> tuple[Indices, Array]:
        """The axis [n] and place [n] to cut each cell; no place (NaN) for one that is small or plain.

        A cell is plain if, along each axis, all its obstacles recede in the same direction. Then what they leave of
        it hangs together at one corner, and cutting it would show nothing new.
        """
        cell, o = self._touching(low, high)
        core_low, core_high = self._clutter[o].core_bounds
        middle = (low + high) / 2
        upward, downward = np.zeros((2, *low.shape), bool)
        for recedes, beyond in ((upward, high[cell] > core_high), (downward, low[cell] < core_low)):
            pair, along = np.nonzero(beyond)
            recedes[cell[pair], along] = True
        widths = (high - low) * (upward | downward)
        axis = widths.argmax(axis=1)
        rows, pairs = np.arange(len(low)), np.arange(len(cell))
        plane = middle[rows, axis]
        # Better than the middle is the face of a core that is nearest to it.
        owner = np.tile(cell, 2)
        faces = np.append(core_low[pairs, axis[cell]], core_high[pairs, axis[cell]])
        inside = np.flatnonzero((faces > low[owner, axis[owner]]) & (faces < high[owner, axis[owner]]))
        inside = inside[np.lexsort((np.abs(faces - plane[owner])[inside], owner[inside]))]
        nearest = inside[np.diff(owner[inside], prepend=-1) != 0]
        plane[owner[nearest]] = faces[nearest]
        worthwhile = (upward & downward).any(axis=1) & (widths.max(axis=1) > max(self._need / 8, 1e-3))
        return axis, np.where(worthwhile, plane, np.nan)
