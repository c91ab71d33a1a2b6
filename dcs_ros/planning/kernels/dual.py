"""The dual function of a working set of constraints.

Every constraint has the form  quantile · sqrt(G) ≤ room,  where G is a covariance of features (a number, or a matrix
whose largest eigenvalue counts) and the room is linear in the controls and radii. With an estimate t of sqrt(G), the
root is replaced by G / 2t + t / 2, which is never below it and equal at the optimum. The Lagrangian is then quadratic.
"""

import numpy as np

from dcs_ros.compiled import IntVector, Matrix, Vector, kernel, subroutine
from dcs_ros.planning.kernels.bodies import GAINS, Body
from dcs_ros.planning.kernels.cones import diagonal_at, packed_size
from dcs_ros.planning.kernels.coupling import Coupling
from dcs_ros.planning.kernels.moments import BodyMoments
from dcs_ros.planning.kernels.rows import Row
from dcs_ros.planning.kernels.scratch import int_vector, vector
from dcs_ros.planning.kernels.spread import Spread


@kernel
class Dual:
    """Scratch space for one working set. Each constraint has a block of multipliers: one, or a packed matrix."""

    rows: list[Row]
    count: int
    """Of the multipliers."""
    first: IntVector
    """[rows + 1]: where each block begins"""
    rooms: Vector
    """[rows]: the room at the centres"""
    coupling: Coupling
    spreads: list[Spread]
    shaped: int
    """How many of the first spreads are in use: one for each body whose gains a constraint shapes."""
    rates: Vector
    """[count]: what turns each multiplier into a weight on a covariance: quantile / 2t"""
    weights: Vector
    covariances: Vector
    """[count]: the packed G of each constraint, at the last multipliers"""

    def __init__(self) -> None:
        self.first = np.zeros(0, np.int64)
        self.rooms = self.rates = self.weights = self.covariances = np.zeros(0)
        self.coupling = Coupling()
        self.spreads = []

    @subroutine
    def prepare(
        self,
        bodies: list[Body],
        rows: list[Row],
        centres: Matrix,
        at_centres: BodyMoments,
        stiffness: Matrix,
        shaping: bool,
    ) -> None:
        """Without `shaping`, the gains stay as they are."""
        self.rows = rows
        self.first = int_vector(self.first, len(rows) + 1)
        self.rooms = vector(self.rooms, len(rows))
        self.count = 0
        for p in range(len(rows)):
            row: Row = rows[p]
            self.first[p], self.rooms[p] = self.count, at_centres.room(row)
            self.count += packed_size(row.size)
        self.first[len(rows)] = self.count
        self.rates = vector(self.rates, self.count)
        self.weights = vector(self.weights, self.count)
        self.covariances = vector(self.covariances, self.count)
        self.coupling.prepare(bodies, rows, self.first, stiffness)
        self.shaped = 0
        for number in range(len(bodies)):
            body: Body = bodies[number]
            if body.lanes is None or not shaping:
                break
            if self.shaped == len(self.spreads):
                self.spreads.append(Spread())
            spread: Spread = self.spreads[self.shaped]
            spread.features.gather(body, number, rows, self.first)
            if spread.features.count:
                spread.prepare(body, number, centres, stiffness[number, GAINS])
                self.shaped += 1

    @subroutine
    def set_rates(self, estimates: Vector) -> None:
        for p in range(len(self.rows)):
            row: Row = self.rows[p]
            for v in range(self.first[p], self.first[p + 1]):
                self.rates[v] = row.quantile / (2.0 * estimates[p])

    @subroutine
    def respond(self, x: Vector, estimates: Vector) -> float:
        """The cost of the best gains for the multipliers x. It sets the `covariances`."""
        self.set_rates(estimates)
        for v in range(self.count):
            self.weights[v], self.covariances[v] = self.rates[v] * x[v], 0.0
        cost = 0.0
        for s in range(self.shaped):
            spread: Spread = self.spreads[s]
            cost += spread.respond(self.weights, self.covariances)
        return cost

    @subroutine
    def value_at(self, x: Vector, estimates: Vector, cost: float, gradient: Vector) -> float:
        """The dual function after `respond`, and its gradient, which is how far each constraint is broken."""
        self.set_rates(estimates)
        for v in range(self.count):
            gradient[v] = self.rates[v] * self.covariances[v]
        for p in range(len(self.rows)):
            row: Row = self.rows[p]
            for i in range(row.size):
                gradient[self.first[p] + diagonal_at(i)] += row.quantile * estimates[p] / 2 - self.rooms[p]
        value: float = cost
        for v in range(self.count):
            made = 0.0
            for w in range(self.count):
                made += self.coupling.rooms[v, w] * x[w]
            value += x[v] * (gradient[v] - made / 2)
            gradient[v] -= made
        return value

    @subroutine
    def add_curvature(self, estimates: Vector, curvature: Matrix) -> None:
        """That of the gains' part, at the last multipliers."""
        self.set_rates(estimates)
        for s in range(self.shaped):
            spread: Spread = self.spreads[s]
            spread.add_curvature(self.rates, curvature)

    @subroutine
    def move(self, bodies: list[Body], stiffness: Matrix, values: Matrix) -> None:
        """Move the variables from their centres to the best ones for the last multipliers, which the rows hold."""
        self.coupling.move(bodies, 0, self.rows, stiffness, values)
        for s in range(self.shaped):
            spread: Spread = self.spreads[s]
            spread.move_gains(self.weights, values)
