"""A dense quadratic programme with bounds, by a primal active-set method."""

from math import sqrt

import numpy as np

from dcs_ros.compiled import IntVector, Matrix, Vector, breathe, inline, kernel, subroutine
from dcs_ros.planning.kernels.linalg import dot
from dcs_ros.planning.kernels.scratch import int_vector, matrix, vector

_RIDGE = 1e-11  # neighbouring half-planes are all but parallel, so the matrix may be singular
_LONG = 200  # variables, from which an iteration is worth a breath


@kernel
class BoxQp:
    """Scratch space. It finds the x in [lower, upper] that maximises slope·x − x·hessian·x / 2. The box must hold 0."""

    hessian: Matrix
    slope: Vector
    lower: Vector
    upper: Vector
    x: Vector
    step: Vector
    factor: Matrix
    """The Cholesky factor of the free variables' hessian."""
    free: IntVector
    is_free: IntVector
    count: int
    """Of the free variables."""

    def __init__(self) -> None:
        self.hessian = self.factor = np.zeros((0, 0))
        self.slope = self.lower = self.upper = self.x = self.step = np.zeros(0)
        self.free = self.is_free = np.zeros(0, np.int64)

    @subroutine
    def reserve(self, size: int) -> None:
        if len(self.x) < size:
            self.x = vector(self.x, size)
            size = len(self.x)
            self.hessian, self.factor = matrix(self.hessian, size, size), matrix(self.factor, size, size)
            self.slope, self.step = vector(self.slope, size), vector(self.step, size)
            self.lower, self.upper = vector(self.lower, size), vector(self.upper, size)
            self.free, self.is_free = int_vector(self.free, size), int_vector(self.is_free, size)

    @subroutine
    def solve(self, size: int) -> None:
        """It changes `hessian` and `slope`."""
        self.count = 0
        for v in range(size):
            self.hessian[v, v] = self.hessian[v, v] * (1 + _RIDGE) + 1e-100
            self.x[v], self.is_free[v] = 0.0, 0
            if self.lower[v] < 0.0 < self.upper[v]:
                self._release(v)
        for _ in range(10 * size + 10):
            if size > _LONG:
                breathe()
            blocked = self._advance(size)
            if blocked >= 0:
                self._hold(blocked)
                continue
            best = 0.0
            released: int = -1
            for v in range(size):
                slope = self.slope[v]
                inward = self.x[v] < self.upper[v] if slope > 0.0 else self.x[v] > self.lower[v]
                if not self.is_free[v] and inward and abs(slope) > 1e-12 and slope**2 / self.hessian[v, v] > best:
                    best = slope**2 / self.hessian[v, v]
                    released = v
            if released < 0:
                return
            self._release(released)

    @inline
    def _release(self, v: int) -> None:
        i = self.count
        self.count += 1
        self.free[i], self.is_free[v] = v, 1
        for j in range(i):
            self.factor[i, j] = (self.hessian[v, self.free[j]] - dot(self.factor, i, self.factor, j, j)) / self.factor[
                j, j
            ]
        pivot = self.hessian[v, v] - dot(self.factor, i, self.factor, i, i)
        self.factor[i, i] = sqrt(max(pivot, _RIDGE * self.hessian[v, v]))

    @inline
    def _hold(self, place: int) -> None:
        """Take a variable out of the factor, which Givens rotations make triangular again."""
        self.is_free[self.free[place]] = 0
        self.count -= 1
        for i in range(place, self.count):
            self.free[i] = self.free[i + 1]
            for j in range(i + 2):
                self.factor[i, j] = self.factor[i + 1, j]
        for j in range(place, self.count):
            length = sqrt(self.factor[j, j] ** 2 + self.factor[j, j + 1] ** 2)
            cosine, sine = self.factor[j, j] / length, self.factor[j, j + 1] / length
            for i in range(j, self.count):
                one, two = self.factor[i, j], self.factor[i, j + 1]
                self.factor[i, j], self.factor[i, j + 1] = cosine * one + sine * two, cosine * two - sine * one

    @inline
    def _advance(self, size: int) -> int:
        """Take the free variables towards their best values; give the place of one that meets a bound, or −1."""
        for i in range(self.count):
            total: float = self.slope[self.free[i]]
            for k in range(i):
                total -= self.factor[i, k] * self.step[k]
            self.step[i] = total / self.factor[i, i]
        for i in range(self.count - 1, -1, -1):
            step = self.step[i] = self.step[i] / self.factor[i, i]
            for k in range(i):
                self.step[k] -= self.factor[i, k] * step
        length = 1.0
        blocked: int = -1
        for i in range(self.count):
            v = self.free[i]
            room = (self.upper[v] if self.step[i] > 0.0 else self.lower[v]) - self.x[v]
            if abs(self.step[i]) * length > abs(room):
                length, blocked = abs(room / self.step[i]), i
        for i in range(self.count):
            v, move = self.free[i], length * self.step[i]
            self.x[v] += move
            for w in range(size):
                self.slope[w] -= self.hessian[v, w] * move
        if blocked >= 0:
            v = self.free[blocked]
            self.x[v] = self.upper[v] if self.step[blocked] > 0.0 else self.lower[v]
        return blocked
