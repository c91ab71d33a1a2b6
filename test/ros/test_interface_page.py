"""docs/ros.md says what the messages, the arguments and the running nodes say."""

import re
from pathlib import Path

import pytest
from rclpy.parameter import Parameter

from dcs_ros.nodes.bridge.node import Bridge
from dcs_ros.nodes.controller.node import ControllerHost
from dcs_ros.nodes.follower.node import Follower
from dcs_ros.nodes.mission.node import MissionNode
from dcs_ros.nodes.planner.node import PlannerHost
from dcs_ros.nodes.runtime.arguments import ARGUMENTS, ROLES
from dcs_ros.nodes.simulator.node import Simulator
from dcs_ros.nodes.visualizer.node import Visualizer

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "ros.md").read_text()
RCLPY_OWN = re.compile(r"rcl_interfaces/|type_description_interfaces/")


def table(heading):
    """The other cells of each row under this heading, by its first."""
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    rows = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in section.splitlines() if line[:3] == "| `"]
    return {row[0]: row[1:] for row in rows}


def general(name):
    return re.sub(r"_[0-9a-f]{6}$", "_<id>", re.sub(r"^/a\d/", "/<agent>/", name))


def make(ros, kind, **parameters):
    overrides = [Parameter(name, value=value) for name, value in parameters.items()]
    return kind(context=ros.context, parameter_overrides=overrides)


def served(node):
    return {f"/{service.srv_name}" for service in node.services if service.srv_name.startswith("dcs/")}


def test_every_argument_is_listed_with_its_executables():
    listed = {name: tuple(filter(None, cells[0].split(", "))) for name, cells in table("Arguments").items()}
    assert listed == {name: argument.nodes for name, argument in ARGUMENTS.items()}


@pytest.mark.parametrize("file", [*ROOT.glob("msg/*.msg"), *ROOT.glob("action/*.action")], ids=lambda file: file.stem)
def test_every_message_is_named(file):
    assert re.search(rf"[`/]{file.stem}`", PAGE)


def test_the_page_lists_what_a_running_swarm_has(ros):
    bridge = make(ros, Bridge, vehicles=str(ROOT / "config" / "vehicles" / "px4_sitl.yaml"))
    declared = {"bridge": set(bridge.get_parameters_by_prefix(""))}
    names = {node.get_fully_qualified_name() for node in (bridge, *bridge.lean_nodes)}
    services, published = served(bridge), {publisher.topic_name for publisher in bridge.publishers}
    bridge.destroy_node()  # before it can hear a scenario and open its ports

    kinds = {"planner": PlannerHost, "controller": ControllerHost, "visualizer": Visualizer, "follower": Follower}
    nodes = {executable: ros.add(make(ros, kind)) for executable, kind in kinds.items()}
    try:
        nodes["simulator"] = ros.add(make(ros, Simulator, speed=0.0))
        mission = nodes["mission"] = ros.add(make(ros, MissionNode, n=2, once=True))
        ros.until(lambda: mission.exit_status is not None, timeout=280)
    finally:
        nodes["planner"].close()
    assert mission.exit_status == 0

    assert set(table("Nodes")) == {*ROLES, "follower"}
    names |= {general(n.get_fully_qualified_name()) for host in nodes.values() for n in (host, *host.lean_nodes)}
    assert set(re.findall(r"/[\w<>/]+", " ".join(cells[0] for cells in table("Nodes").values()))) == names

    declared |= {executable: set(node.get_parameters_by_prefix("")) for executable, node in nodes.items()}
    documented = {**table("Arguments"), **table("Other parameters")}
    for executable, parameters in declared.items():
        expected = {name for name, cells in documented.items() if executable in cells[0].split(", ")}
        assert parameters - {"start_type_description_service", "use_sim_time"} == expected - {"use_sim_time"}

    graph = {general(name): kind for name, (kind,) in ros.node.get_topic_names_and_types() if "/_action/" not in name}
    graph = {name: kind for name, kind in graph.items() if not RCLPY_OWN.match(kind)}
    listed = {name: cells[0] for name, cells in table("Topics").items()}
    assert {name: listed.get(name) for name in graph} == graph
    assert listed.keys() - graph.keys() == published - {"/parameter_events", "/rosout"} - graph.keys()
    assert set(table("Services and actions")) == services | served(mission) | {"/dcs/move"}
