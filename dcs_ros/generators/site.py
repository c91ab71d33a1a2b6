"""Scenarios for the user's own site: given moves, and perhaps a map."""

from random import Random
from typing import Any

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.files.places import Moves
from dcs_ros.generators.paper import check_count
from dcs_ros.geometry.occupancy import OccupancyMap

_STANDOFF = 0.5  # m from a random place, and from some way between any two, to the middle of a blocked cell
_SPACING = 1.0  # m between two random starts, or two goals
_TRIES = 50  # for each place
_ROOM = np.array([1.0, 1.0, 0.5])  # m of workspace around the drones' starts and goals
_LOWEST = 0.25  # of the lowest height of a start or a goal: where the workspace begins at the least


def drones(moves: Moves, floor: float = 0.0) -> dict[str, Any]:
    """A scenario document for small drones under motion capture, which keep above a `floor` (m) that is below them."""
    places = np.vstack([moves.starts, moves.goals])
    low, high = places.min(axis=0) - _ROOM, places.max(axis=0) + _ROOM
    if (height := places[:, 2].min() - floor) > 0:
        low[2] = max(low[2], floor + _LOWEST * height)
    return {
        "format": 1,
        "dt": 0.1,
        "horizon": "auto",
        "flight_risk": 0.001,
        "separation": 0.24,
        "vertical_separation": 0.6,
        "clearance": 0.1,
        "workspace": {"min": _listed(low), "max": _listed(high)},
        "defaults": {
            "model": "double_integrator_3d",
            "start_std": [0.015, 0.015, 0.015, 0.05, 0.05, 0.05],
            "goal_std": [0.03, 0.03, 0.03, 0.06, 0.06, 0.06],
            "noise_std": [0.002, 0.002, 0.002, 0.02, 0.02, 0.02],
            "measured": "position",
            "sensor_std": 0.002,
            "control_cost": 1.0,
            "deviation_cost": [30.0, 30.0, 30.0, 3.0, 3.0, 3.0],
            "max_control": 4.0,
            "max_speed": 1.0,
        },
        "agents": _agents(moves),
    }


def wheeled(moves: Moves) -> dict[str, Any]:
    """A scenario document for small differential-drive robots."""
    model = {"model": "differential_drive", "radius": 0.12, "look_ahead": 0.15, "max_speed": 0.8, "max_turn_rate": 5.0}
    return _on_the_ground(moves, model)


def holonomic(moves: Moves) -> dict[str, Any]:
    """A scenario document for robots that fit a grid of 1 m cells: a corridor of one cell has room for one."""
    return _on_the_ground(moves, {"model": "single_integrator_2d", "radius": 0.2, "max_speed": 1.0})


def _on_the_ground(moves: Moves, model: dict[str, Any]) -> dict[str, Any]:
    noise = {"start_std": 0.01, "goal_std": 0.03, "noise_std": 0.005}
    return {
        "format": 1,
        "dt": 0.5,
        "horizon": "auto",
        "flight_risk": 0.001,
        "separation": 0.1,
        "clearance": 0.05,
        "defaults": {**model, **noise, "control_cost": 1.0, "deviation_cost": 5.0},
        "agents": _agents(moves),
    }


def random_moves(grid: OccupancyMap, n: int, seed: int = 0) -> Moves:
    """Between places in the largest part of the map through which a `wheeled` robot can drive."""
    from scipy import ndimage

    check_count(n)
    room = ndimage.distance_transform_edt(np.pad(~grid.blocked, 1))[1:-1, 1:-1]
    parts, count = ndimage.label(grid.resolution * (room - 0.5) >= _STANDOFF)
    if not count:
        raise InputError(f"has no free place that is {_STANDOFF:g} m from all walls and unknown cells")
    cells = np.argwhere(parts == 1 + np.bincount(parts.ravel())[1:].argmax())[:, ::-1] + 0.5
    draw = Random(seed).random  # the one method whose results Python promises to keep

    def spread() -> Array:
        places = np.full((n, 2), np.inf)
        found = 0
        for _ in range(_TRIES * n):
            place = grid.place(cells[int(draw() * len(cells))])
            if np.linalg.norm(places[: found + 1] - place, axis=1).min() >= _SPACING:
                places[found] = place
                found += 1
            if found == n:
                return places
        raise InputError(f"has room for about {found} robots {_SPACING:g} m apart, not for {n}")

    return Moves([f"a{index}" for index in range(n)], spread(), spread())


def _agents(moves: Moves) -> list[dict[str, Any]]:
    rows = zip(moves.names, moves.starts, moves.goals, strict=True)
    return [{"name": name, "start": _listed(start), "goal": _listed(goal)} for name, start, goal in rows]


def _listed(values: Array) -> list[float]:
    return (values.round(6) + 0.0).tolist()
