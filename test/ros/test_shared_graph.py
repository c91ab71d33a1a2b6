"""The swarm beside other programs: its names, its frames and its clock."""

import sys

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point, PoseStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rcl_interfaces.msg import Log
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

import dcs_ros
from dcs_ros import msg
from dcs_ros.errors import InputError
from dcs_ros.flight import NS
from dcs_ros.nodes.client import Outcome, SwarmClient
from dcs_ros.nodes.messages.conversions import scenario_from_msg, scenario_to_msg
from dcs_ros.nodes.messages.flight import from_stamp, get_vector
from dcs_ros.nodes.mission.node import MissionNode
from dcs_ros.nodes.mission.paths import PathPublisher
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.first_scenario import first_scenario
from dcs_ros.nodes.runtime.hosting import HostNode
from dcs_ros.nodes.runtime.transforms import TransformListener
from dcs_ros.nodes.simulator.node import Simulator
from dcs_ros.safety.moments import tubes
from test.cli.test_dependencies import MISSING, shadowed
from test.ros.flying import options
from test.ros.harness import PATIENCE
from test.ros.planned import HEADLESS, assert_at
from test.ros.test_transforms import stamped
from test.safety.cases import walker, walking

GLOBAL = {"/tf", "/tf_static", "/clock", "/diagnostics", "/rosout", "/parameter_events"}
QUICK = {"speed": 0, "processes": 1, "once": False, "autostart": False}


def test_two_swarms_with_the_same_agent_names_share_a_domain(ros):
    goals = {"red": {"a0": (3.0, -2.0)}, "lab/blue": {"a0": (-3.0, -2.0)}}
    swarms = [ros.swarm(n=2, namespace=namespace, **QUICK) for namespace in goals]
    with SwarmClient(PATIENCE, namespace="red") as red, SwarmClient(PATIENCE, namespace="/lab/blue") as blue:
        results = []

        def fly_the_other(status):
            if not results:
                results.append(blue.move(goals["lab/blue"]))

        results.insert(0, red.move(goals["red"], on_feedback=fly_the_other))
    for result, wanted in zip(results, goals.values(), strict=True):
        assert result.outcome is Outcome.COMPLETED
        assert_at(result.report, wanted)

    tf = TransformListener(ros.node)
    ros.until(lambda: {"red/a0/base_link", "lab/blue/a0/base_link"} <= tf._links.keys())
    for namespace, wanted in goals.items():
        assert tf.lookup("map", f"{namespace}/a0/base_link").translation[:2] == pytest.approx(wanted["a0"], abs=1.0)
    ros.until(lambda: ros.node.count_publishers("/clock") == 1)

    def graph():
        node = ros.node
        names = [name for name, _ in (*node.get_topic_names_and_types(), *node.get_service_names_and_types())]
        nodes = node.get_node_names_and_namespaces()
        return names + [f"{namespace}/{name}" for name, namespace in nodes if name != "test"]

    awaited = {"/red/a1/global", "/lab/blue/dcs/markers/live", "/red/goal_pose", "/red/a0/controller"}
    ros.until(lambda: awaited <= set(graph()))  # a process's list of nodes comes later than its topics
    names = graph()
    assert {name for name in names if not name.startswith(("/red/", "/lab/blue/", "/test/"))} == GLOBAL

    fly = [sys.executable, "-m", "dcs_ros", "fly", "stop"]
    found, lost = ros.run(*fly, "--namespace", "red", "--timeout", "60"), ros.run(*fly, "--timeout", "1")
    assert (ros.exit_status(found), ros.exit_status(lost)) == (0, 4)
    assert "in namespace /?" in lost.errors
    assert [swarm.poll() for swarm in swarms] == [None, None]


def test_a_remapped_swarm_in_its_own_frame_has_tf_paths_and_one_clock(ros, tmp_path):
    (tmp_path / "params.yaml").write_text("mission: {ros__parameters: {n: 9, frame: hall, goal_topic: none}}")
    remap = "a0/odom:=robot/state,/lab/a1/global:=/shares,dcs/swarm_state:=state"
    every = topics.gathering()
    states = ros.record(msg.SwarmState, "/lab/state", every)
    odometry = ros.record(Odometry, "/lab/robot/state", every)
    shares = ros.record(msg.Share, "/shares", every)
    clock = ros.record(Clock, "/clock", every)
    transforms = ros.record(TFMessage, "/tf", topics.reliable(1000))
    diagnostics = ros.record(DiagnosticArray, "/diagnostics", topics.reliable(100))
    orders = ros.record(msg.FlightOrder, "/lab/dcs/flight_order", topics.best_effort(100))
    markers = ros.record(MarkerArray, "/lab/dcs/markers/scene", topics.latched())
    fixed = ros.record(TFMessage, "/tf_static", every)
    ros.swarm(n=2, namespace="lab", params_file="params.yaml", remap=remap, plan="plan.json", **QUICK)
    ros.until(lambda: odometry and clock and transforms and markers and fixed)
    with SwarmClient(PATIENCE, namespace="lab") as client:
        first = client.move()
        assert first.outcome is Outcome.COMPLETED
        scenario = first_scenario(n=2)
        means = tubes(scenario, dcs_ros.load_plan(tmp_path / "plan.json", scenario).policies).mean
        paths = ros.record(Path, "/lab/a1/path", topics.latched())
        (path,) = ros.until(lambda: paths)
        np.testing.assert_allclose([get_vector(pose.pose.position, 2) for pose in path.poses], means[1], atol=1e-9)
        period = round(scenario.dt * NS)
        assert [from_stamp(pose.header.stamp) for pose in path.poses] == [k * period for k in range(len(means[1]))]

        ros.until(lambda: from_stamp(clock[-1].clock) >= scenario.horizon * period)
        assert client.move({"a1": (10.0, 3.0)}).outcome is Outcome.COMPLETED
    ros.until(lambda: len(paths) > 1 and from_stamp(clock[-1].clock) >= from_stamp(paths[-1].poses[-1].header.stamp))
    assert from_stamp(paths[-1].header.stamp) >= scenario.horizon * period
    ros.until(lambda: diagnostics and from_stamp(diagnostics[-1].header.stamp) == from_stamp(clock[-1].clock))

    ros.until(lambda: shares)  # the missions can be over before DDS has introduced the planner to this observer
    assert {entry.hardware_id for entry in diagnostics[-1].status} == {"/lab"}
    unused = ("/lab/a0/odom", "/lab/a1/global", "/lab/dcs/swarm_state", "/lab/goal_pose", "/goal_pose", "/lab/none")
    assert {name for name, _ in ros.node.get_topic_names_and_types()} & set(unused) == set()
    bodies = [message.transforms[0] for message in transforms]
    framed = [*odometry, *bodies, *paths, *path.poses, *markers[-1].markers, *fixed[0].transforms]
    assert {message.header.frame_id for message in framed} == {"hall"}
    assert {message.child_frame_id for message in (*odometry, *bodies)} == {"lab/a0/base_link"}
    measured = {from_stamp(each.header.stamp): get_vector(each.pose.pose.position, 3).tolist() for each in odometry}
    shown = {from_stamp(each.header.stamp): get_vector(each.transform.translation, 3).tolist() for each in bodies}
    assert len(both := measured.keys() & shown.keys()) > 1
    assert all(measured[time] == shown[time] for time in both)
    stamps = [message.stamp for message in (*states, *orders)]
    stamps += [message.header.stamp for message in (*framed, *diagnostics)]
    assert states
    assert orders
    assert max(map(from_stamp, stamps)) <= from_stamp(clock[-1].clock)


def test_goals_and_maps_that_cannot_arrive_for_their_qos_are_warned_of(ros):
    kinds = {"goal_pose": PoseStamped, "dcs/map": OccupancyGrid}
    for topic, kind in kinds.items():
        ros.node.create_publisher(kind, topic, topics.best_effort())
    swarm = ros.swarm(n=2, roles="mission", **QUICK)
    assert ros.until(lambda: all(f"{topic}', offering incompatible QoS" in swarm.errors for topic in kinds))


def test_a_goal_in_another_frame_is_transformed_and_one_in_an_unknown_frame_is_refused(ros):
    mission = ros.add(MissionNode(**options(ros, n=2, autostart=False, goal_topic="clicks")))
    scenarios = ros.record(msg.Scenario, topics.SCENARIO, topics.gathering())
    log = ros.record(Log, "/rosout", topics.latched(100))
    static = ros.node.create_publisher(TFMessage, "/tf_static", topics.latched())
    static.publish(
        TFMessage(transforms=[stamped("world", "map", (1, 0, 0)), stamped("world", "odom", (0, 2, 0), np.pi / 2)])
    )
    tool = ros.node.create_publisher(PoseStamped, "clicks", 1)
    ros.until(lambda: scenarios and tool.get_subscription_count())
    click = PoseStamped()
    click.pose.position = Point(x=3.0)

    click.header.frame_id = "nowhere"
    tool.publish(click)
    ros.until(lambda: any("goal refused: tf does not connect frame nowhere to map" in line.msg for line in log))
    assert len(scenarios) == 1

    click.header.frame_id = "odom"
    tool.publish(click)
    ros.until(lambda: len(scenarios) > 1)
    mission.close()
    goals = [agent.goal_position for agent in scenario_from_msg(scenarios[-1]).agents]
    assert np.mean(goals, axis=0) == pytest.approx([-1.0, 5.0])
    assert (ros.node.count_subscribers("/tf"), ros.node.count_subscribers("/goal_pose")) == (0, 0)


@pytest.mark.parametrize(("publish_clock", "rival"), [(False, False), (True, True)], ids=["told to", "unasked"])
def test_the_simulator_leaves_the_clock_to_another(ros, publish_clock, rival):
    if rival:
        ros.node.create_publisher(Clock, "/clock", 1)
    clock = ros.record(Clock, "/clock", topics.best_effort())
    ticks = ros.record(msg.SimulatorTick, topics.TICK, topics.latched())
    ros.add(Simulator(**options(ros, publish_clock=publish_clock)))
    scenarios = ros.node.create_publisher(msg.Scenario, topics.SCENARIO, topics.latched())
    scenarios.publish(scenario_to_msg(first_scenario(n=1), 1))
    ros.until(lambda: ticks)
    ros.spin(0.1)
    assert (clock, ros.node.count_publishers("/clock")) == ([], int(rival))


def test_simulated_odometry_has_the_covariance_of_its_sensor(ros):
    pytest.importorskip("rotorpy")
    odometry = ros.record(Odometry, "a0/odom", topics.latched())
    ros.add(Simulator(**options(ros, vehicle="quadrotor", position_noise=0.02, velocity_noise=0.3)))
    scenarios = ros.node.create_publisher(msg.Scenario, topics.SCENARIO, topics.latched())
    scenarios.publish(scenario_to_msg(first_scenario("room_8"), 1))
    (message,) = ros.until(lambda: odometry)
    assert message.child_frame_id == "a0/base_link"
    np.testing.assert_allclose(message.pose.covariance.reshape(6, 6)[:3, :3], 0.02**2 * np.eye(3))
    np.testing.assert_allclose(message.twist.covariance.reshape(6, 6)[:3, :3], 0.3**2 * np.eye(3))


def test_a_path_heads_where_it_goes_and_a_late_subscriber_never_gets_an_outdated_one(ros):
    route = np.array([[[0, 0], [0, 0], [0, 1], [-1, 1], [-1, 1]]], float)
    scenario, policies = walking(route, walker(4, 2))
    paths = PathPublisher(ros.add(HostNode("mission", context=ros.context)), scenario)
    topic = topics.of_agent(scenario.agents[0].name, topics.PATH)
    heard = []
    first = ros.node.create_subscription(Path, topic, heard.append, topics.latched())
    paths.show(scenario, dcs_ros.Plan(policies))
    turns = [pose.pose.orientation for pose in ros.until(lambda: heard)[0].poses]
    assert [2 * np.arctan2(turn.z, turn.w) / np.pi for turn in turns] == pytest.approx([0.5, 0.5, 1, 1, 1])
    ros.node.destroy_subscription(first)
    paths.retime(7 * NS)
    late = ros.record(Path, topic, topics.latched())
    assert from_stamp(ros.until(lambda: late)[0].poses[0].header.stamp) == 7 * NS


@pytest.mark.parametrize("processes", [1, 2])
def test_a_swarm_without_a_library_that_it_needs_says_so_once(ros, tmp_path, processes):
    words = [f"processes:={processes}", "n:=2", f"roles:={HEADLESS}"]
    swarm = ros.run(sys.executable, "-m", "dcs_ros", "swarm", *words, env=shadowed(tmp_path, "numpy", MISSING))
    assert ros.exit_status(swarm) == 2
    assert swarm.errors.count("No module named 'numpy'") == 1
    assert "Traceback" not in swarm.errors


def test_a_client_refuses_a_malformed_namespace():
    with pytest.raises(InputError, match="namespace must be"):
        SwarmClient(namespace="lab 1")
