"""The link to any robot that publishes its state and takes a command."""

from typing import Any

import numpy as np
from geometry_msgs.msg import Transform, Twist, TwistStamped
from scipy.spatial.transform import Rotation
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from dcs_ros import msg
from dcs_ros.errors import SwarmError
from dcs_ros.flight import NS
from dcs_ros.model.scenario import Agent
from dcs_ros.nodes.bridge.endpoints import mismatch
from dcs_ros.nodes.bridge.robot_states import BodyState, Frames, state_source
from dcs_ros.nodes.messages.conversions import pack
from dcs_ros.nodes.messages.flight import set_vector, to_stamp
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import LeanNode
from dcs_ros.vehicles.config import Settings
from dcs_ros.vehicles.drive import Drive
from dcs_ros.vehicles.limits import takes_acceleration
from dcs_ros.vehicles.robot_topics import RobotTopics
from dcs_ros.vehicles.vehicle import AutopilotSetpoint, Stage, Vehicle

_MOST_AHEAD = 0.1  # s that a stamp may lie in the future, as for the controllers
_STOPPING_TIME = 1.0  # s of zeros before the robot is left alone
_LEAST_ZEROS = 5  # messages, also when the bridge exits; a best-effort subscriber may lose some


class ExternalRobot(Vehicle):
    """It is taken over where it stands or hovers. It hears nothing before `arm`, and zeros last of all."""

    takes_off = False

    def __init__(self, name: str, robot: RobotTopics, node: LeanNode, frames: Frames, settings: Settings) -> None:
        super().__init__(name, settings)
        self._node = node
        self._frame = frames.scenario
        self._source = state_source(node, robot, frames)
        kind, self._encode = {
            "Twist": (Twist, self._twist),
            "TwistStamped": (TwistStamped, self._twist_stamped),
            "MultiDOFJointTrajectory": (MultiDOFJointTrajectory, self._trajectory),
            "Command": (msg.Command, self._command),
        }[robot.command_type]
        self._publisher = node.create_publisher(kind, robot.command_topic, topics.reliable(1))
        self._unusable = ""  # why the last state was
        self._period = 0.0  # s between its last two states
        self._yaw = self._heading = 0.0  # rad: as last reported, and when it was armed
        self._turn_rate = 0.0  # rad/s, as last commanded
        self._height = 0.0  # m; its z, which a 2D scenario leaves as it is
        self._released = 0.0  # when it was told to land
        self._zeros = 0  # sent since then

    def assign(self, agent: Agent, dt: float) -> None:
        self._model = agent.profile.dynamics
        self._dt = dt
        self._drive = Drive(agent.profile, self.settings)
        if self.reading is not None and len(self.reading.position) != len(self._model.position):
            self.reading = None
            self._track.clear()

    @property
    def commanding(self) -> bool:
        return self.stage is Stage.LANDING and self._zeros < _LEAST_ZEROS

    def objection(self, now: float) -> str:
        if self._unusable:
            return self._unusable
        if self.age(now) > self.settings.timeout:
            return self._source.silence()
        topic = self._publisher.topic_name
        matched = self._publisher.get_subscription_count()
        if matched < self._node.count_subscribers(topic):
            subscribers = self._node.get_subscriptions_info_by_topic(topic)
            if why := mismatch(self._publisher, subscribers, "command_type"):
                return why
        return "" if matched else f"nothing subscribes to {topic}"

    def is_fresh(self, now: float) -> bool:
        """The robot sets its own rate, and the controller bridges the gaps."""
        return super().is_fresh(now - self._period)

    def arm(self, now: float) -> None:
        self.faults.clear()
        self.stage = Stage.ARMED
        self._heading = self._yaw

    def take_off(self, now: float, height: float) -> None:
        self.stage = Stage.AIRBORNE

    def land(self, now: float) -> None:
        if self.stage not in (Stage.GROUNDED, Stage.LANDING):
            self.stage = Stage.LANDING
            self._released = now
            self._zeros = 0

    def listen(self, now: float) -> None:
        try:
            if (state := self._source.take(now)) is not None:
                self._take(state, now)
        except SwarmError as error:
            self._unusable = str(error)
        if self.stage is Stage.AIRBORNE:
            if self.age(now) > self.settings.timeout:
                self._fail(self._unusable or f"{self._source.name} has fallen silent")
            if not self._publisher.get_subscription_count():
                self._fail(f"nothing subscribes to {self._publisher.topic_name} any more")
        elif self.stage is Stage.LANDING and not self.commanding and now >= self._released + _STOPPING_TIME:
            self.stage = Stage.GROUNDED

    def steer(self, now: float, setpoint: AutopilotSetpoint | None) -> None:
        if setpoint is None or self.reading is None:
            return
        if self.stage is Stage.LANDING:
            self._zeros += 1
            setpoint = AutopilotSetpoint(setpoint.position)
        if self.stage is Stage.AIRBORNE and self.age(now) <= self.settings.timeout:
            self._drive.steer(now, setpoint, self.reading)
        else:
            self._drive.stop()
        self._publisher.publish(self._encode(now, setpoint))

    def _take(self, state: BodyState, now: float) -> None:
        if not -_MOST_AHEAD <= (age := now - state.stamp) <= self.settings.timeout:
            raise SwarmError(
                f"{self._source.name} is stamped {abs(age):.2f} s {'behind' if age > 0 else 'ahead of'} the bridge's "
                "clock; synchronise the clocks, or with a simulator give use_sim_time:=true"
            )
        self._unusable = ""
        axes = len(self._model.position)
        lever = state.pose.rotation[:, 0] * self._drive.look_ahead
        position = (state.pose.translation + lever)[:axes]
        velocity = None
        if state.velocity is not None and state.spin is not None:
            velocity = (state.velocity + np.cross(state.spin, lever))[:axes]
        before = self.reading
        if self._measure(now, state.stamp, state.stamp, position, velocity):
            self._period = min(max(state.stamp - before.time, 0.0), self.settings.timeout) if before else 0.0
            self._yaw = state.pose.yaw
            self._height = float(state.pose.translation[2])

    def _header(self, now: float, frame: str) -> Header:
        return Header(stamp=to_stamp(round(now * NS)), frame_id=frame)

    def _twist(self, now: float, _: AutopilotSetpoint) -> Twist:
        """For the heading that it will have halfway to the next command."""
        ahead = min(self.age(now), self.settings.timeout) + 0.5 / self.settings.rate
        linear, self._turn_rate = self._drive.twist(self._yaw + self._turn_rate * ahead)
        twist = Twist()
        set_vector(twist.linear, linear)
        twist.angular.z = self._turn_rate
        return twist

    def _twist_stamped(self, now: float, setpoint: AutopilotSetpoint) -> TwistStamped:
        return TwistStamped(header=self._header(now, self._source.base_frame), twist=self._twist(now, setpoint))

    def _trajectory(self, now: float, setpoint: AutopilotSetpoint) -> MultiDOFJointTrajectory:
        """One point: the reference now, at the heading that it was armed with."""
        pose = Transform()
        set_vector(pose.translation, np.append(self._own(setpoint.position), self._height)[:3])
        turn = pose.rotation
        turn.x, turn.y, turn.z, turn.w = Rotation.from_euler("z", self._heading).as_quat().tolist()
        point = MultiDOFJointTrajectoryPoint(transforms=[pose], velocities=[Twist()], accelerations=[Twist()])
        if setpoint.velocity is not None and setpoint.acceleration is not None:
            set_vector(point.velocities[0].linear, setpoint.velocity)
            set_vector(point.accelerations[0].linear, setpoint.acceleration)
        joint = self._source.base_frame or self.name
        return MultiDOFJointTrajectory(header=self._header(now, self._frame), joint_names=[joint], points=[point])

    def _command(self, now: float, setpoint: AutopilotSetpoint) -> Any:
        """The controller's own, clamped and brought up to date, and at rest the bridge's."""
        control = self._drive.control
        command = msg.Command(stamp=to_stamp(round(now * NS)), duration=1 / self.settings.rate, control=pack(control))
        set_vector(command.position, self._own(setpoint.position))
        if takes_acceleration(self._model):
            set_vector(command.acceleration, control)
        elif self._model.velocity and self.reading is not None:  # a `drone` makes up this share of its demand in a step
            share = self._model.b[0, list(self._model.velocity)]
            set_vector(command.acceleration, share @ (control - self.reading.velocity) / self._dt)
        if setpoint.velocity is not None and setpoint.acceleration is not None:
            command.mode = msg.Command.STOPPING if setpoint.stopping else msg.Command.FLYING
            command.step = setpoint.step
            command.blind = setpoint.control is None
            set_vector(command.velocity, setpoint.velocity)
            set_vector(command.feedforward, setpoint.acceleration)
        return command
