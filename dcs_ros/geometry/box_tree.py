"""Which axis-aligned boxes overlap: a bounding-volume tree, built and walked in whole arrays.

Unlike a search by radius, it is not slowed by one fast agent, a long wall or an endless cylinder.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array, Indices

BOXES = 1 << 13
"""A good number of boxes for one tree: more fall out of the cache, and fewer cost more calls."""
_CHUNK = 1 << 14  # pairs of nodes opened at once, which bounds the memory


class Overlaps(NamedTuple):
    """Box `first` overlaps box `second` in layer `layer`."""

    layer: Indices
    first: Indices
    second: Indices


class BoxTree:
    """One tree for each layer (a step, say) of boxes with corners `low` and `high` [layers, count, q]."""

    def __init__(self, low: Array, high: Array) -> None:
        self._layers, count, q = low.shape
        self._depth = (count - 1).bit_length()
        slots = np.tile(np.arange(1 << self._depth), self._layers)
        rows = slots.clip(None, count - 1) + np.repeat(np.arange(self._layers) * count, 1 << self._depth)
        low, high = low.reshape(-1, q).T.take(rows, axis=1), high.reshape(-1, q).T.take(rows, axis=1)
        order = _median_order(low + high, self._depth)
        self._boxes = slots[order]
        spare = self._boxes >= count  # these pad each layer to a power of two, and overlap nothing
        self._levels = [(np.where(spare, np.inf, low[:, order]), np.where(spare, -np.inf, high[:, order]))]
        for _ in range(self._depth):
            low, high = self._levels[0]
            self._levels.insert(0, (np.minimum(low[:, ::2], low[:, 1::2]), np.maximum(high[:, ::2], high[:, 1::2])))

    def overlaps(self, fixed: "BoxTree | None" = None) -> Iterator[Overlaps]:
        """In chunks: each overlap with a box of the one-layer tree `fixed`, or else each one within a layer, once."""
        other = fixed or self
        roots = np.arange(self._layers)
        pending = [(0, roots, roots * (fixed is None))]
        while pending:
            level, mine, theirs = pending.pop()
            my_level = self._levels[min(level, self._depth)]
            their_level = other._levels[min(level, other._depth)]
            for low, high, their_low, their_high in zip(*my_level, *their_level, strict=True):
                touch = (low[mine] <= their_high[theirs]) & (their_low[theirs] <= high[mine])
                mine, theirs = mine[touch], theirs[touch]
            if level >= max(self._depth, other._depth):
                layer = mine >> self._depth
                first, second = self._boxes[mine], other._boxes[theirs]
                if fixed is None:
                    apart = first != second
                    layer, first, second = layer[apart], *np.sort([first[apart], second[apart]], axis=0)
                if len(layer):
                    yield Overlaps(layer, first, second)
                continue
            if level < self._depth:
                mine, theirs = np.concatenate([2 * mine, 2 * mine + 1]), np.tile(theirs, 2)
            if level < other._depth:
                mine, theirs = np.tile(mine, 2), np.concatenate([2 * theirs, 2 * theirs + 1])
            if fixed is None:
                mine, theirs = mine[mine <= theirs], theirs[mine <= theirs]
            pending += [(level + 1, mine[i : i + _CHUNK], theirs[i : i + _CHUNK]) for i in range(0, len(mine), _CHUNK)]


def _median_order(centres: Array, depth: int) -> Indices:
    """Reorder each run of 2^depth points [q, count] so that every half is split from the other on its widest axis."""
    order = np.arange(centres.shape[1])
    for size in 1 << np.arange(depth, 1, -1):
        runs = centres.take(order, axis=1).reshape(len(centres), -1, size)
        widest = np.ptp(runs[..., :: max(1, size // 32)], axis=2).argmax(axis=0)
        rank = runs[widest, np.arange(len(widest))].argsort(axis=1)
        order = np.take_along_axis(order.reshape(-1, size), rank, axis=1).ravel()
    return order
