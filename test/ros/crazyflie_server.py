"""A Crazyswarm2 server for tests: its topics and services on real DDS, and the Crazyflie firmware's rules."""

import ctypes
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from filelock import FileLock
from geometry_msgs.msg import PoseStamped, TransformStamped
from tf2_msgs.msg import TFMessage

from dcs_ros.arrays import digest
from dcs_ros.nodes.messages.flight import get_vector, set_vector, to_stamp
from test.bridge.bodies import track
from test.ros.airfield import seconds

SOURCE = Path(__file__).with_name("crazyflie_interfaces")
YAW = 0.6  # rad; the heading of every drone on the ground
LOCKED, CRASHED = 0x40, 0x80


def use_interfaces(patch):
    """Build crazyflie_interfaces once for each content, and make it importable here and in child processes."""
    files = sorted(path for path in SOURCE.rglob("*") if path.is_file())
    key = digest(sys.prefix, os.environ.get("ROS_DISTRO"), *(path.read_text() for path in files))[:12]
    folder = Path(__file__).parents[2] / "build" / "test_interfaces" / key
    folder.mkdir(parents=True, exist_ok=True)
    build, prefix, done = folder / "build", folder / "install", folder / "done"
    with FileLock(folder / "lock"):
        if not done.exists():
            shutil.rmtree(build, ignore_errors=True)
            (folder.parent / "COLCON_IGNORE").touch()
            options = [f"-DCMAKE_INSTALL_PREFIX={prefix}", f"-DCMAKE_INSTALL_RPATH={prefix / 'lib'}"]
            options += [f"-DPython3_EXECUTABLE={sys.executable}", "-DBUILD_TESTING=OFF", "-DCMAKE_CXX_FLAGS=-w"]
            subprocess.run(["cmake", "-S", SOURCE, "-B", build, *options], check=True)
            subprocess.run(["cmake", "--build", build, "--parallel", "2", "--target", "install"], check=True)
            done.touch()
    site = next(prefix.glob("**/*-packages"))
    patch.syspath_prepend(site)
    patch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    patch.setenv("LD_LIBRARY_PATH", str(prefix / "lib"), prepend=os.pathsep)
    for library in (prefix / "lib").glob("*.so"):  # this process's loader has read its search path already
        ctypes.CDLL(str(library))


class Drone:
    """Setpoints outrank the high-level commander until `notify_setpoints_stop`, and cancel what it was flying.

    An outranked commander still runs along a trajectory that it is given. After 0.5 s without a setpoint the drone
    levels out, and after 2 s, or with nothing to fly, the motors stop. It begins as cflib leaves it: outranked.
    """

    def __init__(self, node, name, body, simulator=False):
        """Crazyswarm2's `simulator` has no `pose`, `status` or `arm`, tells the pose on tf, and outranks nothing."""
        from crazyflie_interfaces.msg import FullState, Status
        from crazyflie_interfaces.srv import Arm, Land, NotifySetpointsStop, Takeoff

        self.name, self.body, self.simulator = name, body, simulator
        self.now = 0.0
        self.clock = lambda now: now  # the server's
        self.frame = "world"
        self.powered = simulator
        self.flags = 0  # of its supervisor, beside armed, flying and on a trajectory
        self.battery = 0
        self.calls, self.setpoints, self.breaches = [], [], []
        self.ignores = []  # calls that the radio will lose, once each
        self.error, self.reports = np.zeros(3), True  # of its position estimate; whether it logs it
        self.sag = 0.05  # m that it hovers low, as at 34 g
        self.yaw = YAW
        self.turns = True  # to yaw 0 as it takes off, as under cflib and in the simulator
        self._setpoint_time = -np.inf
        self._outranked = not simulator
        self._move = None  # the call's name, its start time and position, and its height and duration
        self._next_status, self._status_type = 0.0, Status
        # Like a radio, it keeps only the latest setpoint: a queue would turn a busy machine into lag.
        node.create_subscription(FullState, f"{name}/cmd_full_state", self._on_setpoint, 1)
        services = {"takeoff": Takeoff, "land": Land, "notify_setpoints_stop": NotifySetpointsStop}
        if simulator:
            self._tf = node.create_publisher(TFMessage, "/tf", 100)
        else:
            self._pose = node.create_publisher(PoseStamped, f"{name}/pose", 10)
            self._status = node.create_publisher(Status, f"{name}/status", 10)
            services["arm"] = Arm
        for call, kind in services.items():
            node.create_service(kind, f"{name}/{call}", lambda *exchange, call=call: self._serve(call, *exchange))

    @property
    def armed(self):
        return not self.body.landed if self.simulator else self.powered

    @property
    def dropping(self):
        """Whether it is in the air with nothing to fly."""
        return self.powered and not self._outranked and self._move is None and self.body.position[2] > 0.15

    def step(self, now, duration):
        self.now = now
        if self._move and self._move[0] == "land" and now >= self._move[1] + self._move[4]:
            self._move = None
        self.body.step(self._fly() if self.powered and not self.flags & (LOCKED | CRASHED) else None, duration)
        if not self.reports:
            return
        pose = PoseStamped()
        pose.header.stamp, pose.header.frame_id = to_stamp(round(self.clock(now) * 1e9)), self.frame
        set_vector(pose.pose.position, self.body.position + self.error)
        pose.pose.orientation.z, pose.pose.orientation.w = float(np.sin(self.yaw / 2)), float(np.cos(self.yaw / 2))
        if self.simulator:
            transform = TransformStamped(header=pose.header, child_frame_id=self.name)
            set_vector(transform.transform.translation, self.body.position)
            transform.transform.rotation = pose.pose.orientation
            self._tf.publish(TFMessage(transforms=[transform]))
            return
        self._pose.publish(pose)
        if now >= self._next_status:
            self._next_status = now + 1.0
            flags = self.flags + 2 * self.powered + 16 * (not self.body.landed) + 256 * (self._move is not None)
            self._status.publish(self._status_type(supervisor_info=int(flags), pm_state=self.battery))

    def _on_setpoint(self, message):
        moving = self._move and self.now < self._move[1] + self._move[4] - 0.1
        if moving or (self.body.landed and not self.flags):
            self.breaches.append("a setpoint on the ground, or during a take-off or landing")
        if abs(2 * np.arctan2(message.pose.orientation.z, message.pose.orientation.w) - self.yaw) > 0.05:
            self.breaches.append("a setpoint snapped its heading round")
        self.setpoints.append(message)
        self._setpoint_time = self.now
        self._outranked = True
        self._move = None

    def _serve(self, call, request, response):
        self.calls.append(call)
        if call in self.ignores:
            self.ignores.remove(call)
        elif call == "arm":
            if not self.body.landed and self.body.position[2] > 0.15:
                self.breaches.append("armed or disarmed in the air")
            self.powered = request.arm
        elif call == "notify_setpoints_stop":
            if self._outranked and self._move and self._goal()[0][2] > self.body.position[2] + 0.2:
                self.breaches.append("the notice made it leap")
            self._outranked &= self.simulator
        elif call == "takeoff" and not self.powered:
            self.breaches.append("told to take off before it was armed")
        elif self._move is None or (call == "land" and self._move[0] != "land"):
            start = self._goal()[0] if self._move else self.body.position + self.error
            self._move = call, self.now, start, request.height, seconds(request.duration)
            self._outranked &= not self.simulator
        return response

    def _goal(self):
        """The high-level commander's position and velocity."""
        _, began, start, height, duration = self._move
        share = min((self.now - began) / duration, 1.0)
        rise = np.array([0.0, 0.0, height - start[2]])
        return start + rise * share**2 * (3 - 2 * share), rise * 6 * share * (1 - share) / duration

    def _fly(self):
        state = self.body.position + self.error + [0.0, 0.0, self.sag], self.body.velocity
        if self._outranked:
            if self.body.landed:
                return None
            if (age := self.now - self._setpoint_time) > 0.5:
                self.breaches.append("0.5 s without a setpoint")
                return np.zeros(3) if age < 2.0 else None
            last = self.setpoints[-1]
            return track(state, *(get_vector(field, 3) for field in (last.pose.position, last.twist.linear, last.acc)))
        if self._move is None:
            if self.body.velocity[2] < -1.0 and self.body.position[2] > 0.15:
                self.breaches.append("it fell with its motors off")
            return None
        if self.turns and self._move[0] == "takeoff":
            self.yaw = YAW * max(1 - (self.now - self._move[1]) / self._move[4], 0.0)
        return track(state, *self._goal())
