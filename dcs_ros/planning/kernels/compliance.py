"""How a mean path gives way to forces, keeping its start and its goal.

Riccati's recursion writes the cost as Σ |ε[k]|², where u[k] = K[k] x[k] + N[k] ε[k]. The goal fixes a few directions
of ε. So the compliance, the cost's inverse, is the covariance of a Gauss-Markov process less a term of low rank, and a
product with it is one sweep back and one forth.
"""

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.compiled import Cube, Matrix, inline, kernel, subroutine
from dcs_ros.planning.kernels.flow import Flow
from dcs_ros.planning.kernels.linalg import add_row, backward, copy_row, dot, factorise, forward
from dcs_ros.planning.kernels.scratch import clear


@kernel
class Compliance:
    """Forces and motions are [T+1, n + m], on and of the state and the control of each step."""

    flow: Flow
    rank: int
    """The number of directions of the goal that controls can reach."""
    feedback: Matrix
    """[T m, n]: K"""
    factor: Matrix
    """[T m, m]: the inverse of Nᵀ, factorised"""
    joint: Matrix
    """[(T+1) (n + m), n + m]: the process's covariance at each step"""
    pinned: Cube
    """[rank, T+1, n + m]: the motion under each direction of ε that the goal fixes"""
    goal_basis: Matrix
    """[rank, T m]: those directions, orthonormal"""
    to_goal: Array
    """[rank, n]: the least amounts of them that move the last state by a given vector"""

    def __init__(self, flow: Flow, state_cost: Array, control_cost: Array) -> None:
        self.flow = flow
        steps, n, m = flow.steps, flow.states, flow.controls
        self.feedback = np.zeros((steps * m, n))
        self.factor = np.zeros((steps * m, m))
        self.joint = np.zeros(((steps + 1) * (n + m), n + m))
        self._solve_riccati(np.array(state_cost, float, order="C"), np.array(control_cost, float, order="C"))
        self._propagate()

        forces = np.zeros((n, steps + 1, n + m))
        forces[:, steps, :n] = np.eye(n)
        levers = np.zeros((n, steps, m))
        for i in range(n):
            self._sweep_back(forces[i], levers[i])
        left, singular, right = np.linalg.svd(levers.reshape(n, steps * m), full_matrices=False)
        self.rank = int(np.count_nonzero(singular > 1e-10 * singular[0]))
        self.goal_basis = right[: self.rank].copy()
        self.to_goal = (left[:, : self.rank] / singular[: self.rank]).T
        pinned = np.zeros((self.rank, steps + 1, n + m))
        for i in range(self.rank):
            self._sweep_forth(right[i].reshape(steps, m).copy(), pinned[i])
        self.pinned = pinned

    @subroutine
    def _solve_riccati(self, state_cost: Cube, control_cost: Cube) -> None:
        flow = self.flow
        n, m = flow.states, flow.controls
        to_go: Matrix = np.array(state_cost[flow.steps])
        half: Matrix = np.zeros((n + m, n))
        form: Matrix = np.zeros((n + m, n + m))
        cross: Matrix = np.zeros((n, m))
        for k in range(flow.steps - 1, -1, -1):
            clear(half, n + m, n)
            clear(form, n + m, n + m)
            for e in range(flow.entries):
                add_row(half, flow.columns[e], flow.values[k, e], to_go, flow.rows[e], n)
            for i in range(n + m):
                flow.pull_back(k, half, i, form, i)
            for i in range(m):
                for j in range(i + 1):
                    self.factor[k * m + i, j] = form[n + i, n + j] + control_cost[k, i, j]
            factorise(self.factor, k * m, m)
            for i in range(n):
                for j in range(m):
                    cross[i, j] = form[i, n + j]
                forward(self.factor, k * m, m, cross, i)
                for j in range(i + 1):
                    to_go[i, j] = to_go[j, i] = state_cost[k, i, j] + form[i, j] - dot(cross, i, cross, j, m)
            for i in range(n):
                backward(self.factor, k * m, m, cross, i)
                for j in range(m):
                    self.feedback[k * m + j, i] = -cross[i, j]

    @subroutine
    def _propagate(self) -> None:
        flow = self.flow
        n, m = flow.states, flow.controls
        size = n + m
        inverse: Matrix = np.zeros((m, m))
        half: Matrix = np.zeros((n, size))
        for k in range(flow.steps):
            top = k * size
            for i in range(n):
                self.close_loop(k, self.joint, top + i)
            for i in range(m):
                for j in range(n):
                    self.joint[top + n + i, j] = self.joint[top + j, n + i]
                self.close_loop(k, self.joint, top + n + i)
                for j in range(m):
                    inverse[i, j] = 1.0 if i == j else 0.0
                forward(self.factor, k * m, m, inverse, i)
                backward(self.factor, k * m, m, inverse, i)
                for j in range(m):
                    self.joint[top + n + i, n + j] += inverse[i, j]
            clear(half, n, size)
            for e in range(flow.entries):
                add_row(half, flow.rows[e], flow.values[k, e], self.joint, top + flow.columns[e], size)
            for i in range(n):
                flow.advance(k, half, i, self.joint, top + size + i)

    @inline
    def close_loop(self, k: int, motion: Matrix, row: int) -> None:
        """Set a row's control to K times its state. The last step has none."""
        n, m = self.flow.states, self.flow.controls
        for j in range(m):
            motion[row, n + j] = dot(self.feedback, k * m + j, motion, row, n) if k < self.flow.steps else 0.0

    @inline
    def _sweep_back(self, forces: Matrix, drive: Matrix) -> None:
        """The forces' gradient by ε, into `drive` [T, m]. They are destroyed."""
        flow = self.flow
        n, m = flow.states, flow.controls
        for k in range(flow.steps - 1, -1, -1):
            flow.pull_back(k, forces, k + 1, forces, k)
            for j in range(m):
                drive[k, j] = forces[k, n + j]
                add_row(forces, k, drive[k, j], self.feedback, k * m + j, n)
            forward(self.factor, k * m, m, drive, k)

    @inline
    def _sweep_forth(self, drive: Matrix, motion: Matrix) -> None:
        """The motion from the state in its first row, under ε [T, m], which is destroyed."""
        flow = self.flow
        n, m = flow.states, flow.controls
        for k in range(flow.steps):
            backward(self.factor, k * m, m, drive, k)
            for j in range(m):
                motion[k, n + j] = drive[k, j] + dot(self.feedback, k * m + j, motion, k, n)
            flow.advance(k, motion, k, motion, k + 1)

    def give_way(self, forces: Matrix, drive: Matrix) -> None:
        """Replace forces by the compliance times them. `drive` [T, m] is scratch space."""
        steps, n, m = self.flow.steps, self.flow.states, self.flow.controls
        self._sweep_back(forces, drive)
        for r in range(self.rank):
            along = 0.0
            for k in range(steps):
                for j in range(m):
                    along += self.goal_basis[r, k * m + j] * drive[k, j]
            for k in range(steps):
                for j in range(m):
                    drive[k, j] -= along * self.goal_basis[r, k * m + j]
        clear(forces, 1, n)
        self._sweep_forth(drive, forces)

    def cheapest(self, start: Array, goal: Array) -> Array:
        """The motion of least cost among those from `start` that end nearest the `goal`."""
        steps, n, m = self.flow.steps, self.flow.states, self.flow.controls
        motion = np.zeros((steps + 1, n + m))
        motion[0, :n] = start
        self._sweep_forth(np.zeros((steps, m)), motion)
        return motion + np.tensordot(self.to_goal @ (goal - motion[steps, :n]), np.asarray(self.pinned), 1)

    def softness(self) -> Array:
        """[T+1, n + m]: how far each entry gives way to a unit force on itself."""
        size = self.flow.states + self.flow.controls
        free = np.asarray(self.joint).reshape(-1, size, size).diagonal(axis1=1, axis2=2)
        return free - np.square(self.pinned).sum(axis=0)

    @inline
    def travel(self, first: int, last: int, motions: Matrix, count: int, work: Matrix) -> None:
        """Take the first rows of `motions` from step `first` to `last`, with ε = 0."""
        for k in range(first, last):
            for i in range(count):
                self.flow.advance(k, motions, i, work, 0)
                copy_row(motions, i, work, 0, self.flow.states)
                self.close_loop(k + 1, motions, i)
