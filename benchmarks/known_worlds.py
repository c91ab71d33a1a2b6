"""Seeded worlds that are hard to plan, each with a plan that is known by its construction.

In the narrow ones, robots join one at a time. Each draws a start and a goal, and stays only if it can get there on a
grid past those before it. None of this uses the planner's own search.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from random import Random
from typing import Any

import numpy as np

from dcs_ros.arrays import Array, Indices, Mask

STEPS = (0.1, 0.25, 0.5, 1.0, 2.0, 5.0)
"""s"""
_WIDTH = 0.5  # m, of a robot
_CELLS_EACH = 7  # free cells for each robot, at least
_DRAWS = 12  # of a start and a goal, for each robot
_USED = 0.8  # of its limits, by the known plan


@dataclass(frozen=True, eq=False)
class HardWorld:
    kind: str
    document: dict[str, Any]
    leads: Array
    """[N, T+2, q] the known plan: an agent's velocity at step k is (leads[k+1] − leads[k]) / dt."""


def hard_world(seed: int) -> HardWorld:
    """The kinds take turns. A third are in 3D, and the number of agents is even on a logarithmic scale."""
    rng = Random(seed)
    kind = KINDS[seed % len(KINDS)]
    q = 3 if seed // len(KINDS) % 3 == 2 else 2
    dt = rng.choice(STEPS)
    largest = seed // len(KINDS) % 17 == 16
    if kind == "ring":
        return _ring(rng, 500 if largest else round(8 * (500 / 8) ** rng.random()), q, dt)
    count = 100 if largest else round(2 * 50 ** rng.random())
    for side in range(2, 100):
        free = _LAYOUTS[kind](rng, side)
        if q == 3:
            free = _two_floors(rng, free)
        if free.sum() >= _CELLS_EACH * count and (walks := _walks(rng, free, count, kind == "crossroads")) is not None:
            return _on_grid(rng, kind, free, walks, dt)
    raise AssertionError(f"world {seed} has no room for {count} agents")


def _maze(rng: Random, side: int, width: int = 1) -> Mask:
    """A random tree of corridors, with a few walls knocked through."""
    side += width == 1
    pitch = width + 1
    free = np.zeros((side * pitch - 1,) * 2, bool)

    def carve(one: tuple[int, int], other: tuple[int, int]) -> None:
        low, high = np.sort([one, other], axis=0) * pitch
        free[low[0] : high[0] + width, low[1] : high[1] + width] = True

    trail, seen = [(0, 0)], {(0, 0)}
    while trail:
        x, y = trail[-1]
        steps = ((x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1))
        beside = [cell for cell in steps if 0 <= min(cell) <= max(cell) < side]
        if fresh := [cell for cell in beside if cell not in seen]:
            trail.append(rng.choice(fresh))
            seen.add(trail[-1])
            carve((x, y), trail[-1])
        else:
            trail.pop()
            if rng.random() < 0.1:
                carve((x, y), rng.choice(beside))
    return free


def _warehouse(rng: Random, side: int) -> Mask:
    """Rows of shelves, with one lane between them and round them."""
    shelf = rng.randint(3, 7)
    x, y = np.indices((math.ceil(side / 2) * (shelf + 1) + 1, 2 * side + 1))
    return (x % (shelf + 1) == 0) | (y % 2 == 0)


def _rooms(rng: Random, side: int) -> Mask:
    """Rooms with one door to each neighbour."""
    pitch = rng.randint(4, 6)
    counts = (side + 2) // 2, (side + 1) // 2
    x, y = np.indices([count * pitch - 1 for count in counts]) + 1
    free = (x % pitch > 0) & (y % pitch > 0)
    for i, j in product(*map(range, counts)):
        if i:
            free[i * pitch - 1, j * pitch + rng.randrange(pitch - 1)] = True
        if j:
            free[i * pitch + rng.randrange(pitch - 1), j * pitch - 1] = True
    return free


def _crossroads(rng: Random, side: int) -> Mask:
    """Two roads between four blocks."""
    width = min(1 + side // 3, rng.randint(3, 6))
    road = np.abs(np.arange(4 * side + width) - (4 * side + width - 1) / 2) < width / 2
    return road[:, None] | road


def _two_floors(rng: Random, free: Mask) -> Mask:
    """Two copies of a floor, with a few shafts through the slab between them."""
    shafts = free & (np.array([rng.random() for _ in range(free.size)]).reshape(free.shape) < 0.1)
    shafts[tuple(rng.choice(np.argwhere(free)))] = True
    return np.stack([free, shafts, free], axis=2)


_LAYOUTS: dict[str, Callable[[Random, int], Mask]] = {
    "maze, one lane": _maze,
    "maze, two lanes": lambda rng, side: _maze(rng, side, 2),
    "warehouse": _warehouse,
    "rooms": _rooms,
    "crossroads": _crossroads,
}
KINDS = (*_LAYOUTS, "ring")


def _walks(rng: Random, free: Mask, count: int, across: bool) -> Indices | None:
    """Cells [count, ticks, q], of which no two are in one within a tick. If `across`, each goes to the opposite one."""
    walled = np.pad(free, 1)
    cells = np.flatnonzero(walled)
    moves = [0, *(sign * stride for stride in walled.strides for sign in (1, -1))]
    ticks = 4 * sum(free.shape)
    vacant = np.tile(walled.ravel(), (ticks, 1))
    walks = []
    for _ in range(_DRAWS * count):
        start = rng.choice(cells[vacant[0, cells]])
        goal = walled.size - 1 - start if across else rng.choice(cells)
        if goal != start and vacant[-1, goal] and (walk := _walk(vacant, moves, start, goal)) is not None:
            for lag in (-1, 0, 1):
                vacant[(np.arange(ticks) + lag).clip(0, ticks - 1), walk] = False
            walks.append(walk)
        if len(walks) == count:
            last = np.flatnonzero(np.diff(walks).any(axis=0))[-1] + 2
            return np.stack(np.unravel_index(np.array(walks)[:, :last], walled.shape), axis=2) - 1
    return None


def _walk(vacant: Mask, moves: list[int], start: int, goal: int) -> Indices | None:
    """The cells [ticks] of the earliest way to stay on `goal`, by a flood through time."""
    settled = np.flatnonzero(~vacant[:, goal]).max(initial=-1) + 1
    reached = [np.array([start])]
    while len(reached) <= settled or goal not in reached[-1]:
        if len(reached) == len(vacant) or not len(reached[-1]):
            return None
        onward = np.zeros(vacant.shape[1], bool)
        onward[reached[-1][:, None] + moves] = True
        reached.append(np.flatnonzero(onward & vacant[len(reached)]))
    walk = np.full(len(vacant), goal)
    for tick in range(len(reached) - 1, 0, -1):
        walk[tick - 1] = next(walk[tick] - move for move in moves if walk[tick] - move in reached[tick - 1])
    return walk


def _on_grid(rng: Random, kind: str, free: Mask, walks: Indices, dt: float) -> HardWorld:
    """The known plan goes a cell each tick and never stops for a corner. The horizon is 1.3 to 1.8 times its own."""
    cell = rng.uniform(0.85, 1.0)
    tick = 1 if dt >= 1 else rng.choice((1, 2)) if dt >= 0.5 else rng.choice((2, 3))  # steps
    horizon = math.ceil(rng.uniform(1.3, 1.8) * walks.shape[1] * tick)
    corners = np.arange(walks.shape[1]) * tick
    times = np.arange(horizon + 2)[:, None] - np.arange(1, tick + 1)
    leads = np.array([[np.interp(times, corners, axis).mean(axis=1) for axis in walk.T] for walk in walks * cell])
    document = _document(leads.swapaxes(1, 2), dt)
    inset = cell / 2 - _WIDTH / 2
    document["workspace"] = {"min": [-inset] * free.ndim, "max": ((np.array(free.shape) - 1) * cell + inset).tolist()}
    document["obstacles"] = [
        {"type": "box", "center": ((low + high - 1) / 2 * cell).tolist(), "size": ((high - low) * cell).tolist()}
        for low, high in _boxes(~free)
    ]
    return HardWorld(kind, document, leads.swapaxes(1, 2))


def _boxes(solid: Mask) -> list[tuple[Indices, Indices]]:
    """The low and high corners of boxes that cover the solid cells."""
    left = solid.copy()
    boxes: list[tuple[Indices, Indices]] = []
    for low in np.argwhere(solid):
        if left[tuple(low)]:
            high = low + 1
            for step in np.eye(solid.ndim, dtype=int):
                while (high + step <= solid.shape).all() and left[tuple(map(slice, low, high + step))].all():
                    high += step
            left[tuple(map(slice, low, high))] = False
            boxes.append((low, high))
    return boxes


def _ring(rng: Random, count: int, q: int, dt: float) -> HardWorld:
    """Agents cross a ring with uneven gaps, tilted in 3D. The known plan turns it by half a circle."""
    gap = rng.uniform(0.8, 1.2)
    radius = count * gap / math.tau
    angles = np.array([i + rng.uniform(-0.08, 0.08) for i in range(count)]) * math.tau / count
    horizon = 40 + rng.randint(0, 40) + count // 8
    speeds = 1 - np.linspace(-1, 1, horizon + 1) ** 4
    turned = angles[:, None] + math.pi * np.append(0.0, speeds.cumsum()) / speeds.sum()
    tilt = rng.uniform(0, 1) if q == 3 else 0.0
    plane = np.array([[1.0, 0.0, 0.0], [0.0, math.cos(tilt), math.sin(tilt)]])[:, :q]
    leads = radius * np.stack([np.cos(turned), np.sin(turned)], axis=2) @ plane
    return HardWorld("ring", _document(leads, dt), leads)


def _document(leads: Array, dt: float) -> dict[str, Any]:
    """Double integrators whose limits are a quarter above what the known plan needs, and whose noise suits the step."""
    q = leads.shape[2]
    velocities = np.diff(leads, axis=1) / dt
    spread = [0.002] * q + [0.002 / dt] * q
    return {
        "dt": dt,
        "horizon": leads.shape[1] - 2,
        "risk": 0.003,
        "separation": _WIDTH,
        "clearance": _WIDTH / 2,
        "defaults": {
            "model": f"double_integrator_{q}d",
            "start_std": spread,
            "noise_std": spread,
            "goal_std": [5 * value for value in spread],
            "control_cost": 1.0,
            "deviation_cost": [100 / dt**4] * q + [100 / dt**2] * q,
            "max_speed": float(np.abs(velocities).max() / _USED + 0.02 / dt),
            "max_control": float(np.abs(np.diff(velocities, axis=1)).max() / dt / _USED + 0.03 / dt**2),
        },
        "agents": [
            {"name": f"a{i}", "start": path[0].tolist(), "goal": path[-1].tolist()} for i, path in enumerate(leads)
        ],
    }
