"""The settings of the paper's 2D tasks, which the field and the circle share."""

from collections.abc import Iterable, Sequence
from typing import Any

from dcs_ros.errors import InputError
from dcs_ros.files import limits


def check_count(n: int) -> None:
    if not 1 <= n <= limits.AGENTS:
        raise InputError(f"n must be from 1 to the limit of {limits.AGENTS:,} agents, not {n}")


def planar_task(moves: Iterable[tuple[Sequence[float], Sequence[float]]]) -> dict[str, Any]:
    """A scenario document with one double integrator for each (start, goal)."""
    return {
        "format": 1,
        "dt": 0.05,
        "horizon": 30,
        "risk": 0.003,
        "separation": 0.4,
        "clearance": 0.2,
        "between_steps": True,
        "defaults": {
            "model": "double_integrator_2d",
            "start_cov": [0.04, 0.04, 0.25, 0.25],
            "goal_cov": [0.04, 0.04, 0.25, 0.25],
            "noise_std": [0.02, 0.02, 0.2, 0.2],
            "control_cost": 0.01,
        },
        "agents": [
            {"name": f"a{i}", "start": list(start), "goal": list(goal)} for i, (start, goal) in enumerate(moves)
        ],
    }
