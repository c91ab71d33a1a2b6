"""The three links, each of which reads its vehicles file and makes a `Vehicle` for an agent's name.

Their libraries are optional, and so are imported where they are needed.
"""

from abc import ABC, abstractmethod
from typing import Any

from dcs_ros.nodes.runtime.hosting import HostNode, LeanNode
from dcs_ros.vehicles.config import Settings, Url, read_crazyswarm_vehicles, read_mavlink_vehicles
from dcs_ros.vehicles.robot_topics import read_robots
from dcs_ros.vehicles.vehicle import Vehicle


class VehicleLink(ABC):
    settings: Settings

    @abstractmethod
    def __init__(self, host: HostNode, lean: LeanNode, path: str) -> None: ...

    @abstractmethod
    def connect(self, name: str) -> Vehicle: ...

    def close(self) -> None:  # noqa: B027
        """Free what does not go with the nodes."""


class MavlinkLink(VehicleLink):
    def __init__(self, host: HostNode, lean: LeanNode, path: str) -> None:
        self._addresses, self.settings = read_mavlink_vehicles(path)
        self._ports: dict[Url, Any] = {}

    def connect(self, name: str) -> Vehicle:
        from dcs_ros.vehicles.mavlink.multicopter import MavlinkVehicle
        from dcs_ros.vehicles.mavlink.ports import Port

        address = self._addresses[name]
        if address.url not in self._ports:
            self._ports[address.url] = Port(address.url)
        return MavlinkVehicle(address, self._ports[address.url], self.settings)

    def close(self) -> None:
        for port in self._ports.values():
            port.close()


class CrazyswarmLink(VehicleLink):
    def __init__(self, host: HostNode, lean: LeanNode, path: str) -> None:
        from dcs_ros.nodes.bridge.crazyflie_poses import CrazyfliePoses

        self.settings = read_crazyswarm_vehicles(path)[1]
        self._nodes = host, lean
        self._poses = CrazyfliePoses(host, lean)

    def connect(self, name: str) -> Vehicle:
        from dcs_ros.nodes.bridge.crazyswarm import Crazyflie

        return Crazyflie(name, *self._nodes, self._poses, self.settings)


class ExternalLink(VehicleLink):
    def __init__(self, host: HostNode, lean: LeanNode, path: str) -> None:
        from dcs_ros.nodes.bridge.robot_states import Frames
        from dcs_ros.nodes.runtime.transforms import TransformListener

        self._robots = read_robots(path)
        self.settings = self._robots.settings
        self._lean = lean
        self._frames = Frames(TransformListener(lean), host.frame, self.settings.tf_timeout)

    def connect(self, name: str) -> Vehicle:
        from dcs_ros.nodes.bridge.external import ExternalRobot

        return ExternalRobot(name, self._robots.topics(name), self._lean, self._frames, self.settings)


LINK_CLASSES: dict[str, type[VehicleLink]] = {
    "mavlink": MavlinkLink,
    "crazyswarm": CrazyswarmLink,
    "external": ExternalLink,
}
