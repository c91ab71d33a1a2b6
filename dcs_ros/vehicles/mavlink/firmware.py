"""What PX4 and ArduPilot call their modes, and the commands that the link gives them."""

from dataclasses import dataclass
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from dcs_ros.vehicles.mavlink.commands import Command

MULTICOPTERS = {2, 3, 13, 14, 15, 29, 35, 43}  # MAV_TYPE: quad, coaxial, hexa, octo, tri, dodeca, deca, generic


@dataclass(frozen=True)
class AutopilotMode:
    name: str
    parameters: tuple[int, int]
    """Parameters 2 and 3 of MAV_CMD_DO_SET_MODE."""
    custom: int
    """The heartbeat's `custom_mode`."""


@dataclass(frozen=True)
class Firmware:
    steering: AutopilotMode
    landing: AutopilotMode
    lead: float | None
    """Seconds of setpoints that it needs before it steers by them. None if it takes off by command instead."""
    counts_resets: bool
    rate_limit: str
    """What to change if its positions come too slowly."""


FIRMWARES = {
    mavlink.MAV_AUTOPILOT_PX4: Firmware(
        AutopilotMode("OFFBOARD", (6, 0), 6 << 16),
        AutopilotMode("LAND", (4, 6), 4 << 16 | 6 << 24),
        lead=1.2,
        counts_resets=True,
        rate_limit="raise the port's MAV_0_RATE (or MAV_1_RATE), which is 1200 B/s by default",
    ),
    mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: Firmware(
        AutopilotMode("GUIDED", (4, 0), 4),
        AutopilotMode("LAND", (9, 0), 9),
        lead=None,
        counts_resets=False,
        rate_limit="turn other streams off, or use a faster link",
    ),
}


def is_armed(heartbeat: Any) -> bool:
    return bool(heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)


def set_mode(mode: AutopilotMode) -> Command:
    what = f"enter {mode.name} mode"
    parameters = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *mode.parameters
    return Command(what, mavlink.MAV_CMD_DO_SET_MODE, parameters, lambda beat: beat.custom_mode == mode.custom)


def set_armed(armed: bool) -> Command:
    """Never forced, so the autopilot's own checks apply, and it refuses to disarm in the air."""
    what = "arm" if armed else "disarm"
    return Command(what, mavlink.MAV_CMD_COMPONENT_ARM_DISARM, (armed,), lambda beat: is_armed(beat) == armed)


def request(message: int, rate: float) -> Command:
    what = f"send {mavlink.mavlink_map[message].msgname}"
    return Command(what, mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, (message, round(1e6 / rate)))
