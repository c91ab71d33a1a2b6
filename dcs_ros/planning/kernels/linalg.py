"""Small dense linear algebra. Matrices may lie one below the other in an array, so each is named by its top row."""

from math import copysign, sqrt

from dcs_ros.compiled import Matrix, Vector, inline

_LIFT = 1e-13  # of each diagonal entry: dependent rows must leave a positive pivot
_SWEEPS = 30


@inline
def dot(left: Matrix, i: int, right: Matrix, j: int, size: int) -> float:
    """Of the first entries of two rows."""
    total = 0.0
    for k in range(size):
        total += left[i, k] * right[j, k]
    return total


@inline
def add_row(target: Matrix, i: int, weight: float, source: Matrix, j: int, size: int) -> None:
    for k in range(size):
        target[i, k] += weight * source[j, k]


@inline
def copy_row(target: Matrix, i: int, source: Matrix, j: int, size: int) -> None:
    for k in range(size):
        target[i, k] = source[j, k]


@inline
def factorise(square: Matrix, top: int, size: int) -> None:
    """Replace a lower triangle by its Cholesky factor L, with the diagonal inverted. Zero stands for 1 / 0."""
    for i in range(size):
        row = top + i
        for j in range(i):
            square[row, j] = (square[row, j] - dot(square, row, square, top + j, j)) * square[top + j, j]
        pivot = max(square[row, i] * (1 + _LIFT) - dot(square, row, square, row, i), _LIFT * square[row, i])
        square[row, i] = 1.0 / sqrt(pivot) if pivot > 1e-200 else 0.0


@inline
def forward(factor: Matrix, top: int, size: int, x: Matrix, row: int) -> None:
    """Solve L y = x in place, for one row of `x`."""
    for i in range(size):
        x[row, i] = (x[row, i] - dot(factor, top + i, x, row, i)) * factor[top + i, i]


@inline
def forward_all(factor: Matrix, top: int, size: int, x: Matrix, count: int) -> None:
    """The same for the first rows of `x`, which is quicker, since no row waits for another."""
    for i in range(size):
        for row in range(count):
            x[row, i] = (x[row, i] - dot(factor, top + i, x, row, i)) * factor[top + i, i]


@inline
def backward(factor: Matrix, top: int, size: int, x: Matrix, row: int) -> None:
    """Solve Lᵀ y = x in place, for one row of `x`."""
    for i in range(size - 1, -1, -1):
        x[row, i] *= factor[top + i, i]
        add_row(x, row, -x[row, i], factor, top + i, i)


@inline
def diagonalise(square: Matrix, size: int, values: Vector, vectors: Matrix) -> None:
    """A symmetric matrix's ascending eigenvalues, and its eigenvectors as rows, by Jacobi's method. It is destroyed."""
    norm = 0.0
    for i in range(size):
        norm += dot(square, i, square, i, size)
        for j in range(size):
            vectors[i, j] = 1.0 if i == j else 0.0
    for _ in range(_SWEEPS):
        turned = False
        for i in range(size):
            for j in range(i):
                if square[i, j] ** 2 > 1e-32 * norm:
                    _rotate(square, size, vectors, j, i)
                    turned = True
        if not turned:
            break
    for i in range(size):
        values[i] = square[i, i]
        for j in range(i, 0, -1):
            if values[j - 1] <= values[j]:
                break
            values[j - 1], values[j] = values[j], values[j - 1]
            for k in range(size):
                vectors[j - 1, k], vectors[j, k] = vectors[j, k], vectors[j - 1, k]


@inline
def _rotate(square: Matrix, size: int, vectors: Matrix, p: int, q: int) -> None:
    """Turn the plane of two axes until they do not couple."""
    coupling, half = square[p, q], (square[q, q] - square[p, p]) / 2
    tangent = coupling / (half + copysign(sqrt(half * half + coupling * coupling), half))
    cosine = 1.0 / sqrt(1.0 + tangent * tangent)
    sine = tangent * cosine
    first, second = square[p, p] - tangent * coupling, square[q, q] + tangent * coupling
    for k in range(size):
        one, two = square[p, k], square[q, k]
        square[p, k], square[q, k] = cosine * one - sine * two, sine * one + cosine * two
        one, two = vectors[p, k], vectors[q, k]
        vectors[p, k], vectors[q, k] = cosine * one - sine * two, sine * one + cosine * two
    for k in range(size):
        square[k, p], square[k, q] = square[p, k], square[q, k]
    square[p, p], square[q, q] = first, second
    square[p, q] = square[q, p] = 0.0
