"""How far from things a route keeps."""

import math
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

from dcs_ros.model.scenario import Scenario


class Berth(NamedTuple):
    """Distances for one agent's centre, m."""

    body: float
    """From an obstacle, with no uncertainty: the clearance and the agent's radius."""
    need: float
    """From an obstacle, with the agent's widest margin."""
    setback: float
    """`need`, less the narrower margin that a face of the workspace asks for."""


def berth_of(scenario: Scenario, index: int, margin: float) -> Berth:
    """The berth of an agent whose widest margin against an obstacle is `margin`."""
    body = scenario.clearance + scenario.agents[index].profile.radius
    need = float(f"{max(body + margin, 1e-3):.4g}")  # rounded, so that like agents share a roadmap
    settings = scenario.planner
    share = _face_share(scenario.risk, scenario.dimension, settings.method, settings.ball)
    return Berth(body, need, need - share * (need - body))


@cache
def _face_share(risk: float, dimension: int, method: str, ball: str) -> float:
    """About what part of its margin against an obstacle an agent needs against a face."""
    if method == "fcc":
        return 1.0
    sigmas = math.sqrt(-2 * math.log(risk / 2)) + 0.3 * (dimension - 2)
    return NormalDist().inv_cdf(1 - risk) / sigmas / (math.sqrt(dimension) if (method, ball) == ("pcc", "frobenius") else 1)
