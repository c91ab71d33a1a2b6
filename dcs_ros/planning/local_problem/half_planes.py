"""The half-planes that stand in for obstacles and for other agents, near a path: the paper's Propositions 1 and 2.

Between steps, one half-plane is imposed at both ends of a step, which covers the line that joins them.
"""

from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array, Records
from dcs_ros.jit import kernel
from dcs_ros.planning.solvers.kernels.separation import separate
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.solvers.kernels.sag import pads_of


class Hazards(NamedTuple):
    """What an agent keeps clear of: its neighbours, then obstacles."""

    cores: Array
    """[hazards, 6], as `Shapes.packed` gives them; a neighbour's is about the neighbour"""
    distances: Array
    """[hazards]: the least distance from the core to the agent's centre, margins aside"""
    between_steps: bool
    fixed_margins: bool
    """Whether the margins are constants, and so part of the offsets."""


def hazards_of(
    scenario: Scenario, index: int, others: list[int], obstacles: list[int], pad: float
) -> tuple[Array, Array]:
    """The `Hazards.cores` and `distances` of one agent, which keeps `pad` (m) more from the obstacles."""
    spacing = scenario.spacing
    pair_cores, pair_distances = spacing.keep_out(index, others).packed
    cores, distances = scenario.shapes.packed
    grown = distances[obstacles] + (spacing.from_obstacles(index) + pad)
    return np.concatenate([pair_cores, cores[obstacles]]), np.concatenate([pair_distances, grown])


@kernel
def linearise(
    hazards: Hazards, paths: Array, own: Array, bulges: Array, margins: Array, share: float, depth: float, rows: Records
) -> None:
    """Set the normal and offset of every hazard's `rows`. No policy can change step 0, so it has no row.

    Neighbours are linearised about `paths` [bodies, T+1, q], which both sides of a pair know. Obstacles are linearised
    about the agent's `own` path [T+1, q], because the neighbours' copies of it know nothing of walls.
    `margins` [bodies, T+1] are those to an obstacle, of which each of two agents keeps a `share`. With
    `bulges` [bodies or 0, T, q], the half-planes hold on the true curves.
    """
    bodies, points, dimension = paths.shape
    relative = np.zeros((points, 3))
    kept = np.empty(points)
    at = 0
    for h in range(len(hazards.distances)):
        other = h + 1 if h + 1 < bodies else 0
        core, distance = hazards.cores[h], hazards.distances[h]
        for k in range(points):
            kept[k] = share * (margins[0, k] + margins[other, k]) if other else margins[0, k]
            for i in range(dimension):
                relative[k, i] = paths[0, k, i] - paths[other, k, i] if other else own[k, i]
        for k in range(1, points):
            first = k - 1 if hazards.between_steps else k
            need, growth = distance + kept[first], kept[k] - kept[first]
            normal, reach = separate(core, relative, first, k, need, growth, depth * distance, dimension)
            pads = (0.0, 0.0)
            if len(bulges):
                sag, before, after = 0.0, -reach - need, -reach - need - growth
                for i in range(dimension):
                    sag -= normal[i] * (bulges[0, first, i] - (bulges[other, first, i] if other else 0.0))
                    before += normal[i] * relative[first, i]
                    after += normal[i] * relative[k, i]
                pads = pads_of(sag, before, after, first, points - 1)
            for step in range(max(first, 1), k + 1):
                row = rows[at]
                row.normal[0], row.normal[1], row.normal[2] = normal
                row.offset = reach + distance + (kept[step] if hazards.fixed_margins else 0.0) + pads[step - first]
                at += 1
