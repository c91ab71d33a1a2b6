"""The agents of a local problem, which may have any mix of models.

A body is the agent itself (body 0) or its copy of a neighbour. A body's variables are one flat row: feed-forward
controls [T m], then radii [T+1] (PCC only), then whitened gains as `lanes` lays them out.
"""

from typing import Any

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.compiled import Cube, IntVector, Matrix, Vector, inline, kernel
from dcs_ros.planning.kernels.compliance import Compliance
from dcs_ros.planning.kernels.flow import Flow
from dcs_ros.planning.kernels.lanes import Lanes

CONTROLS, RADIUS, GAINS = range(3)
"""The parts of a body's variables, in order."""


@kernel
class MeanModel:
    """One profile's mean: its dynamics and its cost."""

    flow: Flow
    compliance: Compliance
    position: IntVector
    state_cost: Cube
    control_cost: Cube
    bulge: Cube
    """[T, q, n + m]: at share t of a step, the true curve is about t (1 − t) times this, of (x, u), off its chord"""

    def __init__(self, flow: Flow, position: tuple[int, ...], state_cost: Array, control_cost: Array) -> None:
        self.flow = flow
        self.compliance = Compliance(flow, state_cost, control_cost)
        self.position = np.array(position, np.int64)
        self.state_cost = np.array(state_cost if state_cost.any() else state_cost[:0], float, order="C")
        self.control_cost = np.array(control_cost, float, order="C")
        self.bulge = np.zeros((0, 0, 0))

    def curve(self, bulge: Array) -> None:
        """Set `bulge`, which only half-planes on the true curve need."""
        self.bulge = np.array(bulge, float, order="C")

    @inline
    def roll_out(self, start: Vector, values: Matrix, row: int, means: Matrix, top: int) -> None:
        """The state and control [T+1, n + m] under a row's controls."""
        steps, n, m = self.flow.steps, self.flow.states, self.flow.controls
        for i in range(n):
            means[top, i] = start[i]
        for k in range(steps):
            for j in range(m):
                means[top + k, n + j] = values[row, k * m + j]
            self.flow.advance(k, means, top + k, means, top + k + 1)
        for j in range(m):
            means[top + steps, n + j] = 0.0

    def cost(self, means: Matrix) -> float:
        """Of a mean state and control [T+1, n + m]."""
        steps, n, m = self.flow.steps, self.flow.states, self.flow.controls
        total = 0.0
        for k in range(steps):
            for i in range(m):
                for j in range(m):
                    total += means[k, n + i] * self.control_cost[k, i, j] * means[k, n + j]
        for k in range(len(self.state_cost)):
            for i in range(n):
                for j in range(n):
                    total += means[k, i] * self.state_cost[k, i, j] * means[k, j]
        return total


@kernel
class Body:
    """An agent, as all who hold it see it."""

    model: MeanModel
    flow: Flow
    lanes: Lanes
    """None unless its gains are variables."""
    start: Vector
    radii_at: int
    gains_at: int
    size: int

    def __init__(self, model: MeanModel, lanes: Any, start: Array, radii: bool) -> None:
        self.model, self.flow = model, model.flow
        self.lanes = lanes
        self.start = np.array(start, float)
        self.radii_at = self.flow.steps * self.flow.controls
        self.gains_at = self.radii_at + (self.flow.steps + 1 if radii else 0)
        self.size = self.gains_at + (0 if self.lanes is None else self.lanes.rows * self.flow.states * self.flow.steps)
