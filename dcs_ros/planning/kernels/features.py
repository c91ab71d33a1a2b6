"""The directions along which a working set prices one body's variances, in the order of their steps."""

import numpy as np

from dcs_ros.compiled import IntVector, Matrix, Vector, inline, kernel, subroutine
from dcs_ros.planning.kernels.bodies import Body
from dcs_ros.planning.kernels.cones import ROOT_TWO, packed_size
from dcs_ros.planning.kernels.linalg import copy_row
from dcs_ros.planning.kernels.rows import DEVIATION, FIXED, FROBENIUS, GOAL, POSITION, RADII, Row
from dcs_ros.planning.kernels.scratch import clear, int_vector, matrix, vector


@inline
def add_direction(row: Row, body: Body, own: bool, weight: float, target: Matrix, at: int) -> None:
    """Add the direction, in a body's state and control, along which a constraint gains room."""
    if row.axis != POSITION:
        target[at, row.axis] += weight * row.x
        return
    for i in range(len(body.model.position)):
        target[at, body.model.position[i]] += weight * (row.normal(i) if own else -row.normal(i))


@kernel
class Features:
    """Scratch space. A term is the covariance of two features of one step, and belongs to a multiplier, its owner."""

    count: int
    steps: IntVector
    directions: Matrix
    """[count, n + m]"""
    tops: IntVector
    """[count]: where each feature's gradients begin"""
    gradients: Matrix
    """[step + 1, n + m] for each feature: by the state and the control of each step up to its own"""
    terms: int
    first_term: IntVector
    """[count + 1]: of those whose first feature is this one or a later one"""
    owners: IntVector
    ones: IntVector
    twos: IntVector
    fixed: Vector
    """[terms]: the part that no gains change"""
    products: Matrix
    """[terms, terms]"""

    def __init__(self) -> None:
        self.steps = self.tops = self.first_term = self.owners = self.ones = self.twos = np.zeros(0, np.int64)
        self.directions = self.gradients = self.products = np.zeros((0, 0))
        self.fixed = np.zeros(0)

    @subroutine
    def gather(self, body: Body, number: int, rows: list[Row], first: IntVector) -> None:
        """From a working set, whose multipliers begin at `first`."""
        n, size, axes = body.flow.states, body.flow.states + body.flow.controls, len(body.model.position)
        self._reserve(axes * first[len(rows)], size)
        self.count = self.terms = 0
        for p in range(len(rows)):
            row: Row = rows[p]
            if row.kind in (FIXED, RADII) or (number and row.other != number):
                continue
            for i in range(axes if row.kind == FROBENIUS else row.size):
                f = self.count
                self.count += 1
                self.steps[f], self.first_term[f] = row.step, self.terms
                for j in range(size):
                    self.directions[f, j] = 0.0
                if row.kind == DEVIATION:
                    add_direction(row, body, number == 0, 1.0, self.directions, f)
                elif row.kind == GOAL:
                    copy_row(self.directions, f, body.lanes.goal, i, n)
                else:
                    self.directions[f, body.model.position[i]] = 1.0
                for j in range(i if row.kind == FROBENIUS else 0, i + 1):
                    owner = first[p] + (0 if row.kind == FROBENIUS else packed_size(i) + j)
                    self._add_term(body, owner, f, f - i + j, row.variance)
        self.first_term[self.count] = self.terms

    @subroutine
    def _reserve(self, most: int, size: int) -> None:
        self.directions = matrix(self.directions, most, size)
        if len(self.steps) <= most:
            self.steps = int_vector(self.steps, most + 1)
            self.tops = int_vector(self.tops, len(self.steps))
            self.first_term = int_vector(self.first_term, len(self.steps))
            self.owners = int_vector(self.owners, len(self.steps))
            self.ones = int_vector(self.ones, len(self.steps))
            self.twos = int_vector(self.twos, len(self.steps))
            self.fixed = vector(self.fixed, len(self.steps))

    @inline
    def _add_term(self, body: Body, owner: int, a: int, b: int, variance: float) -> None:
        t, size = self.terms, body.flow.states + body.flow.controls
        self.terms += 1
        self.owners[t], self.ones[t], self.twos[t] = owner, a, b
        for i in range(size):
            for j in range(size if self.directions[a, i] else 0):
                variance += self.directions[a, i] * body.lanes.fixed[self.steps[a], i, j] * self.directions[b, j]
        self.fixed[t] = variance

    @subroutine
    def trace_back(self, body: Body) -> None:
        """Work out the gradients."""
        flow = body.flow
        size = flow.states + flow.controls
        total: int = 0
        for f in range(self.count):
            self.tops[f] = total
            total += self.steps[f] + 1
        self.gradients = matrix(self.gradients, total, size)
        clear(self.gradients, total, size)
        for f in range(self.count):
            top = self.tops[f]
            copy_row(self.gradients, top + self.steps[f], self.directions, f, size)
            for k in range(self.steps[f] - 1, -1, -1):
                flow.pull_back(k, self.gradients, top + k + 1, self.gradients, top + k)

    @subroutine
    def clear_products(self) -> None:
        self.products = matrix(self.products, self.terms, self.terms)
        clear(self.products, self.terms, self.terms)

    @inline
    def add_products(self, first: int, shift: int, gives: Matrix, meets: Matrix) -> None:
        """Add one lane's inner products of the terms' gradients, for the features from `first` on.

        `gives` says how each feature gives way to a force on another, and `meets` holds the products of their
        responses. Both have a feature at its number plus `shift`.
        """
        for t in range(self.first_term[first], self.terms):
            a, b = self.ones[t] + shift, self.twos[t] + shift
            for u in range(self.first_term[first], t + 1):
                c, d = self.ones[u] + shift, self.twos[u] + shift
                if a == b and c == d:
                    self.products[t, u] += 4.0 * gives[a, c] * meets[a, c]
                    continue
                straight = gives[a, c] * meets[b, d] + gives[b, d] * meets[a, c]
                self.products[t, u] += straight + gives[a, d] * meets[b, c] + gives[b, c] * meets[a, d]

    @inline
    def spread_products(self, rates: Vector, curvature: Matrix) -> None:
        """Add them to their owners' curvature."""
        for t in range(self.terms):
            v = self.owners[t]
            one = 2.0 * rates[v] / (2.0 if self.ones[t] == self.twos[t] else ROOT_TWO)
            for u in range(t + 1):
                w = self.owners[u]
                entry = one * self.products[t, u] * rates[w] / (2.0 if self.ones[u] == self.twos[u] else ROOT_TWO)
                curvature[v, w] += entry
                curvature[w, v] += entry if u < t else 0.0
