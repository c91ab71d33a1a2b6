"""MAVLink 2 over one wire, which several vehicles may share. Nothing here waits."""

from collections import deque
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from dcs_ros.errors import InputError
from dcs_ros.vehicles.config import OWN_SYSTEM, Url
from dcs_ros.vehicles.mavlink.wires import open_wire

_HEARTBEAT_PERIOD = 1.0  # s
_MOST_READS = 1000  # in one call, so that a flood cannot starve the setpoints
_MOST_PEERS = 1024
_MOST_WAITING = 1000  # messages for one vehicle


class Port:
    """One URL. Messages are sorted by the system that sent them, and a vehicle is answered where it spoke from."""

    def __init__(self, url: Url) -> None:
        self.url = url
        self.error = ""
        """Why the last read or write failed; empty once a vehicle is heard again."""
        self.strangers: set[int] = set()
        """Autopilots that were heard here, but belong to no vehicle."""
        try:
            self._wire = open_wire(url)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot open {url}: {getattr(error, 'strerror', None) or error}") from None
        self._codec = mavlink.MAVLink(None, OWN_SYSTEM, mavlink.MAV_COMP_ID_MISSIONPLANNER)
        self._parsers: dict[Any, Any] = {}
        self._inboxes: dict[int, deque[Any]] = {}  # by system
        self._peers: dict[int, Any] = {}
        self._last_beat = -float("inf")

    def join(self, system: int) -> None:
        """Keep the messages of this system's autopilot for `receive`."""
        self._inboxes[system] = deque(maxlen=_MOST_WAITING)
        self._peers[system] = None

    def receive(self, system: int) -> list[Any]:
        """The messages that this system's autopilot has sent since the last call."""
        for _ in range(_MOST_READS):
            try:
                self._sort(*self._wire.read())
            except BlockingIOError:
                break
            except OSError as error:
                self.error = str(error)
                break
        inbox = self._inboxes[system]
        return [inbox.popleft() for _ in range(len(inbox))]

    def send(self, system: int, message: Any) -> None:
        self._write(message, self._peers[system])

    def beat(self, now: float) -> None:
        """Send a ground station's heartbeat when one is due. It also makes a `udpout` peer start to talk."""
        if abs(now - self._last_beat) < _HEARTBEAT_PERIOD:
            return
        self._last_beat = now
        kind = mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID
        for peer in set(self._peers.values()):
            self._write(self._codec.heartbeat_encode(*kind, 0, 0, mavlink.MAV_STATE_ACTIVE), peer)

    def close(self) -> None:
        self._wire.close()

    def _sort(self, data: bytes, peer: Any) -> None:
        if peer not in self._parsers:
            if len(self._parsers) >= _MOST_PEERS:
                self._parsers.clear()
            self._parsers[peer] = mavlink.MAVLink(None)
            self._parsers[peer].robust_parsing = True
        for message in self._parsers[peer].parse_buffer(data) or ():
            if message.get_msgId() < 0 or message.get_srcComponent() != mavlink.MAV_COMP_ID_AUTOPILOT1:
                continue
            if (system := message.get_srcSystem()) in self._inboxes:
                self._inboxes[system].append(message)
                self._peers[system] = peer
                self.error = ""
            else:
                self.strangers.add(system)

    def _write(self, message: Any, peer: Any) -> None:
        if peer is None and self.url.scheme == "udpin":
            return
        try:
            self._wire.write(message.pack(self._codec), peer)
        except OSError as error:
            self.error = str(error)
        self._codec.seq = (self._codec.seq + 1) % 256
