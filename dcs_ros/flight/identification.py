"""A vehicle's noise, sensor error and autopilot gains, as those that make its measurements likeliest.

For given values, a Kalman filter predicts each measurement from those before it. The likelihood is the product of the
Gaussian densities of its errors (the prediction-error method). It is right for any loop that acts on the past alone.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from dcs_ros.arrays import Array
from dcs_ros.flight.control.regulator import model_at
from dcs_ros.model.dynamics import Dynamics

_UNSURE = 2  # steps after a gap or the start, whose predictions are not judged
_FIRST_GAINS = (4.0, 3.0)  # 1/s², 1/s
_NUDGE = 1e-5
_FLOOR = 1e-4  # of a typical error: the least noise that is considered


class Runs(NamedTuple):
    """R flights of K steps by agents of one model. NaN marks what was not measured."""

    measurements: Array
    """[R, K+1, p]"""
    controls: Array
    """[R, K, m] as applied; under an autopilot, the planned ones"""
    references: Array | None
    """[R, K+1, n] that an autopilot followed, or None"""


class Values(NamedTuple):
    """Each may have a leading axis, for several guesses at once."""

    noise_std: Array
    """[n]"""
    sensor_std: Array
    """[p]"""
    gains: Array
    """[2, q], on the position and on the velocity"""
    air: Array
    """[3, q]: a steady push, drag on the planned velocity and lag of the planned acceleration, which are not gains"""
    on_board: Array
    """[q]: from 0 for a loop on the recorded measurements to 1 for one on the true state"""


@dataclass(frozen=True, eq=False)
class Identification:
    model: Dynamics
    dt: float
    entries: list[int]
    """The p states that are measured."""
    runs: Runs

    def fit(self, gains: Array | None = None) -> Values:
        """With `gains` [2, q], the loop is the certified one, so that the noise takes in all that it leaves out."""
        n, p, q = self.model.states, len(self.entries), len(self.model.position)
        is_free = self.runs.references is not None and gains is None
        scale = self._typical_errors()

        def values(guesses: Array) -> Values:
            deviations = np.hypot(guesses[:, : n + p], _FLOOR) * np.append(scale, scale[self.entries])
            loop = np.zeros((len(guesses), 6, q))
            loop[:, :2] = 0.0 if gains is None else gains
            if is_free:
                loop = guesses[:, n + p :].reshape(-1, 6, q) * np.array([*_FIRST_GAINS, 0.3, 0.3, 0.1, 1.0])[:, None]
            return Values(deviations[:, :n], deviations[:, n:], loop[:, :2], loop[:, 2:5], loop[:, 5])

        def cost(guess: Array) -> tuple[float, Array]:
            costs = self._filter(values(guess + _NUDGE * np.eye(len(guess) + 1, len(guess), -1)), scale)[0]
            return costs[0], (costs[1:] - costs[0]) / _NUDGE

        first, bounds = [0.5] * (n + p), [(0.0, 100.0)] * (n + p)
        if is_free:  # the bounds keep a loop stable that is held for dt
            most = np.repeat([1 / self.dt**2, 1 / self.dt], q) / np.repeat(_FIRST_GAINS, q)
            first += [*np.minimum(1.0, most / 4), *np.zeros(3 * q), *np.full(q, 0.5)]
            bounds += [(0.0, limit) for limit in most] + [(-30.0, 30.0)] * (3 * q) + [(0.0, 1.0)] * q
        best = minimize(cost, first, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 200, "ftol": 1e-8})
        return Values(*(part[0] for part in values(best.x[None])))

    def is_determined(self, gains: Array) -> bool:
        """Whether fitted gains [2, q] are clear of their bounds, where a record that does not show them leaves them."""
        shares = gains * np.array([[self.dt**2], [self.dt]])
        return bool(((shares > 1e-6) & (shares < 0.99)).all())

    def misfit(self, values: Values) -> float:
        """The mean negative log-likelihood of a step."""
        return float(self._filter(Values(*(part[None] for part in values)), self._typical_errors())[0][0])

    def innovations(self, values: Values) -> Array:
        """[R, K, n]: what the filter added to each prediction; NaN where that is not judged."""
        return self._filter(Values(*(part[None] for part in values)), self._typical_errors())[1]

    def _typical_errors(self) -> Array:
        """[n]: a rough size of each state's errors, from the measurements' second differences."""
        bends = np.abs(np.diff(self.runs.measurements, 2, axis=1)).reshape(-1, len(self.entries))
        measured = np.nanmedian(bends, axis=0).clip(1e-9)
        typical = np.full(self.model.states, measured.max() / self.dt)
        typical[self.entries] = measured
        return typical

    def _filter(self, values: Values, scale: Array) -> tuple[Array, Array]:
        """For S guesses: the mean negative log-likelihood of a step [S], and the first one's innovations."""
        entries, measurements = self.entries, self.runs.measurements
        count, instants, _ = measurements.shape
        n = self.model.states
        noise_cov = values.noise_std[:, None] ** 2 * np.eye(n)
        sensor_cov = values.sensor_std[:, None] ** 2 * np.eye(len(entries))
        prior = np.broadcast_to(np.diag((100 * scale) ** 2), noise_cov.shape)
        expected = np.zeros((len(noise_cov), count, n))
        age = np.full(count, -1)  # steps since a run's filter began
        innovations = np.full((count, instants, n), np.nan)
        total = np.zeros(len(noise_cov))
        judged = 0
        for k in range(instants):
            seen = np.isfinite(measurements[:, k].sum(axis=1))
            age = np.where(seen, age + 1, -1)
            surprise = np.where(seen[:, None], measurements[:, k] - expected[..., entries], 0.0)
            spread = prior[:, entries][..., entries] + sensor_cov
            inverse = np.linalg.inv(spread)
            gain = prior[..., entries] @ inverse
            added = surprise @ gain.swapaxes(1, 2)
            added[:, age == 0] = surprise[:, age == 0] @ np.eye(n)[entries]
            sure = age >= _UNSURE
            total += ((surprise @ inverse) * surprise)[:, sure].sum(axis=(1, 2))
            total += sure.sum() * np.linalg.slogdet(spread)[1]
            judged += sure.sum()
            innovations[sure, k] = added[0, sure]
            if k + 1 < instants:
                kept = np.eye(n) - gain @ np.eye(n)[entries]
                error = kept @ prior @ kept.swapaxes(1, 2) + gain @ sensor_cov @ gain.swapaxes(1, 2)
                a, b = model_at(self.model, k)
                closed = a + b @ self._feedback(values.gains * values.on_board[:, None], k)
                prior = closed @ error @ closed.swapaxes(1, 2) + noise_cov
                expected = (expected + added) @ a.T + self._control(values, expected + added, k) @ b.T
        return total / (2 * max(judged, 1)), innovations[:, 1:]

    def _control(self, values: Values, estimate: Array, k: int) -> Array:
        control = np.nan_to_num(self.runs.controls[:, k])
        if self.runs.references is None:
            return control
        velocity = list(self.model.velocity)
        reference = np.nan_to_num(self.runs.references[:, max(k - 1, 0) : k + 2])
        jerk = np.diff(reference[..., velocity], 2, axis=1)[:, 0] / self.dt**2 if k else 0.0
        push, drag, lag = np.moveaxis(values.air, 1, 0)[:, :, None]
        unplanned = push - drag * reference[:, -2, velocity] - lag * jerk
        feedback = (estimate - reference[:, -2]) @ self._feedback(values.gains, k).swapaxes(1, 2)
        return control + feedback + unplanned @ self._drive(k).T

    def _feedback(self, gains: Array, k: int) -> Array:
        """F [S, m, n] of an autopilot with these gains [S, 2, q]; zero if none flew."""
        if self.runs.references is None:
            return np.zeros((len(gains), self.model.controls, self.model.states))
        states = np.eye(self.model.states)[np.array([self.model.position, self.model.velocity])]
        return -self._drive(k) @ (gains[..., None] * states).sum(axis=1)

    def _drive(self, k: int) -> Array:
        """[m, q]: the control that gives a unit acceleration."""
        return self.dt * np.linalg.pinv(model_at(self.model, k)[1][list(self.model.velocity)])
