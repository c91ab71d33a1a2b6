"""Positive semidefinite multipliers, packed as their lower triangles with the off-diagonal entries times √2."""

import numpy as np

from dcs_ros.compiled import Matrix, Vector, inline, kernel, subroutine
from dcs_ros.planning.kernels.linalg import diagonalise
from dcs_ros.planning.kernels.scratch import matrix, vector

ROOT_TWO = 2.0**0.5


@inline
def packed_size(size: int) -> int:
    return size * (size + 1) // 2


@inline
def diagonal_at(i: int) -> int:
    return i * (i + 3) // 2


@inline
def trace(packed: Vector, first: int, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += packed[first + diagonal_at(i)]
    return total


@kernel
class Spectrum:
    """The ascending eigenvalues of the last matrix that it was given, and its eigenvectors as rows."""

    values: Vector
    vectors: Matrix
    square: Matrix

    def __init__(self) -> None:
        self.values = np.zeros(0)
        self.vectors = self.square = np.zeros((0, 0))

    @subroutine
    def reserve(self, size: int) -> None:
        self.values = vector(self.values, size)
        self.vectors = matrix(self.vectors, size, size)
        self.square = matrix(self.square, size, size)

    @inline
    def decompose(self, packed: Vector, first: int, size: int) -> None:
        for i in range(size):
            for j in range(i + 1):
                entry = packed[first + packed_size(i) + j]
                self.square[i, j] = self.square[j, i] = entry if i == j else entry / ROOT_TWO
        diagonalise(self.square, size, self.values, self.vectors)

    @inline
    def project(self, packed: Vector, first: int, size: int) -> None:
        """Replace a matrix by the nearest positive semidefinite one."""
        self.decompose(packed, first, size)
        for i in range(size):
            for j in range(i + 1):
                total = 0.0
                for k in range(size):
                    total += max(self.values[k], 0.0) * self.vectors[k, i] * self.vectors[k, j]
                packed[first + packed_size(i) + j] = total if i == j else total * ROOT_TWO

    @inline
    def fill_rotation(self, size: int, rotation: Matrix, top: int) -> None:
        """Write the orthogonal map from a packed X to the packed X in the basis of the eigenvectors."""
        for a in range(size):
            for b in range(a + 1):
                for i in range(size):
                    for j in range(i + 1):
                        entry = self.vectors[a, i] * self.vectors[b, j] + self.vectors[a, j] * self.vectors[b, i]
                        scale = (1 / ROOT_TWO if a == b else 1.0) * (1 / ROOT_TWO if i == j else 1.0)
                        rotation[top + packed_size(a) + b, packed_size(i) + j] = entry * scale
