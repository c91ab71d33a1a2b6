"""The robots of a Crazyswarm2 (or Crazyswarm 1) crazyflies.yaml."""

from typing import Any

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.files.document import read_document
from dcs_ros.files.text import FilePath, naming
from dcs_ros.files.values import Section, flag, listed, ros_name, shown, suggestion, vector, whole, words


def read_crazyflies(path: FilePath) -> dict[str, Array]:
    """The initial position [3], m, of each enabled drone, by name."""
    with naming(path):
        top = Section(read_document(path))
        if "robots" not in top.entries and "crazyflies" in top.entries:
            robots = top.need("crazyflies", _numbered)
        else:
            robots = top.need("robots", _named, top.get("robot_types", {}, _drone_types))
        if not robots:
            raise InputError("has no enabled robot that is a drone")
        return robots


def _drone_types(value: Any) -> dict[str, bool]:
    """Whether Crazyswarm2 connects to each type. The others are objects that motion capture only tracks."""
    kinds = Section(value)
    return {kind: kinds.get(kind, True, _connects) for kind in kinds.entries}


def _connects(value: Any) -> bool:
    return Section(value).get("connection", "crazyflie", words) == "crazyflie"


def _is_drone(kind: Any, types: dict[str, bool]) -> bool:
    if words(kind) not in types:
        raise InputError(f"robot_types has no {shown(kind)}; {suggestion(kind, list(map(str, types)))}")
    return types[kind]


def _named(value: Any, types: dict[str, bool]) -> dict[str, Array]:
    robots = {}
    for name, entry in Section(value).entries.items():
        with naming(name):
            robot = Section(entry)
            if robot.need("enabled", flag) and (all(types.values()) or robot.need("type", _is_drone, types)):
                robots[ros_name(name)] = robot.need("initial_position", vector, 3)
    return robots


def _numbered(value: Any) -> dict[str, Array]:
    robots = {}
    for entry in listed(value):
        if (name := f"cf{Section(entry).need('id', whole, 0, 10**9)}") in robots:
            raise InputError(f"the id of {name} is repeated")
        with naming(name):
            robots[name] = Section(entry).need("initialPosition", vector, 3)
    return robots
