"""Lean nodes are real ROS nodes, served by their host's executor."""

import sys
from contextlib import ExitStack

import pytest
import rclpy
from rclpy.action import ActionClient
from rclpy.context import Context
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import UInt32

from dcs_ros.action import Move
from dcs_ros.errors import InputError
from dcs_ros.nodes.mission.node import MissionNode
from dcs_ros.nodes.runtime import rclpy_internals, topics
from dcs_ros.nodes.runtime.hosting import HostNode, LeanNode
from dcs_ros.nodes.runtime.selection import select_agents
from test.ros.flying import options


@pytest.fixture(params=["batched", "stock executor"])
def host(request, ros, monkeypatch):
    """The second finds that rclpy lacks one of the internals."""
    if request.param != "batched":
        monkeypatch.setattr(rclpy_internals, "_NEEDED", [*rclpy_internals._NEEDED, "WaitSet.no_such_method"])
    node = HostNode("host", context=ros.context)
    assert (node.batch is not None) == (request.param == "batched")
    return node


def test_a_message_passes_along_a_chain_of_lean_nodes(ros, host):
    for index in range(20):
        node = LeanNode(host, "link", f"n{index}")
        onward = node.create_publisher(UInt32, f"/n{index + 1}/count", topics.latched())
        node.create_subscription(
            UInt32, "count", lambda m, onward=onward: onward.publish(UInt32(data=m.data + 1)), topics.latched()
        )
    ros.add(host)  # as in `run_node`, after the lean nodes that its constructor made
    arrived = ros.record(UInt32, "/n20/count", topics.latched())
    ros.node.create_publisher(UInt32, "/n0/count", topics.latched()).publish(UInt32(data=0))
    assert ros.until(lambda: arrived)[0].data == 20
    assert ("link", "/n19") in ros.node.get_node_names_and_namespaces()


def test_a_callback_may_destroy_its_own_subscription(ros, host):
    node = LeanNode(ros.add(host), "lean")
    publisher = node.create_publisher(UInt32, "count", topics.latched(3))
    for data in range(3):
        publisher.publish(UInt32(data=data))
    seen = []
    once = node.create_subscription(
        UInt32, "count", lambda m: (seen.append(m.data), node.destroy_subscription(once)), topics.latched(3)
    )
    ros.until(lambda: seen)
    ros.spin(0.1)
    assert seen == [0]


def test_a_destroyed_lean_node_hears_no_more(ros, host):
    nodes = [LeanNode(ros.add(host), name) for name in ("gone", "stays")]
    heard = {node: [] for node in nodes}
    for node in nodes:
        node.create_subscription(UInt32, "count", heard[node].append, topics.latched())
    ros.spin(0.1)
    nodes[0].destroy_node()
    ros.node.create_publisher(UInt32, "count", topics.latched()).publish(UInt32(data=7))
    assert ros.until(lambda: heard[nodes[1]])[0].data == 7
    assert heard[nodes[0]] == []


@pytest.mark.parametrize(
    ("rules", "topic"),
    [
        ([], "/lab/a0/odom"),
        (["odom:=filtered"], "/lab/a0/filtered"),
        (["a0/odom:=robot/odom"], "/lab/robot/odom"),
        (["/lab/a0/odom:=/lab/a1/odom", "/lab/a1/odom:=/lab/a0/odom"], "/lab/a1/odom"),
        (["a0/odom:=a1/odom", "a1/odom:=a0/odom"], "/lab/a1/odom"),
        (["__node:=renamed"], "/lab/a0/odom"),
    ],
)
def test_an_agents_node_follows_the_namespace_and_remapping_of_its_process(domain, rules, topic):
    context = Context()
    words = [word for rule in ("__ns:=/lab", *rules) for word in ("-r", rule)]
    rclpy.init(args=["--ros-args", *words], context=context, signal_handler_options=SignalHandlerOptions.NO)
    host = HostNode("host", context=context)
    try:
        node = LeanNode(host, "controller", "a0")
        assert node.get_fully_qualified_name() == "/lab/a0/controller"
        assert node.create_publisher(UInt32, "odom", 1).topic_name == topic
        assert node.create_subscription(UInt32, "odom", lambda _: None, 1).topic_name == topic
    finally:
        host.destroy_node()
        rclpy.shutdown(context=context)


def test_a_swarm_flies_on_the_stock_executor(ros):
    program = (
        "import sys; from dcs_ros.nodes.runtime import rclpy_internals; from dcs_ros.cli.main import main;"
        "rclpy_internals._NEEDED.append('WaitSet.no_such_method'); sys.exit(main())"
    )
    swarm = ros.run(sys.executable, "-c", program, "swarm", "n:=3", "speed:=0", "processes:=1", "rviz:=false")
    assert ros.exit_status(swarm) == 0
    assert "3 agents reached their goals" in swarm.output


@pytest.mark.long
def test_more_than_32_participants_find_each_other(ros):
    """A context is one participant, as a process is. ROS 2's own LOCALHOST range would leave those past 32 unheard."""
    with ExitStack() as stack:
        for index in range(40):
            context = Context()
            rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
            stack.callback(rclpy.shutdown, context=context)
            node = HostNode(f"n{index}", context=context, enable_rosout=False, start_parameter_services=False)
            stack.callback(node.destroy_node)
        ros.until(lambda: len(node.get_node_names()) == 41)


@pytest.mark.parametrize(
    ("value", "complaint"), [("fast", "of type float"), (-1, "at least 0"), (float("nan"), "at least")]
)
def test_a_bad_parameter_is_named(ros, value, complaint):
    host = ros.add(HostNode("host", context=ros.context, parameter_overrides=[Parameter("speed", value=value)]))
    with pytest.raises(InputError, match=f"speed must be {complaint}"):
        host.parameter("speed", 1.0, "How fast", minimum=0)


def test_a_destroyed_mission_node_takes_no_goals(ros):
    mission = MissionNode(**options(ros, n=1, autostart=False))
    client = ActionClient(ros.node, Move, topics.MOVE)
    try:
        ros.until(client.server_is_ready)
        mission.destroy_node()
        ros.until(lambda: not client.server_is_ready(), timeout=20)
    finally:
        client.destroy()


def test_shards_cover_a_selection_once():
    names = [f"a{index}" for index in range(12)]
    assert [select_agents(names, "a11, 2-5,3", shard, 2) for shard in (0, 1)] == [[2, 3], [4, 5, 11]]
    assert select_agents(names) == list(range(12))
    for wrong in ("b0", "12", "5-2"):
        with pytest.raises(InputError, match=wrong):
            select_agents(names, wrong)
