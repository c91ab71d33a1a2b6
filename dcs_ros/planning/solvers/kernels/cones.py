"""Positive semidefinite multipliers, packed as their lower triangles with the off-diagonal entries times √2."""

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.jit import subroutine

ROOT_TWO = 2.0**0.5


@subroutine
def eigen(packed: Array, size: int) -> tuple[Array, Array]:
    """Ascending eigenvalues, and eigenvectors as columns."""
    matrix = np.empty((size, size))
    at = 0
    for i in range(size):
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = packed[at] if i == j else packed[at] / ROOT_TWO
            at += 1
    return np.linalg.eigh(matrix)


@subroutine
def trace(packed: Array, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += packed[i * (i + 3) // 2]
    return total


@subroutine
def project(packed: Array, size: int) -> None:
    """Replace a matrix by the nearest positive semidefinite one."""
    values, vectors = eigen(packed, size)
    at = 0
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for k in range(size):
                total += max(values[k], 0.0) * vectors[i, k] * vectors[j, k]
            packed[at] = total if i == j else total * ROOT_TWO
            at += 1


@subroutine
def fill_rotation(vectors: Array, rotation: Array, first: int) -> None:
    """Write, from row and column `first` on, the orthogonal map from a packed X to the packed Vᵀ X V."""
    size = len(vectors)
    row = first
    for a in range(size):
        for b in range(a + 1):
            column = first
            for i in range(size):
                for j in range(i + 1):
                    entry = vectors[i, a] * vectors[j, b] + vectors[j, a] * vectors[i, b]
                    rotation[row, column] = entry / ((ROOT_TWO if a == b else 1.0) * (ROOT_TWO if i == j else 1.0))
                    column += 1
            row += 1
