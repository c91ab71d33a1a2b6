"""The bridge node: real vehicles in place of the simulator, armed and landed at the operator's call."""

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
from dcs_ros.model.dynamics import Dynamics
from dcs_ros.nodes.bridge.links import LINK_CLASSES
from dcs_ros.nodes.messages.conversions import scenario_from_msg
from dcs_ros.nodes.messages.flight import from_stamp, get_vector, set_vector, to_stamp
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode, LeanNode, run_node
from dcs_ros.vehicles import LINKS, state_topic
from dcs_ros.vehicles.guide import TrackingCommand
from dcs_ros.vehicles.limits import takes_acceleration
from dcs_ros.vehicles.setup import check_setup
from dcs_ros.vehicles.takeoff_landing import FleetPhase, TakeoffLanding
from dcs_ros.vehicles.vehicle import Reading, Vehicle, gist

_STATUS_PERIOD = 0.2  # s
_LAST_WORDS = 2.5  # s for the commands to land after Ctrl-C; the launcher allows 4
_MOST_SHOWN = 4  # objections in the status
_CLOCK_PERIOD = 1.0  # s between looks at a simulated clock that has not begun
_DOING = {
    FleetPhase.ARMING: "the vehicles are arming",
    FleetPhase.CLIMBING: "the vehicles are climbing to their starts",
}


class Bridge(HostNode):
    """Serves every vehicle of the scenario. Its timer and its time-outs run on the ROS clock."""

    def __init__(self, **options: Any) -> None:
        super().__init__("bridge", **options)
        self._kind = self.parameter("vehicle", LINKS[0], "The link to the vehicles", choices=LINKS)
        self._path = self.argument("vehicles", "")
        self._goes_on = self.argument("on_fault", "stop") == "continue"
        self._frame = self.frame
        check_setup(self._kind, self._path)
        self._lean = LeanNode(self, "bridge_vehicles")
        self._link = LINK_CLASSES[self._kind](self, self._lean, self._path)
        self._mission: msg.MissionStatus | None = None
        self._vehicles: dict[str, Vehicle] = {}  # kept across scenarios, and with them the memory of a takeover
        self._odometry: dict[str, Any] = {}
        self._published: dict[str, Reading | None] = {}
        self._indices: dict[str, int] = {}
        self._fleet: TakeoffLanding | None = None
        self._said = -np.inf, FleetPhase.GROUNDED
        self._logged = ""
        self._status = self.create_publisher(msg.BridgeStatus, topics.BRIDGE_STATUS, topics.latched())
        self.create_subscription(msg.Scenario, topics.SCENARIO, self._on_scenario, topics.latched())
        self.create_subscription(msg.MissionStatus, topics.STATUS, self._on_mission, topics.latched())
        self._serve(topics.ARM, self._arm)
        self._serve(topics.HOLD, lambda fleet, now: fleet.hold(now, "the operator called hold"))
        self._serve(topics.LAND, lambda fleet, now: fleet.land(now, "the vehicles were told to land"))
        self._serve(topics.LAND_NOW, lambda fleet, now: fleet.land_now(now, "the operator called land_now"))
        self.create_timer(1 / self._link.settings.rate, self._tick)
        self.every(_CLOCK_PERIOD, self._watch_clock)

    def close(self) -> None:
        """Never leave a vehicle moving without a last command."""
        if self._fleet is not None and self._fleet.phase is not FleetPhase.GROUNDED:
            self._fleet.land_now(self._now(), "the bridge was shut down")
            self._tick()
            deadline = time.monotonic() + _LAST_WORDS
            while (deaf := [n for n in self._indices if self._vehicles[n].commanding]) and time.monotonic() < deadline:
                self.executor.spin_once(timeout_sec=0.02)
                self._tick()  # a simulator may have stopped the clock, and the timer with it
            if deaf:
                self.get_logger().error(f"{', '.join(deaf)} did not confirm the command to land: take over")
        self._link.close()

    def _now(self) -> float:
        return self.get_clock().now().nanoseconds / 1e9

    def _serve(self, name: str, act: Callable[[TakeoffLanding, float], None]) -> None:
        def on_call(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            try:
                if self._fleet is None:
                    raise SwarmError("the bridge has no scenario yet, and has armed nothing")
                act(self._fleet, self._now())
                response.success = True
                answer = self._fleet.waiting_for() or self._fleet.phase.value
                response.message = answer + (self._warnings(self._fleet) if name == topics.ARM else "")
                self._report(self._now())
            except SwarmError as error:
                response.message = str(error)
                self.get_logger().warning(f"{self.resolve_service_name(name)} refused: {error}")
            return response

        self.create_service(Trigger, name, on_call)

    def _arm(self, fleet: TakeoffLanding, now: float) -> None:
        if self._swarm_objections():
            raise SwarmError("; ".join(self._objections(fleet, now)))
        fleet.arm(now)

    def _objections(self, fleet: TakeoffLanding, now: float) -> list[str]:
        return self._swarm_objections() + fleet.objections(now)

    def _swarm_objections(self) -> list[str]:
        names = [publisher.topic_name for name, publisher in self._odometry.items() if name in self._indices]
        hint = "a simulator, a second bridge, or Crazyswarm2 with its odom logging on"
        rivals = [f"another node publishes {name}: {hint}" for name in names if self.count_publishers(name) > 1]
        # A mission node's first status may arrive after its scenario.
        checking = self._mission.checking if self._mission else self.count_publishers(topics.STATUS) > 0
        return rivals + ["the swarm is still checking its plan"] * checking

    def _warnings(self, fleet: TakeoffLanding) -> str:
        of_the_swarm = self._mission.warnings if self._mission else []
        return "".join(f"; warning: {text}" for text in (*of_the_swarm, *_shortened(fleet.warnings(), 1)))

    def _on_scenario(self, message: msg.Scenario) -> None:
        """In the air, each mission's scenario only moves the starts and goals, which no longer matter here."""
        if self._fleet is not None and self._fleet.phase is not FleetPhase.GROUNDED:
            return
        try:
            scenario = scenario_from_msg(message)
        except InputError as error:
            self.get_logger().warning(f"ignored a scenario: {error}")
            return
        check_setup(self._kind, self._path, scenario)
        self._scenario = scenario
        self._indices = {agent.name: index for index, agent in enumerate(scenario.agents)}
        for name in self._indices.keys() - self._vehicles.keys():
            self._vehicles[name] = self._link.connect(name)
            odometry, commands = (topics.of_agent(name, topic) for topic in (state_topic(self._kind), topics.COMMAND))
            self._odometry[name] = self._lean.create_publisher(Odometry, odometry, topics.reliable(1))
            self._lean.create_subscription(msg.Command, commands, partial(self._on_command, name), topics.best_effort())
        vehicles = [self._vehicles[name] for name in self._indices]
        self._fleet = TakeoffLanding(scenario, vehicles, self._link.settings, self._goes_on)

    def _on_command(self, name: str, command: msg.Command) -> None:
        if self._fleet is not None and name in self._indices:
            index = self._indices[name]
            self._fleet.follow(index, _tracking(command, self._scenario.agents[index].profile.dynamics), self._now())

    def _on_mission(self, status: msg.MissionStatus) -> None:
        self._mission = status

    def _tick(self) -> None:
        now = self._now()
        if self._fleet is not None:
            self._fleet.tick(now)
        for name, index in self._indices.items():
            reading = self._vehicles[name].reading
            if (
                reading
                and reading is not self._published.get(name)
                and self._fleet
                and self._fleet.shares_state(index, now)
            ):
                self._published[name] = reading
                self._odometry[name].publish(_odometry(reading, self._frame))
        self._report(now)

    def _watch_clock(self) -> None:
        if not self._now():
            self._report(0.0)

    def _report(self, now: float) -> None:
        phase = self._fleet.phase if self._fleet else FleetPhase.GROUNDED
        if now and phase is self._said[1] and abs(now - self._said[0]) < _STATUS_PERIOD:
            return
        self._said = now, phase
        reason = self._reason(now)
        status = msg.BridgeStatus(phase=phase.value, ready=phase is FleetPhase.READY, reason=reason)
        status.stamp = self.get_clock().now().to_msg()
        self._status.publish(status)
        line = f"{phase.value}: {reason}" if reason else phase.value
        if gist(line) != self._logged:
            self._logged = gist(line)
            self.get_logger().info(line)

    def _reason(self, now: float) -> str:
        if not now:
            return f"use_sim_time is on, and nothing has been published on {topics.CLOCK}"
        if (fleet := self._fleet) is None:
            return "the bridge waits for the mission node's scenario"
        if fleet.phase is not FleetPhase.GROUNDED:
            return _DOING.get(fleet.phase) or "; ".join(filter(None, [fleet.cause, fleet.waiting_for()]))
        if objections := _shortened(self._objections(fleet, now), 1 if fleet.cause else _MOST_SHOWN):
            fitness = f"cannot arm{' again' * bool(fleet.cause)}: {'; '.join(objections)}"
        else:
            effect = "takes off" if fleet.takes_off else "lets the robots move"
            fitness = f"fit to arm; `dcs fly arm` or the service {self.resolve_service_name(topics.ARM)} {effect}"
        return (f"down ({fleet.cause}); {fitness}" if fleet.cause else fitness) + self._warnings(fleet)


def _shortened(sentences: list[str], most: int) -> list[str]:
    return sentences if len(sentences) <= most else [*sentences[:most], f"and {len(sentences) - most} more"]


def _tracking(command: msg.Command, model: Dynamics) -> TrackingCommand:
    axes = len(model.position)
    control = get_vector(command.acceleration, axes) if takes_acceleration(model) else np.array(command.control)
    return TrackingCommand(
        time=from_stamp(command.stamp) / 1e9,
        duration=command.duration,
        moving=command.mode in (msg.Command.FLYING, msg.Command.STOPPING),
        control=None if command.blind or len(control) != axes else control,
        position=get_vector(command.position, axes),
        velocity=get_vector(command.velocity, axes),
        acceleration=get_vector(command.feedforward, axes),
        step=command.step,
        stopping=command.mode == msg.Command.STOPPING,
    )


def _odometry(reading: Reading, frame: str) -> Odometry:
    message = Odometry(child_frame_id=frame)
    message.header.stamp = to_stamp(round(reading.time * 1e9))
    message.header.frame_id = frame
    set_vector(message.pose.pose.position, reading.position)
    set_vector(message.twist.twist.linear, reading.velocity)
    return message


def main() -> int:
    made: list[Bridge] = []

    def make() -> Bridge:
        made.append(Bridge())
        return made[0]

    try:
        return run_node(make)
    except Exception:  # a defect, too, must leave the vehicles with a last command
        for bridge in made:
            bridge.close()
        raise


if __name__ == "__main__":
    sys.exit(main())
