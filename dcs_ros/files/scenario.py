"""Reading scenarios."""

import os
from collections.abc import Mapping
from typing import Any

from dcs_ros.errors import InputError
from dcs_ros.files import limits
from dcs_ros.files.agents import read_agents
from dcs_ros.files.bundled import bundled_scenarios
from dcs_ros.files.choices import read_horizon, with_choices
from dcs_ros.files.document import plain, read_document
from dcs_ros.files.maps import file_name, read_map
from dcs_ros.files.obstacles import read_obstacle
from dcs_ros.files.settings import read_settings
from dcs_ros.files.text import FilePath, naming
from dcs_ros.files.values import (
    Section,
    flag,
    format_one,
    listed,
    non_negative,
    number,
    positive,
    vector,
)
from dcs_ros.geometry.obstacles import Workspace
from dcs_ros.model.scenario import Scenario

KEYS = (
    *("format", "dt", "horizon", "risk", "flight_risk", "separation", "clearance", "between_steps"),
    *("workspace", "obstacles", "planner", "defaults", "agents", "assign_goals", "vertical_separation", "map"),
)
_USUAL_RISK = 0.003
_MOVING_STEPS = 500_000


def load_scenario(source: FilePath) -> Scenario:
    """Read a YAML or JSON file or, if there is no such file, the bundled scenario of that name."""
    name = os.fspath(source)
    with naming(name):
        file = _locate(name)
        return _scenario(read_document(file), os.path.dirname(file))


def build_scenario(document: Mapping[str, Any], source: str = "scenario") -> Scenario:
    """Check a mapping with the keys of a scenario file, in which arrays may stand for lists. Errors name `source`.

    A `map` is looked for from the working folder.
    """
    with naming(source):
        return _scenario(plain(document), "")


def _locate(name: str) -> FilePath:
    path = os.path.expanduser(name)
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    bundled = bundled_scenarios()
    if file := bundled.get(name.lower()):
        return file
    problem = "is a folder" if os.path.isdir(path) else "no such file"
    raise InputError(f"{problem}; the bundled scenarios are {', '.join(bundled)}")


def _scenario(document: Any, folder: str) -> Scenario:
    Section(document).get("format", None, format_one)  # before the keys, which another format may change
    if "robots" in document or "crazyflies" in document:
        raise InputError("lists Crazyflies and is no scenario; make one from it with 'dcs new crazyflies'")
    top = Section(document, KEYS)
    dt, horizon = top.need("dt", positive), top.need("horizon", read_horizon)
    flight_risk = top.get("flight_risk", None, _risk)
    risk = top.need("risk", _risk) if flight_risk is None else top.get("risk", _USUAL_RISK, _risk)
    separation = top.need("separation", non_negative)
    obstacles = top.get("obstacles", [], listed)
    limits.at_most(len(obstacles), limits.OBSTACLES, "obstacles")
    agents = read_agents(top, dt, horizon)
    axes = len(agents[0].profile.dynamics.position)
    with naming("planner"):
        planner = read_settings({} if document.get("planner") is None else document["planner"], agents, horizon)
    scenario = Scenario(
        dt=dt,
        horizon=horizon,
        risk=risk,
        separation=separation,
        agents=agents,
        clearance=top.get("clearance", 0.0, non_negative),
        between_steps=top.get("between_steps", True, flag) or flight_risk is not None,
        obstacles=tuple(read_obstacle(entry, index, axes) for index, entry in enumerate(obstacles)),
        workspace=top.get("workspace", None, _workspace, axes),
        planner=planner,
        flight_risk=flight_risk,
        vertical_separation=top.get("vertical_separation", None, _vertical_separation, axes),
        map=top.get("map", None, lambda name: read_map(os.path.join(folder, os.path.expanduser(file_name(name))))),
    )
    moving = sum(len(obstacle.pieces) for obstacle in scenario.obstacles if obstacle.motion)
    limits.at_most(moving * horizon, _MOVING_STEPS, "moving obstacles times horizon")
    return with_choices(top, scenario)


def _risk(value: Any) -> float:
    if not 0 < (risk := number(value)) < 0.5:
        raise InputError(f"must be a probability above 0 and below 0.5, such as 0.003, not {risk:g}")
    return risk


def _vertical_separation(value: Any, axes: int) -> float:
    if axes == 2:
        raise InputError("needs agents that move in 3D")
    return positive(value)


def _workspace(value: Any, axes: int) -> Workspace:
    section = Section(value, ("min", "max"))
    low, high = section.need("min", vector, axes), section.need("max", vector, axes)
    if (low >= high).any():
        raise InputError(f"min must be below max on every axis, but is {low.tolist()} against {high.tolist()}")
    return Workspace(low, high)
