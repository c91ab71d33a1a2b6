"""The motion that an agent's model makes of a timed chain of points.

A lead point Y runs along the chain at a steady speed. The agent's velocity is the lead's mean over the last `ramp`
steps. That is a motion which an integrator, with or without drag, flies exactly:

    V[k] = (Y[k] − Y[k − ramp]) / ramp,    x[k] = x[k − 1] + lean V[k] + (1 − lean) V[k − 1]

It rounds the corners where the lead does not wait, and is at rest on a point once the lead has been for `ramp` steps.
Velocities are in metres a step.
"""

import numpy as np

from dcs_ros.compiled import Matrix, inline, kernel
from dcs_ros.geometry.kernels.points import Point, row3
from dcs_ros.planning.routes.kernels.basics import component, span


@kernel
class LedMotion:
    """The lead is at most as fast as `speed`, and as `top` along each axis. Controls allow |V[k] − keep V[k−1]| ≤ push.

    `axes` [4, 3] holds `top`, `lean`, `keep` and `push`.
    """

    speed: float
    ramp: int
    axes: Matrix
    leads: Matrix
    """Y[k] is row k + ramp."""
    positions: Matrix

    def __init__(self, speed: float, ramp: int, axes: Matrix, horizon: int) -> None:
        self.speed = speed
        self.ramp = ramp
        self.axes = axes
        self.leads = np.zeros((horizon + ramp + 1, 3))
        self.positions = np.zeros((horizon + 1, 3))

    @inline
    def duration(self, start: Point, end: Point) -> float:
        """The steps that the lead takes for a straight move."""
        steps: float = span(start, end) / self.speed
        for axis in range(3):
            steps = max(steps, abs(component(end, axis) - component(start, axis)) / self.axes[0, axis])
        return steps

    @inline
    def lead(self, step: int, point: Point) -> None:
        for axis in range(3):
            self.leads[step + self.ramp, axis] = component(point, axis)

    @inline
    def position(self, step: int) -> Point:
        return row3(self.positions, step)

    @inline
    def follow(self, first: int, last: int) -> bool:
        """Set the positions from step `first` to `last`, given the leads from `first` − ramp. False if too abrupt."""
        ramp = self.ramp
        gentle = True
        for axis in range(3):
            lean, keep, push = self.axes[1, axis], self.axes[2, axis], self.axes[3, axis]
            origin = self.leads[first, axis]
            before = (self.leads[first + ramp, axis] - origin) / ramp
            position: float = lean * before
            for row in range(first + 1, first + ramp):
                position += (self.leads[row, axis] - origin) / ramp
            self.positions[first, axis] = origin + position
            for step in range(first + 1, last + 1):
                velocity = (self.leads[step + ramp, axis] - self.leads[step, axis]) / ramp
                if abs(velocity - keep * before) > push:
                    gentle = False
                position += lean * velocity + (1.0 - lean) * before
                self.positions[step, axis] = origin + position
                before = velocity
        return gentle
