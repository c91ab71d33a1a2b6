"""The arguments of `dcs swarm` and of the launch file. Loading this module needs neither ROS nor NumPy."""

import difflib
import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from dcs_ros.errors import InputError
from dcs_ros.vehicles import VEHICLES

ROLES = ("mission", "planner", "controller", "simulator", "bridge", "visualizer")
NO_TOPIC = "none"
_NAME = r"[A-Za-z_][A-Za-z0-9_]*(?:/[A-Za-z_][A-Za-z0-9_]*)*"
_TOPIC = rf"(?:~?/)?{_NAME}"
_FLAGS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Argument:
    """An argument that is left out leaves its nodes' parameter, of the same name, at its default."""

    name: str
    kind: type
    nodes: tuple[str, ...]  # the executables that take it as a parameter
    description: str
    choices: tuple[str, ...] = ()
    minimum: float = 0
    parse: Callable[[str], str] = os.path.expanduser  # of a string that has no choices

    @property
    def help(self) -> str:
        return "; ".join(filter(None, [self.description, " | ".join(self.choices)]))

    def read(self, text: str) -> Any:
        word = text.strip().lower()
        if self.choices:
            if word in self.choices:
                return word
            wanted = f"one of {', '.join(self.choices)}"
        elif self.kind is bool:
            if word in _FLAGS:
                return _FLAGS[word]
            wanted = "true or false"
        elif self.kind is str:
            return self.parse(text)
        else:
            try:
                if self.minimum <= (value := self.kind(word)) < (2**63 if self.kind is int else math.inf):
                    return value
            except ValueError:
                pass
            wanted = f"{'a whole number' if self.kind is int else 'a number'} from {self.minimum:g}"
        raise InputError(f"{self.name} must be {wanted}, not {text!r}")


def read_namespace(text: str) -> str:
    """The absolute form of a namespace; the root for an empty one."""
    if text.strip("/") and not re.fullmatch(rf"/?{_NAME}/?", text):
        raise InputError(f"namespace must be a ROS name such as lab or lab/red, not {text!r}")
    return f"/{text.strip('/')}"


def _read_frame(text: str) -> str:
    if not re.fullmatch(r"/?[^\s/]\S*", text):
        raise InputError(f"frame must be the name of a tf frame such as map, not {text!r}")
    return text.lstrip("/")


def _read_goal_topic(text: str) -> str:
    if not re.fullmatch(_TOPIC, text):
        raise InputError(f"goal_topic must be a topic's name or {NO_TOPIC}, not {text!r}")
    return NO_TOPIC if text.lower() == NO_TOPIC else text


def _read_remap(text: str) -> str:
    """The rules, with a space between two."""
    rules = text.replace(",", " ").split()
    for rule in rules:
        if not re.fullmatch(rf"(?:[A-Za-z_]\w*:)?(?!__){_TOPIC}:={_TOPIC}", rule, re.ASCII):
            raise InputError(f"remap must be rules such as a0/odom:=robot/odom, with commas between, not {rule!r}")
    return " ".join(rules)


_MISSION, _SIMULATOR = ("mission",), ("simulator",)
_IN_FRAME = ("mission", "controller", "simulator", "bridge", "visualizer")
_FACING_FAULTS = ("mission", "simulator", "bridge")
_TABLE = (
    Argument("n", int, _MISSION, "Agents in a generated field scenario (default: 32)", minimum=1),
    Argument("scenario", str, _MISSION, "A scenario file or a bundled name, in place of n"),
    Argument("method", str, _MISSION, "The method (default: the scenario's, else fcc)", ("fcc", "pcc", "mc")),
    Argument("solver", str, _MISSION, "The local solver (default: the scenario's, else fast)", ("fast", "reference")),
    Argument("vehicle", str, ("mission", "controller", "simulator", "bridge"), "What flies (default: sim)", VEHICLES),
    Argument("vehicles", str, ("mission", "bridge"), "The vehicles file, or crazyswarm's crazyflies.yaml"),
    Argument("namespace", str, (), "A prefix of every node, topic, service and action", parse=read_namespace),
    Argument("frame", str, _IN_FRAME, "The scenario's frame (default: map)", parse=_read_frame),
    Argument("params_file", str, (), "A ROS parameter file; arguments win over it"),
    Argument(
        "remap", str, (), "Remapping rules for all nodes, as a0/odom:=r1/odom,a1/odom:=r2/odom", parse=_read_remap
    ),
    Argument("goal_topic", str, _MISSION, "Of RViz's goals, or none (default: goal_pose)", parse=_read_goal_topic),
    Argument("processes", str, (), "Processes that host the planner nodes; n gives one each (default: the cores)"),
    Argument("intra_process_above", int, ("planner",), "More planners in a process share in memory (default: 64)"),
    Argument("rviz", bool, (), "Open RViz (default: true where RViz and a display exist)"),
    Argument("plan", str, _MISSION, "A file for the plan of the scenario's own goals, written once they are reached"),
    Argument("report", str, _MISSION, "A file for the report, written after each mission"),
    Argument("record", str, _MISSION, "A file for the flight record that dcs calibrate reads"),
    Argument("once", bool, _MISSION, "Exit when the mission ends (default: true for dcs swarm, false for the launch)"),
    Argument("autostart", bool, _MISSION, "Fly to the scenario's own goals unasked (default: true)"),
    Argument("roles", str, (), f"What runs on this host, of {','.join(ROLES)} (default: all)"),
    Argument("agents", str, ("planner", "controller"), "Agents that run on this host, as a3,8-15 (default: all)"),
    Argument("planner_timeout", float, _MISSION, "Seconds that a planner may be silent (default: 10)", minimum=1),
    Argument("solve_timeout", float, _MISSION, "Seconds that one planning step may take (default: 60)", minimum=1),
    Argument("startup_timeout", float, _MISSION, "Seconds to wait for planners to appear (default: 300)"),
    Argument("start_timeout", float, _MISSION, "Seconds to wait for the controllers before a flight"),
    Argument("link_timeout", float, ("mission", "simulator"), "Seconds that a node may be silent in flight"),
    Argument("state_timeout", float, _MISSION, "Seconds after which a vehicle's state is stale"),
    Argument("max_clock_skew", float, _MISSION, "Seconds by which hosts' clocks may differ at the start"),
    Argument("stray_margin", float, _MISSION, "Metres that an agent may stray beyond its planned spread"),
    Argument("on_fault", str, _FACING_FAULTS, "Stop, or go on round the agent (default: stop)", ("stop", "continue")),
    Argument("foresight", float, _MISSION, "Seconds ahead for which plans keep clear of what is tracked (default: 2)"),
    Argument("use_sim_time", bool, ("mission", "controller", "bridge"), "Follow an autopilot simulator's /clock"),
    Argument("publish_clock", bool, _SIMULATOR, "Publish /clock, unless another node does (default: true)"),
    Argument("seed", int, _SIMULATOR, "Seed of the simulated noise (default: 0)"),
    Argument("speed", float, _SIMULATOR, "Simulated seconds in a second, at most; 0 for no limit (default: 1)"),
    Argument("airframe", str, _SIMULATOR, "The simulated quadrotor", ("crazyflie", "hummingbird")),
    Argument("wind", str, _SIMULATOR, "The quadrotors' steady wind as x,y,z, m/s"),
    Argument("motor_lag", float, _SIMULATOR, "The quadrotors' motor time constant, s; 0 for the airframe's"),
    Argument("drag", float, _SIMULATOR, "A factor on the airframe's drag"),
    Argument("position_noise", float, _SIMULATOR, "Standard deviation of the quadrotors' measured positions, m"),
    Argument("velocity_noise", float, _SIMULATOR, "Standard deviation of the quadrotors' measured velocities, m/s"),
    Argument("latency", float, _SIMULATOR, "Delay of the quadrotors' measured states, s"),
    Argument("state_rate", float, _SIMULATOR, "Rate of the quadrotors' measured states, Hz"),
)
ARGUMENTS = {argument.name: argument for argument in _TABLE}


def read_arguments(given: Mapping[str, str]) -> dict[str, Any]:
    """The typed values of the arguments that were given. An empty value counts as none."""
    for name in given:
        if name not in ARGUMENTS:
            close = difflib.get_close_matches(name.lower(), ARGUMENTS, n=1)
            raise InputError(f"unknown argument {name!r}; " + (f"did you mean {close[0]}?" if close else "see --help"))
    values = {name: ARGUMENTS[name].read(text) for name, text in given.items() if text}
    if "n" in values and "scenario" in values:
        raise InputError("give n or scenario, not both")
    return values
