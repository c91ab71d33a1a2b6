"""Arrays as kernels take them."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from dcs_ros.arrays import Records


def dense(values: ArrayLike, kind: DTypeLike = np.float64) -> Records:
    """C-contiguous and writable: the array itself, or a copy."""
    array = np.ascontiguousarray(values, kind)
    return array if array.flags.writeable else array.copy()
