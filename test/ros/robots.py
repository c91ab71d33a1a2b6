"""A lab's own robots for tests: each publishes its state in a frame of its own, and keeps to its last command."""

import numpy as np
from geometry_msgs.msg import PoseStamped, TransformStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.time import Time
from scipy.spatial.transform import Rotation
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage
from trajectory_msgs.msg import MultiDOFJointTrajectory

from dcs_ros import msg
from dcs_ros.nodes.messages.flight import get_vector, set_vector
from dcs_ros.nodes.runtime import topics

COMMANDS = {
    "Twist": (Twist, "cmd_vel"),
    "TwistStamped": (TwistStamped, "cmd_vel"),
    "MultiDOFJointTrajectory": (MultiDOFJointTrajectory, "trajectory"),
    "Command": (msg.Command, "cmd"),
}


def turned(vector, yaw):
    return Rotation.from_euler("z", yaw).apply(vector)


def fill(position, orientation, place, yaw):
    set_vector(position, np.asarray(place, float))
    orientation.z, orientation.w = float(np.sin(yaw / 2)), float(np.cos(yaw / 2))


def transform(header, child, place, yaw):
    message = TransformStamped(header=header, child_frame_id=child)
    fill(message.transform.translation, message.transform.rotation, place, yaw)
    return message


class Robot:
    """`position` [3] is its axle's, in the world. It answers a Twist with a lag, and other commands at once."""

    def __init__(self, node, name, position, yaw=0.7, state="Odometry", command="Twist", prefix="", **options):
        self.name, self.kind = name, state
        self.position = np.array([*position, 0.0][:3])
        self.yaw = yaw
        self.velocity = np.zeros(3)  # in the world
        self.turn_rate = 0.0
        self.lag = 0.1  # s
        self.origin = np.array([3.0, -2.0, 0.0]) + self.position, yaw + 1.1  # of its odometry frame
        self.world, self.frame = "map", f"{name}/odom"
        self.error = np.zeros(3)  # of its localisation
        self.localises = self.reports = True
        self.skew = 0.0  # s, of its clock
        self.tamper = lambda message: None
        self.commands = []
        self._tf = node.create_publisher(TFMessage, "/tf", 100)
        if state != "tf":
            kind, topic = (Odometry, "odom") if state == "Odometry" else (PoseStamped, "pose")
            topic = options.get("state_topic", f"{prefix}{name}/{topic}")
            self.publisher = node.create_publisher(kind, topic, options.get("state_qos", topics.best_effort()))
        kind, topic = COMMANDS[command]
        topic = options.get("command_topic", f"{prefix}{name}/{topic}")
        self.subscription = node.create_subscription(kind, topic, self.commands.append, options.get("command_qos", 10))

    @property
    def body(self):
        return self

    @property
    def armed(self):
        return bool(self.commands)

    def point(self, look_ahead=0.0):
        return self.position + turned([look_ahead, 0.0, 0.0], self.yaw)

    @property
    def told_to_stand(self):
        """Whether its last command has nothing but zeros for its motion."""
        last = self.commands[-1]
        if isinstance(last, msg.Command):
            return not any([*last.control, *get_vector(last.velocity, 3), *get_vector(last.acceleration, 3)])
        if isinstance(last, MultiDOFJointTrajectory):
            return list(last.points[0].velocities) == list(last.points[0].accelerations) == [Twist()]
        return getattr(last, "twist", last) == Twist()

    def step(self, now, duration):
        if self.commands:
            self._move(self.commands[-1], duration)
        stamp = Time(seconds=now + self.skew).to_msg()
        origin, heading = self.origin
        own = turned(self.position - origin, -heading), self.yaw - heading
        header = Header(stamp=stamp, frame_id=self.frame)
        frames = []
        if self.localises:
            frames.append(transform(Header(stamp=stamp, frame_id=self.world), self.frame, origin + self.error, heading))
        if self.reports and self.kind == "tf":
            frames.append(transform(header, f"{self.name}/base_link", *own))
        self._tf.publish(TFMessage(transforms=frames))
        if not self.reports or self.kind == "tf":
            return
        if self.kind == "PoseStamped":
            message = PoseStamped(header=header)
            fill(message.pose.position, message.pose.orientation, *own)
        else:
            message = Odometry(header=header, child_frame_id=f"{self.name}/base_link")
            fill(message.pose.pose.position, message.pose.pose.orientation, *own)
            set_vector(message.twist.twist.linear, turned(self.velocity, -self.yaw))
            message.twist.twist.angular.z = float(self.turn_rate)
        self.tamper(message)
        self.publisher.publish(message)

    def _move(self, command, duration):
        before = self.velocity
        if isinstance(command, MultiDOFJointTrajectory):
            (point,) = command.points
            error = get_vector(point.transforms[0].translation, 3) - self.position - self.error
            self.velocity = get_vector(point.velocities[0].linear, 3) + 2.0 * error
        elif isinstance(command, msg.Command):
            self.velocity = self.velocity + duration * get_vector(command.acceleration, 3)
        else:
            twist = getattr(command, "twist", command)
            share = 1 - np.exp(-duration / self.lag)
            own = turned(self.velocity, -self.yaw)
            self.turn_rate += share * (twist.angular.z - self.turn_rate)
            self.yaw += duration * self.turn_rate
            self.velocity = turned(own + share * (get_vector(twist.linear, 3) - own), self.yaw)
        self.position = self.position + duration * (before + self.velocity) / 2
