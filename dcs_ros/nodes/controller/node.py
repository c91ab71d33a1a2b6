"""One controller node for each agent of this process: odometry in, commands out."""

import time
from collections.abc import Callable
from functools import partial
from itertools import accumulate
from typing import Any

from nav_msgs.msg import Odometry

from dcs_ros import msg
from dcs_ros.errors import InputError
from dcs_ros.flight import NS
from dcs_ros.flight.control.controller_group import ControllerGroup
from dcs_ros.flight.control.protocol import Change, Notice, Sample, Terms
from dcs_ros.flight.control.regulator import hidden_states
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes.messages import flight
from dcs_ros.nodes.messages.conversions import policies_from_msg, scenario_from_msg, unpack
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode, LeanNode, run_node
from dcs_ros.nodes.runtime.on_demand import Demand, Outlet
from dcs_ros.nodes.runtime.selection import AGENTS_HELP, select_agents
from dcs_ros.vehicles import SIMULATED, state_topic
from dcs_ros.vehicles.simulated.lock_step import pacing_of

_POLL = 0.005  # s; the most that a step's command is late on an idle machine
_WATCH = 0.1  # s
_QUIET = 0.5  # s between statuses while nothing happens; longer for a large group
_MOST_AHEAD = 0.1  # s that a state's stamp may lie in the future
_SAMPLES_KEPT = 4  # for each agent, until the simulator's tick names one


class ControllerHost(HostNode):
    """Carries the orders, assignments and status of all its controllers, so that each needs only two endpoints."""

    def __init__(self, **options: Any) -> None:
        super().__init__("controllers", unique=True, **options)
        self._selection = self.parameter("agents", "", AGENTS_HELP)
        self._vehicle = self.argument("vehicle", "sim")
        self._lock_step = self._vehicle in SIMULATED
        self._frame = self.frame
        self._started = False
        self._listen(self, msg.Scenario, topics.SCENARIO, self._on_scenario, topics.latched())

    def now(self) -> int:
        """ns, on the clock of the time-outs, which with a real vehicle is that of the flight too."""
        return time.monotonic_ns() if self._lock_step else int(self.get_clock().now().nanoseconds)

    def _listen(self, node: Any, kind: Any, topic: str, callback: Callable[[Any], None], qos: Any) -> None:
        def guarded(message: Any) -> None:
            try:
                callback(message)
            except InputError as error:
                if callback == self._on_scenario and self._started:
                    raise  # a sound scenario that `agents` does not fit
                self.get_logger().warning(f"ignored on {topic}: {error}", throttle_duration_sec=5.0)

        node.create_subscription(kind, topic, guarded, qos)

    def _on_scenario(self, message: msg.Scenario) -> None:
        if not self._started:
            scenario = scenario_from_msg(message)
            self._started = True
            self._start(scenario, select_agents(message.names, self._selection))

    def _start(self, scenario: Scenario, indices: list[int]) -> None:
        self._scenario, self._indices = scenario, indices
        self._hidden = list(accumulate((len(hidden_states(a.profile.dynamics)) for a in scenario.agents), initial=0))
        self._reset()
        self._arrived: list[dict[int, Sample]] = [{} for _ in indices]
        self._commands = []
        self._reported = 0.0
        demand = Demand(self, len(scenario.agents) if self._lock_step else 0)
        self._together = (
            self.create_publisher(msg.Commands, topics.COMMANDS, topics.latched()) if demand.is_large else None
        )
        for row, pilot in enumerate(self._group.pilots):
            node = LeanNode(self, "controller", pilot.agent.name)
            qos = topics.latched() if self._lock_step else topics.best_effort()
            if not demand.is_large:  # else the simulator's tick has the states
                self._listen(node, Odometry, state_topic(self._vehicle), partial(self._on_odometry, row), qos)
            qos = topics.latched() if self._lock_step else topics.reliable(1)
            self._commands.append(Outlet(demand, node, msg.Command, topics.COMMAND, qos))
        qos = flight.status_qos(self._vehicle)
        self._status = self.create_publisher(msg.ControllerStatus, topics.CONTROLLER_STATUS, qos)
        self._notices = self.create_publisher(msg.StopNotice, topics.STOP_NOTICE, topics.best_effort())
        own = partial(topics.of_agent, self._group.pilots[0].agent.name)
        self._listen(self, msg.Assignment, own(topics.ASSIGNMENT), self._on_assignment, topics.latched(400))
        self._listen(self, msg.Assignment, own(topics.HANDOVER), self._on_assignment, topics.reliable(400))
        self._listen(self, msg.FlightOrder, topics.FLIGHT_ORDER, self._on_order, topics.best_effort(10))
        self._listen(self, msg.StopNotice, topics.STOP_NOTICE, self._on_notice, topics.best_effort(100))
        if self._lock_step:
            self._listen(self, msg.SimulatorTick, topics.TICK, self._on_tick, topics.latched())
        else:
            self.every(_POLL, self._poll)
        self._watched = time.monotonic()
        self._quiet = _QUIET * (1 + len(indices) / 500)
        self.every(_WATCH, self._watch)

    def _reset(self) -> None:
        agents = [self._scenario.agents[index] for index in self._indices]
        self._group = ControllerGroup(agents, self._scenario.dt, pacing_of(self._vehicle))
        self._tick: msg.SimulatorTick | None = None
        self._awaited: dict[int, int] = {}

    def _on_odometry(self, row: int, message: Odometry) -> None:
        if message.header.frame_id.lstrip("/") not in ("", self._frame):
            raise InputError(
                f"the odometry of {self._group.pilots[row].agent.name} is in frame {message.header.frame_id}, not "
                f"{self._frame}; vehicle:=external transforms it through tf"
            )
        sample = flight.sample_from_msg(message, self._scenario.dimension)
        if not self._lock_step:
            if sample.time > self.now() + _MOST_AHEAD * NS:
                raise InputError(f"the stamp of {self._group.pilots[row].agent.name} is in the future")
            self._group.pilots[row].measure(sample)
            return
        arrived = self._arrived[row]
        arrived[sample.time] = sample
        if len(arrived) > _SAMPLES_KEPT:
            del arrived[next(iter(arrived))]
        if self._awaited.get(row) == sample.time:
            self._group.pilots[row].measure(arrived.pop(self._awaited.pop(row)))
            self._finish_tick()

    def _on_tick(self, tick: msg.SimulatorTick) -> None:
        unpack(tick.hidden, self._hidden[-1])
        if len(tick.measured) != len(self._scenario.agents):
            raise InputError("a tick does not fit the scenario")
        samples = unpack(tick.samples, len(tick.measured) * bool(self._together), 2, self._scenario.dimension)
        if flight.from_stamp(tick.stamp) < self._group.time:
            if flight.from_stamp(tick.stamp) > 0:
                raise InputError("a tick is out of date")
            self._reset()  # the simulator was restarted
        self._tick, self._awaited = tick, {}
        for row, (index, pilot) in enumerate(zip(self._indices, self._group.pilots, strict=True)):
            wanted = tick.measured[index]
            if self._together:
                pilot.measure(Sample(wanted, *samples[index]))
            elif wanted in self._arrived[row]:
                pilot.measure(self._arrived[row].pop(wanted))
            elif pilot.sample is None or pilot.sample.time != wanted:
                self._awaited[row] = wanted
        self._finish_tick()

    def _finish_tick(self) -> None:
        if self._tick is not None and not self._awaited:
            tick, self._tick = self._tick, None
            hidden = [tick.hidden[self._hidden[index] : self._hidden[index + 1]] for index in self._indices]
            self._step(flight.from_stamp(tick.stamp), hidden)

    def _poll(self) -> None:
        if (due := self._group.step_due(self.now())) is not None:
            self._step(due, [])

    def _step(self, due: int, hidden: list[Any]) -> None:
        self._group.locate(due, hidden)
        self._send_commands()
        self._report()

    def _on_assignment(self, message: msg.Assignment) -> None:
        scenario = scenario_from_msg(message.scenario)
        terms = Terms(*(getattr(message, key) for key in Terms._fields))
        policies = policies_from_msg(message, scenario)
        if message.handover:
            self._group.hand_over(terms, Change(*(getattr(message, key) for key in Change._fields)), scenario, policies)
            self._report()
        else:
            self._group.assign(terms, scenario, policies)

    def _on_order(self, message: msg.FlightOrder) -> None:
        before = self._group.news
        if not self._group.obey(flight.order_from_msg(message), self.now()):
            return
        # In lock-step, the status of each step confirms the lease.
        news = before != self._group.news or message.kind == message.PREPARE
        if not self._lock_step or self._send_commands() or news:
            self._report()

    def _on_notice(self, message: msg.StopNotice) -> None:
        self._group.heed(Notice(message.flight, message.step, message.stop_steps), self.now())

    def _watch(self) -> None:
        starved = time.monotonic() - self._watched > 3 * _WATCH
        self._watched = time.monotonic()
        if not starved and (notice := self._group.watch(self.now())):  # else orders may be waiting
            self._notices.publish(msg.StopNotice(**notice._asdict()))
        if (self._lock_step and self._send_commands()) or self._watched - self._reported > self._quiet:
            self._report()

    def _send_commands(self) -> bool:
        commands = self._group.command()
        if commands is None:
            return False
        timing = commands.time, float(self._group.dt), commands.step
        for row, setpoint, blind in commands.setpoints:
            mode = int(self._group.pilots[row].mode)
            self._commands[row].send(flight.command_to_msg, *timing, mode, bool(blind), setpoint)
        if self._together and commands.setpoints:
            setpoints = {self._indices[row]: setpoint for row, setpoint, _ in commands.setpoints}
            self._together.publish(flight.commands_to_msg(commands.time, commands.step, setpoints))
        return True

    def _report(self) -> None:
        self._reported = time.monotonic()
        self._status.publish(flight.status_to_msg(self._group.status(self.now())))


def main() -> int:
    return run_node(ControllerHost)
