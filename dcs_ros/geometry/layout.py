"""Arrays as kernels take them."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from dcs_ros.arrays import Records


def dense(values: ArrayLike, kind: DTypeLike = np.float64) -> Records:
    """C-contiguous and writable: the array itself, or a copy."""
    array = np.ascontiguousarray(values, kind)
    return array if array.flags.writeable else array.copy()


def flat_steps(values: Records) -> Records:
    """[count, steps, ...] as a dense [count, steps, numbers]: a view, if they are dense already."""
    return dense(values).reshape(*values.shape[:2], -1)
