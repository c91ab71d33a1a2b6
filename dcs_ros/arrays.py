"""Array types and the matrix functions that every layer needs."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray["np.floating[Any]"]  # quoted for NumPy 1.21
Records = NDArray[Any]  # with named fields
Indices = NDArray["np.integer[Any]"]
Mask = NDArray[np.bool_]


def square_root(covariance: Array) -> Array:
    """The symmetric square root of positive semidefinite matrices [..., n, n], which may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(values.clip(0.0))[..., None, :]) @ vectors.swapaxes(-1, -2)


def digest(*parts: object) -> str:
    """A hash of arrays, strings and numbers that depends on their values and shapes alone."""
    state = hashlib.sha256()
    for part in parts:
        if part is None or isinstance(part, str):
            state.update(repr(part).encode())
        else:
            values = np.asarray(part, dtype="<f8") + 0.0  # -0.0 becomes 0.0
            state.update(repr(values.shape).encode() + values.tobytes())
    return state.hexdigest()
