"""Bounds on the probability that a Gaussian point lies in a convex body, by a half-plane that holds the body.

The score along a unit normal is the room between the mean and the body, in standard deviations. Every normal gives a
sound bound, so the choice of normal decides only how tight the bound is.
"""

import math

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.geometry.kernels.mahalanobis import LEAST_VARIANCE, ROOM_TOLERANCE

TOLERANCE = ROOM_TOLERANCE
"""A distance or limit may be missed by this much, in its own unit, so that rounding fails no noiseless plan."""


def tail(score: float) -> float:
    """The bound on a probability that a score gives. A mean on the wrong side promises nothing."""
    return 0.5 * math.erfc(score / math.sqrt(2)) if score >= 0 else 1.0


def standardise(room: Array, variance: Array) -> Array:
    """Room in standard deviations. Without variance it is huge, and has the room's sign."""
    return np.fmax((room + TOLERANCE) / np.sqrt(variance.clip(LEAST_VARIANCE)), -np.inf)  # NaN scores lowest
