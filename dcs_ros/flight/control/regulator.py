"""Linear-quadratic control of any agent's model, for the times when its policy does not apply."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.autopilot import Autopilot
from dcs_ros.model.dynamics import Dynamics

_RESPONSE = 0.6  # s; slow enough for a quadrotor's attitude lag
_LEAST_STEPS = 2  # of any response
_DOUBLINGS = 20
_BRISK_STEPS = 4  # or a third of the response, if that is more


class Course(NamedTuple):
    """Noise-free states [..., K+1, n], and the controls [..., K, m] that lead from each to the next."""

    states: Array
    controls: Array

    @classmethod
    def staying(cls, state: Array, control: Array, steps: int) -> "Course":
        return cls(np.repeat(state[..., None, :], steps + 1, -2), np.repeat(control[..., None, :], steps, -2))

    def since(self, step: int) -> "Course":
        return Course(self.states[..., step:, :], self.controls[..., step:, :])

    def then(self, step: int, later: "Course") -> "Course":
        """This course up to `step`, and from there a later one."""
        return Course(*(np.concatenate([a[..., :step, :], b], -2) for a, b in zip(self, later, strict=True)))


def model_at(model: Dynamics, step: int) -> tuple[Array, Array]:
    """A and B at any step. Before and after the horizon they stay as at its ends."""
    k = min(max(step, 0), len(model.a) - 1)
    return model.a[k], model.b[k]


def hidden_states(model: Dynamics) -> list[int]:
    """The states that are neither position nor velocity."""
    return [index for index in range(model.states) if index not in model.position + model.velocity]


@lru_cache(maxsize=64)
def regulator(model: Dynamics, dt: float, brisk: bool, autopilot: Autopilot | None = None) -> "Regulator":
    """The regulator that agents of one model share. A brisk one suits a vehicle that obeys without lag."""
    steps = math.ceil(_RESPONSE / dt - 1e-6)
    if brisk:
        steps = min(round(_RESPONSE / dt), max(_BRISK_STEPS, round(_RESPONSE / 3 / dt)))
    return Regulator(model, dt, max(_LEAST_STEPS, steps), autopilot)


class Regulator:
    """Holds a position or follows a path, settling in about `response` steps."""

    def __init__(self, model: Dynamics, dt: float, response: int, autopilot: Autopilot | None) -> None:
        self._model = model
        self.dt = dt
        self.response = response
        self._own_loop = autopilot.feedback(model) if autopilot else None
        self._gains: dict[bytes, Array] = {}
        self._pass: tuple[tuple[int, int], list[tuple[Array, Array]]] = ((0, 0), [])

    def gain(self, step: int) -> Array:
        """K [m, n] for u = u_ref + K (x - x_ref), with the model frozen at this step."""
        a, b = model_at(self._model, step)
        key = a.tobytes() + b.tobytes()
        if key not in self._gains:
            weight, effort = self._weight(0.0), self._effort(a, b, self.response)
            try:
                cost = _steady_cost(a, b, weight, effort)
            except ValueError:  # some lasting motion is beyond the controls' reach
                cost = _steady_cost(self._fading(a), b, weight, effort)
            self._gains[key] = _step_back(a, b, weight, effort, cost)[0]
        return self._gains[key]

    def feedback(self, step: int) -> Array:
        """The K [m, n] that flies: an autopilot's own, if the agents have one."""
        return self.gain(step) if self._own_loop is None else self._own_loop[min(max(step, 0), len(self._own_loop) - 1)]

    def spread(self, noise_cov: Array) -> Array:
        """The covariance [n, n] that an agent settles to while it holds before a flight, under this noise a step."""
        a, b = model_at(self._model, 0)
        closed = self._fading(a + b @ self.feedback(0))
        return np.linalg.solve(np.eye(a.size) - np.kron(closed, closed), noise_cov.ravel()).reshape(a.shape)

    def rest(self, position: Array, step: int) -> tuple[Array, Array]:
        """The state [..., n] and the control [..., m] that come nearest to staying at `position` [..., q]."""
        a, b = model_at(self._model, step)
        state = np.zeros((*position.shape[:-1], len(a)))
        state[..., list(self._model.position)] = position
        control: Array = np.zeros((*position.shape[:-1], b.shape[1]))
        drift = state @ a.T - state
        if drift.any():
            free = np.delete(np.arange(len(a)), self._model.position)
            change = -drift @ np.linalg.pinv(np.hstack([(a - np.eye(len(a)))[:, free], b])).T
            state[..., free], control = change[..., : len(free)], change[..., len(free) :]
        return state, control

    def track(self, state: Array, step: int, wanted: Course, limit: Array | None, flown: bool = False) -> Course:
        """What becomes of `state` [..., n] from `step` on, regulated about `wanted` with controls within `limit`.

        That is by `gain`, to design a course, or else as it is `flown`, by `feedback`.
        """
        states, controls = np.empty_like(wanted.states), np.empty_like(wanted.controls)
        states[..., 0, :] = state
        for k in range(controls.shape[-2]):
            a, b = model_at(self._model, step + k)
            gain = self.feedback(step + k) if flown else self.gain(step + k)
            control = wanted.controls[..., k, :] + (state - wanted.states[..., k, :]) @ gain.T
            controls[..., k, :] = control = control if limit is None else control.clip(-limit, limit)
            states[..., k + 1, :] = state = state @ a.T + control @ b.T
        return Course(states, controls)

    def follow(self, state: Array, step: int, positions: Array, velocities: Array) -> Course:
        """A course that obeys the model, from `state` [..., n] at `step` along a path [..., K+1, q]."""
        model = self._model
        count = positions.shape[-2] - 1
        targets = np.zeros((*positions.shape[:-1], model.states))
        targets[..., list(model.position)] = positions
        if model.velocity:
            targets[..., list(model.velocity)] = velocities
        pulls = np.moveaxis(targets @ self._weight(self.dt**2), -2, 0)
        laws = self._laws(step, count)
        for k in reversed(range(count)):
            a, b = model_at(model, step + k)
            pulls[k] += pulls[k + 1] @ (a + b @ laws[k][0])
        states, controls = [state], []
        for k, (gain, preview) in enumerate(laws):
            a, b = model_at(model, step + k)
            controls.append(states[-1] @ gain.T + pulls[k + 1] @ preview.T)
            states.append(states[-1] @ a.T + controls[-1] @ b.T)
        return Course(np.stack(states, -2), np.stack(controls, -2))

    def _laws(self, step: int, count: int) -> list[tuple[Array, Array]]:
        """The feedback and preview gains of cheap control. All agents stop together, so the latest are kept."""
        if self._pass[0] != (step, count):
            weight = cost = self._weight(self.dt**2)
            laws = []
            for k in reversed(range(count)):
                a, b = model_at(self._model, step + k)
                gain, preview, cost = _step_back(a, b, weight, 0.05 * self._effort(a, b, 2), cost)
                laws.append((gain, preview))
            self._pass = (step, count), laws[::-1]
        return self._pass[1]

    def _fading(self, a: Array) -> Array:
        """`a`, scaled down if any of its motions outlasts twenty responses."""
        slowest = 1.0 - 0.05 / self.response
        return a * (slowest / max(slowest, np.abs(np.linalg.eigvals(a)).max()))

    def _weight(self, on_velocity: float) -> Array:
        weight = np.zeros(self._model.states)
        weight[list(self._model.position)] = 1.0
        weight[list(self._model.velocity)] = on_velocity
        return np.diag(weight)

    def _effort(self, a: Array, b: Array, steps: int) -> Array:
        """Weighs each control by how far it moves the agent in `steps`, which takes its unit out of the design."""
        reach = b
        for _ in range(max(steps, len(a) // len(self._model.position)) - 1):
            reach = a @ reach + b
        moved = (reach[list(self._model.position)] ** 2).sum(axis=0)
        return np.diag(np.where(moved > 0.0, moved, 1.0))


def _steady_cost(a: Array, b: Array, weight: Array, effort: Array) -> Array:
    """The stabilising solution of the Riccati equation. Raises ValueError if there is none.

    Doubling the horizon finds it for the usual models, which spares every node process the loading of SciPy.
    """
    flow, reach, cost = a, b @ np.linalg.solve(effort, b.T), weight
    for _ in range(_DOUBLINGS):
        moved, spread = np.hsplit(np.linalg.solve(np.eye(len(a)) + reach @ cost, np.hstack([flow, reach])), 2)
        flow, reach, cost = flow @ moved, reach + flow @ spread @ flow.T, cost + flow.T @ cost @ moved
        if not 1e-14 < (left := np.abs(flow).max()) < 1e6:
            break
    if left <= 1e-14:  # the closed loop has died away
        return cost
    from scipy.linalg import solve_discrete_are

    return solve_discrete_are(a, b, weight, effort)


def _step_back(a: Array, b: Array, weight: Array, effort: Array, cost: Array) -> tuple[Array, Array, Array]:
    """One step of the Riccati recursion: the feedback gain, the preview gain and the earlier cost matrix."""
    preview = np.linalg.solve(effort + b.T @ cost @ b, b.T)
    gain = -preview @ cost @ a
    closed = a + b @ gain
    return gain, preview, weight + gain.T @ effort @ gain + closed.T @ cost @ closed
