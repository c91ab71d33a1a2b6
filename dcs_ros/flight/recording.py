"""The flight record: the file that `dcs calibrate` reads."""

from collections.abc import Mapping
from dataclasses import dataclass

from dcs_ros.errors import InputError
from dcs_ros.files.atomic import write_atomically
from dcs_ros.files.records import array, figure, read_json, to_json
from dcs_ros.files.text import FilePath, naming
from dcs_ros.files.values import Section
from dcs_ros.model.arrays import Array

_MOST_BYTES = 2**30


@dataclass(frozen=True, eq=False)
class Recording:
    """The steps that were flown under the policies, by agent name. NaN marks what was not measured."""

    dt: float
    states: Mapping[str, Array]
    """[K+1, n]"""
    controls: Mapping[str, Array]
    """[K, m]"""


def save_recording(path: FilePath, recording: Recording) -> None:
    agents = {name: {"states": x, "controls": recording.controls[name]} for name, x in recording.states.items()}
    write_atomically(path, to_json({"format": 1, "dt": recording.dt, "agents": agents}).encode() + b"\n")


def load_recording(path: FilePath) -> Recording:
    with naming(path):
        top = read_json(path, _MOST_BYTES)
        if not {"dt", "agents"} <= set(top.entries):
            raise InputError("is not a flight record; `dcs swarm record:=FILE` writes one")
        agents = top.need("agents", Section)
        entries = {name: agents.need(name, Section) for name in agents.entries}
        states = {name: entry.need("states", array) for name, entry in entries.items()}
        controls = {name: entry.need("controls", array) for name, entry in entries.items()}
        return Recording(top.need("dt", figure), states, controls)
