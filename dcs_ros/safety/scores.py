"""Bounds on the probability that a Gaussian point lies in a convex body, by a half-plane that holds the body.

The score along a unit normal is the room between the mean and the body, in standard deviations. Every normal gives a
sound bound, so the choice of normal decides only how tight the bound is.
"""

import math

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.geometry.shapes import Shapes
from dcs_ros.geometry.vectors import dot

TOLERANCE = 1e-7
"""A distance or limit may be missed by this much, in its own unit, so that rounding fails no noiseless plan."""


def tail(score: float) -> float:
    """The bound on a probability that a score gives. A mean on the wrong side promises nothing."""
    return 0.5 * math.erfc(score / math.sqrt(2)) if score >= 0 else 1.0


def standardise(room: Array, variance: Array) -> Array:
    """Room in standard deviations. Without variance it is huge, and has the room's sign."""
    return np.fmax((room + TOLERANCE) / np.sqrt(variance.clip(1e-24)), -np.inf)  # NaN scores lowest


def score(normal: Array, mean: Array, cov: Array, body: Shapes) -> Array:
    """The scores [...] along unit normals [..., q], for means that are relative to the bodies' centres."""
    room = dot(normal, mean) - body.support(normal)
    return standardise(room, dot(normal, np.einsum("...ij,...j->...i", cov, normal)))
