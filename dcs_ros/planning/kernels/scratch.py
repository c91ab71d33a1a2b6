"""Scratch arrays that are kept from call to call, and grow when they must. What they held is then lost."""

import numpy as np

from dcs_ros.compiled import Cube, IntMatrix, IntVector, Matrix, Vector, inline, subroutine


@inline
def _roomy(old: int, wanted: int) -> int:
    return old if old >= wanted else wanted + wanted // 4


@subroutine
def vector(old: Vector, size: int) -> Vector:
    if len(old) >= size:
        return old
    return np.zeros(_roomy(len(old), size))


@subroutine
def matrix(old: Matrix, rows: int, columns: int) -> Matrix:
    if old.shape[0] >= rows and old.shape[1] >= columns:
        return old
    return np.zeros((_roomy(old.shape[0], rows), _roomy(old.shape[1], columns)))


@subroutine
def cube(old: Cube, layers: int, rows: int, columns: int) -> Cube:
    if old.shape[0] >= layers and old.shape[1] >= rows and old.shape[2] >= columns:
        return old
    return np.zeros((_roomy(old.shape[0], layers), max(old.shape[1], rows), max(old.shape[2], columns)))


@subroutine
def int_vector(old: IntVector, size: int) -> IntVector:
    if len(old) >= size:
        return old
    return np.zeros(_roomy(len(old), size), np.int64)


@subroutine
def int_matrix(old: IntMatrix, rows: int, columns: int) -> IntMatrix:
    if old.shape[0] >= rows and old.shape[1] >= columns:
        return old
    return np.zeros((_roomy(old.shape[0], rows), columns), np.int64)


@inline
def clear(array: Matrix, rows: int, columns: int) -> None:
    for i in range(rows):
        for j in range(columns):
            array[i, j] = 0.0
