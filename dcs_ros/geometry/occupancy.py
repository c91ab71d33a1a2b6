"""A map of square cells, of which the blocked ones are endless upright obstacles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dcs_ros.arrays import Array, Indices, Mask, digest
from dcs_ros.errors import InputError
from dcs_ros.geometry.polygons import turned

MOST_CELLS = 64_000_000
MOST_RUNS = 1_000_000
"""Of blocked cells along the rows."""
_FREE_BELOW = 25  # of an OccupancyGrid's 100, as map_saver's default threshold has it


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    blocked: Mask
    """[rows, columns]. Row 0 and column 0 lie at the origin, as in an OccupancyGrid."""
    resolution: float
    """m, a cell's side"""
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """x and y (m) of the first cell's outer corner, and the yaw of the rows (rad)"""

    def __post_init__(self) -> None:
        if not (0 < self.resolution < np.inf and np.isfinite(self.origin).all()):
            raise InputError("a map needs a resolution above 0 and a finite origin")
        if (runs := np.count_nonzero(self.blocked[:, 1:] > self.blocked[:, :-1])) > MOST_RUNS:
            raise InputError(
                f"{runs:,} runs of blocked cells is over the limit of {MOST_RUNS:,}; clean the speckle away"
            )

    @classmethod
    def from_values(
        cls, values: ArrayLike, width: int, height: int, resolution: float, origin: tuple[float, float, float]
    ) -> "OccupancyMap":
        """From the `data` of an OccupancyGrid. Cells from 0 to 24 are free; unknown ones are blocked."""
        cells = np.asarray(values)
        _check_count(width, height, cells.size)
        return cls(~((cells >= 0) & (cells < _FREE_BELOW)).reshape(height, width), resolution, origin)

    @classmethod
    def from_runs(
        cls, runs: ArrayLike, width: int, height: int, resolution: float, origin: tuple[float, float, float]
    ) -> "OccupancyMap":
        lengths = np.asarray(runs, np.int64)
        _check_count(width, height, int(lengths.sum()))
        return cls(np.repeat(np.arange(len(lengths)) % 2 == 1, lengths).reshape(height, width), resolution, origin)

    @cached_property
    def runs(self) -> Indices:
        """Row after row, the numbers of free and of blocked cells in turn, free first."""
        changes = np.flatnonzero(np.diff(self.blocked.ravel(), prepend=False))
        return np.diff(changes, prepend=0, append=self.blocked.size)

    @cached_property
    def key(self) -> str:
        """Equal for maps of equal content."""
        return digest(self.blocked.shape, self.runs, self.resolution, self.origin)

    def place(self, cells: Array) -> Array:
        """The positions [..., 2] of points given as (column, row), in cells from the origin."""
        return turned(self.resolution * cells, self.origin[2]) + self.origin[:2]

    def locate(self, positions: Array) -> Array:
        """The inverse of `place`."""
        return turned(positions - self.origin[:2], -self.origin[2]) / self.resolution

    def holds(self, positions: Array, room: Array) -> Mask:
        """Whether all within `room` [n] (m) of each position [n, 2] is on the map."""
        cells = self.locate(positions)
        return np.minimum(cells, self.blocked.shape[::-1] - cells).min(axis=1) * self.resolution >= room

    @property
    def corners(self) -> Array:
        """[4, 2] of the whole map, anticlockwise from the origin."""
        return self.place(np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]]) * self.blocked.shape[::-1])

    @cached_property
    def free_bounds(self) -> Array:
        """The low and the high corner [2, 2] of a box round the free cells, and the blocked ones next to them."""
        rows = np.flatnonzero(~self.blocked.all(axis=1))
        first, end = self.blocked.argmin(axis=1), self.blocked.shape[1] - self.blocked[:, ::-1].argmin(axis=1)
        cells = np.hstack([(x[rows], y) for x in (first - 1, end + 1) for y in (rows - 1, rows + 2)]).T
        corners = self.place(cells.clip(0, self.blocked.shape[::-1])) if len(rows) else self.corners
        return np.array([corners.min(axis=0), corners.max(axis=0)])


def check_size(width: int, height: int) -> None:
    if width * height > MOST_CELLS:
        raise InputError(f"{width:,} by {height:,} cells is over the limit of {MOST_CELLS:,}")
    if width < 1 or height < 1:
        raise InputError(f"a map of {width} by {height} cells is empty")


def _check_count(width: int, height: int, count: int) -> None:
    check_size(width, height)
    if count != width * height:
        raise InputError(f"a map of {width} by {height} cells has values for {count}")
