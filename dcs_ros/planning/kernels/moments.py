"""The means and covariances that the bodies' variables lead to, and what a constraint makes of them."""

from math import sqrt

import numpy as np

from dcs_ros.compiled import Cube, Matrix, inline, kernel, subroutine
from dcs_ros.planning.kernels.bodies import Body
from dcs_ros.planning.kernels.cones import Spectrum
from dcs_ros.planning.kernels.linalg import diagonalise
from dcs_ros.planning.kernels.rows import DEVIATION, FROBENIUS, GOAL, POSITION, RADII, SPECTRAL, Row
from dcs_ros.planning.kernels.scratch import clear, cube, matrix

_CHUNK = 96  # lanes worked on at once, which stay in the cache


@kernel
class Moments:
    """Scratch space, which holds those of the last values that it took."""

    steps: int
    axes: int
    shaped: int
    """How many of the first bodies have gains as variables."""
    means: Matrix
    """[bodies (T+1), n + m]: the state and the control"""
    paths: Cube
    """[bodies, T+1, 3]"""
    radii: Matrix
    """[bodies, T+1]; zero unless they are variables"""
    covariances: Cube
    """[shaped, q q, T+1] of the position; the lower triangles"""
    variances: Matrix
    """[n + m, T+1] of body 0's state and control"""
    spectrum: Spectrum
    state: Cube
    following: Cube
    tails: Matrix
    settled: Matrix
    work: Matrix

    def __init__(self) -> None:
        self.means = self.radii = self.variances = self.tails = self.settled = self.work = np.zeros((0, 0))
        self.paths = self.covariances = self.state = self.following = np.zeros((0, 0, 0))
        self.spectrum = Spectrum()
        self.spectrum.reserve(3)

    @subroutine
    def take_means(self, bodies: list[Body], values: Matrix, count: int) -> None:
        """Of the first `count` bodies."""
        body: Body = bodies[0]
        steps = self.steps = body.flow.steps
        axes = self.axes = len(body.model.position)
        width: int = 0
        for body in bodies:
            width = max(width, body.flow.states + body.flow.controls)
        self.means = matrix(self.means, count * (steps + 1), width)
        self.paths = cube(self.paths, count, steps + 1, 3)
        self.radii = matrix(self.radii, count, steps + 1)
        for b in range(count):
            body = bodies[b]
            model, top = body.model, b * (steps + 1)
            model.roll_out(body.start, values, b, self.means, top)
            for k in range(steps + 1):
                for i in range(3):
                    self.paths[b, k, i] = self.means[top + k, model.position[i]] if i < axes else 0.0
                self.radii[b, k] = values[b, body.radii_at + k] if body.gains_at > body.radii_at else 0.0

    @subroutine
    def take(self, bodies: list[Body], values: Matrix) -> None:
        self.take_means(bodies, values, len(bodies))
        self.shaped = 0
        body: Body
        for body in bodies:
            self.shaped += body.lanes is not None
        self.covariances = cube(self.covariances, self.shaped, 9, self.steps + 1)
        for b in range(self.shaped):
            self._take_covariances(bodies[b], b, values)

    @subroutine
    def _take_covariances(self, body: Body, b: int, values: Matrix) -> None:
        """Each is the sum of a part that no gains change, of the lanes under way, and of the tails."""
        flow, lanes, position = body.flow, body.lanes, body.model.position
        steps, n, m, q = flow.steps, flow.states, flow.controls, self.axes
        self.state = cube(self.state, n + m, n, _CHUNK)
        self.following = cube(self.following, n + m, n, _CHUNK)
        self.tails = matrix(self.tails, n * n, steps + 1)
        self.settled = matrix(self.settled, n, n)
        self.work = matrix(self.work, n, n)
        self.variances = matrix(self.variances, n + m, steps + 1)
        clear(self.settled, n, n)
        for k in range(steps + 1):
            for i in range(q):
                for j in range(i + 1):
                    self.covariances[b, 3 * i + j, k] = lanes.fixed[k, position[i], position[j]]
            for i in range(n + m if b == 0 else 0):
                self.variances[i, k] = lanes.fixed[k, i, i]
        for first in range(0, steps + 1, _CHUNK):
            self._follow_lanes(body, b, values, first, min(_CHUNK, steps + 1 - first))
        for k in range(lanes.history, steps + 1):
            flow.carry(k - 1, self.settled, self.work, True)
            for i in range(n):
                for j in range(i + 1):
                    self.settled[i, j] += self.tails[i * n + j, k]
                    self.settled[j, i] = self.settled[i, j]
            for i in range(q):
                for j in range(i + 1):
                    self.covariances[b, 3 * i + j, k] += self.settled[position[i], position[j]]
            for i in range(n if b == 0 else 0):
                self.variances[i, k] += self.settled[i, i]

    @subroutine
    def _follow_lanes(self, body: Body, b: int, values: Matrix, first: int, count: int) -> None:
        """Add some lanes' responses while they are fed back, and note their tails' covariances by step."""
        flow, lanes, position = body.flow, body.lanes, body.model.position
        steps, n, m = flow.steps, flow.states, flow.controls
        state, following = self.state, self.following
        for i in range(n):
            for s in range(n):
                for c in range(count):
                    state[i, s, c] = lanes.roots[first + c, i, s]
        for age in range(lanes.history):
            k = first + age
            for s in range(n):
                for i in range(self.axes):
                    for j in range(i + 1):
                        one, two = position[i], position[j]
                        for c in range(count):
                            self.covariances[b, 3 * i + j, k + c] += state[one, s, c] * state[two, s, c]
                for i in range(n if b == 0 else 0):
                    for c in range(count):
                        self.variances[i, k + c] += state[i, s, c] * state[i, s, c]
            count = min(count, steps - k)
            for s in range(n):
                for i in range(m):
                    at = body.gains_at + ((age * m + i) * n + s) * steps + first
                    for c in range(count):
                        state[n + i, s, c] = values[b, at + c]
                    for c in range(count if b == 0 else 0):
                        self.variances[n + i, k + c] += state[n + i, s, c] * state[n + i, s, c]
                for i in range(n):
                    for c in range(count):
                        following[i, s, c] = 0.0
                for e in range(flow.entries):
                    one, two = flow.rows[e], flow.columns[e]
                    for c in range(count):
                        following[one, s, c] += lanes.by_step[e, k + c] * state[two, s, c]
            state, following = following, state
        k = first + lanes.history
        for i in range(n):
            for j in range(i + 1):
                for c in range(count):
                    self.tails[i * n + j, k + c] = 0.0
                for s in range(n):
                    for c in range(count):
                        self.tails[i * n + j, k + c] += state[i, s, c] * state[j, s, c]

    @inline
    def total_variance(self, b: int, k: int) -> float:
        """Of a shaped body's position."""
        total = 0.0
        for i in range(self.axes):
            total += self.covariances[b, 4 * i, k]
        return total

    @inline
    def room(self, row: Row) -> float:
        """The linear side of a constraint."""
        k, other = row.step, row.other
        if row.kind >= FROBENIUS:
            return (0.0 if row.kind == GOAL else self.radii[0, k]) - row.offset
        if row.axis != POSITION:
            return row.x * self.means[k, row.axis] - row.offset
        total: float = -row.offset
        for i in range(self.axes):
            total += row.normal(i) * (self.paths[0, k, i] - (self.paths[other, k, i] if other else 0.0))
        if row.kind == RADII:
            total -= self.radii[0, k] + (self.radii[other, k] if other else 0.0)
        return total

    @inline
    def breach(self, row: Row) -> float:
        """How far a constraint is broken. The goal's is not measured."""
        k, variance = row.step, 0.0
        if row.kind == DEVIATION and row.axis != POSITION:
            variance = self.variances[row.axis, k]
        elif row.kind == DEVIATION:
            variance = row.variance
            for i in range(self.axes):
                for j in range(i + 1):
                    both: float = self.covariances[0, 3 * i + j, k]
                    both += self.covariances[row.other, 3 * i + j, k] if row.other else 0.0
                    variance += (1.0 if i == j else 2.0) * row.normal(i) * row.normal(j) * both
        elif row.kind == FROBENIUS:
            variance = self.total_variance(0, k)
        elif row.kind == SPECTRAL:
            variance = self.largest_variance(k)
        return row.quantile * sqrt(max(variance, 0.0)) - self.room(row)

    @inline
    def largest_variance(self, k: int) -> float:
        """Of body 0's position."""
        for i in range(self.axes):
            for j in range(i + 1):
                self.spectrum.square[i, j] = self.spectrum.square[j, i] = self.covariances[0, 3 * i + j, k]
        diagonalise(self.spectrum.square, self.axes, self.spectrum.values, self.spectrum.vectors)
        return self.spectrum.values[self.axes - 1]
