"""The vehicles file of `vehicle:=external`: where each robot tells its state, and where it takes its commands."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

from dcs_ros.errors import InputError
from dcs_ros.files.document import read_document
from dcs_ros.files.text import FilePath, naming
from dcs_ros.files.values import Section, listed, ros_name, shown, suggestion, words
from dcs_ros.vehicles import state_topic
from dcs_ros.vehicles.config import Settings, read_settings, top_section

TF = "tf"
TRAJECTORY = "MultiDOFJointTrajectory"
_STATES = {"Odometry": "odom", "PoseStamped": "pose", TF: ""}  # each type's usual topic
_COMMANDS = {"Twist": "cmd_vel", "TwistStamped": "cmd_vel", TRAJECTORY: "trajectory", "Command": "cmd"}
_KEYS = ("state_type", "state_topic", "base_frame", "command_type", "command_topic")
_TAKEN = ("command", state_topic("external"), "assignment", "copies", "global", "orders", "path", "policy")
_NAME = "{name}"
_TOPIC = re.compile(r"/?[A-Za-z_][A-Za-z0-9_]*(/[A-Za-z_][A-Za-z0-9_]*)*")
_LONGEST_TOPIC = 200  # characters; DDS allows 255, with the namespace


@dataclass(frozen=True)
class RobotTopics:
    """One robot. A topic without a leading slash lies in the swarm's namespace."""

    state_type: str
    state_topic: str
    """Empty for tf."""
    base_frame: str
    """The frame that tf is asked for, and that a stamped command names. Empty for the odometry's child frame."""
    command_type: str
    command_topic: str


@dataclass(frozen=True)
class RobotsFile:
    """The keys that the file gives, for all robots and for each by name."""

    settings: Settings = field(default_factory=Settings)
    defaults: dict[str, str] = field(default_factory=dict)
    listed: dict[str, dict[str, str]] = field(default_factory=dict)

    def topics(self, name: str) -> RobotTopics:
        """Of any robot: one that is not listed has the defaults."""
        own = self.listed.get(name, {})
        given = {key: value.replace(_NAME, name) for key, value in (self.defaults | own).items()}
        state = given.get("state_type", "Odometry")
        command = given.get("command_type", "Twist")
        if state == TF and "state_topic" in own:
            raise InputError(f"{name}: state_topic: tf has no topic to choose; name the robot's frame in base_frame")
        return RobotTopics(
            state_type=state,
            state_topic="" if state == TF else given.get("state_topic", f"{name}/{_STATES[state]}"),
            base_frame=given.get("base_frame", "" if state == "Odometry" else f"{name}/base_link"),
            command_type=command,
            command_topic=given.get("command_topic", f"{name}/{_COMMANDS[command]}"),
        )

    def check(self, names: Iterable[str]) -> None:
        """Raises InputError if two of these robots share a topic or a frame, or one uses a topic of the swarm's."""
        robots = {name: self.topics(name) for name in names}
        owners = {f"topic {name}/{topic}": "the swarm itself" for name in robots for topic in _TAKEN}
        for name, robot in robots.items():
            state = f"frame {robot.base_frame}" if robot.state_type == TF else f"topic {robot.state_topic.lstrip('/')}"
            for key, used in (("state", state), ("command", f"topic {robot.command_topic.lstrip('/')}")):
                if used in owners:
                    raise InputError(f"the {used} is for both {name}'s {key} and {owners[used]}")
                owners[used] = f"{name}'s {key}"


def read_robots(path: FilePath) -> RobotsFile:
    """Without a path, every robot has `<agent>/odom` and `<agent>/cmd_vel`."""
    if not path:
        return RobotsFile()
    with naming(path):
        top = top_section(read_document(path), "external", "defaults", "vehicles")
        robots = RobotsFile(
            top.get("settings", Settings(), read_settings, "feedback", "climb_speed"),
            top.get("defaults", {}, lambda value: _keys(Section(value, _KEYS))),
            top.get("vehicles", {}, _listed),
        )
        robots.check(robots.listed)
        return robots


def _listed(value: Any) -> dict[str, dict[str, str]]:
    robots = {}
    for number, entry in enumerate(listed(value), 1):
        with naming(f"entry {number}"):
            section = Section(entry, ("name", *_KEYS))
            name = section.need("name", ros_name)
        if name in robots:
            raise InputError(f"the name {name} is repeated")
        with naming(name):
            robots[name] = _keys(section)
    return robots


def _keys(section: Section) -> dict[str, str]:
    found = {
        "state_type": section.get("state_type", "", _type, _STATES),
        "state_topic": section.get("state_topic", "", _topic),
        "base_frame": section.get("base_frame", "", _frame),
        "command_type": section.get("command_type", "", _type, _COMMANDS),
        "command_topic": section.get("command_topic", "", _topic),
    }
    return {key: value for key, value in found.items() if value}


def _type(value: Any, known: Collection[str]) -> str:
    """In any letter case, and with or without its package."""
    word = re.sub(r"^\w+/(msg/)?", "", words(value).strip())
    for name in known:
        if name.lower() == word.lower():
            return name
    raise InputError(f"unknown type {shown(value)}; {suggestion(word, known)}")


def _topic(value: Any) -> str:
    topic = words(value).strip()
    if not _TOPIC.fullmatch(topic.replace(_NAME, "a")) or len(topic) > _LONGEST_TOPIC:
        raise InputError(f'must be a topic such as /robot1/odom or "{_NAME}/odom", not {shown(value)}')
    return topic


def _frame(value: Any) -> str:
    frame = words(value).strip().lstrip("/")
    if not re.fullmatch(r"[^\s{}]+", frame.replace(_NAME, "a")):
        raise InputError(f'must be a frame such as robot1/base_link or "{_NAME}/base_link", not {shown(value)}')
    return frame
