"""Points of a dual, and the steps between them that keep each multiplier in its box or its cone."""

from math import inf, isfinite, sqrt

import numpy as np

from dcs_ros.compiled import Matrix, Vector, inline, kernel, subroutine
from dcs_ros.planning.kernels.box_qp import BoxQp
from dcs_ros.planning.kernels.cones import Spectrum, diagonal_at, packed_size, trace
from dcs_ros.planning.kernels.dual import Dual
from dcs_ros.planning.kernels.rows import DEVIATION, FROBENIUS, SPECTRAL, Row
from dcs_ros.planning.kernels.scratch import matrix, vector

LEAST_ESTIMATE = 2e-5  # of a constraint's scale: the square root has no slope to follow at zero
ESTIMATE_WEIGHT = 0.03  # an estimate's error moves its constraint only to second order


@inline
def is_estimated(kind: int) -> bool:
    return kind in (DEVIATION, FROBENIUS, SPECTRAL)


@kernel
class Iterate:
    x: Vector
    estimates: Vector
    deviations: Vector
    """[rows]: what each estimate should be"""
    value: float
    gradient: Vector
    error: float
    """How far x is from the top of the dual, relative to the constraints' scales."""
    mismatch: float
    """How far the estimates are from the deviations, in the same terms."""

    def __init__(self) -> None:
        self.x = self.estimates = self.deviations = self.gradient = np.zeros(0)

    @subroutine
    def reserve(self, count: int) -> None:
        if len(self.x) < count:
            self.x = vector(self.x, count)
            count = len(self.x)
            self.gradient = vector(self.gradient, count)
            self.estimates, self.deviations = vector(self.estimates, count), vector(self.deviations, count)

    @inline
    def worst(self) -> float:
        return max(self.error, self.mismatch)


@kernel
class Ascent:
    """Scratch space. Fill in the `model`'s hessian and slope, and `aim` gives the `direction` of its top."""

    dual: Dual
    model: BoxQp
    direction: Vector
    spectrum: Spectrum
    rotation: Matrix
    """[multipliers, block]: for each matrix multiplier, the map into the basis of its eigenvectors"""
    block: Vector
    turned: Matrix

    def __init__(self, dual: Dual) -> None:
        self.dual = dual
        self.model = BoxQp()
        self.spectrum = Spectrum()
        self.direction = self.block = np.zeros(0)
        self.rotation = self.turned = np.zeros((0, 0))

    @subroutine
    def reserve(self) -> None:
        count = self.dual.count
        size: int = 1
        row: Row
        for row in self.dual.rows:
            size = max(size, row.size)
        self.model.reserve(count)
        self.spectrum.reserve(size)
        self.direction, self.block = vector(self.direction, count), vector(self.block, packed_size(size))
        self.rotation = matrix(self.rotation, count, packed_size(size))
        self.turned = matrix(self.turned, packed_size(size), count)

    @subroutine
    def evaluate(self, point: Iterate, bold: bool) -> None:
        """A constraint with no multiplier shapes nothing, so a `bold` caller may have its estimate renewed at once."""
        dual = self.dual
        cost = dual.respond(point.x, point.estimates)
        point.mismatch = 0.0
        for p in range(len(dual.rows)):
            row: Row = dual.rows[p]
            point.deviations[p] = point.estimates[p]
            if not is_estimated(row.kind):
                continue
            first = dual.first[p]
            force = trace(point.x, first, row.size)
            variance = dual.covariances[first]
            if row.size > 1 and force > 0.0:
                variance = 0.0
                for v in range(first, dual.first[p + 1]):
                    variance += point.x[v] * dual.covariances[v] / force
            elif row.size > 1:
                self.spectrum.decompose(dual.covariances, first, row.size)
                variance = self.spectrum.values[row.size - 1]
            deviation = point.deviations[p] = max(sqrt(max(variance, 0.0)), LEAST_ESTIMATE * row.scale)
            if force > 0.0:
                missed = ESTIMATE_WEIGHT * row.quantile * abs(deviation - point.estimates[p]) / row.scale
                point.mismatch = max(point.mismatch, missed)
            elif bold:
                point.estimates[p] = deviation
        point.value = dual.value_at(point.x, point.estimates, cost, point.gradient)
        point.error = self._error(point) if isfinite(point.value) else inf

    @subroutine
    def _error(self, point: Iterate) -> float:
        """The largest entry of the projected gradient."""
        error = 0.0
        for p in range(len(self.dual.rows)):
            row: Row = self.dual.rows[p]
            first = self.dual.first[p]
            if row.size == 1:
                if point.x[first] < row.price if point.gradient[first] > 0.0 else point.x[first] > 0.0:
                    error = max(error, abs(point.gradient[first]) / row.scale)
                continue
            force = trace(point.x, first, row.size) + 1e-300
            for v in range(packed_size(row.size)):
                self.block[v] = point.x[first + v] / force + point.gradient[first + v] / row.scale
            self.spectrum.project(self.block, 0, row.size)
            for v in range(packed_size(row.size)):
                error = max(error, abs(self.block[v] - point.x[first + v] / force))
        return error

    @subroutine
    def aim(self, point: Iterate) -> None:
        """Each matrix multiplier is bounded in the basis of its eigenvectors."""
        dual, model = self.dual, self.model
        row: Row
        for p in range(len(dual.rows)):
            row = dual.rows[p]
            first = dual.first[p]
            if row.size == 1:
                model.lower[first], model.upper[first] = -point.x[first], row.price - point.x[first]
            else:
                self._bound_block(point, row, first)
        model.solve(dual.count)
        for p in range(len(dual.rows)):
            first, width = dual.first[p], dual.first[p + 1] - dual.first[p]
            for v in range(width):
                total: float = model.x[first] if width == 1 else 0.0
                for w in range(0 if width == 1 else width):
                    total += self.rotation[first + w, v] * model.x[first + w]
                self.direction[first + v] = total

    @inline
    def _turned(self, values: Vector, first: int, width: int, v: int) -> float:
        total = 0.0
        for w in range(width):
            total += self.rotation[first + v, w] * values[first + w]
        return total

    @subroutine
    def _bound_block(self, point: Iterate, row: Row, first: int) -> None:
        model, width = self.model, packed_size(row.size)
        force = trace(point.x, first, row.size)
        for v in range(width):  # the gradient settles the basis where the multiplier is zero
            self.block[v] = point.x[first + v] / (force + 1e-300) + 1e-9 * point.gradient[first + v] / row.scale
        self.spectrum.decompose(self.block, 0, row.size)
        self.spectrum.fill_rotation(row.size, self.rotation, first)
        self._turn_model(first, width)
        for i in range(row.size):
            larger = self._turned(point.x, first, width, diagonal_at(i))
            held = larger <= 1e-12 * force
            for j in range(i):
                v = first + packed_size(i) + j
                model.lower[v], model.upper[v] = 0.0 if held else -inf, 0.0 if held else inf
                if not held:  # turning an eigenvector leaks weight into a direction that wants none
                    model.hessian[v, v] += (
                        max(-self._turned(point.gradient, first, width, diagonal_at(j)), 0.0) / larger
                    )
            v = first + diagonal_at(i)
            model.lower[v], model.upper[v] = 0.0 if held else -larger, inf

    @subroutine
    def _turn_model(self, first: int, width: int) -> None:
        model, count = self.model, self.dual.count
        for v in range(width):
            self.block[v] = self._turned(model.slope, first, width, v)
            for u in range(count):
                self.turned[v, u] = 0.0
            for w in range(width):
                entry = self.rotation[first + v, w]
                for u in range(count):
                    self.turned[v, u] += entry * model.hessian[first + w, u]
        for v in range(width):
            model.slope[first + v] = self.block[v]
            for u in range(count):
                model.hessian[first + v, u] = model.hessian[u, first + v] = self.turned[v, u]
        for v in range(width):
            for u in range(v + 1):
                total = 0.0
                for w in range(width):
                    total += self.turned[v, first + w] * self.rotation[first + u, w]
                model.hessian[first + v, first + u] = model.hessian[first + u, first + v] = total

    @subroutine
    def advance(self, x: Vector, length: float, moved: Vector) -> None:
        """Go from x along the `direction`, and back into the boxes and cones."""
        dual = self.dual
        for v in range(dual.count):
            moved[v] = x[v] + length * self.direction[v] if length else x[v]
        for p in range(len(dual.rows)):
            row: Row = dual.rows[p]
            first = dual.first[p]
            if row.size == 1:
                moved[first] = row.price if moved[first] > row.price * (1 - 1e-14) else max(moved[first], 0.0)
            elif trace(moved, first, row.size) <= 1e-9 * trace(x, first, row.size):
                for v in range(first, dual.first[p + 1]):  # what is left is rounding, and would count as a force
                    moved[v] = 0.0
            elif length:
                self.spectrum.project(moved, first, row.size)
