"""Each agent's true curve, as one quadratic Bézier arc for each step, whose three control points are Gaussian."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dcs_ros.arrays import Array, Indices, square_root
from dcs_ros.geometry.layout import dense
from dcs_ros.model.dynamics import Dynamics
from dcs_ros.model.scenario import Scenario
from dcs_ros.model.traffic import Traffic
from dcs_ros.safety.moments import Batch

_DEVIATIONS = 9.0  # by which the length of a standard normal vector may exceed the root of its dimension
SLACK_RISK = float(np.exp(-(_DEVIATIONS**2) / 2))
"""The most probability that one agent leaves the `slack` of one step."""
_GRID = 16  # instants at which a step's remainder is measured, for each unit of the model's fastest rate
_GRID_ERROR = 1.05


@dataclass(frozen=True, eq=False)
class Curves:
    """At share t of a step, the position is within `slack` of (1 − t)² P₀ + 2t (1 − t) P₁ + t² P₂."""

    mean: Array
    """[N, T, 3, q] of the control points, m"""
    row: Indices
    """[N] each agent's row of `cov`"""
    cov: Array
    """[G, T, 3, q, 3, q]"""
    slack: Array
    """[N, T], m. Zero for a double integrator, whose curve is that arc."""

    @classmethod
    def of(cls, scenario: Scenario, batches: Iterable[Batch]) -> "Curves":
        count, steps = len(scenario.agents), scenario.horizon
        mean = np.empty((count, steps, 3, scenario.dimension))
        row = np.empty(count, int)
        slack = np.zeros((count, steps))
        covs: list[Array] = []
        for batch in batches:
            spread = batch.spread
            driven = np.concatenate([batch.means[:, :-1], batch.controls], axis=2)
            models = [profile.dynamics for profile in batch.profiles]
            for model in dict.fromkeys(models):
                agents = np.flatnonzero([other is model for other in models])
                rows, firsts, own = np.unique(spread.row[agents], return_index=True, return_inverse=True)
                noise = np.array([batch.profiles[i].noise_cov for i in agents[firsts]])
                members = batch.members[agents]
                row[members] = own + sum(map(len, covs))
                mean[members], cov = _control_points(model, driven[agents], spread.joint[rows], noise)
                slack[members] = _slack(model, driven[agents], spread.joint[rows], own)
                covs.append(cov)
        return cls(mean, row, np.concatenate(covs), slack)

    @classmethod
    def of_traffic(cls, traffic: Traffic) -> "Curves":
        """Those of its offsets."""
        return cls(traffic.points, np.arange(len(traffic)), traffic.point_cov, traffic.slack)

    def of_means(self) -> "Curves":
        """The same flight with no noise."""
        return Curves(self.mean, np.zeros_like(self.row), np.zeros_like(self.cov[:1]), self.slack)

    def mean_paths(self, parts: int) -> Array:
        """Mean positions [N, T parts + 1, q], with each step cut into equal parts."""
        t = np.arange(parts) / parts
        points = np.stack([(1 - t) ** 2, 2 * t * (1 - t), t**2], axis=1) @ self.mean
        return np.concatenate([points.reshape(len(points), -1, points.shape[-1]), self.mean[:, -1, 2:]], axis=1)

    def boxes(self, steps: slice, deviations: float, together: bool) -> tuple[Array, Array]:
        """The corners [steps, N, q] of boxes that hold the arcs while no control point strays by more `deviations`.

        Agents that are compared `together` do not feel their common motion, which would only lengthen the boxes.
        """
        mean = dense(self.mean[:, steps].transpose(2, 1, 0, 3))
        if together:
            mean = mean - np.einsum("pkni->pki", mean)[:, :, None] / len(self.row)
        deviation = np.sqrt(np.einsum("gkpipi->pkgi", self.cov[:, steps]).clip(0.0)).take(self.row, axis=2)
        width = deviations * deviation + self.slack[:, steps].T[..., None]
        return (mean - width).min(axis=0), (mean + width).max(axis=0)


def _control_points(model: Dynamics, driven: Array, joint: Array, noise: Array) -> tuple[Array, Array]:
    """Their means and covariances, from those of each step's state and control, and of its disturbance."""
    axes, q = list(model.position), len(model.position)
    last = np.concatenate([model.a, model.b], axis=2)[:, axes]
    first = np.broadcast_to(np.eye(last.shape[2])[axes], last.shape)
    points = np.concatenate([first, (first + last) / 2 + 2 * model.bulges(2)[:, 1], last], axis=1)
    mean = (points @ driven[..., None]).reshape(*driven.shape[:2], 3, q)
    cov = (points @ joint @ points.swapaxes(1, 2)).reshape(*joint.shape[:2], 3, q, 3, q)
    growth = np.array([0.0, 0.5, 1.0])
    return mean, cov + np.einsum("p,r,gkij->gkpirj", growth, growth, noise[..., axes, :][..., axes])


def _slack(model: Dynamics, driven: Array, joint: Array, row: Indices) -> Array | float:
    """How far [B, T] the curve can be from the arc that shares its ends and its middle."""
    if model.rates is None or not (model.rates[..., : model.states] @ model.rates)[:, list(model.position)].any():
        return 0.0  # a straight line
    parts = _GRID * int(np.clip(np.abs(np.linalg.eigvals(model.rates[..., : model.states])).max(), 1, 64))
    t = np.linspace(0.0, 1.0, parts + 1)[:, None, None]
    bulges = model.bulges(parts)
    remainders = bulges - 4 * t * (1 - t) * bulges[:, parts // 2, None]
    if np.abs(remainders).max() < 1e-12 * np.abs(bulges).max():
        return 0.0
    roots = square_root(joint) * (np.sqrt(joint.shape[-1]) + _DEVIATIONS)
    slack = np.zeros(driven.shape[:2])
    for remainder in remainders.swapaxes(0, 1):
        of_mean = np.linalg.norm(remainder @ driven[..., None], axis=(2, 3))
        slack = np.maximum(slack, of_mean + np.linalg.norm(remainder @ roots, axis=(2, 3))[row])
    return _GRID_ERROR * slack
