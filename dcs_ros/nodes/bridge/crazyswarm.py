"""The link to a Crazyflie through Crazyswarm2's topics and services."""

from contextlib import suppress
from typing import Any

import numpy as np
from crazyflie_interfaces.msg import FullState, Status
from crazyflie_interfaces.srv import Arm, Land, NotifySetpointsStop, Takeoff
from rclpy.duration import Duration
from scipy.spatial.transform import Rotation
from std_msgs.msg import Header

from dcs_ros.nodes.bridge.crazyflie_poses import CrazyfliePoses, ReportedPose
from dcs_ros.nodes.messages.flight import get_vector, set_vector, to_stamp
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode, LeanNode
from dcs_ros.vehicles.config import Settings
from dcs_ros.vehicles.vehicle import AutopilotSetpoint, Stage, Vehicle

_RETRY = 0.5  # s between the attempts of a command
_PATIENCE = 5.0  # s for a command to show its effect
_DRAIN = 0.1  # s from the last setpoint to `land`; a setpoint that arrived after it would cancel the landing
_STATUS_LIFE = 3.0  # s; by default `status` comes once a second
_MOVED = 0.05  # m of height that show a take-off or a landing to be under way
_DROP = 0.03  # m above the floor at which a landing ends and the motors stop
_LEAST_DURATION = 2.0  # s, of a take-off or a landing
_SERVICES = {Arm: "arm", Takeoff: "takeoff", Land: "land", NotifySetpointsStop: "notify_setpoints_stop"}
_STEADYING = 1.0  # s of hovering after a take-off, before its sag is read
_MOST_SAG = 0.3  # m
_TRIM_TIME = 2.0  # s
_HOVERING = 0.05  # m/s
# Bits of the firmware's supervisor that Crazyswarm2's message passes on, but has no names for
_CRASHED = 0x080
_ON_TRAJECTORY = 0x100
_DECK_FAULT = 0x800
_UNFIT = {
    Status.SUPERVISOR_INFO_IS_TUMBLED: "it has tumbled",
    Status.SUPERVISOR_INFO_IS_LOCKED: "it is locked",
    _CRASHED: "it has crashed",
}


class Crazyflie(Vehicle):
    """Crazyswarm2's services answer whether or not the drone obeyed, so each command is confirmed by its effect."""

    def __init__(self, name: str, host: HostNode, lean: LeanNode, poses: CrazyfliePoses, settings: Settings) -> None:
        super().__init__(name, settings)
        self._host = host
        self._clients = {kind: host.create_client(kind, topics.of_agent(name, to)) for kind, to in _SERVICES.items()}
        self._setpoints = lean.create_publisher(FullState, topics.of_agent(name, "cmd_full_state"), topics.reliable(1))
        lean.create_subscription(Status, topics.of_agent(name, "status"), self._on_status, topics.best_effort())
        poses.follow(name)
        self._poses = poses
        self._pose: ReportedPose | None = None
        self._status: tuple[float, Any] = (-np.inf, None)
        self._yaw = self._heading = 0.0  # rad: as last reported, and as held in flight
        self._floor = self._from = self._to = 0.0  # z: of the ground, and at both ends of a take-off or landing
        self._began = self._next = 0.0  # when the stage began, and when its command is due
        self._ends: float | None = None  # when the take-off or landing that was last asked for does
        self._answered = self._lifted = self._streamed = False
        self._sag = 0.0  # m that it hovers below its setpoint: the Mellinger controller assumes a mass
        self._trimmed = self._held = 0.0  # when the last setpoint was sent, and its z

    @property
    def commanding(self) -> bool:
        return self.stage in (Stage.ARMING, Stage.LIFTING, Stage.LANDING) and not self._answered

    def objection(self, now: float) -> str:
        for kind, client in self._clients.items():
            if kind is not Arm and not client.service_is_ready():  # older servers have no `arm`
                service = self._host.resolve_service_name(client.srv_name)
                return f"Crazyswarm2 does not offer {service}; is its server running?"
        if not self._setpoints.get_subscription_count():
            return "Crazyswarm2 does not listen to its cmd_full_state"
        if self._reports(Status.SUPERVISOR_INFO_IS_FLYING, now):
            return "it is flying already"
        if self._reports(_ON_TRAJECTORY, now):
            return "its high-level commander is still on a trajectory, which it would leap to; restart it"
        return self._poses.objection(self.name) or self._unfit(now) or self._ailment(now)

    def arm(self, now: float) -> None:
        self.faults.clear()
        self._lifted = self._streamed = False
        self._begin(Stage.ARMING, now, self._height)
        self._floor = self._from

    def take_off(self, now: float, height: float) -> None:
        self._lifted = True
        self._begin(Stage.LIFTING, now, height)

    def land(self, now: float) -> None:
        if self.stage not in (Stage.GROUNDED, Stage.LANDING, Stage.TAKEN):
            self._begin(Stage.LANDING, now, self._floor + _DROP)
            self._next = now + _DRAIN

    def listen(self, now: float) -> None:
        self._take_pose(now)
        if self.stage not in (Stage.GROUNDED, Stage.TAKEN):
            if unfit := self._unfit(now):
                self._give_up(f"{unfit}, as after a collision or an emergency stop")
            elif ailment := self._ailment(now):
                self._fail(ailment)
        over = self._ends is not None and now >= self._ends + _STEADYING * (self.stage is Stage.LIFTING)
        if self.stage is Stage.ARMING and self._answered and self._reports(Status.SUPERVISOR_INFO_IS_ARMED, now, True):
            self.stage = Stage.ARMED
        elif self.stage is Stage.LIFTING and over and self._under_way():
            self.stage = Stage.AIRBORNE
            self._heading = self._yaw  # some of Crazyswarm2's back ends turn it to 0 on the way up
            self._sag = np.clip(self._to - self._height, -_MOST_SAG, _MOST_SAG)
        elif self.stage is Stage.LANDING and (not self._lifted or (over and self._is_down(now))):
            self._call(Arm, arm=False)
            self.stage = Stage.GROUNDED
        elif self.stage in (Stage.ARMING, Stage.LIFTING) and now > self._began + _PATIENCE and not self._under_way():
            self._fail(f"it did not {'arm' if self.stage is Stage.ARMING else 'take off'} within {_PATIENCE:g} s")

    def steer(self, now: float, setpoint: AutopilotSetpoint | None) -> None:
        if self.stage is Stage.AIRBORNE and setpoint is not None:
            self._streamed = True
            self._trim(now, setpoint)
            self._setpoints.publish(self._encode(now, setpoint))
        elif self.stage in (Stage.ARMING, Stage.LIFTING, Stage.LANDING) and now >= self._next:
            self._next = now + _RETRY
            if self.stage is Stage.ARMING:
                # After any streamed setpoint, such as cflib's last, the firmware flies no take-off until this notice.
                if (notice := self._call(NotifySetpointsStop, answers=False)) is not None:
                    notice.add_done_callback(lambda _: self._ask_to_arm())
            elif self._must_ask(now):
                self._move(now)

    def _ask_to_arm(self) -> None:
        if self.stage is Stage.ARMING and self._call(Arm, arm=True) is None:
            self._answered = True

    def _must_ask(self, now: float) -> bool:
        if self._ends is None:
            return True
        if self.age(now) > self.settings.timeout:  # a later repeat could restart the motors of a drone that is down
            return now < self._began + _LEAST_DURATION
        return not self._under_way() or (self.stage is Stage.LANDING and now > self._ends + _PATIENCE)

    def _move(self, now: float) -> None:
        """Ask for the stage's take-off or landing. The firmware ignores a repeat of the one that it is flying."""
        seconds = max(2 * abs(self._to - self._from) / self.settings.climb_speed, _LEAST_DURATION)
        self._ends = now + seconds
        height = float(self._own(np.array([0.0, 0.0, self._to]))[2])
        request = {"height": height, "duration": Duration(nanoseconds=round(seconds * 1e9)).to_msg()}
        if self.stage is Stage.LIFTING:
            self._call(Takeoff, **request)
        elif self._lifted and not self._streamed:  # a notice would release a take-off that it has so far ignored
            self._call(Land, **request)
        elif self._lifted:
            # The firmware flies a landing only after the notice, and cuts the motors if it then has none to fly. So
            # `land` goes first, and again after the notice's answer for a firmware that drops an early one.
            self._call(Land, answers=False, **request)
            if (notice := self._call(NotifySetpointsStop, answers=False)) is not None:
                notice.add_done_callback(lambda _: self.stage is Stage.LANDING and self._call(Land, **request))

    def _call(self, kind: Any, answers: bool = True, **fields: Any) -> Any | None:
        """The future of a call, if the service is there. With `answers`, its reply settles the stage's command."""
        if not self._clients[kind].service_is_ready():
            return None
        stage = self.stage
        future = self._clients[kind].call_async(kind.Request(**fields))

        def on_reply(_: Any) -> None:
            self._answered |= answers and self.stage is stage

        future.add_done_callback(on_reply)
        return future

    def _begin(self, stage: Stage, now: float, height: float) -> None:
        self.stage = stage
        self._began = self._next = now
        self._ends = None
        self._answered = False
        self._from, self._to = self._height, height

    @property
    def _height(self) -> float:
        assert self.reading is not None
        return float(self.reading.position[2])

    def _under_way(self) -> bool:
        if self.stage is Stage.LANDING:
            return self._height < self._from - _MOVED or self._height < self._to + _MOVED
        return self._height > self._from + _MOVED

    def _is_down(self, now: float) -> bool:
        return self._height < self._to + 2 * _MOVED or not self._reports(Status.SUPERVISOR_INFO_IS_FLYING, now, True)

    def _recent_status(self, now: float) -> Any | None:
        return self._status[1] if now - self._status[0] < _STATUS_LIFE else None

    def _reports(self, flag: int, now: float, otherwise: bool = False) -> bool:
        """A flag of the firmware's supervisor, or `otherwise` if `status` is not logged."""
        status = self._recent_status(now)
        return otherwise if status is None else bool(status.supervisor_info & flag)

    def _unfit(self, now: float) -> str:
        return next((words for flag, words in _UNFIT.items() if self._reports(flag, now)), "")

    def _ailment(self, now: float) -> str:
        """What it should not fly with, though it still can."""
        status = self._recent_status(now)
        if status is not None and status.pm_state in (Status.PM_STATE_LOW_POWER, Status.PM_STATE_SHUTDOWN):
            return "its battery is low"
        return "one of its decks reports a fault" if self._reports(_DECK_FAULT, now) else ""

    def _now(self) -> float:
        return self._host.get_clock().now().nanoseconds / 1e9

    def _on_status(self, status: Status) -> None:
        self._status = self._now(), status

    def _take_pose(self, now: float) -> None:
        """The velocity comes from the poses: `odom` is off by default, and its frame depends on the back end."""
        if (pose := self._poses.latest.get(self.name)) is None or pose is self._pose:
            return
        self._pose = pose
        position = get_vector(pose.position, 3)
        if np.isfinite(position).all() and self._measure(now, pose.time, pose.stamp, position):
            turn = pose.orientation
            with suppress(ValueError):  # of a zero quaternion
                self._yaw = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_euler("ZYX")[0]

    def _trim(self, now: float, setpoint: AutopilotSetpoint) -> None:
        """Learn the sag while it hovers. It changes with the battery."""
        assert self.reading is not None
        elapsed = min(now - self._trimmed, self.settings.timeout)
        self._trimmed = now
        held = self._held == (height := setpoint.position[2]) and setpoint.velocity is None
        self._held = height
        if held and self.is_fresh(now) and abs(self.reading.velocity[2]) < _HOVERING:
            self._sag = np.clip(self._sag + (height - self._height) * elapsed / _TRIM_TIME, -_MOST_SAG, _MOST_SAG)

    def _encode(self, now: float, setpoint: AutopilotSetpoint) -> FullState:
        assert self._pose is not None
        message = FullState(header=Header(stamp=to_stamp(round(now * 1e9)), frame_id=self._pose.frame))
        set_vector(message.pose.position, np.add(self._own(setpoint.position), [0.0, 0.0, self._sag]))
        if setpoint.velocity is not None and setpoint.acceleration is not None:
            set_vector(message.twist.linear, setpoint.velocity)
            set_vector(message.acc, setpoint.acceleration)
        turn = message.pose.orientation
        turn.x, turn.y, turn.z, turn.w = Rotation.from_euler("z", self._heading).as_quat().tolist()
        return message
