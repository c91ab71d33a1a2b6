"""The bridge node and external robots, on real DDS within one process. The test plays the controllers."""

import sys
import time

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.qos import QoSProfile
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from dcs_ros import msg
from dcs_ros.files.scenario import build_scenario
from dcs_ros.nodes.bridge.node import Bridge
from dcs_ros.nodes.messages.conversions import pack, scenario_to_msg
from dcs_ros.nodes.messages.flight import get_vector, set_vector
from dcs_ros.nodes.runtime import topics
from test.ros.flying import deliver, options
from test.ros.robots import Robot, transform, turned

STEP = 0.05  # s
LOOK_AHEAD = 0.2  # m
STARTS = np.array([[-1.0, 0.5, 1.0], [1.0, -0.5, 1.0]])
WAY = np.array([0.2, -0.15, 0.1])  # m/s
MODELS = {
    "differential_drive": {"look_ahead": LOOK_AHEAD, "max_speed": 0.5, "max_turn_rate": 3.0},
    "single_integrator_2d": {},
    "double_integrator_2d": {"max_control": 2.0},
    "double_integrator_3d": {"max_control": 2.0, "max_speed": 1.0},
    "drone": {},
}


class Floor:
    """Two robots. While `began` is set and the bridge is ready, the controllers lead them along WAY."""

    def __init__(self, ros, model="differential_drive", file=None, node=None, robots=({}, {}), **arguments):
        self.ros, self.now, self.began, self.silent = ros, 100.0, None, set()
        defaults = {"model": model, "start_std": 0.01, "goal_std": 0.1, "noise_std": 0.01, "control_cost": 1.0}
        self.axes = 3 if model in ("double_integrator_3d", "drone") else 2
        self.accelerates = model.startswith("double")
        self.starts = STARTS[:, : self.axes]
        agents = [{"name": f"a{i}", "start": start, "goal": start} for i, start in enumerate(self.starts.tolist())]
        top = {"format": 1, "dt": 0.1, "horizon": 10, "risk": 0.003, "separation": 0.3}
        scenario = build_scenario(top | {"defaults": defaults | MODELS[model], "agents": agents})
        self.look_ahead = scenario.agents[0].profile.look_ahead
        if file is not None:
            arguments["vehicles"] = str(ros.folder / "robots.yaml")
            (ros.folder / "robots.yaml").write_text(yaml.safe_dump({"format": 1} | file))
        made = options(ros, vehicle="external", use_sim_time=True, **arguments) | (node or {})
        self.bridge = ros.add(Bridge(**made))
        self.prefix = prefix = self.bridge.get_namespace().rstrip("/") + "/"
        axles = self.starts - turned([self.look_ahead, 0.0, 0.0], 0.7)[: self.axes]
        self.robots = [Robot(ros.node, f"a{i}", axles[i], prefix=prefix, **robots[i]) for i in range(2)]
        self.states = [ros.record(Odometry, f"{prefix}a{i}/dcs_state", 10) for i in range(2)]
        self.statuses = ros.record(msg.BridgeStatus, prefix + topics.BRIDGE_STATUS, topics.latched(10))
        self._commands = [ros.node.create_publisher(msg.Command, f"{prefix}a{i}/command", 1) for i in range(2)]
        self._clock = ros.node.create_publisher(Clock, "/clock", 1)
        announcer = ros.node.create_publisher(msg.Scenario, prefix + topics.SCENARIO, topics.latched())
        announcer.publish(scenario_to_msg(scenario, 1))

    @property
    def points(self):
        return np.array([robot.point(self.look_ahead)[: self.axes] for robot in self.robots])

    @property
    def reason(self):
        return self.statuses[-1].reason if self.statuses else ""

    @property
    def phase(self):
        return self.statuses[-1].phase

    def reference(self, index):
        """Position, velocity and acceleration: it gathers speed for a second."""
        way = WAY[: self.axes]
        gathering = min(elapsed := self.now - self.began, 1.0)
        return self.starts[index] + way * (elapsed - gathering + gathering**2 / 2), way * gathering, way * (elapsed < 1)

    def run(self, seconds, until=lambda: False):
        for _ in range(round(seconds / STEP)):
            self.now = round(self.now + STEP, 6)
            for robot in self.robots:
                robot.step(self.now, STEP)
            deliver(self.ros)
            self._clock.publish(Clock(clock=Time(seconds=self.now).to_msg()))
            deliver(self.ros)
            for index in {0, 1} - self.silent if round(self.now / STEP) % 2 else ():
                self._commands[index].publish(self._command(index))
            deliver(self.ros)
            if until():
                return True
        return False

    def says(self, words):
        """Discovery goes by the wall clock."""
        assert self.run(15.0, lambda: words in self.reason or time.sleep(0.002)), self.reason

    def call(self, name):
        return self.ros.call(Trigger, f"{self.prefix}dcs/{name}")

    def arm(self):
        self.says("fit to arm")
        assert self.call("arm").success
        assert self.run(0.5, lambda: self.phase == "ready")

    def drive(self, seconds=2.0):
        self.arm()
        self.began = self.now
        self.run(seconds)
        assert self.phase == "ready" and not any(robot.told_to_stand for robot in self.robots), self.reason

    def _command(self, index):
        command = msg.Command(stamp=Time(seconds=self.now).to_msg(), duration=2 * STEP)
        if self.began is None:
            command.control = pack(np.ones(self.axes))  # numbers that must be ignored
            return command
        state = self.states[index][-1]
        position, velocity, acceleration = self.reference(index)
        error = position - get_vector(state.pose.pose.position, self.axes)
        control = velocity + 2.0 * error
        if self.accelerates:
            control = acceleration + 3.0 * error + 3.0 * (velocity - get_vector(state.twist.twist.linear, self.axes))
            set_vector(command.acceleration, control)
            set_vector(command.feedforward, acceleration)
        command.mode, command.step, command.control = msg.Command.FLYING, 7, pack(control)
        set_vector(command.position, position)
        set_vector(command.velocity, velocity)
        return command


def floor_of(ros, model="differential_drive", state="Odometry", command="Twist", **settings):
    file = {"defaults": {"state_type": state, "command_type": command}, "settings": settings}
    return Floor(ros, model, file, robots=[{"state": state, "command": command}] * 2)


@pytest.mark.parametrize(
    ("model", "state", "command"),
    [
        ("differential_drive", "Odometry", "Twist"),
        ("differential_drive", "tf", "TwistStamped"),
        ("single_integrator_2d", "PoseStamped", "Twist"),
        ("double_integrator_2d", "PoseStamped", "TwistStamped"),
        ("double_integrator_2d", "Odometry", "MultiDOFJointTrajectory"),
        ("double_integrator_3d", "Odometry", "Twist"),
        ("double_integrator_3d", "tf", "MultiDOFJointTrajectory"),
        ("double_integrator_3d", "Odometry", "Command"),
        ("drone", "Odometry", "Twist"),
    ],
)
def test_a_robot_hears_nothing_before_arming_then_follows_then_gets_zeros_and_silence(ros, model, state, command):
    floor = floor_of(ros, model, state, command)
    floor.says("fit to arm")
    assert [robot.commands for robot in floor.robots] == [[], []]
    floor.drive(3.0)
    np.testing.assert_allclose(floor.points, [floor.reference(index)[0] for index in range(2)], atol=0.04)
    for states, point in zip(floor.states, floor.points, strict=True):
        assert states[-1].header.frame_id == "map"
        np.testing.assert_allclose(get_vector(states[-1].pose.pose.position, floor.axes), point, atol=1e-6)
        np.testing.assert_allclose(get_vector(states[-1].twist.twist.linear, floor.axes), WAY[: floor.axes], atol=0.04)
    last = floor.robots[0].commands[-1]
    if command == "Command":
        assert (last.mode, last.step, last.blind, len(last.control)) == (msg.Command.FLYING, 7, False, 3)
    elif command != "Twist":
        assert last.header.frame_id == ("a0/base_link" if command == "TwistStamped" else "map")
        assert Time.from_msg(last.header.stamp).nanoseconds / 1e9 == pytest.approx(floor.now)

    assert floor.call("land_now").message == "waiting for a0, a1 to come to rest"
    assert floor.run(1.5, lambda: floor.phase == "grounded")
    heard = [len(robot.commands) for robot in floor.robots]
    floor.run(0.5)
    assert [len(robot.commands) for robot in floor.robots] == heard
    assert all(robot.told_to_stand for robot in floor.robots)
    assert "climbing" not in {status.phase for status in floor.statuses}


def test_without_a_file_it_takes_odom_at_any_qos_in_its_namespace_and_frame_and_obeys_remapping(ros):
    node = {"namespace": "lab", "cli_args": ["--ros-args", "-r", "a1/cmd_vel:=/base/velocity"]}
    second = {"state_qos": topics.latched(), "command_topic": "/base/velocity", "command_qos": topics.best_effort()}
    floor = Floor(ros, node=node, robots=[{"state_qos": topics.reliable()}, second], frame="hall")
    floor.says("a0: tf does not connect frame a0/odom to hall")
    assert floor.states == [[], []]
    hall = transform(Header(frame_id="hall"), "map", [0.1, 0.0, 0.0], 0.0)
    ros.node.create_publisher(TFMessage, "/tf_static", topics.latched()).publish(TFMessage(transforms=[hall]))
    floor.says("the service /lab/dcs/arm lets the robots move")
    assert floor.states[0][-1].header.frame_id == "hall"
    assert floor.states[0][-1].pose.pose.position.x == pytest.approx(STARTS[0, 0] + 0.1)
    floor.drive()


def test_a_file_gives_each_robot_its_own_topics_and_types(ros):
    first = {"name": "a0", "state_type": "geometry_msgs/PoseStamped", "state_topic": "/mocap/{name}"}
    second = {"name": "a1", "command_type": "twiststamped", "command_topic": "/tb4/cmd"}
    robots = [
        {"state": "PoseStamped", "state_topic": "/mocap/a0"},
        {"command": "TwistStamped", "command_topic": "/tb4/cmd"},
    ]
    Floor(ros, file={"vehicles": [first, second]}, robots=robots).drive()


def test_each_fault_of_a_state_is_refused_by_name(ros):
    floor = Floor(ros, file={"settings": {"tf_timeout": 0.5}})
    robot = floor.robots[1]

    def unturned(message):
        message.pose.pose.orientation.z = message.pose.pose.orientation.w = 0.0

    for change, words in [
        ({"reports": False}, "a1: /a1/odom is silent"),
        ({"localises": False}, "a1: tf's pose of frame a1/odom is 0."),
        ({"localises": False, "frame": "odom"}, "a1: tf does not connect frame odom to map"),
        ({"tamper": lambda message: setattr(message.header, "frame_id", "")}, "a1: /a1/odom has no frame_id"),
        ({"tamper": lambda message: setattr(message.twist.twist.linear, "x", np.nan)}, "number that is not finite"),
        ({"tamper": unturned}, "a1: /a1/odom has no valid orientation"),
        ({"skew": -3.0}, "a1: /a1/odom is stamped 3.00 s behind the bridge's clock"),
        ({"error": np.array([0.0, 0.8, 0.0])}, "a1: it is at (1.00, 0.30), 0.80 m from its start (1.00, -0.50)"),
        ({"error": np.array([-2.0, 1.0, 0.0])}, "a0 and a1 both report (-1.00, 0.50)"),
        ({"skew": 1e9}, "s ahead of the bridge's clock; synchronise the clocks, or with a simulator give use_sim_time"),
    ]:
        floor.says("fit to arm")
        before = {key: getattr(robot, key) for key in change}
        vars(robot).update(change)
        floor.says(words)
        assert not floor.call("arm").success
        vars(robot).update(before)
    assert robot.commands == []


@pytest.mark.parametrize(
    ("robot", "words"),
    [
        ({"state_topic": "elsewhere"}, "a1: nothing publishes /a1/odom"),
        ({"command_topic": "elsewhere"}, "a1: nothing subscribes to /a1/cmd_vel"),
        ({"command_qos": topics.latched()}, "subscribes to /a1/cmd_vel with a QoS that does not match the bridge's"),
        ({"command_qos": QoSProfile(depth=1, deadline=Duration(seconds=1))}, "deadline"),
    ],
)
def test_a_topic_that_does_not_connect_is_refused_by_name(ros, robot, words):
    floor = Floor(ros, robots=[{}, robot])
    floor.says(words)
    assert words in floor.call("arm").message


def test_a_robot_of_another_type_is_refused_with_the_remedy(ros):
    code = (
        "import rclpy, geometry_msgs.msg as m; rclpy.init(); n = rclpy.create_node('base');"
        "n.create_subscription(m.TwistStamped, 'a0/cmd_vel', lambda _: None, 1);"
        "n.create_publisher(m.PoseStamped, 'a1/odom', 1); rclpy.spin(n)"
    )
    ros.run(sys.executable, "-c", code)
    floor = Floor(ros, robots=[{"command_topic": "elsewhere"}, {"state_topic": "nowhere"}])
    ros.until(lambda: "base" in ros.node.get_node_names())
    floor.says(
        "/base subscribes to /a0/cmd_vel as geometry_msgs/msg/TwistStamped, not geometry_msgs/msg/Twist; set comm"
    )
    floor.says("/base publishes /a1/odom as geometry_msgs/msg/PoseStamped, not nav_msgs/msg/Odometry; set state_type")


@pytest.mark.parametrize(
    ("state", "harm", "cause"),
    [
        ("Odometry", lambda floor, robot: robot.error.fill(0.3), "a1: its position estimate jumped by 0.42 m"),
        ("tf", lambda floor, robot: robot.error.fill(0.3), "a1: its position estimate jumped by 0.42 m"),
        ("Odometry", lambda floor, robot: setattr(robot, "reports", False), "a1: /a1/odom has fallen silent"),
        ("tf", lambda floor, robot: setattr(robot, "localises", False), "a1: tf's pose of frame a1/odom is"),
        ("Odometry", lambda floor, robot: floor.silent.add(1), "a1: its controller is lost"),
        ("Odometry", lambda floor, robot: setattr(robot, "lag", 1e9) or robot.velocity.fill(0), "from its setpoint"),
    ],
    ids=["jump", "jump on tf", "silence", "lost localisation", "lost controller", "stuck"],
)
def test_on_a_fault_all_get_zeros_at_once_though_their_controllers_go_on(ros, state, harm, cause):
    floor = floor_of(ros, state=state, tf_timeout=0.5, max_error=0.3, land_after=0.5)
    floor.drive(1.0)
    harm(floor, floor.robots[1])
    assert floor.run(4.0, lambda: floor.phase != "ready") and cause in floor.reason
    assert all(robot.told_to_stand for robot in floor.robots)
    heard = [len(robot.commands) for robot in floor.robots]
    assert floor.run(2.0, lambda: floor.phase == "grounded")
    for robot, count in zip(floor.robots, heard, strict=True):
        assert len(robot.commands) > count and all(command == Twist() for command in robot.commands[count:])


def test_robots_that_have_driven_are_armed_again_where_they_stand_and_get_zeros_on_exit(ros):
    floor = Floor(ros, "single_integrator_2d", {"settings": {"start_tolerance": 0.1}})
    floor.drive()
    floor.began = None
    floor.run(0.2)
    assert floor.phase == "ready" and all(robot.told_to_stand for robot in floor.robots)
    assert floor.call("land").success
    floor.run(0.2)
    floor.starts = floor.points
    floor.drive()
    floor.bridge.close()  # on a clock that stands still
    deliver(ros)
    assert all(robot.commands[-3:] == [Twist()] * 3 for robot in floor.robots)


def test_a_robot_in_the_air_holds_its_place_and_brakes_for_a_jump_that_it_does_not_chase(ros):
    floor = floor_of(ros, "double_integrator_3d")
    floor.arm()
    floor.robots[0].position[2] -= 0.15
    floor.run(2.0)
    np.testing.assert_allclose(floor.points, STARTS, atol=0.05)
    floor.began = floor.now
    floor.run(2.0)
    there = floor.points
    floor.robots[0].error[0] = 0.6
    floor.run(3.0)
    assert floor.phase == "holding" and all(robot.told_to_stand for robot in floor.robots)
    np.testing.assert_allclose(floor.points, there, atol=0.08)


def test_a_differential_drive_is_never_asked_for_more_than_its_limits(ros):
    floor = Floor(ros, file={"settings": {"max_error": 10}})
    floor.arm()
    floor.starts = floor.starts + np.array([[-3.0, -3.0], [3.0, -3.0]])
    floor.began = floor.now
    floor.run(2.0)
    twists = np.abs([[c.linear.x, c.linear.y, c.angular.z] for robot in floor.robots for c in robot.commands])
    assert twists.max(axis=0) == pytest.approx([0.5, 0.0, 0.5 / LOOK_AHEAD], abs=0.02)


def test_arming_waits_for_the_swarms_check_and_shows_its_warnings(ros):
    floor = Floor(ros)
    ros.until(lambda: "nothing has been published on /clock" in floor.reason)
    mission = ros.node.create_publisher(msg.MissionStatus, topics.STATUS, topics.latched())
    floor.says("cannot arm: the swarm is still checking its plan")  # though it has not said so yet
    mission.publish(msg.MissionStatus(checking=True))
    floor.run(0.2)
    assert "still checking its plan" in floor.call("arm").message
    mission.publish(msg.MissionStatus(warnings=["it is risky", "another loop flies"]))
    floor.says("fit to arm")
    assert floor.reason.endswith("; warning: it is risky; warning: another loop flies")
    assert floor.call("arm").message == "arming; warning: it is risky; warning: another loop flies"
