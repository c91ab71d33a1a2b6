"""A vehicle's state now, from samples that come late and at any rate, and the steady push that it feels."""

from collections import deque

import numpy as np

from dcs_ros.model.arrays import Array
from dcs_ros.vehicles import NS

_LEARNING_TIME = 0.7  # s
_MOST_PUSH = 3.0  # m/s^2
_MOST_COMMANDS = 100  # kept while no sample comes


class Estimator:
    """Carries the latest sample forward through the accelerations asked for since. Times are in ns."""

    def __init__(self, time: int, position: Array, velocity: Array) -> None:
        self.push: Array = np.zeros_like(position)
        """[q], m/s^2: what wind, drag and trim errors add to the asked acceleration"""
        self._sample = time, position, velocity
        self._asked: deque[tuple[int, Array | None]] = deque()

    def measure(self, time: int, position: Array, velocity: Array) -> None:
        """Takes a sample, unless it is no newer than the last."""
        span = (time - self._sample[0]) / NS
        if span <= 0.0:
            return
        if self._asked and self._asked[0][1] is not None:
            surprise = velocity - self.predict(time)[1]
            self.push = (self.push + surprise / (_LEARNING_TIME + span)).clip(-_MOST_PUSH, _MOST_PUSH)
        self._restart(time, position, velocity)

    def ask(self, time: int, acceleration: Array | None) -> None:
        """Notes the acceleration [q] asked for from `time` on; None if the vehicle may be obeying someone else."""
        if acceleration is None:
            self.push = np.zeros_like(self.push)
        self._asked.append((time, acceleration))
        if len(self._asked) > _MOST_COMMANDS:
            oldest = max(self._asked[1][0], self._sample[0])
            self._restart(oldest, *self.predict(oldest))

    def predict(self, time: int) -> tuple[Array, Array]:
        """Position and velocity [q]."""
        now, position, velocity = self._sample
        acceleration: Array | float = 0.0
        for change, asked in (*self._asked, (time, None)):
            span = (min(change, time) - now) / NS
            if span > 0.0:
                position, velocity = (
                    position + span * (velocity + span / 2 * acceleration),
                    velocity + span * acceleration,
                )
                now = min(change, time)
            acceleration = 0.0 if asked is None else asked + self.push
        return position + (time - now) / NS * velocity, velocity  # backwards, if the sample is newer than `time`

    def _restart(self, time: int, position: Array, velocity: Array) -> None:
        self._sample = time, position, velocity
        while len(self._asked) > 1 and self._asked[1][0] <= time:
            self._asked.popleft()
