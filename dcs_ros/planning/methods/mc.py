"""MC-DCS, the paper's Algorithm 3."""

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.kernels.bounds import Bound
from dcs_ros.planning.kernels.rows import FIXED, SPECTRAL
from dcs_ros.planning.methods.method import Method, largest_deviation
from dcs_ros.planning.uncertainty import LIMIT_PAD


class MeanConsensus(Method):
    """Each agent solves its gains once, and neighbours agree on controls alone:

    a·(μ_i − μ_j) ≥ s_ij + r̂_i + r̂_j,    r̂ = √β λ_max(Σ)^½, or `planner.fixed_radius`
    """

    name = "mc"
    optimises_gains = False
    plane_kind = FIXED

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.fixed_radius = scenario.planner.fixed_radius

    def margins(self, covariances: Array) -> Array:
        if self.fixed_radius is None:
            return self.ball_quantile * largest_deviation(covariances)
        return np.full(covariances.shape[:-2], self.fixed_radius)

    def covariance_bounds(self, length: float) -> list[Bound]:
        return []

    def feedback_bounds(self) -> list[Bound]:
        """z λ_max(Σ)^½ ≤ r̂ at each step, for a fixed radius."""
        if (radius := self.fixed_radius) is None:
            return []
        return [Bound(SPECTRAL, 1, self.scenario.horizon, -radius * (1 - LIMIT_PAD), self.quantile, radius)]
