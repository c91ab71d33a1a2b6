"""What a method must say: what neighbours share, its margins, and its bounds."""

from abc import ABC, abstractmethod
from functools import cached_property
from statistics import NormalDist

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.quantiles import chi_quantile
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.kernels.bounds import Bound
from dcs_ros.planning.kernels.rows import GOAL


class Method(ABC):
    """One method, set up for one scenario. Neighbours always agree on their feed-forward controls."""

    name: str
    optimises_gains = True
    """Whether the gains are variables of each round, and not solved once before."""
    shares_gains = False
    shares_radii = False
    plane_kind: int
    """How a half-plane's row keeps its margin."""
    pair_share = 1.0
    """An agent's part of the margin between two like agents, relative to its margin to an obstacle."""
    directional = False
    """Whether a margin is the deviation along the normal, and not a ball. No method's margin is less."""
    fixed_radius: float | None = None
    """The margin, m, if it is given and does not follow from the covariance."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.limit_quantile = max(-NormalDist().inv_cdf(scenario.risk), 0.0)
        """Φ⁻¹(1 − ε): the standard deviations that leave the risk beyond a half-plane."""
        self.quantile = max(self.limit_quantile, scenario.planner.quantile)
        """z: those that a distance keeps, which `flight_risk` may raise."""

    @abstractmethod
    def margins(self, covariances: Array) -> Array:
        """The widest margins [...] to an obstacle, m, for position covariances [..., q, q]."""

    def covariance_bounds(self, length: float) -> list[Bound]:
        """The agent's own constraints on its covariance in each round, the goal's first. `length` is its size, m."""
        return [self.goal_bound()]

    def feedback_bounds(self) -> list[Bound]:
        """What its first gains should meet beside the goal covariance, if any gains can."""
        return []

    def goal_bound(self) -> Bound:
        """Σ_T ⪯ Σ_f"""
        return Bound(GOAL, self.scenario.horizon, self.scenario.horizon, offset=-1.0, quantile=1.0)

    @cached_property
    def ball_quantile(self) -> float:
        """√β: the standard deviations of a ball that an agent leaves with half of the risk, its share of a pair's."""
        return max(chi_quantile(self.scenario.dimension, self.scenario.risk / 2), self.quantile)


def largest_deviation(covariances: Array) -> Array:
    """√λ_max [...] of covariances [..., q, q]."""
    return np.sqrt(np.linalg.eigvalsh(covariances)[..., -1].clip(0.0))
