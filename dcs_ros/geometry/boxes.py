"""Axis-aligned boxes in bulk, each given by its low and high corners [..., q], which may be infinite."""

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.geometry.box_tree import BoxTree, gathered


def gap(low: Array, high: Array, other_low: Array, other_high: Array) -> Array:
    """The distance [...] between boxes, zero where they meet. A point is a box with equal corners."""
    apart = np.maximum(np.maximum(low - other_high, other_low - high), 0.0)
    return np.sqrt(np.einsum("...q,...q->...", apart, apart))


def meeting(low: Array, high: Array, other_low: Array, other_high: Array) -> tuple[Indices, Indices]:
    """The ascending index pairs of the boxes [n, q] and other boxes [m, q] that meet, in near-linear time."""
    _, first, second = gathered(BoxTree(other_low, other_high).overlaps(low[None], high[None]))
    return first, np.sort(first * len(other_low) + second) - first * len(other_low)
