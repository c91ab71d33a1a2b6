"""The robots of a Crazyswarm2 (or Crazyswarm 1) crazyflies.yaml."""

from typing import Any

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.files.document import read_document
from dcs_ros.files.text import FilePath, naming
from dcs_ros.files.values import Section, flag, listed, ros_name, vector, whole, words


def read_crazyflies(path: FilePath) -> dict[str, Array]:
    """The initial position [3], m, of each enabled drone, by name."""
    with naming(path):
        top = Section(read_document(path))
        if "robots" not in top.entries and "crazyflies" in top.entries:
            robots = top.need("crazyflies", _numbered)
        else:
            robots = top.need("robots", _named, top.get("robot_types", [], _tracked_only))
        if not robots:
            raise InputError("has no enabled robot that is a drone")
        return robots


def _tracked_only(value: Any) -> list[str]:
    """The types that Crazyswarm2 does not connect to: objects that motion capture only tracks."""
    kinds = Section(value)
    return [kind for kind in kinds.entries if kinds.get(kind, "crazyflie", _connection) != "crazyflie"]


def _connection(value: Any) -> str:
    return Section(value).get("connection", "crazyflie", words)


def _named(value: Any, tracked_only: list[str]) -> dict[str, Array]:
    robots = {}
    for name, entry in Section(value).entries.items():
        with naming(name):
            if Section(entry).need("enabled", flag) and entry.get("type") not in tracked_only:
                robots[ros_name(name)] = Section(entry).need("initial_position", vector, 3)
    return robots


def _numbered(value: Any) -> dict[str, Array]:
    robots = {}
    for entry in listed(value):
        if (name := f"cf{Section(entry).need('id', whole, 0, 10**9)}") in robots:
            raise InputError(f"the id of {name} is repeated")
        with naming(name):
            robots[name] = Section(entry).need("initialPosition", vector, 3)
    return robots
