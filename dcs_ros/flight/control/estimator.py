"""A vehicle's state now, from samples that come late and at any rate, and the push of the air on it."""

import math
from collections import deque

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.flight import NS

_LEARNING_TIME = 0.8  # s, of the steady push
_DRAG_PRIOR = 0.02  # m^2/s; the weight of the first guess, no drag, as a squared change of speed times a time
_DRAG_DOUBT = 50.0  # s; more such weight, for each (m/s)^2 by which the samples scatter
_MOST_PUSH = 3.0  # m/s^2
_MOST_DRAG = 1.5  # 1/s
_TILT_LAG = 0.1  # s in which a multicopter's horizontal acceleration follows the one asked for; most take longer
_SMOOTHING = 0.15  # s, of a velocity that is taken from positions
_MOST_COMMANDS = 100  # kept while no sample comes


class Air:
    """What wind, trim errors and drag add to the asked acceleration: a steady part, less `drag` times the velocity."""

    def __init__(self, velocity: Array) -> None:
        self.drag: Array = np.zeros_like(velocity)
        """[q], 1/s"""
        self._evidence = np.full(len(velocity), _DRAG_PRIOR)
        self._scatter = np.zeros_like(velocity)
        self.forget(velocity)

    def forget(self, velocity: Array) -> None:
        """Drops the steady part, which unlike the drag does not last from one flight to the next."""
        self._steady = np.zeros_like(velocity)
        self._usual = velocity
        self._learnt_for = 0.0

    def push(self, velocity: Array) -> Array:
        """[q], m/s^2"""
        return (self._steady - self.drag * (velocity - self._usual)).clip(-_MOST_PUSH, _MOST_PUSH)

    def learn(self, surprise: Array, velocity: Array, span: float) -> None:
        """Takes the velocity [q] that `span` seconds added beyond the prediction, at about this `velocity`.

        The steady part is the recent mean push, at the recent mean velocity. The drag is the least-squares slope of
        the rest against the velocity's change.
        """
        change = velocity - self._usual
        share = span / (_LEARNING_TIME + span)
        self._steady = (self._steady + share * (surprise / span - self.drag * change)).clip(-_MOST_PUSH, _MOST_PUSH)
        self._usual = self._usual + share * change
        self._scatter += share * (surprise**2 - self._scatter)
        self._learnt_for += span
        if self._learnt_for > 2.5 * _LEARNING_TIME:  # until then, a wind that it has not found would pass for drag
            self._evidence += change**2 * span
            weight = self._evidence + _DRAG_DOUBT * self._scatter
            self.drag = (self.drag - surprise * change / weight).clip(0.0, _MOST_DRAG)


class Estimator:
    """Carries the latest sample forward through the accelerations asked for since. Times are in ns."""

    def __init__(self, time: int, position: Array, velocity: Array) -> None:
        self.air = Air(velocity)
        self._sample = time, position, velocity
        self._asked: deque[tuple[int, Array | None]] = deque()
        self._reached = np.zeros_like(velocity)  # the lagging part, as the next step begins

    def measure(self, time: int, position: Array, velocity: Array | None) -> None:
        """Takes a sample, unless it is no newer than the last. Without a velocity, the positions give one."""
        span = (time - self._sample[0]) / NS
        if span <= 0.0:
            return
        expected = self.predict(time)
        if velocity is None:
            velocity = expected[1] + (position - expected[0]) / (_SMOOTHING + span)
        if self._asked and self._asked[0][1] is not None:
            self.air.learn(velocity - expected[1], (velocity + self._sample[2]) / 2, span)
        self._restart(time, position, velocity)

    def ask(self, time: int, acceleration: Array | None, span: float = 0.0, planned: Array | float = 0.0) -> None:
        """Notes the acceleration [q] asked for from `time` on; None if the vehicle may be obeying someone else.

        Given the `span` (s) for which it holds, the part beyond the `planned` one is taken to lag horizontally. Else
        the feedback's own lag would pass for wind, and the two would swing. The plan's lag is slow, and is learnt.
        """
        if acceleration is None:
            self.air.forget(self._sample[2])
            self._reached = np.zeros_like(self._reached)
        elif span:
            behind = (self._reached - (acceleration - planned)) * (np.arange(len(acceleration)) < 2)
            decay = math.exp(-span / _TILT_LAG)
            self._reached = acceleration - planned + decay * behind
            acceleration = acceleration + (1 - decay) * _TILT_LAG / span * behind
        self._asked.append((time, acceleration))
        if len(self._asked) > _MOST_COMMANDS:
            oldest = max(self._asked[1][0], self._sample[0])
            self._restart(oldest, *self.predict(oldest))

    def predict(self, time: int) -> tuple[Array, Array]:
        """Position and velocity [q]."""
        now, position, velocity = self._sample
        asked: Array | None = None
        for change, following in (*self._asked, (time, None)):
            span = (min(change, time) - now) / NS
            if span > 0.0:
                gained = 0.0 if asked is None else span * (asked + self.air.push(velocity + span / 2 * asked))
                position, velocity = position + span * (velocity + gained / 2), velocity + gained
                now = min(change, time)
            asked = following
        return position + (time - now) / NS * velocity, velocity  # backwards, if the sample is newer than `time`

    def _restart(self, time: int, position: Array, velocity: Array) -> None:
        self._sample = time, position, velocity
        while len(self._asked) > 1 and self._asked[1][0] <= time:
            self._asked.popleft()
