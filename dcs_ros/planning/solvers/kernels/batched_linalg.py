"""Small dense linear algebra, on many matrices at once: the last axis runs over them."""

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.jit import subroutine


@subroutine
def factorise(matrix: Array) -> None:
    """Replace the lower triangle of `matrix` [r, r, lanes] by its Cholesky factor, with the diagonal inverted."""
    size, _, lanes = matrix.shape
    for i in range(size):
        for j in range(i + 1):
            for k in range(j):
                for c in range(lanes):
                    matrix[i, j, c] -= matrix[i, k, c] * matrix[j, k, c]
            if j < i:
                for c in range(lanes):
                    matrix[i, j, c] *= matrix[j, j, c]
        for c in range(lanes):
            matrix[i, i, c] = 1.0 / np.sqrt(max(matrix[i, i, c], 1e-200))


@subroutine
def forward(factor: Array, x: Array) -> None:
    """Solve L y = x in place, for x [r, columns, lanes]."""
    size, columns, lanes = x.shape
    for i in range(size):
        for j in range(columns):
            for k in range(i):
                for c in range(lanes):
                    x[i, j, c] -= factor[i, k, c] * x[k, j, c]
            for c in range(lanes):
                x[i, j, c] *= factor[i, i, c]


@subroutine
def backward(factor: Array, x: Array) -> None:
    """Solve Lᵀ y = x in place, for x [r, columns, lanes]."""
    size, columns, lanes = x.shape
    for i in range(size - 1, -1, -1):
        for j in range(columns):
            for k in range(i + 1, size):
                for c in range(lanes):
                    x[i, j, c] -= factor[k, i, c] * x[k, j, c]
            for c in range(lanes):
                x[i, j, c] *= factor[i, i, c]


@subroutine
def inner(x: Array, y: Array) -> float:
    """The sum of the products of the entries of two arrays [rows, lanes]."""
    total = 0.0
    for i in range(x.shape[0]):
        for c in range(x.shape[1]):
            total += x[i, c] * y[i, c]
    return total
