"""How far from things a route keeps."""

import math
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.methods import method_of

ALIKE = 1.05  # needs are first rounded up to a power of this, so that like agents share a roadmap
_LEAST = 1e-3  # m


class RouteClearance(NamedTuple):
    """Distances for one agent's centre, m."""

    need: float
    """From an obstacle, margin included."""
    setback: float
    """`need`, less the narrower margin that a face of the workspace asks for."""
    stride: float
    """Between the points of a roadmap on which such agents can pass each other."""


def route_clearance(scenario: Scenario, index: int, margin: float) -> RouteClearance:
    """For an agent with this margin against an obstacle."""
    need = float(f"{max(scenario.spacing.from_obstacles(index) + margin, _LEAST):.4g}")
    method = method_of(scenario)
    if method.fixed_radius is None:
        face = margin * method.quantile / max(float(method.margins(np.eye(scenario.dimension))), 1e-9)
    else:
        face = 0.0
    apart = float(scenario.spacing.between(index, index)) + 2 * margin * method.pair_share
    return RouteClearance(need, need - face, max(min(apart, 2 * need), apart / 2, need / 2))


def route_clearances(scenario: Scenario, index: int, margins: Array) -> list[RouteClearance]:
    """What a route should keep under these margins [T+1], then what it may settle for where that leaves no way."""
    body = float(scenario.spacing.from_obstacles(index))
    widest, usual = float(margins.max()), float(np.sort(margins)[len(margins) // 2])
    rounded = ALIKE ** math.ceil(math.log(max(body + widest, _LEAST), ALIKE)) - body
    ladder = (rounded, widest, usual, 0.6 * usual, 0.3 * usual, 0.0)
    return list({(found := route_clearance(scenario, index, margin)).need: found for margin in ladder}.values())
