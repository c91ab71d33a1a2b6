"""Seeded random rooms: partitions with doors, furniture, and small drones that cross in both directions."""

import math
import random
from typing import Any

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.geometry.obstacles import Obstacle, shapes_of

_PASSAGE = 0.7  # m, the narrowest gap: room for one agent with any method's margins, and not for two
_SPACING = 0.7  # m, between two starts or two goals
_STANDOFF = 0.35  # m, from a start or a goal to any surface
_HEIGHT = 2.2  # m
_OBSTACLES = 16  # at most, for up to 16 agents
_MAX_SPEED = 1.5  # m/s
_DT = 0.25  # s
_MAX_HORIZON = 200
_MAX_AGENTS = 256

Entry = dict[str, Any]


def room(n: int, seed: int = 0, dimension: int = 3) -> Entry:
    """A scenario document for `n` agents. Past 16 agents the room and its contents grow with them."""
    if not 1 <= n <= _MAX_AGENTS:
        raise InputError(f"n must be from 1 to {_MAX_AGENTS:,} agents for a room, not {n}")
    if dimension not in (2, 3):
        raise InputError(f"a room's dimension must be 2 or 3, not {dimension}")
    rng = random.Random(f"{n} {seed} {dimension}")  # unlike NumPy's, this stream is the same in every version
    scale = math.sqrt(max(n / 16, 1.0))
    size = np.round([rng.uniform(7, 9) * scale, rng.uniform(4.5, 6) * scale, _HEIGHT][:dimension], 1)
    walls = [size[0] * share for share in rng.choice([(), (0.5,), (0.5,), (0.38, 0.62)])]
    obstacles = [box for x in walls for box in _partition(rng, size, x, round(rng.choice([1, 2]) * scale**1.5))]
    wanted = round(rng.randint(_OBSTACLES // 2, _OBSTACLES) * scale**2)
    _furnish(rng, size, obstacles, wanted)

    halves = [(0.0, 0.36), (0.64, 1.0)]
    solids = [_solid(entry, dimension) for entry in obstacles]
    starts = _places(rng, size, solids, [halves[i % 2] for i in range(n)])
    goals = _places(rng, size, solids, [halves[1 - i % 2] for i in range(n)])
    seconds = (size[0] + (0.5 + 0.5 * len(walls)) * size[1]) / (0.8 * _MAX_SPEED) + 0.2 * n / scale * bool(walls) + 1

    def position_and_velocity(position: float, velocity: float) -> list[float]:
        return [position] * dimension + [velocity] * dimension

    return {
        "format": 1,
        "dt": max(_DT, round(float(seconds) / _MAX_HORIZON, 2)),
        "horizon": min(math.ceil(seconds / _DT), _MAX_HORIZON),
        "flight_risk": 0.001,
        "separation": 0.3,
        "clearance": 0.1,
        "workspace": {"min": [0.0] * dimension, "max": size.tolist()},
        "planner": {"history": 4},
        "defaults": {
            "model": f"double_integrator_{dimension}d",
            "start_std": position_and_velocity(0.02, 0.02),
            "goal_std": position_and_velocity(0.03, 0.08),
            "noise_std": position_and_velocity(0.005, 0.03),
            "measured": "position",
            "sensor_std": 0.002,
            "control_cost": 1.0,
            "deviation_cost": position_and_velocity(30.0, 3.0),
            "max_control": 2.0,
            "max_speed": _MAX_SPEED,
        },
        "agents": [{"name": f"a{i}", "start": _listed(starts[i]), "goal": _listed(goals[i])} for i in range(n)],
        "obstacles": obstacles,
    }


def _partition(rng: random.Random, size: Array, x: float, doors: int) -> list[Entry]:
    """The boxes of a wall across the room at `x`. In 3D some doors are windows."""
    half = rng.uniform(0.025, 0.15)
    bay = size[1] / doors

    def slab(left: float, right: float, bottom: float = -0.1, top: float = _HEIGHT + 0.1) -> Entry:
        low, high = np.array([[x - half, left, bottom], [x + half, right, top]])[:, : len(size)]
        return {"type": "box", "center": _listed((low + high) / 2), "size": _listed(high - low)}

    boxes = []
    edge = -0.1
    for door in range(doors):
        width = min(rng.uniform(_PASSAGE, 1.3), bay - 0.5)
        left = door * bay + rng.uniform(0.2, bay - 0.2 - width)
        boxes.append(slab(edge, left))
        edge = left + width
        if len(size) == 3 and rng.random() < 0.5:
            sill = rng.uniform(0.3, 1.0)
            boxes += [slab(left, edge, top=sill), slab(left, edge, bottom=sill + rng.uniform(_PASSAGE, 1.1))]
    return [*boxes, slab(edge, size[1] + 0.1)]


def _furnish(rng: random.Random, size: Array, obstacles: list[Entry], wanted: int) -> None:
    """Add pillars, balls and boxes until there are `wanted` obstacles or no more fit, leaving a passage round each."""
    q = len(size)
    placed = shapes_of([_solid(entry, q) for entry in obstacles], q)
    for _ in range(20 * wanted):
        if len(obstacles) >= wanted:
            return
        kind = rng.choice(["cylinder", "sphere", "box", "box"])
        center = [rng.uniform(0, side) for side in size]
        if kind == "box":
            extent = [rng.uniform(0.2, 1.4), rng.uniform(0.2, 1.4), rng.uniform(0.5, 1.8)]
            entry: Entry = {
                "type": kind,
                "center": _listed([*center[:2], extent[2] / 2][:q]),
                "size": _listed(extent[:q]),
            }
        else:
            center = center[:2] if kind == "cylinder" else center
            entry = {"type": kind, "center": _listed(center), "radius": round(rng.uniform(0.1, 0.45), 2)}
        shape = shapes_of([_solid(entry, q)], q)
        low, high = shape.bounds()
        if np.minimum(low, size - high)[0, :2].min() >= _PASSAGE and (placed.distance_to(shape) >= _PASSAGE).all():
            obstacles.append(entry)
            placed = placed.joined(shape)


def _places(rng: random.Random, size: Array, solids: list[Obstacle], spans: list[tuple[float, float]]) -> Array:
    """One free place [n, q] in each span of the room's length, given as shares. A crowded span is widened."""
    places = np.full((len(spans), len(size)), np.inf)
    for i, (first, last) in enumerate(spans):
        while np.isinf(places[i, 0]):
            shares = np.array([[rng.uniform(first, last)] + [rng.random() for _ in size[1:]] for _ in range(16)])
            tries = _STANDOFF + shares * (size - 2 * _STANDOFF)
            free = np.linalg.norm(tries[:, None, :2] - places[:, :2], axis=2).min(axis=1) >= _SPACING
            for solid in solids:
                free &= solid.distance(tries) >= _STANDOFF
            if free.any():
                places[i] = tries[free.argmax()]
            first, last = max(first - 0.01, 0.0), min(last + 0.01, 1.0)
    return places


def _solid(entry: Entry, dimension: int) -> Obstacle:
    if entry["type"] == "box":
        return Obstacle.box(entry["center"], entry["size"])
    if entry["type"] == "cylinder":
        return Obstacle.cylinder(entry["center"], entry["radius"], dimension)
    return Obstacle.sphere(entry["center"], entry["radius"])


def _listed(values: Any) -> list[float]:
    return [round(float(value), 3) for value in values]
