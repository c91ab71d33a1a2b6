"""Quaternions, from tf_transformations where the ROS 2 distribution has it and from SciPy elsewhere."""

import numpy as np

from dcs_ros.arrays import Array

try:
    from tf_transformations import quaternion_from_matrix
except (ImportError, AttributeError):  # an old transforms3d under it raises AttributeError on a newer NumPy
    quaternion_from_matrix = None


def quaternions(rotations: Array) -> Array:
    """Unit quaternions [N, 4] as x, y, z, w, of rotation matrices [N, 3, 3]."""
    if quaternion_from_matrix is None:
        from scipy.spatial.transform import Rotation

        return Rotation.from_matrix(rotations).as_quat()
    transforms = np.tile(np.eye(4), (len(rotations), 1, 1))
    transforms[:, :3, :3] = rotations
    return np.array([quaternion_from_matrix(transform) for transform in transforms])
