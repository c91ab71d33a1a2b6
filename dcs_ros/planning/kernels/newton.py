"""Newton's method on the dual of a working set.

A bold step moves the multipliers and the estimates of the standard deviations together, and converges quadratically.
If two in a row fail to beat the least error so far, cautious steps take over, for twice as long each time. They climb
the concave dual with the estimates held, and renew the estimates ever nearer its top, which always converges.
"""

from math import inf, isfinite

import numpy as np

from dcs_ros.compiled import IntVector, Matrix, breathe, kernel, subroutine
from dcs_ros.planning.kernels.ascent import ESTIMATE_WEIGHT, LEAST_ESTIMATE, Ascent, Iterate, is_estimated
from dcs_ros.planning.kernels.cones import trace
from dcs_ros.planning.kernels.dual import Dual
from dcs_ros.planning.kernels.linalg import add_row, backward, factorise
from dcs_ros.planning.kernels.rows import Row
from dcs_ros.planning.kernels.scratch import clear, int_vector, matrix

_MAX_STEPS = 300
_USUAL_STEPS = 25
_OF_SLACK = 0.02  # after those, the error may be this share of the slack that is paid for in any case


@kernel
class Newton:
    """Scratch space."""

    dual: Dual
    ascent: Ascent
    point: Iterate
    trial: Iterate
    steps: int
    """All that it has taken."""
    curvature: Matrix
    moving: IntVector
    links: Matrix
    system: Matrix

    def __init__(self, dual: Dual) -> None:
        self.dual = dual
        self.ascent = Ascent(dual)
        self.point, self.trial = Iterate(), Iterate()
        self.steps = 0
        self.moving = np.zeros(0, np.int64)
        self.curvature = self.links = self.system = np.zeros((0, 0))

    @subroutine
    def maximise(self, tolerance: float) -> bool:
        """Go from the rows' multipliers to the top, and say if it was reached. Rows and dual are left at `point`."""
        self._start()
        least: float = inf
        patience: int = 0
        failures: int = 0
        found: bool = False
        for step in range(_MAX_STEPS):
            error = self.point.worst()
            found = error <= tolerance or (step >= _USUAL_STEPS and error <= _OF_SLACK * self._slack())
            if found or not isfinite(error):
                break
            breathe()
            self.steps += 1
            least = min(least, error)
            clear(self.curvature, self.dual.count, self.dual.count)
            self.dual.add_curvature(self.point.estimates, self.curvature)
            if self.dual.shaped and patience <= 0:
                self._try_bold_step()
                if self.trial.worst() < (0.9 * least if patience < 0 else 3.0 * least):
                    patience = 0 if self.trial.worst() < 0.9 * least else -1
                    self.point, self.trial = self.trial, self.point
                    continue
                failures += 1
                patience = 1 << failures
            patience -= 1
            self._take_cautious_step()
            point = self.point
            if point.mismatch > max(ESTIMATE_WEIGHT * point.error * (1 << 2 * max(failures - 2, 0)), tolerance):
                for p in range(len(self.dual.rows)):
                    point.estimates[p] = point.deviations[p]
                self.ascent.evaluate(point, False)
        self._keep()
        return found

    @subroutine
    def _slack(self) -> float:
        """The most by which a constraint at its price is broken, relative to its scale.

        Such prices can be so high that rounding keeps the other constraints from the tolerance.
        """
        most = 0.0
        for p in range(len(self.dual.rows)):
            row: Row = self.dual.rows[p]
            if self.point.x[self.dual.first[p]] >= row.price:
                most = max(most, self.point.gradient[self.dual.first[p]] / row.scale)
        return most

    @subroutine
    def _start(self) -> None:
        dual = self.dual
        self.ascent.reserve()
        self.point.reserve(dual.count)
        self.trial.reserve(dual.count)
        self.curvature = matrix(self.curvature, dual.count, dual.count)
        for p in range(len(dual.rows)):
            row: Row = dual.rows[p]
            self.point.estimates[p] = row.estimate
            for v in range(dual.first[p], dual.first[p + 1]):
                self.trial.x[v] = row.force if row.size == 1 else row.block[v - dual.first[p]]
        self.ascent.advance(self.trial.x, 0.0, self.point.x)
        self.ascent.evaluate(self.point, True)

    @subroutine
    def _keep(self) -> None:
        dual = self.dual
        for p in range(len(dual.rows)):
            row: Row = dual.rows[p]
            row.estimate, row.force = self.point.estimates[p], trace(self.point.x, dual.first[p], row.size)
            for v in range(dual.first[p], dual.first[p + 1] if row.size > 1 else 0):
                row.block[v - dual.first[p]] = self.point.x[v]

    @subroutine
    def _fill_model(self) -> None:
        model, coupling = self.ascent.model, self.dual.coupling
        for v in range(self.dual.count):
            model.slope[v] = self.point.gradient[v]
            for w in range(self.dual.count):
                model.hessian[v, w] = coupling.rooms[v, w] + self.curvature[v, w]

    @subroutine
    def _take_cautious_step(self) -> None:
        ascent, point, trial = self.ascent, self.point, self.trial
        self._fill_model()
        ascent.aim(point)
        promise = 0.0
        for v in range(self.dual.count):
            promise += ascent.direction[v] * point.gradient[v]
        for p in range(len(self.dual.rows)):
            trial.estimates[p] = point.estimates[p]
        length = 1.0
        for _ in range(40):
            ascent.advance(point.x, length, trial.x)
            ascent.evaluate(trial, False)
            if trial.value >= point.value + 1e-4 * length * promise - 1e-13 * abs(point.value):
                break
            length *= 0.3
        self.point, self.trial = trial, point

    @subroutine
    def _try_bold_step(self) -> None:
        """Set `trial`, with the estimates' logarithms eliminated from the Newton system."""
        dual, ascent, point, trial = self.dual, self.ascent, self.point, self.trial
        count, found = dual.count, self._link_estimates()
        self._fill_model()
        for i in range(found):
            for v in range(count):
                if self.links[i, v]:
                    ascent.model.slope[v] += self.links[i, v] * self.links[i, count]
                    add_row(ascent.model.hessian, v, self.links[i, v], self.links, i, count)
        ascent.aim(point)

        for i in range(found):  # the row below the system takes the estimates' growth
            self.system[found, i] = self.links[i, count]
            for v in range(count):
                self.system[found, i] -= self.links[i, v] * ascent.direction[v]
        backward(self.system, 0, found, self.system, found)
        for p in range(len(dual.rows)):
            trial.estimates[p] = point.deviations[p]
        for i in range(found):
            p = self.moving[i]
            row: Row = dual.rows[p]
            scaled = point.estimates[p] * min(max(1.0 + self.system[found, i], 0.1), 10.0)
            trial.estimates[p] = max(scaled, LEAST_ESTIMATE * row.scale)
        ascent.advance(point.x, 1.0, trial.x)
        ascent.evaluate(trial, True)

    @subroutine
    def _link_estimates(self) -> int:
        """Find the estimates that move, and count them. Their `system` is factorised, and whitens their `links`.

        Row i of those is how the constraints respond to estimate i, and then that estimate's own residual.
        """
        dual, point, count = self.dual, self.point, self.dual.count
        self.moving = int_vector(self.moving, len(dual.rows))
        self.links = matrix(self.links, len(dual.rows), count + 1)
        self.system = matrix(self.system, len(dual.rows) + 1, len(dual.rows))
        found: int = 0
        for p in range(len(dual.rows)):
            row: Row = dual.rows[p]
            force = trace(point.x, dual.first[p], row.size)
            if not (is_estimated(row.kind) and point.deviations[p] > LEAST_ESTIMATE * row.scale and force > 0.0):
                continue
            self.moving[found] = p
            for w in range(count):
                self.links[found, w] = 0.0
            for v in range(dual.first[p], dual.first[p + 1]):
                add_row(self.links, found, point.x[v], self.curvature, v, count)
            for j in range(found + 1):
                self.system[found, j] = 0.0
                for w in range(dual.first[self.moving[j]], dual.first[self.moving[j] + 1]):
                    self.system[found, j] -= self.links[found, w] * point.x[w]
            weight = force * row.quantile * point.estimates[p] / 2
            ratio = (point.deviations[p] / point.estimates[p]) ** 2
            self.system[found, found] += weight * (ratio + max(ratio, 1.0)) * (1 + 1e-6)
            self.links[found, count] = weight * (ratio - 1.0)
            found += 1
        factorise(self.system, 0, found)
        for i in range(found):
            for j in range(i):
                add_row(self.links, i, -self.system[i, j], self.links, j, count + 1)
            for v in range(count + 1):
                self.links[i, v] *= self.system[i, i]
        return found
