"""FCC-DCS, the paper's Algorithm 1."""

from dcs_ros.arrays import Array
from dcs_ros.planning.kernels.rows import DEVIATION
from dcs_ros.planning.methods.method import Method, largest_deviation


class FullCovarianceConsensus(Method):
    """Neighbours agree on controls and gains. Along a unit normal a, a pair keeps (Propositions 1 and 2)

    a·(μ_i − μ_j) ≥ s_ij + z √(aᵀ (Σ_i + Σ_j) a)
    """

    name = "fcc"
    shares_gains = True
    plane_kind = DEVIATION
    pair_share = 0.5**0.5
    directional = True

    def margins(self, covariances: Array) -> Array:
        return self.quantile * largest_deviation(covariances)
