"""A profile's covariance cost, as a function of its whitened gains. `kernels.lanes` says how those are laid out."""

import numpy as np

from dcs_ros.arrays import Array, square_root
from dcs_ros.model.scenario import Profile
from dcs_ros.planning.kernels.flow import Flow, costs_to_go
from dcs_ros.planning.kernels.lanes import Lanes
from dcs_ros.planning.uncertainty import GOAL_SHARE, split_uncertainty


class GainModel:
    def __init__(self, profile: Profile, flow: Flow, history: int, effort: float) -> None:
        steps, n, m = self._shape = profile.dynamics.b.shape
        self._history = history
        innovations, fixed = split_uncertainty(profile)
        roots = square_root(innovations)
        self._unroots = np.linalg.pinv(roots[:-1], 1e-7, hermitian=True)
        self.weights = profile.state_cost + profile.deviation_cost
        """[T+1, n, n] on the state's deviation from its mean"""
        to_go = costs_to_go(flow, self.weights)

        # Past the horizon the state stands still, and a gain costs its effort alone.
        a = _extended(profile.dynamics.a, np.eye(n), history)
        b = _extended(profile.dynamics.b, np.zeros((n, m)), history)
        control_cost = _extended(profile.control_cost, effort * np.eye(m), history)
        pulls = b.swapaxes(1, 2) @ _extended(to_go[1:], np.zeros((n, n)), history)
        forms, slopes = np.zeros((steps, history * m, history * m)), np.zeros((steps, history * m, n))
        levers, drift = np.zeros((steps, n, history * m)), roots[:-1]
        for age in range(history):
            now, earlier, own = slice(age, age + steps), slice(age * m), slice(age * m, (age + 1) * m)
            levers[..., earlier] = a[now] @ levers[..., earlier]
            levers[..., own] = b[now]
            drift = a[now] @ drift
            forms[:, own, : own.stop] = pulls[now] @ levers[..., : own.stop]
            forms[:, own, own] += control_cost[now]
            slopes[:, own] = pulls[now] @ drift
        whitener = np.linalg.inv(np.linalg.cholesky(GOAL_SHARE * profile.goal_cov))
        self.lanes = Lanes(flow, roots, forms, drift, levers, whitener, fixed)

        best = -self.lanes.give_way(slopes.swapaxes(1, 2))
        self.cheapest = best.transpose(2, 1, 0).ravel()
        """The cheapest gains with no goal covariance to meet."""
        self.least_cost = float(np.sum(roots * (to_go @ roots)) + np.sum(best.swapaxes(1, 2) * slopes))
        self.least_cost += float(np.sum(self.weights * fixed[:, :n, :n]))
        self.least_cost += float(np.sum(profile.control_cost * fixed[:-1, n:, n:]))

    def policy_gains(self, whitened: Array) -> Array:
        """A policy's gains [T, history, m, n] from flat whitened ones."""
        steps, n, m = self._shape
        by_disturbance = whitened.reshape(-1, n, steps).transpose(2, 0, 1).copy() @ self._unroots
        gains = np.zeros((steps, self._history, m, n))
        for j in range(self._history):
            gains[j:, j] = by_disturbance[: steps - j, j * m : (j + 1) * m]
        return gains


def _extended(matrices: Array, filler: Array, count: int) -> Array:
    return np.concatenate([matrices, np.broadcast_to(filler, (count, *filler.shape))])
