"""A profile's gains, disturbance by disturbance.

Disturbance c enters the state at step c, and is fed back at steps c to c + history − 1: that is its lane. After them it
only drifts, from its state at step c + history, its tail. Whitened gains are [history m, n, T], and the gain
[j m + i, :, c] is row i of K[c + j, j] times the square root of the disturbance's covariance.
"""

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.compiled import Cube, IntMatrix, Matrix, Vector, inline, kernel, subroutine
from dcs_ros.planning.kernels.flow import Flow
from dcs_ros.planning.kernels.linalg import add_row, backward, dot, factorise, forward


@kernel
class Lanes:
    history: int
    rows: int
    """history m"""
    roots: Cube
    """[T+1, n, n]: the square root of each disturbance's covariance"""
    factor: Matrix
    """[T rows, rows]: the quadratic form of the cost in each lane's gains, factorised"""
    tail: Cube
    """[T, n, n]: each tail without gains"""
    tail_levers: Matrix
    """[T n, rows]: how the gains move it"""
    tail_whitened: Matrix
    """[T n, rows]: the same, for gains that are whitened by their cost too"""
    tail_moves: Matrix
    """[T n, rows]: how the gains give way to a force on it"""
    tail_gram: Matrix
    """[T n, n]: how it gives way itself"""
    triples: IntMatrix
    """[triples, 4]: a row of [A B], and three of its columns. Together they hold each entry that is not always zero"""
    by_step: Cube
    """[triples, 3, T]: those entries"""
    goal: Matrix
    """[n, n]: whitens the terminal covariance by the goal's"""
    fixed: Cube
    """[T+1, n + m, n + m]: the covariance of the state and control that no gains change"""

    def __init__(
        self, flow: Flow, roots: Array, forms: Array, tail: Array, tail_levers: Array, goal: Array, fixed: Array
    ) -> None:
        """`forms` are [T, rows, rows], of which the lower triangles count, and `tail_levers` [T, n, rows]."""
        n = flow.states
        rows: int = forms.shape[1]
        self.rows, self.history = rows, rows // flow.controls
        self.roots = np.array(roots, order="C")
        self.tail = np.array(tail, order="C")
        self.goal = np.array(goal, order="C")
        self.fixed = np.array(fixed, order="C")
        self._group_entries(flow)
        self.factor = forms.reshape(-1, rows)
        self.tail_levers = tail_levers.reshape(-1, rows)
        self.tail_whitened = np.array(self.tail_levers)
        self.tail_gram = np.zeros((flow.steps * n, n))
        for c in range(flow.steps):
            factorise(self.factor, c * rows, rows)
            for i in range(n):
                forward(self.factor, c * rows, rows, self.tail_whitened, c * n + i)
                for j in range(i + 1):
                    self.tail_gram[c * n + i, j] = dot(
                        self.tail_whitened, c * n + i, self.tail_whitened, c * n + j, rows
                    )
        self.tail_moves = np.array(self.tail_whitened)
        for i in range(flow.steps * n):
            backward(self.factor, i // n * rows, rows, self.tail_moves, i)

    @subroutine
    def _group_entries(self, flow: Flow) -> None:
        rows, columns, values = np.asarray(flow.rows), np.asarray(flow.columns), np.asarray(flow.values)
        triples, by_step = [], []
        for i in range(flow.states):
            entries = np.flatnonzero(rows == i)
            for first in range(0, max(len(entries), 1), 3):
                some = entries[first : first + 3]
                triples.append([i, *columns[some], *[0] * (3 - len(some))])
                by_step.append(np.vstack([values[:, some].T, np.zeros((3 - len(some), flow.steps))]))
        self.triples, self.by_step = np.array(triples, np.int64), np.array(by_step, order="C")

    @inline
    def advance(self, k: int, count: int, state: Matrix, following: Matrix) -> None:
        """Take the responses [n + m, lanes] of some lanes a step on. The first lane is at step k."""
        for t in range(len(self.triples)):
            i, one, two, three = self.triples[t, 0], self.triples[t, 1], self.triples[t, 2], self.triples[t, 3]
            for c in range(count if t == 0 or self.triples[t - 1, 0] != i else 0):
                following[i, c] = 0.0
            for c in range(count):
                pair = self.by_step[t, 0, k + c] * state[one, c] + self.by_step[t, 1, k + c] * state[two, c]
                following[i, c] += pair + self.by_step[t, 2, k + c] * state[three, c]

    def give_way(self, forces: Array) -> Array:
        """The inverse of each lane's quadratic form, times `forces` [T, n, rows]."""
        n: int = forces.shape[1]
        result = np.array(forces, order="C")
        stacked: Matrix = result.reshape(-1, self.rows)
        for i in range(len(stacked)):
            forward(self.factor, i // n * self.rows, self.rows, stacked, i)
            backward(self.factor, i // n * self.rows, self.rows, stacked, i)
        return result

    @inline
    def excess_cost(self, values: Matrix, cheapest: Vector, first: int, change: Matrix) -> float:
        """Of the first row's gains, which begin at `first`, over the cheapest. `change` [n, rows] is scratch space."""
        steps, n, rows = self.tail.shape[0], self.tail.shape[1], self.rows
        total = 0.0
        for c in range(steps):
            for r in range(rows):
                top = c * rows + r
                diagonal = 1.0 / self.factor[top, r]
                for j in range(n):
                    at = first + (r * n + j) * steps + c
                    step = values[0, at] - cheapest[at]
                    add_row(change, j, step, self.factor, top, r)
                    change[j, r] = step * diagonal
            for j in range(n):
                total += dot(change, j, change, j, rows)
        return total
