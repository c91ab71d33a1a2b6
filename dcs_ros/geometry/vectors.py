"""Vectors in bulk, along the last axis."""

import numpy as np

from dcs_ros.arrays import Array


def ball_normal(means: Array, cov: Array, radius: Array) -> Array:
    """The best normals [C, K, d] from K means to a ball at the origin, under one covariance [C, d, d].

    The nearest point is (I + u cov)^-1 mean for the u that puts it on the ball. Newton's method on the inverse of
    its length rises to that u from below, as in a trust-region step.
    """
    if means.shape[2] == 1:
        return unit(means)
    variances, axes = np.linalg.eigh(cov)
    variances = (variances / variances[:, -1:].clip(1e-300)).clip(1e-12)[:, None]
    turned = means @ axes
    radius = radius.clip(1e-12)[:, None]
    u = np.zeros(means.shape[:2])
    for _ in range(50):
        shrink = 1 / (1 + u[..., None] * variances)
        point = turned * shrink
        square = dot(point, point)
        excess = (np.sqrt(square) / radius - 1).clip(0.0)
        if excess.max() < 1e-7:
            break
        u += excess * square / dot(point, point * variances * shrink).clip(1e-300)
    return unit(point @ axes.swapaxes(1, 2))


def dot(left: Array, right: Array) -> Array:
    return np.einsum("...i,...i->...", left, right)


def unit(vectors: Array) -> Array:
    """Unit vectors; the first axis in place of one too short to have a direction."""
    length = np.sqrt(dot(vectors, vectors))[..., None]
    return np.where(length > 1e-100, vectors / length.clip(1e-100), np.eye(vectors.shape[-1])[0])
