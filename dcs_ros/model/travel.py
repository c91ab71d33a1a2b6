"""The least time for a way under an agent's limits, with nobody else about."""

import math
from dataclasses import dataclass

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Profile


@dataclass(frozen=True, eq=False)
class Agility:
    """How quickly an agent can move along each axis."""

    speed: Array
    """[q], m/s"""
    acceleration: Array
    """[q], m/s²; infinite if nothing limits it"""

    @classmethod
    def of(cls, profile: Profile, dt: float) -> "Agility | None":
        """None for an agent without a speed limit."""
        model = profile.dynamics
        position, velocity = list(model.position), list(model.velocity)
        unlimited = np.full(len(position), np.inf)
        pushes = None if profile.max_control is None else np.abs(model.b[0]) @ profile.max_control / dt
        if model.states == len(position):  # its control is its velocity
            return None if pushes is None else cls(pushes[position], unlimited)
        if profile.max_speed is None:
            return None
        kept = model.a[0, velocity, velocity]
        if pushes is None or np.count_nonzero(model.a[0, velocity]) > np.count_nonzero(kept):  # other states drive it
            return cls(profile.max_speed, unlimited)
        against_drag = pushes[velocity] * dt / (1.0 - kept).clip(1e-12)
        return cls(np.minimum(profile.max_speed, against_drag), pushes[velocity])

    def seconds(self, corners: Array, first: Array | float = 0.0, last: Array | float = 0.0) -> float:
        """The least time along a polyline [k, q], m, that is entered and left at these speeds [q], m/s.

        It is the longer of two bounds. Each axis must stop wherever it turns back, and on each stretch some axis is the
        slowest.
        """
        speed = self.speed.clip(1e-9)
        moves = np.diff(corners, axis=0) / speed  # s at full speed
        ramps = speed / self.acceleration.clip(1e-9)
        entries, exits = (np.minimum(np.abs(end) / speed, 1.0) for end in (first, last))
        times = [_ramped(np.abs(moves).max(axis=1).sum(), ramps.min(), entries.max(), exits.max())]
        for axis, ramp in enumerate(ramps.tolist()):
            runs = _runs(moves[:, axis].tolist())
            ends = [entries[axis], *[0.0] * (len(runs) - 1), exits[axis]]
            times.append(sum(_ramped(run, ramp, ends[i], ends[i + 1]) for i, run in enumerate(runs)))
        return float(max(times))


def _runs(moves: list[float]) -> list[float]:
    """The lengths of the stretches in which an axis keeps its direction."""
    runs = [0.0]
    for move in moves:
        if move * runs[-1] < 0:
            runs.append(0.0)
        runs[-1] += move
    return [abs(run) for run in runs]


def _ramped(cruise: float, ramp: float, entry: float, leaving: float) -> float:
    """The time for a way that takes `cruise` at full speed, which takes `ramp` to reach. Speeds are shares of that."""
    if ramp == 0.0:
        return cruise
    ends = (entry**2 + leaving**2) / 2
    peak = max(min(math.sqrt(cruise / ramp + ends), 1.0), entry, leaving)
    return ramp * (2 * peak - entry - leaving) + max(cruise - ramp * (1.0 - ends), 0.0)
