"""Means and covariances, step by step. An array whose first size is 1 serves all agents, and matrices are flat."""

import numpy as np

from dcs_ros.compiled import Cube, Matrix, breathe, inline, kernel


@kernel
def roll_means(model: Cube, controls: Cube, states: Cube) -> None:
    """Fill `states` [B, T+1, n] from their first, under `model` [B, T, n (n + m)] and `controls` [B, T, m]."""
    n, m = states.shape[2], controls.shape[2]
    for agent in range(len(states)):
        own = agent % len(model)
        for k in range(controls.shape[1]):
            for i in range(n):
                total = 0.0
                for j in range(n):
                    total += model[own, k, i * (n + m) + j] * states[agent, k, j]
                for j in range(m):
                    total += model[own, k, i * (n + m) + n + j] * controls[agent, k, j]
                states[agent, k + 1, i] = total


@kernel
class Propagation:
    """The joint covariances of the estimate and the control.

    The innovations still being fed back are kept as a factor, in a ring of `history` blocks of columns. The older ones
    have left the policy's memory, so their summed covariance just follows the closed loop. That makes the work linear
    in T.
    """

    n: int
    m: int
    history: int
    factor: Matrix
    """[n + m, history n] the response of the state, then the control"""
    older: Matrix
    """[n + m, n + m]"""
    moved: Matrix

    def __init__(self, n: int, m: int, history: int) -> None:
        self.n = n
        self.m = m
        self.history = history
        self.factor = np.empty((n + m, history * n))
        self.older = np.empty((n + m, n + m))
        self.moved = np.empty((n, max(history * n, n + m)))

    def run(self, model: Cube, roots: Cube, gains: Cube, feedback: Cube, joint: Cube) -> None:
        """Fill `joint` [G, T, (n + m)²], given the square roots [G, T+1, n n] of the innovations' covariances.

        `gains` [G, T, history m n] act on the innovations, and `feedback` [G, T, m n] on the estimate.
        """
        for g in range(len(joint)):
            breathe()
            self.factor[:, :] = 0.0
            self.older[:, :] = 0.0
            for k in range(joint.shape[1]):
                self._innovate(roots, g % len(roots), gains, g, k)
                self._feed_back(feedback, g % len(feedback), k)
                self._add_up(joint, g, k)
                self._step(model, g % len(model), k)

    @inline
    def _innovate(self, roots: Cube, own: int, gains: Cube, g: int, k: int) -> None:
        """The newest innovation takes the place of the oldest, and the control answers them all."""
        n, m = self.n, self.m
        first = k % self.history * n
        for i in range(n):
            for j in range(n):
                for c in range(n):
                    self.older[i, j] += self.factor[i, first + c] * self.factor[j, first + c]
        for i in range(n):
            for c in range(n):
                self.factor[i, first + c] = roots[own, k, i * n + c]
        for i in range(n, n + m):
            for c in range(self.history * n):
                self.factor[i, c] = 0.0
        for age in range(min(self.history, k + 1)):
            first = (k - age) % self.history * n
            for i in range(m):
                for j in range(n):
                    gain = gains[g, k, (age * m + i) * n + j]
                    for c in range(n):
                        self.factor[n + i, first + c] += gain * roots[own, k - age, j * n + c]

    @inline
    def _feed_back(self, feedback: Cube, own: int, k: int) -> None:
        n, m = self.n, self.m
        for i in range(m):
            for c in range(n + i + 1):
                self.older[n + i, c] = 0.0
            for j in range(n):
                gain = feedback[own, k, i * n + j]
                if gain != 0.0:
                    for c in range(self.history * n):
                        self.factor[n + i, c] += gain * self.factor[j, c]
                    for c in range(n + i):
                        self.older[n + i, c] += gain * self.older[j, c]
            for j in range(n):
                self.older[n + i, n + i] += feedback[own, k, i * n + j] * self.older[n + i, j]
            for c in range(n + i):
                self.older[c, n + i] = self.older[n + i, c]

    @inline
    def _add_up(self, joint: Cube, g: int, k: int) -> None:
        size = self.n + self.m
        for i in range(size):
            for j in range(i + 1):
                total: float = self.older[i, j]
                for c in range(self.history * self.n):
                    total += self.factor[i, c] * self.factor[j, c]
                joint[g, k, i * size + j] = total
                joint[g, k, j * size + i] = total

    @inline
    def _step(self, model: Cube, own: int, k: int) -> None:
        n, size = self.n, self.n + self.m
        self._drive(model, own, k, self.factor)
        for i in range(n):
            for c in range(self.history * n):
                self.factor[i, c] = self.moved[i, c]
        self._drive(model, own, k, self.older)
        for i in range(n):
            for j in range(i + 1):
                total = 0.0
                for c in range(size):
                    total += self.moved[i, c] * model[own, k, j * size + c]
                self.older[i, j] = total
                self.older[j, i] = total

    @inline
    def _drive(self, model: Cube, own: int, k: int, columns: Matrix) -> None:
        """Put [A B] times some columns into `moved`."""
        size = self.n + self.m
        for i in range(self.n):
            for c in range(columns.shape[1]):
                self.moved[i, c] = 0.0
            for j in range(size):
                entry = model[own, k, i * size + j]
                if entry != 0.0:
                    for c in range(columns.shape[1]):
                        self.moved[i, c] += entry * columns[j, c]
