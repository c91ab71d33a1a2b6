"""Drive eight differential-drive robots of IR-SIM through `vehicle:=external`, and judge them by its true states.

python examples/wheeled_irsim.py [--show] [--picture swap.png]

To the swarm they are a lab's robots: each has its own odometry frame, and keeps driving on its last `cmd_vel`.
"""

import argparse
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import combinations
from pathlib import Path
from typing import Any

import irsim
import numpy as np
import rclpy
import yaml
from geometry_msgs.msg import TransformStamped, Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from dcs_ros.msg import BridgeStatus, Command

SCENARIO = Path(__file__).with_name("wheeled_swap.yaml")
STEP = 0.05  # s
PATIENCE = 300.0  # s of simulated time for the whole run
ACCELERATION = [2.0, 12.0]  # m/s² and rad/s² that the motors manage
AT_GOAL = 0.05  # m


def ahead(heading: float) -> Any:
    return np.array([np.cos(heading), np.sin(heading)])


def make_world(scenario: dict[str, Any], folder: Path, show: bool, draw: bool) -> Any:
    """IR-SIM's own description of the room. The robots face in all directions."""
    kind = scenario["defaults"]
    limits = [kind["max_speed"], kind["max_turn_rate"]]
    headings = np.random.default_rng(0).uniform(-np.pi, np.pi, len(scenario["agents"])).tolist()
    robots = [
        {
            "name": agent["name"],
            "kinematics": {"name": "diff", "noise": True, "alpha": [0.002, 0.0, 0.0, 0.002]},
            "shape": {"name": "circle", "radius": kind["radius"]},
            "state": [*(agent["start"] - kind["look_ahead"] * ahead(heading)).tolist(), heading],
            "goal": [*agent["goal"], 0.0],
            "goal_threshold": 0.0,
            "vel_min": [-limit for limit in limits],
            "vel_max": limits,
            "acce": ACCELERATION,
            "color": f"C{number}",
            "plot": {"show_trajectory": True, "show_goal": False, "traj_width": 0.02, "show_arrow": False},
        }
        for number, (agent, heading) in enumerate(zip(scenario["agents"], headings, strict=True))
    ]
    obstacles = [{"shape": shape(each), "state": [*each["center"], 0.0]} for each in scenario["obstacles"]]
    low, high = scenario["workspace"]["min"], scenario["workspace"]["max"]
    world = {"width": high[0] - low[0], "height": high[1] - low[1], "offset": low, "step_time": STEP}
    path = folder / "world.yaml"
    path.write_text(yaml.safe_dump({"world": world, "robot": robots, "obstacle": obstacles}))
    return irsim.make(str(path), display=show, disable_all_plot=not (show or draw), log_level="ERROR", seed=0)


def shape(obstacle: dict[str, Any]) -> dict[str, Any]:
    if obstacle["type"] == "box":
        return {"name": "rectangle", "length": obstacle["size"][0], "width": obstacle["size"][1]}
    return {"name": "circle", "radius": obstacle["radius"]}


def place(position: Any, orientation: Any, x: float, y: float, heading: float) -> None:
    position.x, position.y = float(x), float(y)
    orientation.z, orientation.w = float(np.sin(heading / 2)), float(np.cos(heading / 2))


class Driver:
    """One robot's ROS driver and localisation. Its odometry counts from where it was switched on."""

    def __init__(self, node: Node, robot: Any) -> None:
        self.robot = robot
        self.commands: list[list[float]] = []
        self._origin = robot.state[:3, 0].copy()
        self._odometry = node.create_publisher(Odometry, f"{robot.name}/odom", qos_profile_sensor_data)
        node.create_subscription(Twist, f"{robot.name}/cmd_vel", self._on_command, 1)

    @property
    def command(self) -> list[float]:
        return self.commands[-1] if self.commands else [0.0, 0.0]

    def report(self, stamp: Any) -> TransformStamped:
        """Publish the odometry, and give the pose of its frame in the map."""
        x, y, heading = self.robot.state[:3, 0] - self._origin
        forward, left = (ahead(self._origin[2] + turn) @ [x, y] for turn in (0.0, np.pi / 2))
        odometry = Odometry(child_frame_id=f"{self.robot.name}/base_link")
        odometry.header.stamp = stamp
        odometry.header.frame_id = f"{self.robot.name}/odom"
        place(odometry.pose.pose.position, odometry.pose.pose.orientation, forward, left, heading)
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = map(float, self.robot.velocity[:, 0])
        self._odometry.publish(odometry)
        frame = TransformStamped(child_frame_id=odometry.header.frame_id)
        frame.header.stamp = stamp
        frame.header.frame_id = "map"
        place(frame.transform.translation, frame.transform.rotation, *self._origin)
        return frame

    def _on_command(self, twist: Twist) -> None:
        self.commands.append([twist.linear.x, twist.angular.z])


class Lab(Node):
    """IR-SIM on ROS 2, and an operator who arms once the bridge is fit. Its clock waits for a busy computer."""

    def __init__(self, world: Any, show: bool) -> None:
        super().__init__("irsim")
        self.world = world
        self.drivers = [Driver(self, robot) for robot in world.robot_list]
        self.separation = self.clearance = np.inf  # m, the least between bodies
        self.early = 0  # commands that came before arming
        self._show = show
        self._ticks = self.create_publisher(Clock, "/clock", 1)
        self._frames = self.create_publisher(TFMessage, "/tf", 100)
        self._arm = self.create_client(Trigger, "dcs/arm")
        self._arming: Any = None
        self._commanded = np.inf  # until when the controllers' last command lasts
        self.create_subscription(BridgeStatus, "dcs/bridge", self._on_status, 1)
        self.create_subscription(Command, f"{world.robot_list[-1].name}/command", self._on_controller, 1)

    def step(self) -> None:
        due = time.monotonic() + STEP
        self.world.step({driver.robot.name: driver.command for driver in self.drivers})
        self._measure()
        stamp = Time(seconds=self.world.time).to_msg()
        self._frames.publish(TFMessage(transforms=[driver.report(stamp) for driver in self.drivers]))
        heard = len(self.drivers[-1].commands)
        self._ticks.publish(Clock(clock=stamp))
        if self._show and round(self.world.time / STEP) % 4 == 0:
            self.world.render(0.001)
        self._spin(lambda: False, due)
        moving = any(any(driver.command) for driver in self.drivers)
        self._spin(lambda: not moving or len(self.drivers[-1].commands) > heard, due + 5.0)
        self._spin(lambda: self._commanded >= self.world.time, due + (5.0 if moving else 0.5))

    def _spin(self, done: Callable[[], bool], deadline: float) -> None:
        while not done() and (left := deadline - time.monotonic()) > 0:
            rclpy.spin_once(self, timeout_sec=left)

    def _measure(self) -> None:
        bodies = [robot.geometry for robot in self.world.robot_list]
        obstacles = [obstacle.geometry for obstacle in self.world.obstacle_list]
        self.separation = min(self.separation, *(one.distance(other) for one, other in combinations(bodies, 2)))
        self.clearance = min(self.clearance, *(body.distance(each) for body in bodies for each in obstacles))

    def _on_status(self, status: BridgeStatus) -> None:
        refused = self._arming is not None and self._arming.done() and not self._arming.result().success
        if (
            status.reason.startswith("fit to arm")
            and (self._arming is None or refused)
            and self._arm.service_is_ready()
        ):
            self.early = sum(len(driver.commands) for driver in self.drivers)
            self._arming = self._arm.call_async(Trigger.Request())

    def _on_controller(self, command: Command) -> None:
        self._commanded = Time.from_msg(command.stamp).nanoseconds / 1e9 + command.duration


def judge(lab: Lab, scenario: dict[str, Any]) -> bool:
    """Print what IR-SIM saw beside what the scenario asks."""
    kind, room = scenario["defaults"], scenario["workspace"]
    paths = np.array([driver.robot.trajectory for driver in lab.drivers])[..., 0]  # [robot, step, x y heading]
    points = paths[..., :2] + kind["look_ahead"] * np.moveaxis(ahead(paths[..., 2]), 0, -1)
    miss = np.linalg.norm(points[:, -1] - [agent["goal"] for agent in scenario["agents"]], axis=1).max()
    speed, turn = np.abs([[0.0, 0.0], *(each for driver in lab.drivers for each in driver.commands)]).max(axis=0)
    rows = [
        ("least separation, m", lab.separation, ">=", scenario["separation"]),
        ("least clearance, m", lab.clearance, ">=", scenario["clearance"]),
        ("least room to the walls, m", min((points - room["min"]).min(), (room["max"] - points).min()), ">=", 0),
        ("farthest from its goal, m", miss, "<=", AT_GOAL),
        ("greatest speed asked, m/s", speed, "<=", kind["max_speed"]),
        ("greatest turn asked, rad/s", turn, "<=", kind["max_turn_rate"]),
        ("collisions", sum(robot.collision for robot in lab.world.robot_list), "<=", 0),
        ("commands before arming", lab.early, "<=", 0),
        ("robots left driving", sum(any(driver.command) for driver in lab.drivers), "<=", 0),
    ]
    print("By IR-SIM's true states:")
    violations = 0
    for what, value, relation, limit in rows:
        kept = value >= limit if relation == ">=" else value <= limit + 1e-9
        violations += not kept
        print(f"  {what:28}{value:7.3g}  {relation} {limit:<6g}{'' if kept else 'VIOLATED'}".rstrip())
    print(f"{violations} violations")
    return not violations


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--show", action="store_true", help="watch in IR-SIM's window")
    parser.add_argument("--picture", type=Path, help="save IR-SIM's last view here")
    args = parser.parse_args()
    scenario = yaml.safe_load(SCENARIO.read_text())
    with tempfile.TemporaryDirectory() as folder:
        world = make_world(scenario, Path(folder), args.show, args.picture is not None)
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    lab = Lab(world, args.show)
    arguments = [f"scenario:={SCENARIO}", "vehicle:=external", "use_sim_time:=true", "link_timeout:=5", "rviz:=false"]
    swarm = subprocess.Popen([sys.executable, "-m", "dcs_ros", "swarm", *arguments])
    try:
        while swarm.poll() is None and world.time < PATIENCE:
            lab.step()
    except KeyboardInterrupt:
        return 130
    finally:
        swarm.send_signal(signal.SIGINT)
        swarm.wait()
    if args.picture:
        import matplotlib.pyplot as plt

        world.render(0.001)
        plt.savefig(args.picture, dpi=120, bbox_inches="tight")
    return 0 if judge(lab, scenario) and swarm.returncode == 0 else 1


if __name__ == "__main__":
    sys.exit(main())
