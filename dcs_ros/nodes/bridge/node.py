"""The bridge node: real vehicles in place of the simulator, armed and landed at the operator's call."""

import re
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from std_srvs.srv import Trigger

from dcs_ros import msg
from dcs_ros.errors import InputError, SwarmError
from dcs_ros.nodes.messages.conversions import scenario_from_msg
from dcs_ros.nodes.messages.flight import from_stamp, get_vector, set_vector, to_stamp
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode, LeanNode, run_node
from dcs_ros.vehicles import LINKS
from dcs_ros.vehicles.config import Url, read_crazyswarm_vehicles, read_mavlink_vehicles
from dcs_ros.vehicles.guide import TrackingCommand
from dcs_ros.vehicles.setup import check_setup
from dcs_ros.vehicles.takeoff_landing import FleetPhase, TakeoffLanding
from dcs_ros.vehicles.vehicle import Reading, Vehicle

_STATUS_PERIOD = 0.2  # s
_LAST_WORDS = 2.5  # s for the commands to land after Ctrl-C; the launcher allows 4
_MOST_SHOWN = 4  # objections in the status
_FIT = f"fit to arm; `dcs fly arm` or the service {topics.ARM} takes off"
_DOING = {
    FleetPhase.ARMING: "the vehicles are arming",
    FleetPhase.CLIMBING: "the vehicles are climbing to their starts",
}


class Bridge(HostNode):
    """Serves every vehicle of the scenario. Its timer and its time-outs run on the ROS clock."""

    def __init__(self, **options: Any) -> None:
        super().__init__("bridge", **options)
        self._link = self.parameter("vehicle", LINKS[0], "The link to the vehicles", choices=LINKS)
        self._path = self.argument("vehicles", "")
        check_setup(self._link, self._path)
        if self._link == "mavlink":
            self._addresses, self._settings = read_mavlink_vehicles(self._path)
        else:
            self._settings = read_crazyswarm_vehicles(self._path)[1]
        self._lean = LeanNode(self, "bridge_vehicles")
        self._ports: dict[Url, Any] = {}
        self._vehicles: dict[str, Vehicle] = {}  # kept across scenarios, and with them the memory of a takeover
        self._odometry: dict[str, Any] = {}
        self._published: dict[str, Reading | None] = {}
        self._indices: dict[str, int] = {}
        self._fleet: TakeoffLanding | None = None
        self._said = -np.inf, FleetPhase.GROUNDED
        self._logged = ""
        self._status = self.create_publisher(msg.BridgeStatus, topics.BRIDGE_STATUS, topics.latched())
        self.create_subscription(msg.Scenario, topics.SCENARIO, self._on_scenario, topics.latched())
        self._serve(topics.ARM, self._arm)
        self._serve(topics.HOLD, lambda fleet, now: fleet.hold(now, "the operator called hold"))
        self._serve(topics.LAND, lambda fleet, now: fleet.land(now, "the vehicles were told to land"))
        self._serve(topics.LAND_NOW, lambda fleet, now: fleet.land_now(now, "the operator called land_now"))
        self.create_timer(1 / self._settings.rate, self._tick)

    def close(self) -> None:
        """Never leave a vehicle in the air without a last command."""
        if self._fleet is not None and self._fleet.phase is not FleetPhase.GROUNDED:
            self._fleet.land_now(self._now(), "the bridge was shut down")
            self._tick()
            deadline = time.monotonic() + _LAST_WORDS
            while (deaf := [n for n in self._indices if self._vehicles[n].commanding]) and time.monotonic() < deadline:
                self.executor.spin_once(timeout_sec=0.05)
            if deaf:
                self.get_logger().error(f"{', '.join(deaf)} did not confirm the command to land: take over")
        for port in self._ports.values():
            port.close()

    def _now(self) -> float:
        return self.get_clock().now().nanoseconds / 1e9

    def _serve(self, name: str, act: Callable[[TakeoffLanding, float], None]) -> None:
        def on_call(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            try:
                if self._fleet is None:
                    raise SwarmError("the bridge has no scenario yet, and has armed nothing")
                act(self._fleet, self._now())
                response.success = True
                response.message = self._fleet.waiting_for() or self._fleet.phase.value
                self._report(self._now())
            except SwarmError as error:
                response.message = str(error)
                self.get_logger().warning(f"{name} refused: {error}")
            return response

        self.create_service(Trigger, name, on_call)

    def _arm(self, fleet: TakeoffLanding, now: float) -> None:
        if rivals := self._rivals():
            raise SwarmError("; ".join(rivals))
        fleet.arm(now)

    def _rivals(self) -> list[str]:
        names = [publisher.topic_name for name, publisher in self._odometry.items() if name in self._indices]
        hint = "a simulator, a second bridge, or Crazyswarm2 with its odom logging on"
        return [f"another node publishes {name}: {hint}" for name in names if self.count_publishers(name) > 1]

    def _on_scenario(self, message: msg.Scenario) -> None:
        """In the air, each mission's scenario only moves the starts and goals, which no longer matter here."""
        if self._fleet is not None and self._fleet.phase is not FleetPhase.GROUNDED:
            return
        try:
            scenario = scenario_from_msg(message)
        except InputError as error:
            self.get_logger().warning(f"ignored a scenario: {error}")
            return
        check_setup(self._link, self._path, scenario)
        self._indices = {agent.name: index for index, agent in enumerate(scenario.agents)}
        for name in self._indices.keys() - self._vehicles.keys():
            self._vehicles[name] = self._connect(name)
            odometry, commands = (topics.of_agent(name, topic) for topic in (topics.ODOMETRY, topics.COMMAND))
            self._odometry[name] = self._lean.create_publisher(Odometry, odometry, topics.reliable(1))
            self._lean.create_subscription(msg.Command, commands, partial(self._on_command, name), topics.best_effort())
        self._fleet = TakeoffLanding(scenario, [self._vehicles[name] for name in self._indices], self._settings)

    def _connect(self, name: str) -> Vehicle:
        """Each link's library is optional, and so is imported here."""
        if self._link == "crazyswarm":
            from dcs_ros.nodes.bridge.crazyswarm import Crazyflie

            return Crazyflie(name, self, self._lean, self._settings)
        from dcs_ros.vehicles.mavlink.multicopter import MavlinkVehicle
        from dcs_ros.vehicles.mavlink.ports import Port

        address = self._addresses[name]
        if address.url not in self._ports:
            self._ports[address.url] = Port(address.url)
        return MavlinkVehicle(address, self._ports[address.url], self._settings)

    def _on_command(self, name: str, command: msg.Command) -> None:
        if self._fleet is None or name not in self._indices:
            return
        tracking = TrackingCommand(
            time=from_stamp(command.stamp) / 1e9,
            duration=command.duration,
            moving=command.mode in (msg.Command.FLYING, msg.Command.STOPPING),
            control=None if command.blind else get_vector(command.acceleration, 3),
            position=get_vector(command.position, 3),
            velocity=get_vector(command.velocity, 3),
            acceleration=get_vector(command.feedforward, 3),
        )
        self._fleet.follow(self._indices[name], tracking, self._now())

    def _tick(self) -> None:
        now = self._now()
        if self._fleet is not None:
            self._fleet.tick(now)
        for name in self._indices:
            if (reading := self._vehicles[name].reading) is not None and reading is not self._published.get(name):
                self._published[name] = reading
                self._odometry[name].publish(_odometry(reading))
        self._report(now)

    def _report(self, now: float) -> None:
        phase = self._fleet.phase if self._fleet else FleetPhase.GROUNDED
        if phase is self._said[1] and abs(now - self._said[0]) < _STATUS_PERIOD:
            return
        self._said = now, phase
        reason = self._reason(now)
        status = msg.BridgeStatus(phase=phase.value, ready=phase is FleetPhase.READY, reason=reason)
        status.stamp = self.get_clock().now().to_msg()
        self._status.publish(status)
        line = f"{phase.value}: {reason}" if reason else phase.value
        if (gist := re.sub(r"-?\d+\.\d+", "", line)) != self._logged:  # measured numbers change all the time
            self._logged = gist
            self.get_logger().info(line)

    def _reason(self, now: float) -> str:
        if (fleet := self._fleet) is None:
            return "the bridge waits for the mission node's scenario"
        if fleet.phase is not FleetPhase.GROUNDED:
            return _DOING.get(fleet.phase) or "; ".join(filter(None, [fleet.cause, fleet.waiting_for()]))
        objections = self._rivals() + fleet.objections(now)
        if len(objections) > (shown := 1 if fleet.cause else _MOST_SHOWN):
            objections[shown:] = [f"and {len(objections) - shown} more"]
        fitness = f"cannot arm{' again' * bool(fleet.cause)}: {'; '.join(objections)}" if objections else _FIT
        return f"down ({fleet.cause}); {fitness}" if fleet.cause else fitness


def _odometry(reading: Reading) -> Odometry:
    message = Odometry(child_frame_id=topics.FRAME)
    message.header.stamp = to_stamp(round(reading.time * 1e9))
    message.header.frame_id = topics.FRAME
    set_vector(message.pose.pose.position, reading.position)
    set_vector(message.twist.twist.linear, reading.velocity)
    return message


def main() -> int:
    return run_node(Bridge)


if __name__ == "__main__":
    sys.exit(main())
