"""Readers of matrices: one number (times the identity), a list (the diagonal) or nested lists, or one a step."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.files.text import naming
from dcs_ros.files.values import number, shown

Check = Callable[[Array], Array]
_ROUNDING = 1e-9  # relative to the diagonal


def depth(value: Any) -> int:
    """The levels of lists, going by first entries."""
    return 1 + (depth(value[0]) if value else 0) if isinstance(value, list) else 0


def _fits(value: Any, rows: int, columns: int) -> bool:
    if not isinstance(value, list):
        return rows == columns
    if len(value) != rows:
        return False
    if not any(isinstance(row, list) for row in value):
        return rows == columns
    return all(isinstance(row, list) and len(row) == columns and depth(row) == 1 for row in value)


def _misfit(value: Any, rows: int, columns: int, more: str = "") -> InputError:
    short = f"one number, a diagonal of {rows} numbers, or " if rows == columns else ""
    found = shown(value)
    if depth(value) == 1:
        found = f"a list of {len(value)}"
    elif depth(value) and all(isinstance(row, list) for row in value):
        lengths = " or ".join(map(str, sorted({len(row) for row in value})[:3]))
        found = f"{len(value)} lists of {lengths}"
    return InputError(f"must be {short}{rows} rows of {columns} numbers{more}; found {found}")


def matrix(value: Any, rows: int, columns: int, check: Check = np.asarray) -> Array:
    """[rows, columns], as `check` passes it on."""
    if not _fits(value, rows, columns):
        raise _misfit(value, rows, columns)
    if depth(value) == 2:
        return check(np.array([[number(entry) for entry in row] for row in value]))
    return check(np.diag([number(entry) for entry in (value if isinstance(value, list) else [value] * rows)]))


def over_steps(value: Any, steps: int | None, rows: int, columns: int, check: Check = np.asarray) -> Array:
    """[steps, rows, columns], or [1, rows, columns] if it is the same at each step. None is `horizon: auto`.

    A value that has the shape of one matrix is one matrix, even where `steps` equals `rows`.
    """
    if _fits(value, rows, columns):
        return matrix(value, rows, columns, check)[None]
    if steps is None:
        raise _misfit(value, rows, columns, " (with horizon: auto it cannot change with the step)")
    if not isinstance(value, list) or len(value) != steps:
        raise _misfit(value, rows, columns, f" (or a list of {steps} of these, for steps 0 to {steps - 1})")
    matrices = np.empty((steps, rows, columns))
    for k, entry in enumerate(value):
        with naming(f"step {k}"):
            matrices[k] = matrix(entry, rows, columns, check)
    return matrices[:1] if (matrices == matrices[0]).all() else matrices


def semidefinite(values: Array) -> Array:
    return _symmetric(values, -_ROUNDING, "positive semidefinite")


def definite(values: Array) -> Array:
    return _symmetric(values, _ROUNDING**1.5, "positive definite")


def _symmetric(values: Array, least: float, wanted: str) -> Array:
    """Judge the matrix with its diagonal scaled to one, so that the units of the states do not matter."""
    diagonal = np.abs(values.diagonal())
    scale = np.sqrt(np.where(diagonal > 1e-100, diagonal, diagonal.max() + 1e-100))
    scaled = values / np.outer(scale, scale)
    skew = np.abs(scaled - scaled.T)
    if skew.max() > _ROUNDING:
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        raise InputError(f"must be symmetric, but [{i}][{j}] is {values[i, j]:g} and [{j}][{i}] is {values[j, i]:g}")
    if np.linalg.eigvalsh(scaled)[0] <= least:
        raise InputError(f"must be {wanted}, but has the eigenvalue {np.linalg.eigvalsh(values)[0]:.3g}")
    return (values + values.T) / 2


def squared(deviations: Array) -> Array:
    """The covariance of a diagonal matrix of standard deviations."""
    if np.count_nonzero(deviations) != np.count_nonzero(deviations.diagonal()):
        raise InputError("standard deviations are one for each state; give correlations with the _cov key")
    if deviations.min() < 0:
        raise InputError(f"a standard deviation must be 0 or more, not {deviations.min():g}")
    return deviations**2


def squared_definite(deviations: Array) -> Array:
    covariance = squared(deviations)
    if covariance.diagonal().min() == 0:
        raise InputError("each standard deviation must be above 0")
    return covariance
