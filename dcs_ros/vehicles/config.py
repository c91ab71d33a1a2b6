"""The vehicles file: how to reach each real vehicle, and the bridge's settings."""

import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.files.crazyflies import read_crazyflies
from dcs_ros.files.document import read_document
from dcs_ros.files.text import FilePath, naming
from dcs_ros.files.values import Section, choice, format_one, listed, positive, ros_name, shown, vector, whole, words

OWN_SYSTEM = 245
"""The bridge's MAVLink system id. Ground stations use 255."""
_DESCRIBES = {"mavlink": "MAVLink vehicles", "crazyswarm": "Crazyflies", "external": "external robots"}
_RATES = (5.0, 200.0)  # Hz; PX4 and the Crazyflie both need more than 2


@dataclass(frozen=True)
class Settings:
    """The file's `settings`. docs/flying.md says how to choose them."""

    feedback: str = "autopilot"
    """`autopilot` sends the reference, for the vehicle's own loop. `policy` sends the policy's acceleration alone."""
    rate: float = 50.0
    """Hz, of setpoints and of the telemetry asked for"""
    timeout: float = 0.5
    """s by which telemetry or a controller's command may be overdue"""
    start_tolerance: float = 0.5
    """m that a vehicle may stand beside its start"""
    settle_tolerance: float = 0.1
    """m, and m/s, within which a vehicle has settled"""
    climb_speed: float = 0.5
    """m/s"""
    max_jump: float = 0.2
    """m; a larger step between two readings is an estimator reset"""
    max_error: float = 1.0
    """m that a vehicle may be from its setpoint"""
    workspace_margin: float = 0.1
    """m that a vehicle may be outside the workspace"""
    land_after: float = 30.0
    """s of holding after a fault"""
    tf_timeout: float = 2.0
    """s by which a moving frame between an external robot and the scenario's frame may be overdue"""


@dataclass(frozen=True)
class Url:
    """`udpin`, `udpout` or `tcp` with a host and a port, or `serial` with a device and a baud rate."""

    scheme: str
    place: str
    number: int

    def __str__(self) -> str:
        return f"{self.scheme}:{self.place}:{self.number}"


@dataclass(frozen=True, eq=False)
class Address:
    """One MAVLink vehicle."""

    name: str
    url: Url
    system: int
    origin: Array
    """[3], m: the zero of its local frame, in the scenario's frame"""


def read_mavlink_vehicles(path: FilePath) -> tuple[dict[str, Address], Settings]:
    with naming(path):
        top = top_section(read_document(path), "mavlink", "vehicles")
        return top.need("vehicles", _addresses), top.get("settings", Settings(), read_settings, "tf_timeout")


def read_crazyswarm_vehicles(path: FilePath) -> tuple[list[str], Settings]:
    """From a crazyflies.yaml, or from a vehicles file that names one to add settings."""
    settings = Settings()
    with naming(path):
        if "format" in Section(document := read_document(path)).entries:
            top = top_section(document, "crazyswarm", "crazyflies")
            settings = top.get("settings", settings, read_settings, "tf_timeout")
            if settings.feedback == "policy":
                raise InputError("settings: feedback: Crazyswarm2 cannot take an acceleration alone; use autopilot")
            path = Path(path).parent / Path(top.need("crazyflies", words)).expanduser()
    return list(read_crazyflies(path)), settings


def top_section(document: Any, link: str, *keys: str) -> Section:
    """The top of this link's vehicles file, which has these keys beside `format` and `settings`."""
    if (meant := _meant_for(Section(document).entries)) not in ("", link):
        raise InputError(f"describes {_DESCRIBES[meant]}; use vehicle:={meant}")
    top = Section(document, ("format", *keys, "settings"))
    top.need("format", format_one)
    return top


def _meant_for(entries: dict[str, Any]) -> str:
    """The link that a file's keys give away, if any."""
    if "crazyflies" in entries or ("robots" in entries and "format" not in entries):
        return "crazyswarm"
    vehicles = entries["vehicles"] if isinstance(entries.get("vehicles"), list) else []
    keys = {str(key) for entry in vehicles if isinstance(entry, dict) for key in entry}
    if "url" in keys:
        return "mavlink"
    return "external" if any(key.startswith(("state_", "command_")) for key in keys) else ""


def read_settings(value: Any, *unused: str) -> Settings:
    """The `unused` keys mean nothing to this link, and are unknown."""
    section = Section(value, [field.name for field in fields(Settings) if field.name not in unused])
    numbers = {key: section.need(key, positive) for key in section.entries if key != "feedback"}
    settings = Settings(section.get("feedback", Settings.feedback, choice, ("autopilot", "policy")), **numbers)
    if not _RATES[0] <= settings.rate <= _RATES[1]:
        raise InputError(f"rate: must be from {_RATES[0]:g} to {_RATES[1]:g} Hz, not {settings.rate:g}")
    if settings.timeout < 2 / settings.rate:
        raise InputError(f"timeout: must span two readings, {2 / settings.rate:g} s at this rate")
    return settings


def _addresses(value: Any) -> dict[str, Address]:
    addresses: dict[str, Address] = {}
    owners: dict[tuple[Url, int], str] = {}
    for number, entry in enumerate(listed(value), 1):
        with naming(f"entry {number}"):
            section = Section(entry, ("name", "url", "system", "origin"))
            name = section.need("name", ros_name)
        if name in addresses:
            raise InputError(f"the name {name} is repeated")
        with naming(name):
            url = section.need("url", _url)
            if (system := section.need("system", whole, 1, 254)) == OWN_SYSTEM:
                raise InputError(f"system: {OWN_SYSTEM} is the bridge's own id")
            addresses[name] = Address(name, url, system, section.get("origin", np.zeros(3), vector, 3))
        if (other := owners.setdefault((url, system), name)) != name:
            raise InputError(f"{other} and {name} are both system {system} on {url}; give each its own id or port")
    if not addresses:
        raise InputError("is empty")
    return addresses


def _url(value: Any) -> Url:
    match = re.fullmatch(r"(udpin|udpout|tcp|serial):(?!//)(\S+):([0-9]{1,8})", words(value).strip(), re.IGNORECASE)
    if not match:
        forms = "udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or serial:DEVICE:BAUD"
        raise InputError(f"must be {forms}, not {shown(value)}")
    url = Url(match[1].lower(), match[2], int(match[3]))
    if url.scheme != "serial" and not 0 < url.number < 65536:
        raise InputError(f"the port must be from 1 to 65535, not {url.number}")
    return url
