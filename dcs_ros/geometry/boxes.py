"""Axis-aligned boxes in bulk, each given by its low and high corners [..., q], which may be infinite."""

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.geometry.box_tree import BoxTree

_ALL_PAIRS = 2_000_000  # up to this many pairs, testing them all is quicker than building trees
_FAR = 1e18  # m, stands in for infinity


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
    rows = np.arange(len(start))
    after = (slopes < 0.0).sum(axis=1).clip(1, slopes.shape[1] - 1)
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
    ours, theirs = (BoxTree(*np.clip(box, -_FAR, _FAR)[:, None]) for box in ((low, high), (other_low, other_high)))
    found = [first * len(other_low) + second for _, first, second in ours.overlaps(theirs)]
    pairs = np.sort(np.concatenate([np.zeros(0, int), *found]))
    return pairs // len(other_low), pairs % len(other_low)


def distinct(values: Indices) -> Indices:
    """The distinct values, ascending. Sorting is many times quicker here than the hashing of `np.unique`."""
    ordered = np.sort(values)
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) != 0]
