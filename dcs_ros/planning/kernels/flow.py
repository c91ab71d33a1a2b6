"""A model's steps [A B], kept as the entries that are not always zero."""

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.compiled import IntVector, Matrix, inline, kernel
from dcs_ros.planning.kernels.linalg import add_row
from dcs_ros.planning.kernels.scratch import clear


@kernel
class Flow:
    """A row of a state array holds the state, and then the control."""

    steps: int
    states: int
    controls: int
    entries: int
    of_state: int
    """How many of the first entries are A's."""
    rows: IntVector
    columns: IntVector
    values: Matrix
    """[T, entries]"""

    def __init__(self, a: Array, b: Array) -> None:
        self.steps, self.states, self.controls = b.shape
        both = np.concatenate([a, b], axis=2)
        columns, rows = np.nonzero(both.any(axis=0).T)
        self.entries = len(rows)
        self.of_state = int(np.count_nonzero(columns < self.states))
        self.rows = np.array(rows, np.int64)
        self.columns = np.array(columns, np.int64)
        self.values = np.array(both[:, rows, columns], float, order="C")

    @inline
    def advance(self, k: int, source: Matrix, i: int, target: Matrix, j: int) -> None:
        """The state after step k."""
        for s in range(self.states):
            target[j, s] = 0.0
        for e in range(self.entries):
            target[j, self.rows[e]] += self.values[k, e] * source[i, self.columns[e]]

    @inline
    def pull_back(self, k: int, source: Matrix, i: int, target: Matrix, j: int) -> None:
        """Add the gradient by the state and control of step k, given that by the next state."""
        for e in range(self.entries):
            target[j, self.columns[e]] += self.values[k, e] * source[i, self.rows[e]]

    @inline
    def carry(self, k: int, square: Matrix, work: Matrix, onward: bool) -> None:
        """Replace a symmetric X by A X Aᵀ if `onward`, and else by Aᵀ X A."""
        n = self.states
        clear(work, n, n)
        for e in range(self.of_state):
            i, j = (self.rows[e], self.columns[e]) if onward else (self.columns[e], self.rows[e])
            add_row(work, i, self.values[k, e], square, j, n)
        clear(square, n, n)
        for e in range(self.of_state):
            i, j = (self.rows[e], self.columns[e]) if onward else (self.columns[e], self.rows[e])
            for s in range(n):
                square[i, s] += self.values[k, e] * work[s, j]


@kernel
def costs_to_go(flow: Flow, weights: Array) -> Array:
    """[T+1, n, n]: the quadratic form of each state under these weights, if no control answers it."""
    n = flow.states
    result = np.array(weights, float, order="C")
    stacked: Matrix = result.reshape(-1, n)
    total: Matrix = np.zeros((n, n))
    work: Matrix = np.zeros((n, n))
    for k in range(flow.steps, -1, -1):
        if k < flow.steps:
            flow.carry(k, total, work, False)
        for i in range(n):
            for j in range(n):
                total[i, j] += stacked[k * n + i, j]
                stacked[k * n + i, j] = total[i, j]
    return result
