"""The processes of a swarm on one host. `dcs swarm` and the launch file both start this list."""

import json
import os
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dcs_ros.errors import InputError
from dcs_ros.nodes.runtime.arguments import ARGUMENTS, ROLES, read_arguments
from dcs_ros.nodes.runtime.selection import count_selected, select_agents
from dcs_ros.vehicles import SIMULATED

RVIZ = "rviz2"
_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@dataclass(frozen=True)
class Process:
    executable: str  # one of this package's, or `RVIZ`
    arguments: tuple[str, ...]
    leads: bool = False  # its exit ends all the others, with its status
    essential: bool = False  # the swarm is to end without it; otherwise it may be restarted by hand

    def ends_swarm(self, status: int) -> bool:
        return self.leads or (status == InputError.exit_status and self.executable != RVIZ)


def single_threaded() -> dict[str, str]:
    """Environment for NumPy to load in, unless the user has chosen another: threads only slow matrices this small."""
    return {name: os.environ.get(name, "1") for name in _THREADS}


def swarm_processes(given: Mapping[str, str], once: bool, scratch: Path) -> list[Process]:
    """For these `name:=value` arguments and this default of `once`. Files that they need are put in `scratch`."""
    values = {"once": once, **_values(given)}
    roles = _roles(values)
    if values.get("vehicle", "sim") in SIMULATED:
        values.pop("use_sim_time", None)  # the simulator's ticks carry the time
    processes = []
    for role in roles:
        parameters = {name: value for name, value in values.items() if role in ARGUMENTS[name].nodes}
        if role == "planner":
            shards = _planner_processes(values, "mission" in roles)
            processes += [_node(role, {**parameters, "shard": shard, "shards": shards}) for shard in range(shards)]
        else:
            processes.append(_node(role, parameters, leads=role == "mission"))
    if values["once"]:
        processes = [replace(process, essential=process.executable != "visualizer") for process in processes]
        processes += [] if "mission" in roles else [_node("follower", {}, leads=True)]
    if _wants_rviz(values, roles):
        from dcs_ros.nodes.launcher.rviz_config import write_rviz_config

        config = scratch / "swarm.rviz"
        scenario = _scenario(values) if "mission" in roles else None
        write_rviz_config(scenario, config, values.get("frame", ""), values.get("goal_topic", ""))
        rviz = _node(RVIZ, {"use_sim_time": values.get("use_sim_time", False)})
        processes.append(replace(rviz, arguments=("-d", str(config), *rviz.arguments)))
    rules = [f"__ns:={values['namespace']}"] if "namespace" in values else []
    remapping = [word for rule in (*rules, *values.get("remap", "").split()) for word in ("-r", rule)]
    return [replace(process, arguments=(*process.arguments, *remapping)) for process in processes]


def _values(given: Mapping[str, str]) -> dict[str, Any]:
    """The arguments, and under them the parameter file."""
    values = read_arguments(given)
    if "params_file" not in values:
        return values
    from dcs_ros.nodes.launcher.params_file import read_params_file

    stored = read_params_file(values["params_file"], values.get("namespace", "/"))
    if "n" in values:
        stored.pop("scenario", None)
    elif "scenario" in stored | values:
        stored.pop("n", None)
    return stored | values


def _node(executable: str, parameters: Mapping[str, Any], leads: bool = False) -> Process:
    settings = (("-p", f"{name}:={json.dumps(value, ensure_ascii=False)}") for name, value in parameters.items())
    return Process(executable, ("--ros-args", *(word for pair in settings for word in pair)), leads)


def _roles(values: Mapping[str, Any]) -> list[str]:
    vehicle = values.get("vehicle", "sim")
    unfit = "bridge" if vehicle in SIMULATED else "simulator"
    wanted = values.get("roles", "").lower().replace(",", " ").split()
    for role in wanted:
        if role not in ROLES:
            raise InputError(f"roles: {role!r} is none of {', '.join(ROLES)}")
        if role == unfit:
            raise InputError(f"roles: vehicle:={vehicle} has no {unfit}")
    return [role for role in ROLES if role != unfit and (role in wanted or not wanted)]


def _scenario(values: Mapping[str, Any]) -> Any:
    from dcs_ros.nodes.runtime.first_scenario import first_scenario

    return first_scenario(**{key: values[key] for key in ("scenario", "n") if key in values})


def _planner_processes(values: Mapping[str, Any], knows_scenario: bool) -> int:
    text = values.get("processes", "").strip().lower()
    if text and text != "n" and not (text.isdecimal() and int(text) > 0):
        raise InputError(f"processes must be n or a whole number from 1, not {text!r}")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = int(text) if text.isdecimal() else cores
    if knows_scenario and (text == "n" or wanted > 2):  # loading takes longer than a spare process does
        agents = len(select_agents([agent.name for agent in _scenario(values).agents], values.get("agents", "")))
    else:
        agents = count_selected(values.get("agents", "")) or values.get("n", 0)
    if text == "n" and not agents:
        raise InputError("processes:=n needs agents:= on a host that has no mission node")
    return agents if text == "n" else min(wanted, agents or wanted)


def _wants_rviz(values: Mapping[str, Any], roles: list[str]) -> bool:
    installed = shutil.which(RVIZ) is not None
    if values.get("rviz") and not installed:
        raise InputError(f"rviz:=true needs {RVIZ} on PATH: source a ROS 2 that has RViz")
    display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return bool(values.get("rviz", installed and display and "visualizer" in roles))
