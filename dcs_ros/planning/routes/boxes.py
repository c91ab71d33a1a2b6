"""Axis-aligned boxes in bulk, each given by its low and high corners [..., q], which may be infinite."""

import numpy as np

from dcs_ros.model.arrays import Array, Indices

_ALL_PAIRS = 200_000  # up to this many pairs, testing them all is quicker than hashing


def gap(low: Array, high: Array, other_low: Array, other_high: Array) -> Array:
    """The distance [...] between boxes, zero where they meet. A point is a box with equal corners."""
    apart = np.maximum(np.maximum(low - other_high, other_low - high), 0.0)
    return np.sqrt(np.einsum("...q,...q->...", apart, apart))


def segment_gap(start: Array, end: Array, low: Array, high: Array) -> Array:
    """The exact distance [n] between segments and boxes, all [n, q].

    The squared distance is convex along a segment, and its slope is linear between the crossings of the box's faces.
    """
    step = end - start
    safe = np.where(step == 0.0, 1.0, step)
    crossings = np.hstack([(low - start) / safe, (high - start) / safe, np.tile([0.0, 1.0], (len(start), 1))])
    crossings = np.sort(crossings.clip(0.0, 1.0), axis=1)
    slopes = np.zeros_like(crossings)
    for axis in range(start.shape[1]):
        at = start[:, axis, None] + crossings * step[:, axis, None]
        slopes += (at - np.minimum(np.maximum(at, low[:, axis, None]), high[:, axis, None])) * step[:, axis, None]
    rows, after = np.arange(len(start)), (slopes < 0.0).sum(axis=1).clip(1, slopes.shape[1] - 1)
    falling, rising = slopes[rows, after - 1], slopes[rows, after]
    share = np.where(rising <= 0.0, 1.0, -falling / np.maximum(rising - falling, 1e-30)).clip(0.0, 1.0)
    closest = start + step * ((1 - share) * crossings[rows, after - 1] + share * crossings[rows, after])[:, None]
    return gap(closest, closest, low, high)


def meeting(low: Array, high: Array, other_low: Array, other_high: Array) -> tuple[Indices, Indices]:
    """The ascending index pairs of the boxes [n, q] and other boxes [m, q] that meet, in near-linear time."""
    if len(low) * len(other_low) <= _ALL_PAIRS:
        meet = np.ones((len(low), len(other_low)), bool)
        for axis in range(low.shape[1]):
            meet &= (low[:, axis, None] <= other_high[:, axis]) & (high[:, axis, None] >= other_low[:, axis])
        rows, columns = np.nonzero(meet)
        return rows, columns
    box, cell = _cells(np.vstack([low, other_low]), np.vstack([high, other_high]))
    ours, order = box < len(low), np.argsort(cell[box >= len(low)])
    their_box, their_cell = box[~ours][order] - len(low), cell[~ours][order]
    first = np.searchsorted(their_cell, cell[ours])
    entry, rank = _runs(np.searchsorted(their_cell, cell[ours], "right") - first)
    i, j = box[ours][entry], their_box[first[entry] + rank]
    for axis in range(low.shape[1]):
        keep = (low[i, axis] <= other_high[j, axis]) & (high[i, axis] >= other_low[j, axis])
        i, j = i[keep], j[keep]
    pairs = distinct(i * len(other_low) + j)
    return pairs // len(other_low), pairs % len(other_low)


def distinct(values: Indices) -> Indices:
    """The distinct values, ascending. Sorting is many times quicker here than the hashing of `np.unique`."""
    ordered = np.sort(values)
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) != 0]


def _runs(lengths: Indices) -> tuple[Indices, Indices]:
    """For runs of these lengths laid end to end: each element's run, and its place in the run."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]


def _cells(low: Array, high: Array) -> tuple[Indices, Indices]:
    """Pairs of a box and a grid cell that it touches, on a grid where the boxes touch a few cells each."""
    corners = np.vstack([low, high])
    corners = np.where(np.isfinite(corners), corners, corners[np.isfinite(corners)].mean())
    origin, end = corners.min(axis=0), corners.max(axis=0)
    low, high = low.clip(origin, end) - origin, high.clip(origin, end) - origin
    size = np.maximum(2 * np.median(high - low, axis=0), (end - origin) * 1e-6 + 1e-12)
    while (counts := high // size - low // size + 1).prod(axis=1).sum() > 8 * len(low):
        size *= 2
    first, widths = (low // size).astype(np.int64), counts.astype(np.int64)
    box, rank = _runs(widths.prod(axis=1))
    cell = np.zeros_like(box)
    for axis in range(low.shape[1]):
        rank, offset = np.divmod(rank, widths[box, axis])
        cell = (cell << 20) + first[box, axis] + offset
    return box, cell
