"""How far from things a route keeps."""

from typing import NamedTuple

import numpy as np

from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.methods import method_of


class RouteClearance(NamedTuple):
    """Distances for one agent's centre, m."""

    body: float
    """From an obstacle, with no uncertainty: the clearance and the agent's radius."""
    need: float
    """From an obstacle, with the agent's widest margin."""
    setback: float
    """`need`, less the narrower margin that a face of the workspace asks for."""


def route_clearance(scenario: Scenario, body: float, margin: float) -> RouteClearance:
    """For an agent whose widest margin against an obstacle is `margin`."""
    need = float(f"{max(body + margin, 1e-3):.4g}")  # rounded, so that like agents share a roadmap
    method = method_of(scenario)
    if method.fixed_radius is not None:
        return RouteClearance(body, need, need)
    per_deviation = float(method.margins(np.eye(scenario.dimension)))
    return RouteClearance(body, need, need - (need - body) * method.quantile / max(per_deviation, 1e-9))
