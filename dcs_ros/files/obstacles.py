"""Reading a scenario's obstacles."""

from dataclasses import replace
from typing import Any

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.files.text import naming
from dcs_ros.files.values import Section, choice, listed, non_negative, number, per_axis, shown, suggestion, vector
from dcs_ros.geometry.obstacles import Motion, Obstacle

_SHAPE_KEYS = {
    "sphere": ("center", "radius"),
    "cylinder": ("center", "radius", "z"),
    "box": ("center", "size", "yaw"),
    "polygon": ("vertices", "z"),
}
_MOTION_KEYS = ("velocity", "position_std", "velocity_std")
OBSTACLE_KEYS = tuple(dict.fromkeys(("type", *(key for keys in _SHAPE_KEYS.values() for key in keys), *_MOTION_KEYS)))


def read_obstacle(value: Any, index: int, axes: int) -> Obstacle:
    with naming(f"obstacles[{index}]"):
        section = Section(value)
        if value.get("type") is None:  # a misspelt key says more than a missing one
            Section(value, OBSTACLE_KEYS)
        kind = section.need("type", choice, _SHAPE_KEYS)
        _check_keys(value, kind)
        obstacle = _solid(section, kind, axes)
        return replace(obstacle, motion=motion) if (motion := _motion(section, axes)) else obstacle


def _check_keys(entries: dict[str, Any], kind: str) -> None:
    keys = ("type", *_SHAPE_KEYS[kind], *_MOTION_KEYS)
    for key in entries:
        if key in keys:
            continue
        problem = f"unknown key {shown(key)}"
        if key in ("size", "radius") and kind != "polygon":
            problem = f"a {kind} has a {'size' if kind == 'box' else 'radius'} and no {key}"
        elif key not in OBSTACLE_KEYS and (hint := suggestion(key, keys)).endswith("?"):
            raise InputError(f"{problem}; {hint} A {kind}'s keys are {', '.join(keys)}")
        raise InputError(f"{problem}; a {kind}'s keys are {', '.join(keys)}")


def _solid(section: Section, kind: str, axes: int) -> Obstacle:
    z = section.get("z", None, _heights, axes)
    if kind == "polygon":
        return section.need("vertices", lambda value: Obstacle.polygon(_vertices(value), axes, z))
    center = section.need("center", vector, 2 if kind == "cylinder" else axes)
    if kind == "box":
        return Obstacle.box(center, section.need("size", per_axis, axes, non_negative), section.get("yaw", 0.0, number))
    radius = section.need("radius", non_negative)
    return Obstacle.sphere(center, radius) if kind == "sphere" else Obstacle.cylinder(center, radius, axes, z)


def _vertices(value: Any) -> Array:
    corners = []
    for index, corner in enumerate(listed(value)):
        with naming(f"corner {index}"):
            corners.append(vector(corner, 2))
    return np.array(corners).reshape(-1, 2)


def _heights(value: Any, axes: int) -> Array:
    if axes == 2:
        raise InputError("needs agents that move in 3D; in a plane every obstacle is in the way")
    low, high = heights = vector(value, 2)
    if low > high:
        raise InputError(f"must be [low, high], but {low:g} is above {high:g}")
    return heights


def _motion(section: Section, axes: int) -> Motion | None:
    if not any(key in section.entries for key in _MOTION_KEYS):
        return None
    none = np.zeros(axes)
    parts = [section.get("velocity", none, _level_or_full, axes)]
    parts += [section.get(key, none, _spread, axes) for key in _MOTION_KEYS[1:]]
    return Motion(*parts) if np.any(parts) else None  # type: ignore[arg-type]


def _level_or_full(value: Any, axes: int) -> Array:
    """[q]. In 3D, two numbers leave the height alone."""
    return (
        np.append(vector(value, 2), 0.0)[:axes] if isinstance(value, list) and len(value) == 2 else vector(value, axes)
    )


def _spread(value: Any, axes: int) -> Array:
    entries = _level_or_full(value, axes).tolist() if isinstance(value, list) else value
    return per_axis(entries, axes, non_negative)
