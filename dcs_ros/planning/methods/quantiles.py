"""The room that each method keeps for uncertainty."""

from functools import cache
from statistics import NormalDist

import numpy as np
from scipy.special import chdtri

from dcs_ros.model.arrays import Array
from dcs_ros.model.scenario import Scenario


@cache
def half_plane_quantile(risk: float) -> float:
    """The standard deviations that leave `risk` beyond a half-plane."""
    return max(-NormalDist().inv_cdf(risk), 0.0)


@cache
def ball_quantile(risk: float, dimension: int) -> float:
    """√β: the standard deviations of a ball that an agent leaves with half of `risk`, its share of a pair's."""
    return float(np.sqrt(chdtri(dimension, risk / 2)))


def obstacle_margins(scenario: Scenario, covariances: Array) -> Array:
    """The margins [...] that the scenario's method keeps to an obstacle, for position covariances [..., q, q].

    FCC's depends on the direction: this is the widest.
    """
    settings = scenario.planner
    if settings.method == "mc" and settings.fixed_radius is not None:
        return np.full(covariances.shape[:-2], settings.fixed_radius)
    if settings.method == "pcc" and settings.ball == "frobenius":
        variance = np.trace(covariances, axis1=-2, axis2=-1)
    else:
        variance = np.linalg.eigvalsh(covariances)[..., -1]
    if settings.method == "fcc":
        return half_plane_quantile(scenario.risk) * np.sqrt(variance.clip(0.0))
    return ball_quantile(scenario.risk, scenario.dimension) * np.sqrt(variance.clip(0.0))


def pair_share(scenario: Scenario) -> float:
    """An agent's part of the margin between two like agents, relative to its margin to an obstacle."""
    return 0.5**0.5 if scenario.planner.method == "fcc" else 1.0
