"""The reader of an agent's `model`."""

from typing import Any

import numpy as np

from dcs_ros.errors import InputError
from dcs_ros.files import limits
from dcs_ros.files.matrices import depth, over_steps
from dcs_ros.files.values import Section, choice, flag, listed, whole
from dcs_ros.model.dynamics import BUILT_IN, CUSTOM, Dynamics, built_in, discretise

KEYS = ("A", "B", "position", "velocity", "continuous")


def read_model(value: Any, dt: float, horizon: int, auto: bool = False) -> Dynamics:
    """With `auto`, the planner is to choose the horizon, so the model may not change with the step."""
    if not isinstance(value, dict):
        return built_in(choice(value, BUILT_IN), dt, horizon)
    model = Section(value, KEYS)
    a_size, b_size = model.need("A", _size), model.need("B", _size)
    given = a_size or b_size
    states = given[0] if given else limits.STATES
    position = model.need("position", _indices, states)
    velocity = model.get("velocity", (), _indices, states)
    if len(position) not in (2, 3):
        raise InputError(f"position: must list 2 or 3 states, one for each axis, not {len(position)}")
    if velocity and len(velocity) != len(position):
        raise InputError(f"velocity: must list {len(position)} states, as position does, not {len(velocity)}")
    if len({*position, *velocity}) < len(position + velocity):
        raise InputError("position and velocity must name each state at most once")
    if not given:
        states = max(position + velocity) + 1
    listed_steps = None if auto else horizon
    a = model.need("A", over_steps, listed_steps, states, states)
    b = model.need("B", over_steps, listed_steps, states, b_size[1] if b_size else states)
    rates = None
    if model.get("continuous", False, flag):
        rates = dt * np.array([np.hstack([a[k % len(a)], b[k % len(b)]]) for k in range(max(len(a), len(b)))])
        with np.errstate(all="ignore"):
            steps = [discretise(a[k % len(a)], b[k % len(b)], dt) for k in range(max(len(a), len(b)))]
        a, b = (np.array(matrices) for matrices in zip(*steps, strict=True))
        if not (np.abs(a).max() <= limits.MAGNITUDE and np.abs(b).max() <= limits.MAGNITUDE):
            raise InputError(f"A: the state grows over {limits.MAGNITUDE:g} times in one step of {dt:g} s")
    a, b = (np.broadcast_to(matrices, (horizon, *matrices.shape[1:])) for matrices in (a, b))
    return Dynamics(CUSTOM, a, b, position, velocity, rates)


def _size(value: Any) -> tuple[int, int] | None:
    """Rows and columns, or None for one number. A and B set the sizes, so only three levels of lists mean steps."""
    if not isinstance(value, list):
        return None
    first = value[0] if depth(value) > 2 else value
    size = len(first), len(first[0] if depth(first) > 1 else first)
    if min(size) == 0:
        raise InputError("must not be empty")
    limits.at_most(max(size), limits.STATES, "rows or columns (a list over the steps holds whole matrices)")
    return size


def _indices(value: Any, states: int) -> tuple[int, ...]:
    indices = tuple(whole(index, 0, limits.STATES) for index in listed(value))
    if indices and max(indices) >= states:
        raise InputError(f"there is no state {max(indices)}; the {states} states are numbered from 0")
    return indices
