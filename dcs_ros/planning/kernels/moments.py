"""The means and covariances that the bodies' variables lead to, and what a constraint makes of them."""

from math import sqrt

import numpy as np

from dcs_ros.compiled import Cube, Matrix, inline, kernel, subroutine
from dcs_ros.planning.kernels.bodies import Body
from dcs_ros.planning.kernels.cones import Spectrum
from dcs_ros.planning.kernels.lanes import Lanes
from dcs_ros.planning.kernels.linalg import copy_row, diagonalise, dot
from dcs_ros.planning.kernels.rows import DEVIATION, FROBENIUS, GOAL, POSITION, RADII, SPECTRAL, Row
from dcs_ros.planning.kernels.scratch import clear, cube, matrix

_CHUNK = 128  # lanes worked on at once, which stay in the cache


@inline
def _add_products(state: Matrix, i: int, j: int, count: int, target: Matrix, row: int, at: int) -> None:
    for c in range(count):
        target[row, at + c] += state[i, c] * state[j, c]


@kernel
class BodyMoments:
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
    terminal: Matrix
    """[n, n]: body 0's last covariance"""
    goal_share: float
    """The most of the goal covariance that it takes, in any direction."""
    spectrum: Spectrum
    state: Matrix
    following: Matrix
    tails: Matrix
    settled: Matrix
    work: Matrix

    def __init__(self) -> None:
        self.means = self.radii = self.variances = self.terminal = self.tails = self.settled = self.work = np.zeros(
            (0, 0)
        )
        self.paths = self.covariances = np.zeros((0, 0, 0))
        self.state = self.following = np.zeros((0, 0))
        self.spectrum = Spectrum()
        self.spectrum.reserve(3)

    @subroutine
    def take_means(self, bodies: list[Body], values: Matrix, count: int) -> None:
        """Of the first `count` bodies. Those of the others stay, if they were taken before."""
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
    def take(self, bodies: list[Body], values: Matrix, count: int) -> None:
        """With the covariances."""
        self.take_means(bodies, values, count)
        self.shaped = 0
        body: Body
        for body in bodies:
            self.shaped += body.lanes is not None
        self.covariances = cube(self.covariances, self.shaped, 9, self.steps + 1)
        for b in range(min(self.shaped, count)):
            self._take_covariances(bodies[b], b, values)

    @subroutine
    def _take_covariances(self, body: Body, b: int, values: Matrix) -> None:
        """Each is the sum of a part that no gains change, of the lanes under way, and of the tails."""
        flow, lanes, position = body.flow, body.lanes, body.model.position
        steps, n, m, q = flow.steps, flow.states, flow.controls, self.axes
        self.state = matrix(self.state, n + m, _CHUNK)
        self.following = matrix(self.following, n + m, _CHUNK)
        self.tails = matrix(self.tails, n * n, steps + 1)
        self.settled = matrix(self.settled, n, n)
        self.work = matrix(self.work, n, n)
        self.variances = matrix(self.variances, n + m, steps + 1)
        self.terminal = matrix(self.terminal, n, n)
        clear(self.settled, n, n)
        clear(self.terminal, n, n)
        clear(self.tails, n * n, steps + 1)
        for k in range(steps + 1):
            for i in range(q):
                for j in range(i + 1):
                    self.covariances[b, 3 * i + j, k] = lanes.fixed[k, position[i], position[j]]
            for i in range(n + m if b == 0 else 0):
                self.variances[i, k] = lanes.fixed[k, i, i]
        for first in range(0, steps + 1, _CHUNK):
            for s in range(n):
                self._follow_lanes(body, b, values, s, first, min(_CHUNK, steps + 1 - first))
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
        if b == 0:
            self._compare_with_goal(lanes, steps, n)

    @subroutine
    def _compare_with_goal(self, lanes: Lanes, steps: int, n: int) -> None:
        self.spectrum.reserve(n)
        for i in range(n):
            for j in range(n):
                self.terminal[i, j] += self.settled[i, j] + lanes.fixed[steps, i, j]
        for i in range(n):
            for j in range(n):
                self.work[i, j] = dot(lanes.goal, i, self.terminal, j, n)
            for j in range(i + 1):
                self.spectrum.square[i, j] = self.spectrum.square[j, i] = dot(self.work, i, lanes.goal, j, n)
        diagonalise(self.spectrum.square, n, self.spectrum.values, self.spectrum.vectors)
        self.goal_share = self.spectrum.values[n - 1]

    @subroutine
    def _follow_lanes(self, body: Body, b: int, values: Matrix, s: int, first: int, count: int) -> None:
        """Add some lanes' responses to entry s of their disturbances, while they are fed back and as tails."""
        flow, lanes, position = body.flow, body.lanes, body.model.position
        steps, n, m = flow.steps, flow.states, flow.controls
        state, following = self.state, self.following
        covariances: Matrix = self.covariances[b]
        for i in range(n):
            for c in range(count):
                state[i, c] = lanes.roots[first + c, i, s]
        for age in range(lanes.history):
            k = first + age
            for i in range(self.axes):
                for j in range(i + 1):
                    _add_products(state, position[i], position[j], count, covariances, 3 * i + j, k)
            for i in range(n if b == 0 else 0):
                _add_products(state, i, i, count, self.variances, i, k)
                for j in range(n if 0 < count == steps + 1 - k else 0):
                    self.terminal[i, j] += state[i, count - 1] * state[j, count - 1]
            count = min(count, steps - k)
            for i in range(m):
                at = body.gains_at + ((age * m + i) * n + s) * steps + first
                for c in range(count):
                    state[n + i, c] = values[b, at + c]
                _add_products(state, n + i, n + i, count if b == 0 else 0, self.variances, n + i, k)
            lanes.advance(k, count, state, following)
            state, following = following, state
        for i in range(n):
            for j in range(i + 1):
                _add_products(state, i, j, count, self.tails, i * n + j, first + lanes.history)

    @subroutine
    def copy_spread(self, source: "BodyMoments", own: Body) -> None:
        """Take another's covariances, and keep these means."""
        size, points = own.flow.states + own.flow.controls, own.flow.steps + 1
        self.shaped, self.goal_share = source.shaped, source.goal_share
        self.covariances = cube(self.covariances, self.shaped, 9, points)
        self.variances = matrix(self.variances, size, points)
        for b in range(self.shaped):
            for i in range(3 * len(own.model.position)):
                for k in range(points):
                    self.covariances[b, i, k] = source.covariances[b, i, k]
        for i in range(size):
            copy_row(self.variances, i, source.variances, i, points)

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
        """How far a constraint is broken."""
        return row.quantile * self.deviation(row) - self.room(row)

    @inline
    def deviation(self, row: Row) -> float:
        """The standard deviation that a constraint keeps a multiple of."""
        k, variance = row.step, 0.0
        if row.kind == DEVIATION and row.axis != POSITION:
            variance = self.variances[row.axis, k]
        elif row.kind == DEVIATION:
            variance = row.variance + self.variance_along(row, 0)
            variance += self.variance_along(row, row.other) if row.other else 0.0
        elif row.kind == FROBENIUS:
            variance = self.total_variance(0, k)
        elif row.kind == SPECTRAL:
            variance = self.largest_variance(k)
        elif row.kind == GOAL:
            variance = self.goal_share
        return sqrt(max(variance, 0.0))

    @inline
    def variance_along(self, row: Row, b: int) -> float:
        """Of a shaped body's position, along a half-plane's normal."""
        total = 0.0
        for i in range(self.axes):
            for j in range(i + 1):
                total += (
                    (1.0 if i == j else 2.0) * row.normal(i) * row.normal(j) * self.covariances[b, 3 * i + j, row.step]
                )
        return total

    @inline
    def largest_variance(self, k: int) -> float:
        """Of body 0's position."""
        for i in range(self.axes):
            for j in range(i + 1):
                self.spectrum.square[i, j] = self.spectrum.square[j, i] = self.covariances[0, 3 * i + j, k]
        diagonalise(self.spectrum.square, self.axes, self.spectrum.values, self.spectrum.vectors)
        return self.spectrum.values[self.axes - 1]
