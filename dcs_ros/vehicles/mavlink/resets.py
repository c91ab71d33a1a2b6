"""Which of the estimator resets that PX4 counts have moved its position or velocity."""

import numpy as np

from dcs_ros.vehicles.vehicle import Reading

_LEAST_SHIFT = 0.03  # m
_LEAST_KICK = 0.2  # m/s
_BRISK = 5.0  # m/s²; what a vehicle may really accelerate between two readings


class ResetWatch:
    """ODOMETRY's one counter sums the resets of position, velocity and heading.

    With a compass, PX4 resets its heading early in every flight, which does no harm. So a count matters only if the
    readings have stepped since the count before.
    """

    def __init__(self) -> None:
        self._counter: int | None = None
        self._counted = False  # and the reading after it is still to come
        self._step = ""

    def count(self, counter: int) -> None:
        self._counted |= self._counter not in (None, counter)
        self._counter = counter
        if not self._counted:
            self._step = ""

    def compare(self, before: Reading, after: Reading, elapsed: float) -> str:
        """Take two readings that are `elapsed` s apart. Gives the step, in words, of a reset that matters."""
        shift = np.linalg.norm(after.position - before.position - elapsed * (before.velocity + after.velocity) / 2)
        kick = np.linalg.norm(after.velocity - before.velocity)
        if kick > _LEAST_KICK + _BRISK * elapsed:
            self._step = f"{kick:.2f} m/s"
        elif shift > _LEAST_SHIFT + _BRISK * elapsed**2 / 4:
            self._step = f"{shift:.2f} m"
        if not self._counted:
            return ""
        self._counted = False
        step = self._step
        self._step = ""
        return step
