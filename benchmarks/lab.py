"""Several hosts on one machine: network namespaces, joined only by a switch that loses and delays frames."""

import fcntl
import os
import random
import secrets
import select
import struct
import subprocess
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_TUNSETIFF, _IFF_TAP, _IFF_NO_PI = 0x400454CA, 0x0002, 0x1000
_IDLE = 0.05  # s
_LAB_PROFILE = Path(__file__).parents[1] / "config" / "dds" / "lab.xml"


class NoNamespacesError(Exception):
    """This user or kernel cannot make network namespaces."""


class Switch:
    """It runs in user space, on tap devices, so that it needs neither netem nor a firewall in the kernel."""

    def __init__(self, namespaces: list[str], taps: list[int], environment: list[str]) -> None:
        self.loss = 0.0
        """The chance that a frame does not reach a host."""
        self.delay = 0.0
        """s, one way"""
        self.cut_off: set[int] = set()
        """Hosts that can reach each other but none of the rest."""
        self.carried = self.dropped = 0
        self._namespaces, self._taps, self._environment = namespaces, taps, environment
        self._random, self._running = random.Random(0), True
        self._thread = threading.Thread(target=self._forward, daemon=True)
        self._thread.start()

    def on(self, host: int) -> list[str]:
        """What to put before a command to run it on this host, with multicast discovery and the lab profile."""
        return ["ip", "netns", "exec", self._namespaces[host], "env", *self._environment]

    def close(self) -> None:
        self._running = False
        self._thread.join()

    def _forward(self) -> None:
        under_way: deque[tuple[float, int, bytes]] = deque()
        while self._running:
            wait = max(0.0, under_way[0][0] - time.monotonic()) if under_way else _IDLE
            for tap in select.select(self._taps, [], [], wait)[0]:
                source, frame = self._taps.index(tap), os.read(tap, 2048)
                to_all = frame[0] & 1
                for host in range(len(self._taps)):
                    if host == source or not (to_all or frame[5] == host + 1):
                        continue
                    if (host in self.cut_off) != (source in self.cut_off) or self._random.random() < self.loss:
                        self.dropped += 1
                    else:
                        self.carried += 1
                        under_way.append((time.monotonic() + self.delay, host, frame))
            while under_way and under_way[0][0] <= time.monotonic():
                _, host, frame = under_way.popleft()
                with suppress(OSError):
                    os.write(self._taps[host], frame)


@contextmanager
def lab_network(hosts: int) -> Iterator[Switch]:
    """The hosts have no link but the switch, so nothing that they send can leave the machine."""
    stem = f"dcs{secrets.token_hex(4)}"
    names = [f"{stem}h{host}" for host in range(hosts)]
    with ExitStack() as stack:
        try:
            taps = [_make_host(stack, name, host, hosts) for host, name in enumerate(names)]
        except (OSError, subprocess.CalledProcessError) as error:
            raise NoNamespacesError(f"cannot make network namespaces: {getattr(error, 'stderr', error)}") from None
        switch = Switch(names, taps, _dds_environment())
        stack.callback(switch.close)
        yield switch


def _ip(*commands: str, namespace: str = "") -> None:
    where = ["-n", namespace] if namespace else []
    subprocess.run(["ip", *where, "-batch", "-"], input="\n".join(commands), check=True, capture_output=True, text=True)


def _make_host(stack: ExitStack, name: str, host: int, hosts: int) -> int:
    """A namespace whose one device is a tap of the same name; gives the tap's other end."""
    _ip(f"netns add {name}")
    stack.callback(_ip, f"netns delete {name}")
    tap = os.open("/dev/net/tun", os.O_RDWR)
    stack.callback(os.close, tap)
    fcntl.ioctl(tap, _TUNSETIFF, struct.pack("16sH", name.encode(), _IFF_TAP | _IFF_NO_PI))
    _ip(f"link set {name} netns {name}")
    _ip(
        f"link set {name} address 02:00:00:00:00:{host + 1:02x} txqueuelen 10000 up",
        "link set lo up",
        f"address add 10.77.0.{host + 1}/24 dev {name}",
        f"route add 224.0.0.0/4 dev {name}",
        *(f"neighbor add 10.77.0.{i + 1} lladdr 02:00:00:00:00:{i + 1:02x} dev {name}" for i in range(hosts)),
        namespace=name,
    )
    return tap


def _dds_environment() -> list[str]:
    """The profile has no shared-memory transport, which would go round the switch."""
    variable, profile = "FASTDDS_DEFAULT_PROFILES_FILE", _LAB_PROFILE
    if os.environ.get("ROS_DISTRO") in ("humble", "iron", "jazzy"):
        variable, profile = "FASTRTPS_DEFAULT_PROFILES_FILE", _LAB_PROFILE.with_name("lab_jazzy.xml")
    return [
        f"{variable}={profile}",
        "RMW_IMPLEMENTATION=rmw_fastrtps_cpp",
        "ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT",
    ]


def fleet_arguments(host: int, hosts: int, agents: int) -> dict[str, object]:
    """For `dcs swarm`: the agents are dealt out in turn, so that neighbours talk across the network."""
    share = {"agents": ",".join(map(str, range(host, agents, hosts))), "processes": 1, "rviz": False}
    if host:
        return {**share, "roles": "planner,controller"}
    return {**share, "roles": "mission,planner,controller,simulator", "n": agents, "speed": 0}
