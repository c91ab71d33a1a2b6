"""What a node in flight needs of quaternions, without the time that SciPy takes to load."""

import numpy as np

from dcs_ros.arrays import Array


def rotate(quaternion: Array, vector: Array) -> Array:
    """Vectors [..., 3] turned by a quaternion [4] as x, y, z, w."""
    axis, scalar = np.split(quaternion / np.linalg.norm(quaternion), [3])
    return vector + 2 * np.cross(axis, np.cross(axis, vector) + scalar * vector)


def turned_towards(start: Array, end: Array, share: float) -> Array:
    """A quaternion [4] that is this share of the shortest turn from one to another. It need not have length 1."""
    start, end = start / np.linalg.norm(start), end / np.linalg.norm(end)
    half_turns = np.arccos(min(abs(float(start @ end)), 1.0)) / np.pi
    weights = np.array([1 - share, np.copysign(share, start @ end)])
    return weights * np.sinc(weights * half_turns) @ np.array([start, end])
