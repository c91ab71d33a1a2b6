"""The reader of an agent's `via`."""

from typing import Any

from dcs_ros.errors import InputError
from dcs_ros.files import limits
from dcs_ros.files.text import naming
from dcs_ros.files.values import Section, listed, non_negative, shown, vector
from dcs_ros.model.scenario import Via

KEYS = ("position", "time")


def read_via(value: Any, axes: int, dt: float, horizon: int) -> tuple[Via, ...]:
    """Waypoints that fit into `horizon` steps, each at a step of its own."""
    if isinstance(value, dict) or (listed(value) and not isinstance(value[0], list | dict)):
        raise InputError(f"must be a list of waypoints, even for one: write [{shown(value)}]")
    limits.at_most(len(value), horizon + 1, "waypoints (one for each step)")
    waypoints = []
    earliest = 0
    for number, entry in enumerate(value, 1):
        with naming(f"waypoint {number}"):
            via = _waypoint(entry, axes)
            step = earliest if via.time is None else via.step(dt)
            assert step is not None
            if step < earliest:
                raise InputError(f"time: must be from {earliest * dt:.6g} s, a step after the waypoint before it")
            if step > horizon:
                raise InputError(f"comes at {step * dt:.6g} s, but the flight ends by {horizon * dt:.6g} s")
        waypoints.append(via)
        earliest = step + 1
    return tuple(waypoints)


def _waypoint(entry: Any, axes: int) -> Via:
    if not isinstance(entry, dict):
        return Via(vector(entry, axes))
    section = Section(entry, KEYS)
    return Via(section.need("position", vector, axes), section.get("time", None, non_negative))
