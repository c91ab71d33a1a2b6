"""The simulator node. It steps when every controller has answered, so load never changes a flight."""

import time
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import ParameterDescriptor

from dcs_ros import msg
from dcs_ros.errors import InputError
from dcs_ros.flight.control.controller_group import layout
from dcs_ros.flight.control.protocol import Sample, Setpoint
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes.messages import flight
from dcs_ros.nodes.messages.conversions import pack, scenario_from_msg
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.arguments import ARGUMENTS
from dcs_ros.nodes.runtime.hosting import HostNode, LeanNode, run_node
from dcs_ros.nodes.runtime.on_demand import Demand, Outlet
from dcs_ros.nodes.simulator.broadcasts import ClockBroadcaster, PoseBroadcaster
from dcs_ros.vehicles import SIMULATED
from dcs_ros.vehicles.simulated.quadrotor import Conditions, parse_wind
from dcs_ros.vehicles.simulated.world import QuadrotorWorld, World

_POLL = 0.005  # s
_STRANGER_WAIT = 2.0  # s


class Simulator(HostNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("simulator", **options)
        self._vehicle = self.parameter("vehicle", "sim", "The scenario's own models, or quadrotors", SIMULATED)
        self._frame = self.frame
        self._seed = self.argument("seed", 0)
        self._speed = self.argument("speed", 1.0)
        self._patience = self.argument("link_timeout", 0.0) or flight.SIMULATED_LINK_TIMEOUT
        self._goes_on = self.argument("on_fault", "stop") == "continue"
        self._conditions = self._declare_conditions()
        self._clock_topic = ClockBroadcaster(self)
        self._world: World | None = None
        self._inputs: dict[int, Setpoint] = {}
        self._absent: set[int] = set()
        self._known: set[int] = set()
        self._step = 0
        self._answered = self._due = 0.0
        self._timer = self.every(_POLL, self._advance)
        self._timer.cancel()
        self.create_subscription(msg.Scenario, topics.SCENARIO, self._on_scenario, topics.latched())

    def _declare_conditions(self) -> Conditions:
        described = ParameterDescriptor(description=ARGUMENTS["wind"].description, read_only=True, dynamic_typing=True)
        wind = parse_wind(self.declare_parameter("wind", "0,0,0", described).value)  # a list or a number will do too
        others = {key: self.argument(key, default) for key, default in asdict(Conditions()).items() if key != "wind"}
        return Conditions(wind=wind, **others)

    def _on_scenario(self, message: msg.Scenario) -> None:
        try:
            scenario = scenario_from_msg(message)
            if self._world is not None and [*map(layout, scenario.agents)] != self._fleet:
                raise InputError("it has other agents than the first; restart the simulator to change them")
        except InputError as error:
            self.get_logger().warning(f"ignored a scenario: {error}", throttle_duration_sec=5.0)
            return
        if self._world is None:
            self._start(scenario)
        else:
            self._world.scenario = scenario

    def _start(self, scenario: Scenario) -> None:
        quadrotors = self._vehicle == "quadrotor"
        world = QuadrotorWorld(scenario, self._seed, self._conditions) if quadrotors else World(scenario, self._seed)
        self._world = world
        self._fleet = [*map(layout, scenario.agents)]
        self._bodies = [self.body_frame(agent.name) for agent in scenario.agents]
        self._odometry = []
        self._message = Odometry()
        self._message.header.frame_id = self._frame
        self._sent = [-1] * len(scenario.agents)
        node = LeanNode(self, "simulated_vehicles")
        demand = Demand(self, len(scenario.agents))
        self._is_large = demand.is_large
        for index, agent in enumerate(scenario.agents):
            odometry, command = (topics.of_agent(agent.name, topic) for topic in (topics.ODOMETRY, topics.COMMAND))
            self._odometry.append(Outlet(demand, node, Odometry, odometry, topics.latched()))
            on_command = partial(self._on_command, world, index)
            demand.when_used(
                node, command, partial(node.create_subscription, msg.Command, command, on_command, topics.latched())
            )
        self.create_subscription(msg.Commands, topics.COMMANDS, partial(self._on_commands, world), topics.gathering())
        self._ticks = self.create_publisher(msg.SimulatorTick, topics.TICK, topics.latched())
        self._tf = PoseBroadcaster(self, [agent.name for agent in scenario.agents])
        self._publish(world)

    def _on_command(self, world: World, index: int, message: msg.Command) -> None:
        controls = world.scenario.agents[index].profile.dynamics.controls
        self._take(
            world, message, lambda: {index: flight.setpoint_from_msg(message, controls, world.scenario.dimension)}
        )

    def _on_commands(self, world: World, message: msg.Commands) -> None:
        self._take(world, message, lambda: flight.setpoints_from_msg(message, world.scenario))

    def _take(self, world: World, message: Any, read: Callable[[], dict[int, Setpoint]]) -> None:
        if flight.from_stamp(message.stamp) != world.time:
            return
        try:
            setpoints = read()
        except InputError as error:
            self.get_logger().warning(f"ignored a command: {error}", throttle_duration_sec=5.0)
            return
        if not self._inputs:
            self._timer.reset()
        for index, setpoint in setpoints.items():
            self._inputs.setdefault(index, setpoint)
        self._absent.difference_update(setpoints)
        self._known.update(setpoints)
        self._step, self._answered = message.step, time.monotonic()
        if len(self._inputs) + len(self._absent) == len(self._sent):
            self._advance()

    def _advance(self) -> None:
        world = self._world
        now = time.monotonic()
        if world is None or not self._inputs or now < self._due:
            return
        if len(self._inputs) + len(self._absent) < len(self._sent):
            if now - self._answered < self._patience and not self._lacks_only_strangers(now):
                return
            self._absent = set(range(len(self._sent))) - set(self._inputs)
        self._timer.cancel()
        if self._speed:
            self._due = max(self._due, now - _POLL) + world.scenario.dt / self._speed
        inputs, self._inputs = self._inputs, {}
        world.advance(self._step, [inputs.get(index) for index in range(len(self._sent))])
        self._publish(world)

    def _lacks_only_strangers(self, now: float) -> bool:
        """Whether the swarm goes on without the agents that are awaited, as their controllers have never commanded."""
        awaited = set(range(len(self._sent))) - self._inputs.keys() - self._absent
        return self._goes_on and now - self._answered > _STRANGER_WAIT and not awaited & self._known

    def _publish(self, world: World) -> None:
        samples = world.samples()
        for index, sample in enumerate(samples):
            if sample.time != self._sent[index]:
                self._sent[index] = sample.time
                self._odometry[index].send(self._odometry_of, index, sample)
        stamp = flight.to_stamp(world.time)
        hidden = pack(np.concatenate(world.hidden()))
        tick = msg.SimulatorTick(stamp=stamp, measured=self._sent, hidden=hidden)
        if self._is_large:
            tick.samples = pack(np.array([(sample.position, sample.velocity) for sample in samples]))
        for offset, velocity in world.obstacles():
            tick.obstacles.append(msg.TrackedObstacle())
            flight.set_vector(tick.obstacles[-1].position, offset)
            flight.set_vector(tick.obstacles[-1].velocity, velocity)
        self._ticks.publish(tick)
        self._clock_topic.send(world.time)
        self._tf.send([(sample.time, sample.position) for sample in samples])

    def _odometry_of(self, index: int, sample: Sample) -> Odometry:
        """One message serves all, as it is sent at once."""
        self._message.child_frame_id = self._bodies[index]
        flight.fill_odometry(self._message, sample)
        return self._message


def main() -> int:
    return run_node(Simulator)
