"""A map's blocked cells as convex pieces: exactly, or as a cover of few pieces."""

from itertools import product

import numpy as np

from dcs_ros.arrays import Array, Indices, Mask
from dcs_ros.geometry.box_tree import BoxTree, gathered
from dcs_ros.geometry.kernels.cover import CellCover
from dcs_ros.geometry.occupancy import OccupancyMap
from dcs_ros.geometry.shapes import Shapes

_EXCESS = 0.15  # m, and
_EXCESS_CELLS = 3.0  # the farthest that a cover reaches from the blocked cells
_RIM = 0.5  # m; the thickness of the walls round a map
_SQUARE = [[0, 1], [2, 1], [2, 3], [0, 3]]  # a rectangle's corners, as indices into its row


def rectangles(blocked: Mask) -> Indices:
    """Rows [R, 4] of first column, first row, end column and end row: equal runs in adjacent rows make one."""
    row, column = np.nonzero(np.diff(blocked, axis=1, prepend=False, append=False))
    order = np.lexsort((column[1::2], column[::2]))
    row, first, end = row[::2][order], column[::2][order], column[1::2][order]
    begins = np.ones(len(row), bool)
    begins[1:] = (np.diff(first) != 0) | (np.diff(end) != 0) | (np.diff(row) != 1)
    return np.stack([first[begins], row[begins], end[begins], row[np.roll(begins, -1)] + 1], axis=1).astype(np.int64)


def cell_outlines(grid: OccupancyMap) -> Array:
    """Corners [R, 4, 2] of rectangles that make up the blocked cells, m."""
    return grid.place(rectangles(grid.blocked)[:, _SQUARE].astype(float))


def cover_outlines(grid: OccupancyMap, places: Array | None = None, room: Array | None = None) -> Array:
    """Corners [P, 8, 2] of convex polygons that hold every blocked cell, m. They smooth ragged walls over.

    Within `room` [n] (m) of `places` [n, 2] they hold nothing else.
    """
    reach = min(_EXCESS / grid.resolution + 1e-6, _EXCESS_CELLS)
    pad = int(reach)
    height, width = grid.blocked.shape
    allowed = np.zeros((height + 2 * pad, width + 2 * pad), bool)
    for row, column in product(range(2 * pad + 1), repeat=2):
        if np.hypot(row - pad, column - pad) <= reach:
            allowed[row : row + height, column : column + width] |= grid.blocked
    if places is not None and room is not None:
        for place, radius in zip(grid.locate(places) + pad, room / grid.resolution + 1, strict=True):
            _clear_disc(allowed, place, radius)
        allowed[pad : pad + height, pad : pad + width] |= grid.blocked
    rows, bars = np.nonzero(np.diff(allowed, axis=1, prepend=False, append=False))
    boxes = rectangles(grid.blocked) + pad
    _, first, second = gathered(BoxTree(boxes[None, :, :2], boxes[None, :, 2:]).pairs())  # type: ignore[arg-type]
    order = np.lexsort((second, first))
    cover = CellCover(boxes, bars.astype(np.int64), rows.searchsorted(np.arange(len(allowed) + 1)).astype(np.int64))
    cover.join(first[order], second[order])
    return grid.place(np.asarray(cover.outlines()) - pad)


def rim_outlines(grid: OccupancyMap) -> Array:
    """Corners [up to 4, 4, 2] of a wall outside each edge of the map that has a free cell, m."""
    blocked = grid.blocked
    height, width = blocked.shape
    t = _RIM / grid.resolution
    walls = np.array(
        [
            [-t, -t, width + t, 0],
            [-t, height, width + t, height + t],
            [-t, -t, 0, height + t],
            [width, -t, width + t, height + t],
        ]
    )
    open_edges = [not edge.all() for edge in (blocked[0], blocked[-1], blocked[:, 0], blocked[:, -1])]
    return grid.place(walls[open_edges][:, _SQUARE])


def endless_prisms(outlines: Array, dimension: int) -> Shapes:
    """Upright, on convex polygons [S, corners, 2]."""
    middle = outlines.mean(axis=1)
    return Shapes.prisms(np.pad(middle, ((0, 0), (0, dimension - 2))), outlines - middle[:, None], np.inf)


def _clear_disc(cells: Mask, center: Array, radius: float) -> None:
    first = np.floor(center - radius).clip(0, cells.shape[::-1]).astype(int)
    end = np.ceil(center + radius).clip(0, cells.shape[::-1]).astype(int)
    rows, columns = np.ogrid[first[1] : end[1], first[0] : end[0]]
    cells[rows, columns] &= np.hypot(columns + 0.5 - center[0], rows + 0.5 - center[1]) > radius
