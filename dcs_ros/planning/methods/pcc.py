"""PCC-DCS, the paper's Algorithm 2."""

import numpy as np

from dcs_ros.arrays import Array, Records
from dcs_ros.planning.methods.method import Method, largest_deviation
from dcs_ros.planning.solvers.kernels.rows import FROBENIUS, RADII, SPECTRAL, join_rows, make_rows


class PartialCovarianceConsensus(Method):
    """Neighbours agree on controls and radii, and each shapes its own gains to fit its ball (Propositions 3 to 5):

    a·(μ_i − μ_j) ≥ s_ij + r_i + r_j,    √β ‖Σ_i^½‖ ≤ r_i

    The norm is Frobenius or spectral, as `planner.ball` says.
    """

    name = "pcc"
    shares_radii = True
    plane_kind = RADII

    def margins(self, covariances: Array) -> Array:
        if self.scenario.planner.ball == "spectral":
            return self.ball_quantile() * largest_deviation(covariances)
        return self.ball_quantile() * np.sqrt(np.trace(covariances, axis1=-2, axis2=-1).clip(0.0))

    def covariance_rows(self, length: float) -> Records:
        kind = SPECTRAL if self.scenario.planner.ball == "spectral" else FROBENIUS
        balls = make_rows(kind, np.arange(self.scenario.horizon + 1), quantile=self.ball_quantile(), scale=length)
        return join_rows(self.goal_row(), balls)
