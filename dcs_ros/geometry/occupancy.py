"""A map of square cells, of which the blocked ones are endless upright obstacles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dcs_ros.arrays import Array, Indices, Mask, digest
from dcs_ros.errors import InputError

MOST_CELLS = 64_000_000
_FREE_BELOW = 25  # of an OccupancyGrid's 100, as map_saver's default threshold has it


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    blocked: Mask
    """[rows, columns]. Row 0 and column 0 lie at the origin, as in an OccupancyGrid."""
    resolution: float
    """m, a cell's side"""
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """x and y (m) of the first cell's outer corner, and the yaw of the rows (rad)"""

    @classmethod
    def from_values(
        cls, values: ArrayLike, width: int, height: int, resolution: float, origin: tuple[float, float, float]
    ) -> "OccupancyMap":
        """From the `data` of an OccupancyGrid. Cells from 0 to 24 are free; unknown ones are blocked."""
        cells = np.asarray(values)
        _check(width, height, cells.size, resolution, origin)
        return cls(~((cells >= 0) & (cells < _FREE_BELOW)).reshape(height, width), resolution, origin)

    @classmethod
    def from_runs(
        cls, runs: ArrayLike, width: int, height: int, resolution: float, origin: tuple[float, float, float]
    ) -> "OccupancyMap":
        lengths = np.asarray(runs, np.int64)
        _check(width, height, int(lengths.sum()), resolution, origin)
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
        cos, sin = np.cos(self.origin[2]), np.sin(self.origin[2])
        return self.resolution * cells @ np.array([[cos, sin], [-sin, cos]]) + self.origin[:2]

    @property
    def corners(self) -> Array:
        """[4, 2] of the whole map, anticlockwise from the origin."""
        return self.place(np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]]) * self.blocked.shape[::-1])


def _check(width: int, height: int, count: int, resolution: float, origin: tuple[float, float, float]) -> None:
    if not 0 < width * height <= MOST_CELLS:
        raise InputError(f"a map must have from 1 to {MOST_CELLS:,} cells, not {width} by {height}")
    if count != width * height:
        raise InputError(f"a map of {width} by {height} cells has values for {count}")
    if not (0 < resolution < np.inf and np.isfinite(origin).all()):
        raise InputError("a map needs a resolution above 0 and a finite origin")
