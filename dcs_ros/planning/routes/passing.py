"""Conflicts that no sidestep resolves: those of a crowd, and those where there is no room to pass."""

from collections.abc import Sequence

import numpy as np

from dcs_ros.arrays import Array, Indices, Mask
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.protocol import Track
from dcs_ros.planning.routes.guess import traps
from dcs_ros.planning.routes.kernels.crowds import count_run_ins
from dcs_ros.planning.routes.roadmap import in_space, surfaces_of, terrain_of
from dcs_ros.planning.routes.route_clearance import route_clearance

_CROWD = 32  # run-ins of one agent
_THRONG, _THRONG_RUN_INS = 20, 5  # agents with so many neighbours each: among walls, their rounds nearly always stall
_STRETCH = 1.5  # of the distance that a pair keeps: it may also pass so far before or after the place of its conflict
_DEEP = 0.7  # of that distance
_LEEWAY = 0.8  # of the distance from an obstacle: a first guess need keep no more


def in_a_crowd(scenario: Scenario, tracks: Sequence[Track]) -> list[int]:
    """The agents that run into so many others that holding copies of them all would be slow."""
    if len(tracks) <= _CROWD:
        return []
    sizes = scenario.spacing.semi_axes()[:, 0] + np.array([track.margins for track in tracks]).mean(axis=1)
    counts = count_run_ins(np.array([track.path for track in tracks]), sizes, _CROWD)
    return np.flatnonzero(counts >= _CROWD // 2).tolist() if counts.max() >= _CROWD else []


def hemmed_in(scenario: Scenario, tracks: Sequence[Track], neighbours: Sequence[tuple[int, ...]]) -> set[int]:
    """The agents that run into a neighbour where two cannot be abreast, or all of a throng among walls."""
    margin = float(tracks[0].margins.mean()) / method_of(scenario).pair_share
    clearance = route_clearance(scenario, int(scenario.spacing.radii.argmin()), margin)
    walled = len(traps(scenario, clearance.need + clearance.stride)) > 0
    if scenario.workspace is None and not walled:
        return set()
    if walled and len(throng := [i for i, held in enumerate(neighbours) if len(held) >= _THRONG_RUN_INS]) >= _THRONG:
        return set(throng)
    pairs = np.array([(i, j) for i, held in enumerate(neighbours) for j in held if i < j], int).reshape(-1, 2)
    if not len(pairs):
        return set()
    paths = in_space(np.array([track.path for track in tracks]))
    margins = np.array([track.margins for track in tracks]).mean(axis=1)
    needs = scenario.spacing.between(*pairs.T) + margins[pairs].sum(axis=1)
    places, headings, distances = _closest_approach(paths, pairs)
    surfaces = surfaces_of(terrain_of(scenario), clearance.setback)
    need = _LEEWAY * clearance.need
    stuck: Mask = (distances < _DEEP * needs) & (surfaces.distances(places, clearance.need) > need)
    across = _across(headings, scenario.dimension) * needs[:, None]
    for ahead in (0.0, -_STRETCH, _STRETCH):
        middles = places + ahead * needs[:, None] * headings
        for way in across:
            for share in (0.5, 0.25, 0.75, 0.0, 1.0):
                starts = (middles - share * way)[stuck]
                stuck[stuck] = ~surfaces.are_clear(starts, starts + way[stuck], need)
    return set(pairs[stuck].ravel().tolist())


def _closest_approach(paths: Array, pairs: Indices) -> tuple[Array, Array, Array]:
    """Where [P, 3] each pair comes closest, the unit vectors [P, 3] of its relative motion there, and its distance."""
    apart = paths[pairs[:, 0]] - paths[pairs[:, 1]]
    moves = np.diff(apart, axis=1)
    shares = (-(apart[:, :-1] * moves).sum(axis=2) / (np.square(moves).sum(axis=2) + 1e-300)).clip(0.0, 1.0)
    distances = np.linalg.norm(apart[:, :-1] + shares[..., None] * moves, axis=2)
    rows, steps = np.arange(len(pairs)), distances.argmin(axis=1)
    share = shares[rows, steps, None]
    places = (1 - share) * paths[pairs[:, 0], steps] + share * paths[pairs[:, 0], steps + 1]
    headings = moves[rows, steps] + [1e-12, 0.0, 0.0]
    return places, headings / np.linalg.norm(headings, axis=1, keepdims=True), distances[rows, steps]


def _across(headings: Array, dimension: int) -> Array:
    """Unit vectors [ways, P, 3] at right angles to `headings` [P, 3]."""
    level = np.cross(headings, [0.0, 0.0, 1.0]) + np.array([1e-12, 0.0, 0.0])
    level /= np.linalg.norm(level, axis=1, keepdims=True)
    if dimension == 2:
        return level[None]
    upright = np.cross(headings, level)
    return np.array([level, upright, (level + upright) * 0.5**0.5, (level - upright) * 0.5**0.5])
