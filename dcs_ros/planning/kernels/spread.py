"""One body's cheapest gains, when variances along some directions carry a price.

A feature is a direction in the state and control at one step. Its response to disturbance c is an affine function of
that disturbance's gains alone, and its variance is the sum of the squared responses. So for any weights on products
of features, the best gains come from one small linear system for each disturbance.

The features after a lane see only its tail. Where they are more than its n entries, those stand in for them, so a
lane's outputs are its tail and the features within it, however long the flight.
"""

import numpy as np

from dcs_ros.compiled import IntMatrix, Matrix, Vector, kernel, subroutine
from dcs_ros.planning.kernels.bodies import Body
from dcs_ros.planning.kernels.cones import ROOT_TWO
from dcs_ros.planning.kernels.features import Features
from dcs_ros.planning.kernels.linalg import add_row, backward, copy_row, dot, factorise, forward, forward_all
from dcs_ros.planning.kernels.scratch import clear, int_matrix, matrix

# The columns of `Spread.layout`: a lane's first row in the arrays, its outputs, and its features from and to.
_TOP, _OUTPUTS, _FROM, _TO = range(4)


@kernel
class Spread:
    """Scratch space, which holds one body's features and the last weights' solution. Lanes lie one below the other."""

    body: Body
    number: int
    stiffness: float
    """The weight on the gains' distance from their centre."""
    features: Features
    lanes: int
    """How many of the first lanes have outputs."""
    tailed: int
    """How many of the first lanes have a tail among them, before their features."""
    layout: IntMatrix
    levers: Matrix
    """[outputs, rows]: how the gains, whitened by their cost, move each output"""
    basis: Matrix
    """[outputs, rank]: the levers in a basis of their span"""
    centre: Matrix
    """[outputs, n]: the responses at the centre"""
    response: Matrix
    """[outputs, n]: the responses at the best gains"""
    factor: Matrix
    """[rank, rank]"""
    tail_weights: Matrix
    """[tailed n, n]: the weights of all later features, on each tail"""
    square: Matrix
    work: Matrix
    pull: Matrix
    gives: Matrix
    meets: Matrix

    def __init__(self) -> None:
        self.features = Features()
        self.layout = np.zeros((0, 4), np.int64)
        self.levers = self.basis = self.centre = self.response = self.factor = np.zeros((0, 0))
        self.tail_weights = self.square = self.work = self.pull = self.gives = self.meets = np.zeros((0, 0))

    @subroutine
    def prepare(self, body: Body, number: int, centres: Matrix, stiffness: float) -> None:
        """For the `features` as they now stand."""
        self.body, self.number, self.stiffness = body, number, stiffness
        self.features.trace_back(body)
        self._lay_out()
        for c in range(self.lanes):
            self._prepare_lane(c, centres)

    @subroutine
    def _lay_out(self) -> None:
        features = self.features
        n, rows, history = self.body.flow.states, self.body.lanes.rows, self.body.lanes.history
        self.lanes = features.steps[features.count - 1] + 1
        self.layout = int_matrix(self.layout, self.lanes, 4)
        self.tailed = 0
        first: int = 0
        later: int = 0
        top: int = 0
        most: int = 0
        for c in range(self.lanes):
            while features.steps[first] < c:
                first += 1
            while later < features.count and features.steps[later] < c + history:
                later += 1
            tailed = features.count - later > n
            self.tailed += 1 if tailed else 0
            outputs = later - first + n if tailed else features.count - first
            self.layout[c, _TOP], self.layout[c, _OUTPUTS] = top, outputs
            self.layout[c, _FROM], self.layout[c, _TO] = first, later if tailed else features.count
            top += outputs
            most = max(most, outputs)
        self.levers = matrix(self.levers, top, rows)
        self.basis = matrix(self.basis, top, min(most, rows))
        self.factor = matrix(self.factor, top, min(most, rows))
        self.centre = matrix(self.centre, top, n)
        self.response = matrix(self.response, top, n)
        self.tail_weights = matrix(self.tail_weights, self.tailed * n, n)
        self.square = matrix(self.square, n, n)
        self.work = matrix(self.work, max(most, n), max(rows, n))
        self.pull = matrix(self.pull, n, rows)

    @subroutine
    def _prepare_lane(self, c: int, centres: Matrix) -> None:
        features, lanes = self.features, self.body.lanes
        steps, n, m, rows = self.body.flow.steps, self.body.flow.states, self.body.flow.controls, lanes.rows
        top, outputs = self.layout[c, _TOP], self.layout[c, _OUTPUTS]
        tail = n if c < self.tailed else 0
        for r in range(rows):
            for s in range(n):
                at = self.body.gains_at + (r * n + s) * steps + c
                self.pull[s, r] = centres[self.number, at] if c < steps else 0.0
        for i in range(tail):
            copy_row(self.levers, top + i, lanes.tail_whitened, c * n + i, rows)
            for s in range(n):
                self.centre[top + i, s] = lanes.tail[c, i, s] + dot(lanes.tail_levers, c * n + i, self.pull, s, rows)
        for o in range(tail, outputs):
            f = self.layout[c, _FROM] + o - tail
            at = features.tops[f] + c
            live = min(features.steps[f] + 1 - c, steps - c, lanes.history)
            for age in range(lanes.history):
                for j in range(m):
                    self.levers[top + o, age * m + j] = features.gradients[at + age, n + j] if age < live else 0.0
            for s in range(n):
                total: float = dot(self.levers, top + o, self.pull, s, live * m)
                for i in range(n):
                    total += features.gradients[at, i] * lanes.roots[c, i, s]
                self.centre[top + o, s] = total
            if c < steps:
                forward(lanes.factor, c * rows, rows, self.levers, top + o)
        if outputs > rows:
            for o in range(outputs):
                copy_row(self.basis, top + o, self.levers, top + o, rows)
            return
        for o in range(outputs):
            for p in range(outputs):
                if p > o:
                    self.basis[top + o, p] = 0.0
                elif o < tail:
                    self.basis[top + o, p] = lanes.tail_gram[c * n + o, p]
                else:
                    self.basis[top + o, p] = dot(self.levers, top + o, self.levers, top + p, rows)
        factorise(self.basis, top, outputs)
        for o in range(outputs):
            self.basis[top + o, o] = 1.0 / self.basis[top + o, o] if self.basis[top + o, o] else 0.0

    @subroutine
    def _weigh(self, c: int, weights: Vector, source: Matrix, columns: int) -> None:
        """Put into `work` the weights on a lane's outputs, times their rows of `source`."""
        features = self.features
        top, n = self.layout[c, _TOP], self.body.flow.states
        tail = n if c < self.tailed else 0
        shift = tail - self.layout[c, _FROM]
        clear(self.work, self.layout[c, _OUTPUTS], columns)
        for i in range(tail):
            for j in range(tail):
                add_row(self.work, i, self.tail_weights[c * n + i, j], source, top + j, columns)
        for t in range(features.first_term[self.layout[c, _FROM]], features.first_term[self.layout[c, _TO]]):
            weight, a, b = weights[features.owners[t]], features.ones[t] + shift, features.twos[t] + shift
            if weight == 0.0:
                continue
            if a == b:
                add_row(self.work, a, weight, source, top + a, columns)
            else:
                add_row(self.work, a, weight / ROOT_TWO, source, top + b, columns)
                add_row(self.work, b, weight / ROOT_TWO, source, top + a, columns)

    @subroutine
    def _weigh_tails(self, weights: Vector) -> None:
        features, flow = self.features, self.body.flow
        n, history = flow.states, self.body.lanes.history
        clear(self.square, n, n)
        t = features.terms - 1
        for k in range(self.lanes - 1, history - 1, -1):
            if k < self.lanes - 1:
                flow.carry(k, self.square, self.work, False)
            while t >= 0 and features.steps[features.ones[t]] == k:
                a, b = features.ones[t], features.twos[t]
                half = weights[features.owners[t]] / (2.0 if a == b else ROOT_TWO)
                for i in range(n):
                    add_row(self.square, i, half * features.directions[a, i], features.directions, b, n)
                    add_row(self.square, i, half * features.directions[b, i], features.directions, a, n)
                t -= 1
            for i in range(n if k - history < self.tailed else 0):
                copy_row(self.tail_weights, (k - history) * n + i, self.square, i, n)

    @subroutine
    def respond(self, weights: Vector, covariances: Vector) -> float:
        """Find the best gains for `weights`; add the packed covariances that they give; return their cost."""
        features = self.features
        n, rows = self.body.flow.states, self.body.lanes.rows
        if self.tailed:
            self._weigh_tails(weights)
        cost = 0.0
        for c in range(self.lanes):
            top, outputs = self.layout[c, _TOP], self.layout[c, _OUTPUTS]
            rank = min(outputs, rows)
            self._weigh(c, weights, self.basis, rank)
            clear(self.pull, n, rank)
            for i in range(rank):
                for j in range(i + 1):
                    self.factor[top + i, j] = self.stiffness if i == j else 0.0
                for o in range(i if outputs <= rows else 0, outputs):
                    add_row(self.factor, top + i, self.basis[top + o, i], self.work, o, i + 1)
            factorise(self.factor, top, rank)
            for s in range(n):
                for o in range(outputs):
                    add_row(self.pull, s, self.centre[top + o, s], self.work, o, rank)
            forward_all(self.factor, top, rank, self.pull, n)
            for s in range(n):
                backward(self.factor, top, rank, self.pull, s)
                cost += dot(self.pull, s, self.pull, s, rank)
                for o in range(outputs):
                    self.response[top + o, s] = self.centre[top + o, s] - dot(self.basis, top + o, self.pull, s, rank)
            shift = top + (n if c < self.tailed else 0) - self.layout[c, _FROM]
            for t in range(features.first_term[self.layout[c, _FROM]], features.first_term[self.layout[c, _TO]]):
                a, b = features.ones[t], features.twos[t]
                product = dot(self.response, a + shift, self.response, b + shift, n)
                covariances[features.owners[t]] += product * (1.0 if a == b else ROOT_TWO)
        self._add_tails(covariances)
        return self.stiffness * cost

    @subroutine
    def _add_tails(self, covariances: Vector) -> None:
        """Add the covariances that come through the tails, and those that no gains change."""
        features, flow = self.features, self.body.flow
        n, history = flow.states, self.body.lanes.history
        clear(self.square, n, n)
        k = history - 1
        for t in range(features.terms):
            a, b = features.ones[t], features.twos[t]
            total: float = features.fixed[t]
            while self.tailed and k < features.steps[a]:
                flow.carry(k, self.square, self.work, True)
                k += 1
                top = self.layout[k - history, _TOP]
                for i in range(n if k - history < self.tailed else 0):
                    for j in range(i + 1):
                        self.square[i, j] += dot(self.response, top + i, self.response, top + j, n)
                        self.square[j, i] = self.square[i, j]
            for i in range(n if self.tailed else 0):
                total += features.directions[a, i] * dot(self.square, i, features.directions, b, n)
            covariances[features.owners[t]] += total * (1.0 if a == b else ROOT_TWO)

    @subroutine
    def add_curvature(self, rates: Vector, curvature: Matrix) -> None:
        """Add how fast each covariance falls as each weight rises, both scaled by `rates`, at the last weights."""
        features = self.features
        n, rows = self.body.flow.states, self.body.lanes.rows
        self.gives = matrix(self.gives, features.count + n, features.count + n)
        self.meets = matrix(self.meets, features.count + n, features.count + n)
        features.clear_products()
        for c in range(self.lanes):
            top, outputs = self.layout[c, _TOP], self.layout[c, _OUTPUTS]
            rank = min(outputs, rows)
            for o in range(outputs):
                copy_row(self.work, o, self.basis, top + o, rank)
            forward_all(self.factor, top, rank, self.work, outputs)
            self._pair_up(c, self.work, 0, rank, self.gives)
            self._pair_up(c, self.response, top, n, self.meets)
            first = self.layout[c, _FROM]
            features.add_products(first, (n if c < self.tailed else 0) - first, self.gives, self.meets)
        features.spread_products(rates, curvature)

    @subroutine
    def _pair_up(self, c: int, source: Matrix, top: int, columns: int, products: Matrix) -> None:
        """The inner products of a lane's rows of `source`, and after them of the later features, by way of its tail."""
        features = self.features
        outputs, n = self.layout[c, _OUTPUTS], self.body.flow.states
        for o in range(outputs):
            for p in range(o + 1):
                products[o, p] = products[p, o] = dot(source, top + o, source, top + p, columns)
        for f in range(self.layout[c, _TO], features.count):
            o, at = outputs + f - self.layout[c, _TO], features.tops[f] + c + self.body.lanes.history
            for p in range(o):
                products[o, p] = products[p, o] = dot(features.gradients, at, products, p, n)
            products[o, o] = dot(features.gradients, at, products, o, n)

    @subroutine
    def move_gains(self, weights: Vector, values: Matrix) -> None:
        """Move the body's gains from their centre to the best ones for the last `weights`. This uses up the levers."""
        lanes = self.body.lanes
        steps, n, rows = self.body.flow.steps, self.body.flow.states, lanes.rows
        for c in range(min(self.lanes, steps)):
            top, outputs = self.layout[c, _TOP], self.layout[c, _OUTPUTS]
            self._weigh(c, weights, self.response, n)
            clear(self.pull, n, rows)
            for o in range(outputs):
                if dot(self.work, o, self.work, o, n) == 0.0:
                    continue
                if c < self.tailed and o < n:
                    copy_row(self.levers, top + o, lanes.tail_moves, c * n + o, rows)
                else:
                    backward(lanes.factor, c * rows, rows, self.levers, top + o)
                for s in range(n):
                    add_row(self.pull, s, self.work[o, s] / self.stiffness, self.levers, top + o, rows)
            for r in range(rows):
                for s in range(n):
                    values[self.number, self.body.gains_at + (r * n + s) * steps + c] -= self.pull[s, r]
