"""The mission node's part in a flight: it starts all controllers or none, watches them, and stops them."""

import math
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from std_srvs.srv import Trigger

from dcs_ros import msg
from dcs_ros.arrays import Array
from dcs_ros.errors import InputError, NoSafePlanError, SwarmError
from dcs_ros.files.atomic import check_writable
from dcs_ros.flight.control.protocol import FIRST_POLICIES, Change, Kind, Phase
from dcs_ros.flight.control.timetable import Mode
from dcs_ros.flight.recording import save_recording
from dcs_ros.flight.supervision.controller_registry import Contact, ControllerRegistry, listed
from dcs_ros.flight.supervision.flight_monitor import FlightMonitor
from dcs_ros.flight.supervision.forecast import Forecast
from dcs_ros.flight.supervision.preflight import Rules
from dcs_ros.flight.supervision.result import recording_of
from dcs_ros.flight.supervision.running_plan import Whereabouts
from dcs_ros.model.plan import Plan
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes.messages import flight
from dcs_ros.nodes.messages.conversions import pack
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode
from dcs_ros.vehicles import SIMULATED
from dcs_ros.vehicles.simulated.lock_step import pacing_of

_PERIOD = 0.05  # s between orders
_AGENTS_A_MESSAGE = 64
_MOVED = 1e-3  # m; a smaller move between flights is not published


def _declare_rules(node: HostNode, vehicle: str, agents: int) -> Rules:
    def number(name: str, default: float) -> float:
        """A default of 0 stands for one that depends on the swarm."""
        value = node.argument(name, default)
        if value == math.inf or (value == 0.0 and default):
            raise InputError(f"parameter {name} must be finite and above 0, not {value}")
        return value

    simulated = vehicle in SIMULATED
    skew = number("max_clock_skew", Rules.max_clock_skew)
    link = number("link_timeout", 0.0) or (flight.SIMULATED_LINK_TIMEOUT if simulated else Rules.link_timeout)
    start = number("start_timeout", 0.0) or Rules.start_timeout + agents / 10
    return Rules(
        pacing_of(vehicle),
        link,
        number("state_timeout", Rules.state_timeout),
        start,
        start if simulated else 2 * link,
        math.inf if simulated or node.get_parameter("use_sim_time").value else skew,  # all then read one clock
        number("stray_margin", Rules.stray_margin),
        node.argument("on_fault", "stop") == "continue",
        number("foresight", Rules.foresight),
    )


def _parts(agents: int) -> int:
    return math.ceil(agents / _AGENTS_A_MESSAGE)


def _assignments(
    monitor: FlightMonitor, scenario: Scenario, policies: Mapping[int, Policy], change: Change
) -> Iterator[msg.Assignment]:
    """The messages that carry these policies, which are by index in `scenario`."""
    for part in np.array_split(list(policies), _parts(len(policies))):
        yield flight.assignment_to_msg(monitor.terms, scenario, {index: policies[index] for index in part}, change)


class FlightSupervisor:
    """Runs on the node's executor and never blocks. Any thread may call it."""

    def __init__(
        self,
        node: HostNode,
        scenario: Scenario,
        vehicle: str,
        on_stop: Callable[[str], None] = lambda _: None,
        on_start: Callable[[int], None] = lambda _: None,
        on_news: Callable[[], None] = lambda: None,
    ) -> None:
        """`on_stop` hears the reason when the operator calls stop, and `on_start` the time of a flight's step 0, ns.

        `on_news` is called at each step of a flight, and when a handover ends.
        """
        self.has_flown = False
        """Whether the vehicles have been moved since the simulator drew their starts."""
        self.own_loops: Collection[str] = ()
        """The vehicles that close their own loop, for the record."""
        self._node = node
        self._scenario = scenario
        self._on_stop, self._on_start, self._on_news = on_stop, on_start, on_news
        self.rules = _declare_rules(node, vehicle, len(scenario.agents))
        self._record = node.argument("record", "")
        if self._record:
            check_writable(self._record)
        self._lock = threading.RLock()
        self.is_simulated = vehicle in SIMULATED
        self._registry = ControllerRegistry(scenario, self.rules.link_timeout)
        self._monitor: FlightMonitor | None = None
        self._on_done: Callable[[FlightMonitor], None] = lambda _: None
        self._assignments: dict[tuple[str, int], Any] = {}
        self._assigned: set[tuple[str, ...]] = set()
        self._handovers: dict[str, Any] = {}  # publishers, by the first agent of a process
        self._flight = 0
        self._ordered: tuple[object, ...] = ()
        self._reason = ""
        self._ticked = self._progress = 0.0
        self._shown = self._registry.positions()
        self._orders = node.create_publisher(msg.FlightOrder, topics.FLIGHT_ORDER, topics.best_effort())
        self._states = node.create_publisher(msg.SwarmState, topics.SWARM_STATE, topics.latched(10))
        qos = flight.status_qos(vehicle)
        node.create_subscription(msg.ControllerStatus, topics.CONTROLLER_STATUS, self._on_status, qos)
        node.create_service(Trigger, topics.STOP, self._on_stop_call)
        node.every(_PERIOD, self._tick)

    @property
    def busy(self) -> bool:
        return self._monitor is not None

    @property
    def progress(self) -> float:
        """The steps of the plan that have been flown."""
        monitor = self._monitor
        if monitor is None:
            return 0.0
        return min(float(monitor.timetable.progress(np.array(float(monitor.step)))[0]), float(monitor.scenario.horizon))

    def missing(self) -> list[str]:
        """The agents without a live controller or a fresh state."""
        with self._lock:
            return self._registry.named(self._registry.missing(self.now()))

    def last_seen(self) -> Array:
        """[N, q], m: each agent's latest position; NaN if it has never had one."""
        with self._lock:
            return self._registry.last_seen.copy()

    def starts(self, absent: Mapping[str, Array] | None = None) -> dict[str, Array]:
        """Each agent's state [n] to plan from: as it is in `sim`, where time stands still, else at rest where it is.

        Those in `absent` count as having these.
        """
        with self._lock:
            if missing := [name for name in self.missing() if name not in (absent or ())]:
                raise SwarmError(f"there is no controller or no fresh state for {listed(missing)}")
            states = [self._registry.states[slots] for slots in self._registry.state_slots]
            measured = {
                agent.name: state if self.rules.pacing.exact else agent.profile.dynamics.at_rest(at)
                for agent, state, at in zip(self._scenario.agents, states, self._registry.positions(), strict=True)
            }
            return {**measured, **(absent or {})}

    def fly(
        self, scenario: Scenario, plan: Plan, on_done: Callable[[FlightMonitor], None], forecast: Forecast | None = None
    ) -> FlightMonitor:
        """Begins a flight, as `Departure` cleared it or else from the scenario's starts.

        `on_done` is called once, on the executor, when the swarm holds again.
        """
        if plan.certificate is None or not plan.certificate.certified:
            raise NoSafePlanError("a plan that is not certified is never flown")
        if [agent.name for agent in scenario.agents] != self._registry.names:
            raise InputError("the plan is for other agents than those of this swarm")
        return self.begin(forecast or Forecast(scenario, plan.policies, self.rules.pacing), on_done, {})

    def begin(
        self, forecast: Forecast, on_done: Callable[[FlightMonitor], None], absent: Mapping[int, Whereabouts]
    ) -> FlightMonitor:
        """The same for a flight of `Departure.hold`, which has no plan. It goes on without those that are `absent`."""
        monitor = FlightMonitor(forecast, self._registry, self.rules, absent)
        with self._lock:
            if self.busy:
                raise SwarmError("a flight is already under way")
            known = (contact.status.flight for contact in self._registry.contacts.values())
            self._flight = max(time.time_ns(), self._flight + 1, max(known, default=0) + 1)
            monitor.open(self._flight)
            self._monitor, self._on_done = monitor, on_done
            self._assigned = set()
        return monitor

    @contextmanager
    def access(self) -> Iterator[int]:
        """Whoever uses the monitor does so in this block. It gives the time, and sends what has changed."""
        with self._lock:
            monitor = self._monitor
            before = monitor and (monitor.news, monitor.step, monitor.offer and monitor.offer.standing)
            yield self.now()
            if monitor is None or before is None:
                return
            if self._ordered != monitor.news:
                self._send_order(monitor)
            if (offer := monitor.offer) and offer.unsent:
                offer.unsent = False
                policies = [segment.policy for segment in offer.segments.values()]
                for group, change, rows in offer.parcels():
                    publisher = self._handovers[group.status.agents[0]]
                    for message in _assignments(monitor, offer.scenario, {row: policies[row] for row in rows}, change):
                        publisher.publish(message)
            if before != (monitor.news, monitor.step, offer and offer.standing):
                self._on_news()

    def stop(self, reason: str) -> None:
        """Calls off a start, or slows the swarm to rest. Between flights it does nothing."""
        with self._lock:
            if self._monitor is not None:
                self._monitor.stop(reason, self.now())
                self._send_order(self._monitor)

    def health(self) -> list[DiagnosticStatus]:
        with self._lock:
            monitor = self._monitor
            missing = self.missing()
            groups = self._registry.live(self.now())
            reason = monitor.reason if monitor else self._reason
            level, words = DiagnosticStatus.OK, "flying" if monitor else "holding"
            if missing:
                level = DiagnosticStatus.ERROR if monitor and monitor.kind != Kind.PREPARE else DiagnosticStatus.WARN
                words = f"no controller or no fresh state for {listed(missing)}"
            elif reason:
                level, words = DiagnosticStatus.WARN, f"{'stopping' if monitor else 'holding'}: {reason}"
            values = {"controller processes": len(groups), "agents missing": len(missing), "step": f"{self.progress:g}"}
            if not self.is_simulated:
                values["clock skew, s"] = f"{max((abs(group.skew[0]) for group in groups), default=0.0):.4f}"
        entries = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
        return [DiagnosticStatus(level=level, name="dcs: flight", message=words, hardware_id="swarm", values=entries)]

    def now(self) -> int:
        """ns, on the clock of the time-outs, which with a real vehicle is that of the flight too."""
        return time.monotonic_ns() if self.is_simulated else int(self._node.get_clock().now().nanoseconds)

    def _stamp(self) -> int:
        """ns, on the flight's clock."""
        return self.rules.pacing.time(self.now(), self._node.stamp())

    def _on_stop_call(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        reason = "the operator called stop"
        response.success, response.message = True, "the swarm is stopping" if self.busy else "no flight is under way"
        self.stop(reason)
        self._on_stop(reason)
        return response

    def _on_status(self, message: msg.ControllerStatus) -> None:
        with self.access() as now:
            try:
                contact = self._registry.update(flight.status_from_msg(message), now)
            except InputError as error:
                self._node.get_logger().warning(f"ignored: {error}", throttle_duration_sec=5.0)
                return
            if (first := contact.status.agents[0]) not in self._handovers:  # early, since discovery takes time
                topic, depth = topics.of_agent(first, topics.HANDOVER), _parts(len(self._registry.names))
                self._handovers[first] = self._node.create_publisher(msg.Assignment, topic, topics.reliable(depth))
            if (monitor := self._monitor) is not None:
                monitor.hear(contact, now)
                if self.is_simulated and not self._is_starved():
                    self._advance(monitor)

    def _is_starved(self) -> bool:
        """If this node has not run for a while, the statuses that it misses may just be waiting."""
        return time.monotonic() - self._ticked > self.rules.link_timeout / 2 + _PERIOD

    def _tick(self) -> None:
        with self.access():
            starved = self._is_starved()
            self._ticked = time.monotonic()
            if (monitor := self._monitor) is None:
                if not np.allclose(self._registry.positions(), self._shown, rtol=0.0, atol=_MOVED, equal_nan=True):
                    self._show(Mode.HOLDING)
                return
            if monitor.kind == Kind.PREPARE:
                for contact in self._registry.live(self.now()):
                    self._assign(monitor, contact)
            if not starved:
                self._advance(monitor)
            self._send_order(monitor)
            if monitor.kind != Kind.END:
                return
            on_done = self._on_done
            self._conclude(monitor)
        on_done(monitor)

    def _advance(self, monitor: FlightMonitor) -> None:
        step = monitor.step
        was_flying = monitor.kind == Kind.FLY
        monitor.advance(self.now())
        if monitor.kind == Kind.FLY and not was_flying:
            self._on_start(monitor.clock.time_of(0))
        if monitor.step != step:
            self.has_flown = True
            self._show(monitor.timetable.mode(monitor.step), monitor.clock.time_of(monitor.step))

    def _assign(self, monitor: FlightMonitor, contact: Contact) -> None:
        if contact.status.agents in self._assigned or contact.status.phase == Phase.ACTIVE:  # it would ignore them
            return
        self._assigned.add(contact.status.agents)
        key = topics.of_agent(contact.status.agents[0], topics.ASSIGNMENT), _parts(len(contact.agents))
        if key not in self._assignments:
            self._assignments[key] = self._node.create_publisher(msg.Assignment, key[0], topics.latched(key[1]))
        policies = {index: monitor.forecast.policies[self._registry.names[index]] for index in contact.agents.tolist()}
        for message in _assignments(monitor, monitor.scenario, policies, FIRST_POLICIES):
            self._assignments[key].publish(message)

    def _send_order(self, monitor: FlightMonitor) -> None:
        self._ordered = monitor.news
        self._orders.publish(flight.order_to_msg(monitor.order(self._stamp())))

    def _conclude(self, monitor: FlightMonitor) -> None:
        self._show(Mode.HOLDING)
        self._monitor = None
        self._reason = monitor.reason
        if not self._record or monitor.oldest > 0:
            return
        flown = monitor.flown(0, monitor.scenario.horizon + 1)
        if recording := recording_of(flown, monitor.forecast, monitor.timetable.until, self.own_loops):
            try:
                save_recording(self._record, recording)
            except InputError as error:
                self._node.get_logger().error(str(error))

    def _show(self, mode: Mode, at: int | None = None) -> None:
        self._shown = self._registry.positions()
        self._progress = self.progress if self.busy else self._progress
        stamp = flight.to_stamp(self._stamp() if at is None else at)
        state = msg.SwarmState(stamp=stamp, flight=self._flight, mode=int(mode), progress=self._progress)
        state.positions = pack(self._shown)
        self._states.publish(state)
