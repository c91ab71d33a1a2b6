"""Linear discrete-time models: x[k+1] = A[k] x[k] + B[k] u[k] + w[k]."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dcs_ros.arrays import Array

CUSTOM = "custom"
_DRONE_DRAG = (1.1, 1.1, 6.0)  # 1/s; the drone's input is a velocity demand
DIFFERENTIAL_DRIVE = "differential_drive"
SINGLE_INTEGRATORS = ("single_integrator_2d", DIFFERENTIAL_DRIVE)
"""Their control is the velocity of their position, m/s."""
BUILT_IN = ("double_integrator_2d", "double_integrator_3d", "drone", *SINGLE_INTEGRATORS)


@dataclass(frozen=True, eq=False)
class Dynamics:
    """One agent's model over the whole horizon."""

    name: str
    """One of `BUILT_IN`, or `CUSTOM`."""
    a: Array
    """[T, n, n]"""
    b: Array
    """[T, n, m]"""
    position: tuple[int, ...]
    """The states that are the position, one for each axis."""
    velocity: tuple[int, ...]
    """The states that are the velocity, one for each axis; empty if the model has none."""
    rates: Array | None = None
    """[1 or T, n, n + m]: the continuous model's [A B] times dt, of which these are steps; None for a discrete one."""

    @property
    def states(self) -> int:
        return self.b.shape[1]

    @property
    def controls(self) -> int:
        return self.b.shape[2]

    def at_rest(self, position: Array) -> Array:
        """The state [n] with this position [q] and every other entry zero."""
        state = np.zeros(self.states)
        state[list(self.position)] = position
        return state

    def roll_out(self, start: Array, controls: Array) -> Array:
        """The noise-free states [..., T+1, n] from `start` [..., n] under `controls` [..., T, m]."""
        states = [start]
        for k, (a, b) in enumerate(zip(self.a, self.b, strict=True)):
            states.append(states[-1] @ a.T + controls[..., k, :] @ b.T)
        return np.stack(states, axis=-2)

    def bulges(self, parts: int) -> Array:
        """D [1 or T, parts + 1, q, n + m]. At share j / parts of a step, the curve is D[j] (x, u) off the chord."""
        if self.rates is None:
            return np.zeros((1, parts + 1, len(self.position), self.states + self.controls))
        return _bulges(np.asarray(self.rates, float).tobytes(), self.rates.shape, self.position, parts)


@lru_cache(maxsize=16)
def _bulges(rates: bytes, shape: tuple[int, ...], position: tuple[int, ...], parts: int) -> Array:
    """Models that differ only in their horizon share them, so they are read-only."""
    _, n, size = shape
    square = np.pad(np.frombuffer(rates).reshape(shape), ((0, 0), (0, size - n), (0, 0)))
    part = np.array([_exponential(one / parts) for one in square])
    flows = [np.broadcast_to(np.eye(size)[list(position)], (len(part), len(position), size))]
    for _ in range(parts):
        flows.append(flows[-1] @ part)
    t = np.linspace(0.0, 1.0, parts + 1)[:, None, None]
    bulges = np.stack(flows, axis=1) - (1 - t) * flows[0][:, None] - t * flows[-1][:, None]
    bulges.flags.writeable = False
    return bulges


def _exponential(matrix: Array) -> Array:
    """exp of a matrix [n, n]. A chain of integrators has a finite series, and spares a process SciPy's import."""
    if np.tril(matrix).any():
        from scipy.linalg import expm

        return expm(matrix)
    total = term = np.eye(len(matrix))
    for power in range(1, len(matrix)):
        term = term @ matrix / power
        total = total + term
    return total


def discretise(a: Array, b: Array, dt: float) -> tuple[Array, Array]:
    """The exact zero-order-hold step of dx/dt = a x + b u, for a [n, n] and b [n, m]."""
    n, m = b.shape
    step = _exponential(np.block([[a, b], [np.zeros((m, n + m))]]) * dt)
    return step[:n, :n], step[:n, n:]


def built_in(name: str, dt: float, horizon: int) -> Dynamics:
    """One of the `BUILT_IN` models. Its states are positions, then any velocities."""
    q = 3 if name in ("double_integrator_3d", "drone") else 2
    zero, one = np.zeros((q, q)), np.eye(q)
    if name in SINGLE_INTEGRATORS:
        flow = zero, one
    else:
        drag, drive = (np.diag(_DRONE_DRAG),) * 2 if name == "drone" else (zero, one)
        flow = np.block([[zero, one], [zero, -drag]]), np.vstack([zero, drive])
    a, b = discretise(*flow, dt)
    return Dynamics(
        name,
        np.broadcast_to(a, (horizon, *a.shape)),
        np.broadcast_to(b, (horizon, *b.shape)),
        tuple(range(q)),
        tuple(range(q, len(a))),
        np.hstack(flow)[None] * dt,
    )
