"""Quaternions. What a node in flight needs loads no SciPy; the rest is from tf_transformations, or else SciPy."""

import numpy as np

from dcs_ros.arrays import Array

try:
    from tf_transformations import quaternion_from_matrix
except (ImportError, AttributeError):  # an old transforms3d under it raises AttributeError on a newer NumPy
    quaternion_from_matrix = None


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


def quaternions(rotations: Array) -> Array:
    """Unit quaternions [N, 4] as x, y, z, w, of rotation matrices [N, 3, 3]."""
    if quaternion_from_matrix is None:
        from scipy.spatial.transform import Rotation

        return Rotation.from_matrix(rotations).as_quat()
    transforms = np.tile(np.eye(4), (len(rotations), 1, 1))
    transforms[:, :3, :3] = rotations
    return np.array([quaternion_from_matrix(transform) for transform in transforms])
