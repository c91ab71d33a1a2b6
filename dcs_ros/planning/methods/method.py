"""What a method must say: what neighbours share, its margins, and its rows."""

from abc import ABC, abstractmethod
from statistics import NormalDist

import numpy as np

from dcs_ros.arrays import Array, Records
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.solvers.kernels.rows import GOAL, join_rows, make_rows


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

    def covariance_rows(self, length: float) -> Records:
        """The agent's own constraints on its covariance in each round. `length` is its size, m."""
        return self.goal_row()

    def feedback_rows(self) -> Records:
        """What its first gains should meet beside the goal covariance, if any gains can."""
        return join_rows()

    def goal_row(self) -> Records:
        """Σ_T ⪯ Σ_f"""
        return make_rows(GOAL, self.scenario.horizon, quantile=1.0, offset=-1.0)

    def plane_rows(self, pairs: int, obstacles: int) -> Records:
        """The half-planes against each neighbour, then each obstacle, with their normals and offsets left to set."""
        steps = np.arange(self.scenario.horizon + 1)
        at = np.repeat(steps, 2)[2:-1] if self.scenario.between_steps else steps[1:]
        other = np.repeat([*range(1, pairs + 1), *[0] * obstacles], len(at))
        quantile = self.quantile if self.directional else 0.0
        return make_rows(self.plane_kind, np.tile(at, pairs + obstacles), other=other, quantile=quantile)

    def ball_quantile(self) -> float:
        """√β: the standard deviations of a ball that an agent leaves with half of the risk, its share of a pair's."""
        from scipy.special import chdtri

        return max(float(np.sqrt(chdtri(self.scenario.dimension, self.scenario.risk / 2))), self.quantile)

    @property
    def or_narrower(self) -> str:
        """The end of a piece of advice, if another method needs less room."""
        return "" if self.directional else ", or use method fcc, whose margin is least"


def largest_deviation(covariances: Array) -> Array:
    """√λ_max [...] of covariances [..., q, q]."""
    return np.sqrt(np.linalg.eigvalsh(covariances)[..., -1].clip(0.0))
