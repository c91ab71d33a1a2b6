"""The link to a multicopter that runs PX4 (offboard mode) or ArduPilot (guided mode)."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from dcs_ros.arrays import Array
from dcs_ros.vehicles.config import Address, Settings
from dcs_ros.vehicles.mavlink.commands import Command
from dcs_ros.vehicles.mavlink.firmware import FIRMWARES, MULTICOPTERS, Firmware, is_armed, request, set_armed, set_mode
from dcs_ros.vehicles.mavlink.ports import Port
from dcs_ros.vehicles.mavlink.resets import ResetWatch
from dcs_ros.vehicles.mavlink.status_texts import StatusTexts
from dcs_ros.vehicles.vehicle import AutopilotSetpoint, Reading, Stage, Vehicle

# The fields of SET_POSITION_TARGET_LOCAL_NED to ignore. All three leave the heading to the autopilot.
_POSITION_ONLY, _WHOLE_STATE, _ACCELERATION_ONLY = 0b1101_1111_1000, 0b1100_0000_0000, 0b1100_0011_1111
_SILENCE = 3.0  # s without a heartbeat, which comes once a second
_REBOOT = 2.0  # s; a reading that is older than the last by less than this was only overtaken on the way
_RESET_COUNTER_RATE = 1.0  # Hz; ODOMETRY has 244 bytes, and with 20 positions of 40 it fits PX4's default 1200 B/s
_COUNTING = 2.0  # s over which the rate of positions is measured
_ENOUGH = 0.75  # of the rate that was asked for


def _swap(vector: Sequence[float] | Array) -> Array:
    """East, north, up as north, east, down, and back."""
    return np.array([vector[1], vector[0], -vector[2]], float)


class MavlinkVehicle(Vehicle):
    """One system on a port. Its first heartbeat says which firmware it runs."""

    def __init__(self, address: Address, port: Port, settings: Settings) -> None:
        super().__init__(address.name, settings)
        self._address = address
        self._port = port
        port.join(address.system)
        self._heartbeat: Any = None
        self._heard = self._asked = -np.inf
        self._commands: deque[Command] = deque()  # only the first is under way
        self._not_before = -np.inf
        self._in_mode = False  # a heartbeat has shown the steering mode since `arm`
        self._lifted = False
        self._climb = (0.0, 0.0)  # z on the ground, and at the end of the take-off
        self._boot_time = 0.0
        self._arrivals: deque[tuple[float, float]] = deque()  # of recent positions, on both clocks
        self._counted: deque[float] = deque()  # when the latest positions were taken, on the autopilot's clock
        self._resets = ResetWatch()
        self._texts = StatusTexts()
        self._start = np.inf

    @property
    def _firmware(self) -> Firmware:
        return FIRMWARES[self._heartbeat.autopilot]

    def objection(self, now: float) -> str:
        beat = self._heartbeat
        if now - self._heard > _SILENCE:
            port = self._port
            others = f"systems heard there: {', '.join(map(str, sorted(port.strangers)))}" if port.strangers else ""
            hint = f" ({port.error or others})" if port.error or others else ""
            return f"no heartbeat from system {self._address.system} on {port.url}{hint}"
        if beat.autopilot not in FIRMWARES:
            return f"its autopilot (MAV_AUTOPILOT {beat.autopilot}) is neither PX4 nor ArduPilot"
        if beat.type not in MULTICOPTERS:
            return f"it is not a multicopter (MAV_TYPE {beat.type})"
        if is_armed(beat):
            return "it is armed already"
        return self.warning() if self._rate < 2 / self.settings.timeout else ""

    def warning(self) -> str:
        if self._rate >= _ENOUGH * self.settings.rate or self._heartbeat.autopilot not in FIRMWARES:
            return ""
        remedy = self._firmware.rate_limit
        return f"its positions come at {self._rate:.1f} Hz, and rate is {self.settings.rate:g}; {remedy}"

    @property
    def _rate(self) -> float:
        """Hz at which positions come; endless until that is known."""
        if (
            self._heartbeat is None
            or not self._counted
            or (span := self._counted[-1] - self._counted[0]) < _COUNTING / 2
        ):
            return np.inf
        return (len(self._counted) - 1) / span

    def arm(self, now: float) -> None:
        self.stage = Stage.ARMING
        self.faults.clear()
        self._in_mode = self._lifted = False
        self._commands = deque([set_mode(self._firmware.steering), set_armed(True)])
        self._not_before = now + (self._firmware.lead or 0.0)

    def take_off(self, now: float, height: float) -> None:
        assert self.reading is not None
        self._lifted = True
        self._texts.clear()  # it has passed its checks
        if self._firmware.lead is not None:
            self.stage = Stage.AIRBORNE
            return
        self.stage = Stage.LIFTING
        self._climb = self.reading.position[2], height
        parameters = *[0] * 6, height - self.reading.position[2]  # above home, which is where it was armed
        self._commands.append(Command("take off", mavlink.MAV_CMD_NAV_TAKEOFF, parameters, repeatable=False))

    def land(self, now: float) -> None:
        if self.stage not in (Stage.GROUNDED, Stage.LANDING, Stage.TAKEN):
            self.stage = Stage.LANDING
            self._not_before = now
            self._commands = deque([self._way_down()])

    @property
    def commanding(self) -> bool:
        return bool(self._commands)

    def listen(self, now: float) -> None:
        for message in self._port.receive(self._address.system):
            if self._commands:
                self._commands[0].hear(message)
                self._retire(now)
            kind = message.get_type()
            if kind == "HEARTBEAT":
                self._on_heartbeat(message, now)
            elif kind == "LOCAL_POSITION_NED":
                self._on_position(message, now)
            elif kind == "ODOMETRY":
                self._resets.count(message.reset_counter)
            elif kind == "STATUSTEXT":
                self._texts.hear(message, now)

    def steer(self, now: float, setpoint: AutopilotSetpoint | None) -> None:
        self._start = min(self._start, now)
        self._port.beat(now)
        if setpoint is not None and self._follows_setpoints():
            self._port.send(self._address.system, self._encode(setpoint, now - self._start))
        if self._commands and now >= self._not_before:
            if message := self._commands[0].due(now, self._address.system):
                self._port.send(self._address.system, message)
            self._retire(now)

    def _follows_setpoints(self) -> bool:
        if self.stage in (Stage.ARMING, Stage.ARMED):
            return self._firmware.lead is not None
        if self.stage is Stage.LANDING:  # PX4 would take a gap before the mode changes for a lost link
            return self._firmware.lead is not None and self._heartbeat.custom_mode == self._firmware.steering.custom
        return self.stage is Stage.AIRBORNE

    def _encode(self, setpoint: AutopilotSetpoint, uptime: float) -> Any:
        zero: Array = np.zeros(3)
        position = self._own(setpoint.position) - self._address.origin
        if setpoint.control is not None and self.settings.feedback == "policy":
            mask, fields = _ACCELERATION_ONLY, (zero, zero, setpoint.control)
        elif setpoint.velocity is not None and setpoint.acceleration is not None:
            mask, fields = _WHOLE_STATE, (position, setpoint.velocity, setpoint.acceleration)
        else:
            mask, fields = _POSITION_ONLY, (position, zero, zero)
        target = self._address.system, mavlink.MAV_COMP_ID_AUTOPILOT1
        values = np.concatenate([_swap(field) for field in fields]) + 0.0
        return mavlink.MAVLink_set_position_target_local_ned_message(
            round(uptime * 1000) % 2**32, *target, mavlink.MAV_FRAME_LOCAL_NED, mask, *values, 0.0, 0.0
        )

    def _way_down(self) -> Command:
        return set_mode(self._firmware.landing) if self._lifted else set_armed(False)

    def _retire(self, now: float) -> None:
        """Drop the first command if it is over, and move on from the stage that waited for it."""
        command = self._commands[0]
        if command.failure:
            self._commands.clear()
            if self.stage is not Stage.GROUNDED:
                self._fail(command.failure + self._texts.quote(now))
        elif command.done:
            self._commands.popleft()
            if self.stage is Stage.ARMING:
                self._in_mode = True
                self.stage = Stage.ARMING if self._commands else Stage.ARMED

    def _on_heartbeat(self, beat: Any, now: float) -> None:
        if self.stage is not Stage.GROUNDED and beat.autopilot != self._heartbeat.autopilot:
            return
        self._heartbeat, self._heard = beat, now
        if self.stage is Stage.GROUNDED:
            self._request_telemetry(now)
        elif self.stage is Stage.LANDING and not is_armed(beat):
            if self._lifted or not self._commands:  # else an arming command may still be on its way
                self.stage = Stage.GROUNDED
                self._commands.clear()
        elif self.stage is not Stage.TAKEN:
            self._watch_for_takeover(beat)

    def _watch_for_takeover(self, beat: Any) -> None:
        firmware = self._firmware
        landing = self.stage is Stage.LANDING
        ours = (firmware.steering.custom, firmware.landing.custom) if landing else (firmware.steering.custom,)
        if self._in_mode and beat.custom_mode not in ours:
            self._give_up(f"a pilot or a failsafe took it out of {firmware.steering.name} mode")
        elif self.stage is not Stage.ARMING and not is_armed(beat):
            self._give_up("a pilot or a failsafe disarmed it")
        elif landing and not self._commands and beat.custom_mode == firmware.steering.custom:
            self._commands.append(self._way_down())
        if self.stage is Stage.TAKEN:
            self._commands.clear()

    def _request_telemetry(self, now: float) -> None:
        """Ask once, and again whenever positions stay away, as they do after a reboot."""
        wanted = self._asked == -np.inf or (self.age(now) > 1.0 and now - self._asked > 2.0)
        if wanted and not self._commands and self._heartbeat.autopilot in FIRMWARES:
            self._asked = now
            self._commands.append(request(mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED, self.settings.rate))
            if self._firmware.counts_resets:
                self._commands.append(request(mavlink.MAVLINK_MSG_ID_ODOMETRY, _RESET_COUNTER_RATE))

    def _on_position(self, message: Any, now: float) -> None:
        state = message.x, message.y, message.z, message.vx, message.vy, message.vz
        elapsed = message.time_boot_ms / 1000 - self._boot_time
        if not np.isfinite(state).all() or (self.reading is not None and -_REBOOT < elapsed <= 0):
            return
        if elapsed < 0:
            self._note_reset(now, "its autopilot restarted")
            self._asked = -np.inf
            self._arrivals.clear()
            self._counted.clear()
        self._boot_time = message.time_boot_ms / 1000
        position = self._steady(_swap(state[:3]) + self._address.origin, max(elapsed, 0.0), now)
        before = self.reading
        self.reading = Reading(self._measured_at(now), position, _swap(state[3:]))
        if before is not None and (step := self._resets.compare(before, self.reading, max(elapsed, 0.0))):
            self._note_reset(now, f"its estimator was reset, by {step}")
        self._counted.append(self._boot_time)
        while len(self._counted) > 2 and self._boot_time - self._counted[1] >= _COUNTING:
            self._counted.popleft()
        if self.stage is Stage.LIFTING:
            ground, height = self._climb
            if position[2] > ground + 0.1:  # it rises, even if the acknowledgement was lost
                self._commands.clear()
            # A setpoint would cut the take-off short.
            if position[2] > height - max(0.1, 0.1 * (height - ground)) and abs(message.vz) < 0.2:
                self.stage = Stage.AIRBORNE

    def _measured_at(self, now: float) -> float:
        """When the latest position was taken, if the quickest of the recent ones took no time on the way."""
        self._arrivals.append((now, self._boot_time))
        while now - self._arrivals[0][0] > self.settings.timeout:
            self._arrivals.popleft()
        return min(arrived + (self._boot_time - sent) for arrived, sent in self._arrivals)
