"""Linear-quadratic control of any agent's model, for the times when its policy does not apply."""

from functools import lru_cache

import numpy as np
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

from dcs_ros.model.arrays import Array
from dcs_ros.model.dynamics import Dynamics

_RESPONSE = 0.6  # s; slow enough for a quadrotor's attitude lag
_RESPONSE_STEPS = 4  # and never fewer steps than this


def model_at(model: Dynamics, step: int) -> tuple[Array, Array]:
    """A and B at any step. Before and after the horizon they stay as at its ends."""
    k = min(max(step, 0), len(model.a) - 1)
    return model.a[k], model.b[k]


def hidden_states(model: Dynamics) -> list[int]:
    """The states that are neither position nor velocity."""
    return [index for index in range(model.states) if index not in model.position + model.velocity]


@lru_cache(maxsize=64)
def regulator(model: Dynamics, dt: float, brisk: bool) -> "Regulator":
    """The regulator that agents of one model share. A brisk one suits a vehicle that obeys without lag."""
    return Regulator(model, dt, max(_RESPONSE_STEPS, round(_RESPONSE / (3 if brisk else 1) / dt)))


class Regulator:
    """Holds a position or follows a path, settling in about `response` steps."""

    def __init__(self, model: Dynamics, dt: float, response: int) -> None:
        self._model = model
        self._dt = dt
        self._response = response
        self._gains: dict[bytes, Array] = {}
        self._pass: tuple[tuple[int, int], list[tuple[Array, Array]]] = ((0, 0), [])

    def gain(self, step: int) -> Array:
        """K [m, n] for u = u_ref + K (x - x_ref), with the model frozen at this step."""
        a, b = model_at(self._model, step)
        key = a.tobytes() + b.tobytes()
        if key not in self._gains:
            weight, effort = self._weight(0.0), self._effort(a, b, self._response)
            try:
                cost = solve_discrete_are(a, b, weight, effort)
            except ValueError:  # some lasting motion is beyond the controls' reach
                cost = solve_discrete_are(self._fading(a), b, weight, effort)
            self._gains[key] = _step_back(a, b, weight, effort, cost)[0]
        return self._gains[key]

    def spread(self, noise_cov: Array) -> Array:
        """The covariance [n, n] that an agent settles to while it holds before a flight, under this noise a step."""
        a, b = model_at(self._model, 0)
        return solve_discrete_lyapunov(self._fading(a + b @ self.gain(0)), noise_cov)

    def rest(self, position: Array, step: int) -> tuple[Array, Array]:
        """The state [n] and the control [m] that come nearest to staying at `position` [q]."""
        a, b = model_at(self._model, step)
        state = self._model.at_rest(position)
        control: Array = np.zeros(b.shape[1])
        drift = a @ state - state
        if drift.any():
            free = np.delete(np.arange(len(a)), self._model.position)
            change = np.linalg.lstsq(np.hstack([(a - np.eye(len(a)))[:, free], b]), -drift, rcond=None)[0]
            state[free], control = change[: len(free)], change[len(free) :]
        return state, control

    def follow(self, state: Array, step: int, positions: Array, velocities: Array) -> tuple[Array, Array]:
        """States [K, n] and controls [K, m] that obey the model, from `state` at `step` along a path [K+1, q]."""
        model = self._model
        count = len(positions) - 1
        targets = np.zeros((count + 1, model.states))
        targets[:, list(model.position)] = positions
        if model.velocity:
            targets[:, list(model.velocity)] = velocities
        pulls = targets @ self._weight(self._dt**2)
        laws = self._laws(step, count)
        for k in reversed(range(count)):
            a, b = model_at(model, step + k)
            pulls[k] += pulls[k + 1] @ (a + b @ laws[k][0])
        states, controls = [state], []
        for k, (gain, preview) in enumerate(laws):
            a, b = model_at(model, step + k)
            controls.append(gain @ states[-1] + preview @ pulls[k + 1])
            states.append(a @ states[-1] + b @ controls[-1])
        return np.array(states[:-1]), np.array(controls)

    def _laws(self, step: int, count: int) -> list[tuple[Array, Array]]:
        """The feedback and preview gains of cheap control. All agents stop together, so the latest are kept."""
        if self._pass[0] != (step, count):
            weight = cost = self._weight(self._dt**2)
            laws = []
            for k in reversed(range(count)):
                a, b = model_at(self._model, step + k)
                gain, preview, cost = _step_back(a, b, weight, 0.05 * self._effort(a, b, 2), cost)
                laws.append((gain, preview))
            self._pass = (step, count), laws[::-1]
        return self._pass[1]

    def _fading(self, a: Array) -> Array:
        """`a`, scaled down if any of its motions outlasts twenty responses."""
        slowest = 1.0 - 0.05 / self._response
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


def _step_back(a: Array, b: Array, weight: Array, effort: Array, cost: Array) -> tuple[Array, Array, Array]:
    """One step of the Riccati recursion: the feedback gain, the preview gain and the earlier cost matrix."""
    preview = np.linalg.solve(effort + b.T @ cost @ b, b.T)
    gain = -preview @ cost @ a
    closed = a + b @ gain
    return gain, preview, weight + gain.T @ effort @ gain + closed.T @ cost @ closed
