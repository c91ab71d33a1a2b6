"""What an agent measures, and the Kalman filter that makes an estimate of it."""

from dataclasses import dataclass

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.dynamics import Dynamics

MEASURED = ("state", "position")


@dataclass(frozen=True, eq=False)
class Sensor:
    """y[k] = C x[k] + bias + v[k]. The error v is white, and the bias offsets the position through a whole flight."""

    measured: str
    """One of `MEASURED`."""
    std: Array
    """[p], of v"""
    bias_std: Array
    """[q], m"""

    def entries(self, model: Dynamics) -> list[int]:
        """The p states that it measures."""
        return list(range(model.states) if self.measured == "state" else model.position)

    def bias_cov(self, model: Dynamics) -> Array:
        """[n, n]"""
        return np.diag(model.at_rest(self.bias_std**2))


def measured_entries(sensor: Sensor | None, model: Dynamics) -> list[int]:
    """The states that an agent measures: all of them, if it has no sensor of its own."""
    return sensor.entries(model) if sensor else list(range(model.states))


@dataclass(frozen=True, eq=False)
class KalmanFilter:
    """x̂[k] = x̂⁻[k] + η[k], where x̂⁻ is the model's prediction, and the innovation η[k] = L[k] (y[k] − C x̂⁻[k]).

    The estimate follows the agent's model with the innovations for disturbances. They are independent between steps,
    and of the estimate's error. So a policy feeds them back, and the true covariance adds `error_cov` to the
    estimate's. A bias cannot be observed. The filter follows the state as the sensor sees it, and the bias is part
    of the error.
    """

    gains: Array | None
    """L [T+1, n, p]; None if the state is measured exactly."""
    innovation_cov: Array
    """[T+1, n, n]"""
    error_cov: Array
    """[T+1, n, n]"""

    @classmethod
    def of(cls, model: Dynamics, sensor: Sensor | None, start_cov: Array, noise_cov: Array) -> "KalmanFilter":
        if sensor is None:
            disturbances = np.concatenate([start_cov[None], noise_cov])
            return cls(None, disturbances, np.broadcast_to(0.0, disturbances.shape))
        output = np.eye(model.states)[sensor.entries(model)]
        sensor_cov = np.diag(sensor.std**2)
        bias_cov = sensor.bias_cov(model)
        prior = start_cov + bias_cov  # the first measurement is off by the bias too
        gains, innovations, errors = [], [], []
        for k in range(len(noise_cov) + 1):
            surprise = output @ prior @ output.T + sensor_cov
            variances, axes = np.linalg.eigh(surprise)
            live = variances > 1e-13 * variances[-1]
            inverse = axes[:, live] / variances[live] @ axes[:, live].T
            unexpected = axes[:, ~live]
            # Where the model expects no surprise at all, a sensor that shows one is believed.
            gain = prior @ output.T @ inverse + output.T @ unexpected @ unexpected.T
            kept = np.eye(model.states) - gain @ output
            error = kept @ prior @ kept.T + gain @ sensor_cov @ gain.T
            gains.append(gain)
            innovations.append(gain @ surprise @ gain.T)
            errors.append(error + bias_cov)
            if k < len(noise_cov):
                prior = model.a[k] @ error @ model.a[k].T + noise_cov[k]
        return cls(np.array(gains), np.array(innovations), np.array(errors))
