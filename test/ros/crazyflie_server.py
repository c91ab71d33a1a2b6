"""A Crazyswarm2 server for tests: its topics and services on real DDS, and the Crazyflie firmware's rules."""

import ctypes
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from filelock import FileLock
from geometry_msgs.msg import PoseStamped

from dcs_ros.model.arrays import digest
from dcs_ros.nodes.messages.flight import get_vector, set_vector, to_stamp
from test.bridge.bodies import track
from test.ros.airfield import seconds

SOURCE = Path(__file__).with_name("crazyflie_interfaces")
YAW = 0.6  # rad; the heading that every drone reports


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

    After 0.5 s without a setpoint it levels out, and after 2 s, or with nothing to fly, the motors stop.
    """

    def __init__(self, node, name, body):
        from crazyflie_interfaces.msg import FullState, Status
        from crazyflie_interfaces.srv import Arm, Land, NotifySetpointsStop, Takeoff

        self.body, self.now, self.armed, self.locked = body, 0.0, False, False
        self.calls, self.setpoints, self.breaches = [], [], []
        self.ignores = []  # calls that the radio will lose, once each
        self.error, self.reports = np.zeros(3), True  # of its position estimate; whether it logs it
        self._setpoint_time, self._streamed = -np.inf, False
        self._move = None  # the call's name, its start time and position, and its height and duration
        self._next_status, self._status_type = 0.0, Status
        self._pose = node.create_publisher(PoseStamped, f"/{name}/pose", 10)
        self._status = node.create_publisher(Status, f"/{name}/status", 10)
        # Like a radio, it keeps only the latest setpoint: a queue would turn a busy machine into lag.
        node.create_subscription(FullState, f"/{name}/cmd_full_state", self._on_setpoint, 1)
        services = {"takeoff": Takeoff, "land": Land, "notify_setpoints_stop": NotifySetpointsStop, "arm": Arm}
        for call, kind in services.items():
            node.create_service(kind, f"/{name}/{call}", lambda *exchange, call=call: self._serve(call, *exchange))

    @property
    def dropping(self):
        """Whether it is in the air with nothing to fly."""
        return self.armed and not self._streamed and self._move is None and self.body.position[2] > 0.15

    def step(self, now, duration):
        self.now = now
        self.body.step(self._fly() if self.armed and not self.locked else None, duration)
        if not self.reports:
            return
        pose = PoseStamped()
        pose.header.stamp, pose.header.frame_id = to_stamp(round(now * 1e9)), "world"
        set_vector(pose.pose.position, self.body.position + self.error)
        pose.pose.orientation.z, pose.pose.orientation.w = np.sin(YAW / 2), np.cos(YAW / 2)
        self._pose.publish(pose)
        if now >= self._next_status:
            self._next_status = now + 1.0
            flags = 2 * self.armed + 16 * (not self.body.landed) + 64 * self.locked
            self._status.publish(self._status_type(supervisor_info=int(flags)))

    def _on_setpoint(self, message):
        moving = self._move and self.now < self._move[1] + self._move[4] - 0.1
        if moving or (self.body.landed and not self.locked):
            self.breaches.append("a setpoint on the ground, or during a take-off or landing")
        self.setpoints.append(message)
        self._setpoint_time, self._streamed, self._move = self.now, True, None

    def _serve(self, call, request, response):
        self.calls.append(call)
        if call in self.ignores:
            self.ignores.remove(call)
        elif call == "arm":
            if not self.body.landed and self.body.position[2] > 0.15:
                self.breaches.append("armed or disarmed in the air")
            self.armed = request.arm
        elif call == "notify_setpoints_stop":
            self._streamed = False
        elif call == "takeoff" and not self.armed:
            self.breaches.append("told to take off before it was armed")
        elif self._move is None or (call == "land" and self._move[0] != "land"):
            self._move = call, self.now, self.body.position + self.error, request.height, seconds(request.duration)
        return response

    def _fly(self):
        state = self.body.position + self.error, self.body.velocity
        if self._streamed:
            if (age := self.now - self._setpoint_time) > 0.5:
                self.breaches.append("0.5 s without a setpoint")
                return np.zeros(3) if age < 2.0 else None
            last = self.setpoints[-1]
            return track(state, *(get_vector(field, 3) for field in (last.pose.position, last.twist.linear, last.acc)))
        if self._move is None:
            if self.body.velocity[2] < -1.0 and self.body.position[2] > 0.15:
                self.breaches.append("it fell with its motors off")
            return None
        call, began, start, height, duration = self._move
        share, rise = min((self.now - began) / duration, 1.0), np.array([0.0, 0.0, height - start[2]])
        if call == "land" and share == 1.0:
            self._move = None
            return None
        return track(state, start + rise * share**2 * (3 - 2 * share), rise * 6 * share * (1 - share) / duration)
