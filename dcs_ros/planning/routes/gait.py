"""How fast an agent may go, and how quickly it may change its velocity, as `kernels.motion` wants to know it."""

import math

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.routes.kernels.motion import LedMotion

_FREE = 1e9  # stands for no limit
_USED = 0.99  # of what feedback leaves of a limit
_LEAST_LEFT = 0.3  # of a limit; feedback that asks for more is taken to give way
_USUAL = 0.9  # the share of the steps in which feedback needs no more than is set aside for it
_FOR_SPEEDING_UP = 0.3  # of the controls of a model with drag


class Gait:
    """One agent's limits for each of three axes, in metres and steps. It is exact for the built-in models.

    `variances` [T+1, n + m] are those of its state and control, whose margins the mean must leave free. With a
    `boldness` above 1 it counts on that many times its acceleration, and its routes need easing to be flown.
    """

    def __init__(self, scenario: Scenario, index: int, variances: Array, boldness: float = 1.0) -> None:
        agent = scenario.agents[index]
        profile, model = agent.profile, agent.profile.dynamics
        spread = np.sqrt(np.sort(variances, axis=0)[int(_USUAL * (len(variances) - 1))].clip(0.0))
        margins = method_of(scenario).limit_quantile * spread
        controls = _left(profile.max_control, margins[model.states :])
        speeds = _left(profile.max_speed, margins[list(model.velocity)]) * scenario.dt
        self._axes = np.array([[_FREE], [0.5], [1.0], [_FREE]]).repeat(3, axis=1)
        self.top, self.lean, self._keep, self._push = self._axes
        """`top` is the greatest speed along each axis."""
        self.inflow, self.outflow = np.zeros((2, 3))
        """Its velocity at the start, and at the goal."""
        a, b = model.a[0], model.b[0]
        for axis, position in enumerate(model.position):
            carriers = np.abs(a[position]) * (np.arange(model.states) != position)
            if not carriers.any():  # the control is the velocity
                self._axes[1:, axis] = 1.0, 0.0, np.abs(b[position]) @ controls
                continue
            velocity = model.velocity[axis] if model.velocity else int(carriers.argmax())
            self.inflow[axis] = agent.start[velocity] * scenario.dt
            self.outflow[axis] = agent.goal[velocity] * scenario.dt
            if b[velocity].any():
                control = np.abs(b[velocity]).argmax()
                lean = b[position, control] / b[velocity, control] / scenario.dt
                keep = a[velocity, velocity]
                self._axes[1:3, axis] = np.clip([lean, keep], 0.0, 1.0)
                self._push[axis] = np.abs(b[velocity]) @ controls * scenario.dt * boldness ** (keep >= 1.0)
        self._push[self._push == 0.0] = _FREE  # no control acts directly, and this rule knows too little
        self.top[:] = self._push * (1 - _FOR_SPEEDING_UP * self._keep) / np.maximum(1 - self._keep, 1e-9)
        self.top[: len(speeds)] = np.minimum(self.top[: len(speeds)], speeds)
        self.fastest = float(np.linalg.norm(self.top[: scenario.dimension]))
        """Along a diagonal."""

    def ramp(self, speed: float) -> int:
        """The fewest steps in which it gets from rest to this speed, and to those of its start and its goal."""
        along = np.maximum(np.minimum(self.top, speed), np.maximum(np.abs(self.inflow), np.abs(self.outflow)))
        spare = np.maximum(self._push - (1 - self._keep) * along, _FOR_SPEEDING_UP * self._keep * self._push + 1e-12)
        return max(math.ceil((self._keep * along / spare).max() * (1 + 1e-6)), 1)

    def allows(self, velocities: Array) -> bool:
        """Whether it can have these velocities [T+1, 3] in turn."""
        change = velocities[1:] - self._keep * velocities[:-1]
        return bool((np.abs(velocities) <= self.top).all() and (np.abs(change) <= self._push).all())

    def motion(self, speed: float, ramp: int, horizon: int) -> LedMotion:
        """As near to this speed as a ramp of so many steps allows."""
        axes = self._axes.copy()
        axes[0] = np.minimum(self.top, (1 - 1e-9) * self._push / (self._keep / ramp + 1 - self._keep))
        return LedMotion(speed, ramp, axes, horizon)


def _left(limits: Array | None, margins: Array) -> Array:
    if limits is None:
        return np.full(len(margins), _FREE)
    return _USED * np.maximum(limits - margins, _LEAST_LEFT * limits)
