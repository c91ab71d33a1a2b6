"""What a node in flight needs of quaternions, without the time that SciPy takes to load."""

import numpy as np

from dcs_ros.arrays import Array


def rotate(quaternion: Array, vector: Array) -> Array:
    """Vectors [..., 3] turned by a quaternion [4] as x, y, z, w."""
    axis, scalar = np.split(quaternion / np.linalg.norm(quaternion), [3])
    return vector + 2 * np.cross(axis, np.cross(axis, vector) + scalar * vector)
