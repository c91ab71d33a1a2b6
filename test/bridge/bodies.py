"""What the test autopilots fly, and the position loop that they fly it with."""

import numpy as np


class PointMass:
    """A quick stand-in for `Quadrotor`, for tests of the protocol and the sequence."""

    def __init__(self, position, ground=0.0):
        self.position, self.velocity, self._ground = np.array(position, float), np.zeros(3), ground

    @property
    def landed(self):
        return self.position[2] <= self._ground

    def step(self, acceleration, duration):
        acceleration = np.array([0.0, 0.0, -9.81]) if acceleration is None else acceleration
        self.position = self.position + duration * (self.velocity + duration / 2 * acceleration)
        self.velocity = self.velocity + duration * acceleration
        if self.landed:
            self.position[2], self.velocity = self._ground, np.zeros(3)


def track(state, position, velocity=0.0, acceleration=0.0, gains=(6.0, 4.5)):
    """The acceleration that an onboard loop asks for. `state` has the estimated position and velocity."""
    return (acceleration + gains[0] * (position - state[0]) + gains[1] * (velocity - state[1])).clip(-4.0, 4.0)
