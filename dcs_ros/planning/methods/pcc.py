"""PCC-DCS, the paper's Algorithm 2."""

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.planning.kernels.bounds import Bound
from dcs_ros.planning.kernels.rows import FROBENIUS, RADII, SPECTRAL
from dcs_ros.planning.methods.method import Method, largest_deviation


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
            return self.ball_quantile * largest_deviation(covariances)
        return self.ball_quantile * np.sqrt(np.trace(covariances, axis1=-2, axis2=-1).clip(0.0))

    def covariance_bounds(self, length: float) -> list[Bound]:
        kind = SPECTRAL if self.scenario.planner.ball == "spectral" else FROBENIUS
        return [self.goal_bound(), Bound(kind, 0, self.scenario.horizon, quantile=self.ball_quantile, scale=length)]
