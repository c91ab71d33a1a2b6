"""MC-DCS, the paper's Algorithm 3."""

import numpy as np

from dcs_ros.arrays import Array, Records
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.methods.method import Method, largest_deviation
from dcs_ros.planning.solvers.kernels.rows import FIXED, LIMIT_PAD, SPECTRAL, join_rows, make_rows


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
            return self.ball_quantile() * largest_deviation(covariances)
        return np.full(covariances.shape[:-2], self.fixed_radius)

    def covariance_rows(self, length: float) -> Records:
        return join_rows()

    def feedback_rows(self) -> Records:
        """z λ_max(Σ)^½ ≤ r̂ at each step, for a fixed radius."""
        if (radius := self.fixed_radius) is None:
            return join_rows()
        steps = np.arange(1, self.scenario.horizon + 1)
        return make_rows(SPECTRAL, steps, quantile=self.quantile, offset=-radius * (1 - LIMIT_PAD), scale=radius)
