"""Bounds on the probability that a Gaussian point lies in a convex body, by a half-plane that holds the body.

A body is the points within `radius` of the box ±`half`. Its score along a unit normal is the room between the mean
and the body, in standard deviations. Every normal gives a sound bound, so the searches here decide only how tight
the bound is. All arguments hold one row for each case.
"""

import math
from itertools import product

import numpy as np

from dcs_ros.model.arrays import Array

TOLERANCE = 1e-7
"""A distance or limit may be missed by this much, in its own unit, so that rounding fails no noiseless plan."""
ENDLESS = 1e30
"""Stands for an infinite half size, which a zero entry of a normal must cancel."""


def tail(score: float) -> float:
    """The bound on a probability that a score gives. A mean on the wrong side promises nothing."""
    return 0.5 * math.erfc(score / math.sqrt(2)) if score >= 0 else 1.0


def standardise(room: Array, variance: Array) -> Array:
    """Room in standard deviations. Without variance it is huge, and has the room's sign."""
    return np.fmax((room + TOLERANCE) / np.sqrt(variance.clip(1e-24)), -np.inf)  # NaN scores lowest


def score(normal: Array, mean: Array, cov: Array, half: Array, radius: Array) -> Array:
    """The scores [...] along unit normals [..., q]."""
    room = _dot(normal, mean) - _dot(np.abs(normal), half) - radius
    return standardise(room, _dot(normal, np.einsum("...ij,...j->...i", cov, normal)))


def nearest_normal(start: Array, end: Array, half: Array) -> Array:
    """A cheap normal [C, q] for the line from `start` to `end`, which is the best for a round body and spread."""
    along = (end - start) * (half < ENDLESS)
    length, on_box = _dot(along, along).clip(1e-100), np.zeros_like(start)
    for _ in range(3 if half.any() else 1):
        on_line = start + (_dot(on_box - start, along) / length).clip(0.0, 1.0)[:, None] * (end - start)
        on_box = on_line.clip(-half, half)
    return _unit(on_line - on_box)


def best_normal(mean: Array, cov: Array, half: Array, radius: Array) -> Array:
    """The normal [C, q] of the highest score, which is the Mahalanobis distance from the mean to the body.

    The nearest point lies on a face, an edge or a corner. Seen along the axes that its normal uses, each of those is
    a ball, so this solves them all and keeps the best.
    """
    best, highest = _unit(0.0 * mean), np.full(len(mean), -np.inf)
    for uses in map(np.array, product([True, False], repeat=mean.shape[1])):
        rows = np.flatnonzero((half[:, uses] < ENDLESS).all(axis=1) & (half[:, ~uses] > 0).all(axis=1))
        if not (uses.any() and len(rows)):
            continue
        sides = half[rows][:, None, uses]
        corners = sides * np.array(list(product([1.0, -1.0], repeat=uses.sum()))) if sides.any() else sides
        normals = np.zeros((*corners.shape[:2], len(uses)))
        normals[..., uses] = _ball_normal(
            mean[rows][:, None, uses] - corners, cov[np.ix_(rows, uses, uses)], radius[rows]
        )
        scores = score(normals, mean[rows, None], cov[rows, None], half[rows, None], radius[rows, None])
        top = np.arange(len(rows)), scores.argmax(axis=1)
        better = scores[top] > highest[rows]
        best[rows[better]], highest[rows[better]] = normals[top][better], scores[top][better]
    return best


def _ball_normal(means: Array, cov: Array, radius: Array) -> Array:
    """The best normals [C, K, d] from K means to a ball at the origin, under one covariance [C, d, d].

    The nearest point is (I + u cov)^-1 mean for the u that puts it on the ball. Newton's method on the inverse of
    its length rises to that u from below, as in a trust-region step.
    """
    if means.shape[2] == 1:
        return _unit(means)
    variances, axes = np.linalg.eigh(cov)
    variances = (variances / variances[:, -1:].clip(1e-300)).clip(1e-12)[:, None]
    turned, radius = means @ axes, radius.clip(1e-12)[:, None]
    u = np.zeros(means.shape[:2])
    for _ in range(50):
        shrink = 1 / (1 + u[..., None] * variances)
        point = turned * shrink
        square = _dot(point, point)
        excess = (np.sqrt(square) / radius - 1).clip(0.0)
        if excess.max() < 1e-7:
            break
        u += excess * square / _dot(point, point * variances * shrink).clip(1e-300)
    return _unit(point @ axes.swapaxes(1, 2))


def _dot(left: Array, right: Array) -> Array:
    return np.einsum("...i,...i->...", left, right)


def _unit(vectors: Array) -> Array:
    """Unit vectors; the first axis in place of one too short to have a direction."""
    length = np.sqrt(_dot(vectors, vectors))[..., None]
    return np.where(length > 1e-100, vectors / length.clip(1e-100), np.eye(vectors.shape[-1])[0])
