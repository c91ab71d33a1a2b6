"""The flight record: the file that `dcs calibrate` reads."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.files.atomic import write_atomically
from dcs_ros.files.records import array, figure, read_json, to_json
from dcs_ros.files.text import FilePath, naming
from dcs_ros.files.values import Section
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Scenario

_MOST_BYTES = 2**30


@dataclass(frozen=True, eq=False)
class Recording:
    """The steps that were flown under the policies, by agent name. NaN marks what was not measured."""

    dt: float
    states: Mapping[str, Array]
    """[K+1, n], before any filter"""
    controls: Mapping[str, Array]
    """[K, m]"""
    references: Mapping[str, Array] = field(default_factory=dict)
    """[K+1, n]: the planned states of each vehicle that followed them by a loop of its own, and not by `controls`"""
    feedforward: Mapping[str, Array] = field(default_factory=dict)
    """[K, m]: their planned controls"""

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        policies: Mapping[str, Policy],
        states: Mapping[str, Array],
        controls: Mapping[str, Array],
        own_loops: Collection[str] = (),
    ) -> "Recording":
        """`own_loops` names the vehicles that closed their own loop, if the scenario does not say so."""
        references, feedforward = {}, {}
        for agent in scenario.agents:
            if agent.profile.dynamics.velocity and (agent.profile.autopilot or agent.name in own_loops):
                planned, steps = policies[agent.name].feedforward, len(controls[agent.name])
                references[agent.name] = agent.profile.dynamics.roll_out(agent.start, planned)[: steps + 1]
                feedforward[agent.name] = planned[:steps]
        return cls(scenario.dt, states, controls, references, feedforward)


def save_recording(path: FilePath, recording: Recording) -> None:
    tables = {key: getattr(recording, key) for key in ("states", "controls", "references", "feedforward")}
    agents = {name: {key: table[name] for key, table in tables.items() if name in table} for name in recording.states}
    write_atomically(path, to_json({"format": 1, "dt": recording.dt, "agents": agents}).encode() + b"\n")


def load_recording(path: FilePath) -> Recording:
    with naming(path):
        top = read_json(path, _MOST_BYTES)
        if not {"dt", "agents"} <= set(top.entries):
            raise InputError("is not a flight record; `dcs swarm record:=FILE` writes one")
        agents = top.need("agents", Section)
        states, controls, references, feedforward = {}, {}, {}, {}
        for name in agents.entries:
            entry = agents.need(name, Section)
            with naming(f"agent {name}"):
                states[name], controls[name] = entry.need("states", array), entry.need("controls", array)
                if entry.entries.keys() & {"references", "feedforward"}:
                    references[name], feedforward[name] = (
                        entry.need(key, array) for key in ("references", "feedforward")
                    )
        return Recording(top.need("dt", figure), states, controls, references, feedforward)
