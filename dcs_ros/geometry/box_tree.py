"""Which axis-aligned boxes overlap, by a bounding-volume tree.

Unlike a search by radius, it is not slowed by one fast agent, a long wall or an endless cylinder.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.geometry.kernels.tree import BoundsTree, list_meeting, list_nearest, list_overlaps, still_tree
from dcs_ros.geometry.layout import dense

BOXES = 1 << 13
"""A good number of boxes for one search: more fall out of the cache, and fewer cost more calls."""
_CHUNK = 1 << 15  # overlaps found at once, which bounds the memory


class Overlaps(NamedTuple):
    """Box `first` overlaps box `second` in layer `layer`."""

    layer: Indices
    first: Indices
    second: Indices


class BoxTree:
    """Boxes with corners `low` and `high`: [count, q] if they stand still, or else [layers, count, q].

    A layer is a step, say. The boxes and points of a search are [layers, n, q], and each meets its own layer.
    """

    def __init__(self, low: Array, high: Array) -> None:
        self._corners = low, high
        self._count = low.shape[-2]
        self._still = still_tree(dense(low[None]), dense(high[None])) if low.ndim == 2 else None
        if self._still:
            low = high = np.zeros((0, *low.shape))
        self._layers = dense(low), dense(high)

    def __reduce__(self) -> tuple[type, tuple[Array, Array]]:
        """A compiled tree cannot be copied or pickled, so it is built again."""
        return BoxTree, self._corners

    def pairs(self) -> Iterator[Overlaps]:
        """In chunks: each overlap within a layer, once, with the lower index first."""
        return self._chunks(*self._layers, own=True)

    def overlaps(self, low: Array, high: Array) -> Iterator[Overlaps]:
        """In chunks: each overlap of one of these boxes, `first`, with one of the tree's."""
        return self._chunks(dense(low), dense(high), own=False)

    def meeting(self, low: Array, high: Array) -> list[int]:
        """The boxes, which stand still, that meet one box with corners [q]; ascending."""
        assert self._still
        return list_meeting(self._still, (*low.tolist(), 0.0)[:3], (*high.tolist(), 0.0)[:3])

    def nearest(self, points: Array, own: bool = False) -> Indices:
        """The nearest box [layers, n] to each point. If the boxes are the points' `own`, it is another's."""
        found = np.empty(points.shape[:2], np.int64)
        list_nearest(self._still or BoundsTree(self._count), *self._layers, dense(points), own, found)
        return found

    def _chunks(self, low: Array, high: Array, own: bool) -> Iterator[Overlaps]:
        tree = self._still or BoundsTree(self._count)
        search = 0
        while self._count and search < low.shape[0] * low.shape[1]:
            found = np.empty((3, _CHUNK + self._count), np.int64)
            search, count = list_overlaps(tree, *self._layers, low, high, own, search, found)
            if count:
                yield Overlaps(*found[:, :count])


def gathered(chunks: Iterator[Overlaps]) -> Overlaps:
    """All of them at once."""
    return Overlaps(*np.concatenate([np.zeros((3, 0), np.int64), *map(np.array, chunks)], axis=1))
