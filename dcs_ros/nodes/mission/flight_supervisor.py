"""The mission node's part in a flight: it starts all controllers or none, watches them, and stops them."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from std_srvs.srv import Trigger

from dcs_ros import msg
from dcs_ros.errors import InputError, NoSafePlanError, SwarmError
from dcs_ros.files.atomic import check_writable
from dcs_ros.flight.control.protocol import Kind
from dcs_ros.flight.control.timetable import Mode
from dcs_ros.flight.recording import save_recording
from dcs_ros.flight.supervision.controller_registry import Contact, ControllerRegistry, listed
from dcs_ros.flight.supervision.envelope import with_measured_starts
from dcs_ros.flight.supervision.flight_monitor import FlightMonitor
from dcs_ros.flight.supervision.result import FlightResult
from dcs_ros.flight.supervision.rules import Rules
from dcs_ros.model.arrays import Array
from dcs_ros.model.plan import Plan
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes.messages import flight
from dcs_ros.nodes.messages.conversions import pack
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode
from dcs_ros.vehicles import SIMULATED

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

    skew = number("max_clock_skew", Rules.max_clock_skew)
    return Rules(
        vehicle,
        number("link_timeout", 0.0) or (flight.SIMULATED_LINK_TIMEOUT if vehicle in SIMULATED else Rules.link_timeout),
        number("state_timeout", Rules.state_timeout),
        number("start_timeout", 0.0) or Rules.start_timeout + agents / 10,
        math.inf if node.get_parameter("use_sim_time").value else skew,  # all then read one /clock
        number("stray_margin", Rules.stray_margin),
    )


class FlightSupervisor:
    """Runs on the node's executor and never blocks. Any thread may call it."""

    def __init__(
        self, node: HostNode, scenario: Scenario, vehicle: str, on_stop: Callable[[str], None] | None = None
    ) -> None:
        self.has_flown = False
        """Whether the vehicles have been moved since the simulator drew their starts."""
        self._node, self._scenario, self._on_stop = node, scenario, on_stop
        self._rules = _declare_rules(node, vehicle, len(scenario.agents))
        self._record = node.argument("record", "")
        if self._record:
            check_writable(self._record)
        self._lock, self._lock_step = threading.RLock(), vehicle in SIMULATED
        self._roster = ControllerRegistry(scenario, self._rules.link_timeout)
        self._sortie: FlightMonitor | None = None
        self._on_done: Callable[[FlightResult], None] | None = None
        self._assignments: dict[tuple[str, int], Any] = {}
        self._assigned: set[tuple[str, ...]] = set()
        self._flight, self._reason, self._ticked = 0, "", 0.0
        self._shown, self._progress, self._stopped = self._roster.positions(), 0.0, False
        self._orders = node.create_publisher(msg.FlightOrder, topics.FLIGHT_ORDER, topics.best_effort())
        self._states = node.create_publisher(msg.SwarmState, topics.SWARM_STATE, topics.latched(10))
        node.create_subscription(
            msg.ControllerStatus, topics.CONTROLLER_STATUS, self._on_status, flight.status_qos(vehicle)
        )
        node.create_service(Trigger, topics.STOP, self._on_stop_call)
        node.every(_PERIOD, self._tick)

    @property
    def busy(self) -> bool:
        return self._sortie is not None

    @property
    def progress(self) -> float:
        """The steps of the plan that have been flown."""
        sortie = self._sortie
        return 0.0 if sortie is None else float(sortie.schedule.progress(np.array(float(sortie.step)))[0])

    def missing(self) -> list[str]:
        """The agents without a live controller or a fresh state."""
        with self._lock:
            roster = self._roster
            return roster.named(
                (roster.controllers(roster.live(self.now())) == 0) | np.isnan(roster.positions()).any(axis=1)
            )

    def starts(self) -> dict[str, Array]:
        """Each agent's state [n] to plan from: as it is in `sim`, where time stands still, else at rest where it is."""
        with self._lock:
            if missing := self.missing():
                raise SwarmError(f"there is no controller or no fresh state for {listed(missing)}")
            roster = self._roster
            return {
                agent.name: roster.states[slots] if self._rules.vehicle == "sim" else agent.profile.dynamics.at_rest(at)
                for agent, slots, at in zip(self._scenario.agents, roster.state_slots, roster.positions(), strict=True)
            }

    def situate(self, scenario: Scenario) -> Scenario:
        """The scenario to plan and certify next. A stop can leave agents closer than their `start_cov` allows."""
        return with_measured_starts(scenario, self._rules.vehicle == "sim") if self._stopped else scenario

    def fly(self, scenario: Scenario, plan: Plan, on_done: Callable[[FlightResult], None]) -> None:
        """Begins a flight. `on_done` is called once, on the executor, when the swarm holds again."""
        if plan.certificate is None or not plan.certificate.certified:
            raise NoSafePlanError("a plan that is not certified is never flown")
        if [agent.name for agent in scenario.agents] != self._roster.names:
            raise InputError("the plan is for other agents than those of this swarm")
        sortie = FlightMonitor(scenario, plan.policies, self._roster, self._rules)
        with self._lock:
            if self.busy:
                raise SwarmError("a flight is already under way")
            known = (contact.status.flight for contact in self._roster.contacts.values())
            self._flight = max(time.time_ns(), self._flight + 1, max(known, default=0) + 1)
            sortie.open(self._flight)
            self._sortie, self._on_done, self._assigned, self._reason = sortie, on_done, set(), ""

    def stop(self, reason: str) -> None:
        """Calls off a start, or slows the swarm to rest. Between flights it does nothing."""
        with self._lock:
            if self._sortie is not None:
                self._sortie.stop(reason, self.now())
                self._send_order(self._sortie)

    def health(self) -> list[DiagnosticStatus]:
        with self._lock:
            sortie, missing, crews = self._sortie, self.missing(), self._roster.live(self.now())
            reason = sortie.reason if sortie else self._reason
            level, words = DiagnosticStatus.OK, "flying" if sortie else "holding"
            if missing:
                level = DiagnosticStatus.ERROR if sortie and sortie.kind != Kind.PREPARE else DiagnosticStatus.WARN
                words = f"no controller or no fresh state for {listed(missing)}"
            elif reason:
                level, words = DiagnosticStatus.WARN, f"{'stopping' if sortie else 'holding'}: {reason}"
            values = {"controller processes": len(crews), "agents missing": len(missing), "step": f"{self.progress:g}"}
            if not self._lock_step:
                values["clock skew, s"] = f"{max((abs(crew.skew[0]) for crew in crews), default=0.0):.4f}"
        entries = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
        return [DiagnosticStatus(level=level, name="dcs: flight", message=words, hardware_id="swarm", values=entries)]

    def now(self) -> int:
        """ns, on the clock of the time-outs, which with a real vehicle is that of the flight too."""
        return time.monotonic_ns() if self._lock_step else int(self._node.get_clock().now().nanoseconds)

    def _on_stop_call(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        reason = "the operator called stop"
        response.success, response.message = True, "the swarm is stopping" if self.busy else "no flight is under way"
        self.stop(reason)
        if self._on_stop is not None:
            self._on_stop(reason)
        return response

    def _on_status(self, message: msg.ControllerStatus) -> None:
        with self._lock:
            now, sortie = self.now(), self._sortie
            try:
                contact = self._roster.update(flight.status_from_msg(message), now)
            except InputError as error:
                self._node.get_logger().warning(f"ignored: {error}", throttle_duration_sec=5.0)
                return
            if sortie is not None:
                before = sortie.kind, sortie.schedule.until
                sortie.hear(contact, now)
                if self._lock_step and not self._is_starved():
                    self._advance(sortie)
                if before != (sortie.kind, sortie.schedule.until):
                    self._send_order(sortie)

    def _is_starved(self) -> bool:
        """If this node has not run for a while, the statuses that it misses may just be waiting."""
        return time.monotonic() - self._ticked > self._rules.link_timeout / 2 + _PERIOD

    def _tick(self) -> None:
        with self._lock:
            starved, self._ticked, sortie = self._is_starved(), time.monotonic(), self._sortie
            if sortie is None:
                if not np.allclose(self._roster.positions(), self._shown, rtol=0.0, atol=_MOVED, equal_nan=True):
                    self._show(Mode.HOLDING)
                return
            if sortie.kind == Kind.PREPARE:
                for contact in self._roster.live(self.now()):
                    self._assign(sortie, contact)
            if not starved:
                self._advance(sortie)
            self._send_order(sortie)
            if sortie.kind != Kind.END:
                return
            on_done, self._on_done = self._on_done, None
            result = self._conclude(sortie)
        if on_done is not None:
            on_done(result)

    def _advance(self, sortie: FlightMonitor) -> None:
        step = sortie.step
        sortie.advance(self.now())
        if sortie.step != step:
            self.has_flown = True
            self._show(sortie.schedule.mode(sortie.step))

    def _assign(self, sortie: FlightMonitor, contact: Contact) -> None:
        if contact.status.agents in self._assigned:
            return
        self._assigned.add(contact.status.agents)
        parts = np.array_split(contact.agents, math.ceil(len(contact.agents) / _AGENTS_A_MESSAGE))
        key = topics.of_agent(contact.status.agents[0], topics.ASSIGNMENT), len(parts)
        if key not in self._assignments:
            self._assignments[key] = self._node.create_publisher(msg.Assignment, key[0], topics.latched(len(parts)))
        for part in parts:
            policies = {index: sortie.policies[self._roster.names[index]] for index in part}
            self._assignments[key].publish(flight.assignment_to_msg(sortie.terms, sortie.scenario, policies))

    def _send_order(self, sortie: FlightMonitor) -> None:
        self._orders.publish(flight.order_to_msg(sortie.order(self.now())))

    def _conclude(self, sortie: FlightMonitor) -> FlightResult:
        result = sortie.result()
        self._show(Mode.HOLDING)
        self._sortie, self._reason = None, sortie.reason
        if result.paths:
            self._stopped = sortie.schedule.cut_short
        if self._record and result.paths:
            try:
                save_recording(self._record, sortie.recording())
            except InputError as error:
                self._node.get_logger().error(str(error))
        return result

    def _show(self, mode: Mode) -> None:
        self._shown = self._roster.positions()
        self._progress = self.progress if self.busy else self._progress
        stamp = self._node.get_clock().now().to_msg()
        self._states.publish(
            msg.SwarmState(
                stamp=stamp, flight=self._flight, mode=int(mode), progress=self._progress, positions=pack(self._shown)
            )
        )
