"""The mission node's side of planning: it carries a `Coordinator`'s directives and the planners' outcomes."""

import threading
import time
from array import array
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from dcs_ros import msg
from dcs_ros.errors import InputError, NoSafePlanError, SwarmError
from dcs_ros.model.plan import Plan
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes.messages.conversions import scenario_to_msg, tracks_to_msg
from dcs_ros.nodes.messages.planning import directive_to_msg, outcome_from_msg
from dcs_ros.nodes.mission.planner_registry import Member, PlannerRegistry
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode
from dcs_ros.planning.protocol import Directive, Progress, StageResult

_POLL = 0.1  # s between looks for a fault
_TRACKS_PERIOD = 0.25  # s


class RemotePlanning:
    """`plan` blocks, so it runs beside the node's executor, whose thread feeds it."""

    def __init__(self, node: HostNode, scenario: Scenario, check: Callable[[], None]) -> None:
        """`check` is called while waiting, and raises to give up."""
        self._node = node
        self._check = check
        silence, patience = node.argument("planner_timeout", 10.0), node.argument("solve_timeout", 60.0)
        self._startup = node.argument("startup_timeout", 300.0)
        self.registry = PlannerRegistry([agent.name for agent in scenario.agents], silence, patience)
        self.mission = 0
        self._news = threading.Condition()
        self._stage = 0
        self._pending: dict[int, Directive] = {}
        self._outcomes: dict[int, StageResult] = {}
        self._failure: Exception | None = None
        self._orders: dict[int, Any] = {}  # publishers, by the first agent of a process
        self._scenario_publisher = node.create_publisher(msg.Scenario, topics.SCENARIO, topics.latched())
        self._tracks = node.create_publisher(msg.Tracks, topics.TRACKS, topics.latched())
        node.create_subscription(msg.PlannerHealth, topics.PLANNER_HEALTH, self._on_health, topics.best_effort(100))
        node.create_subscription(msg.Outcomes, topics.OUTCOMES, self._on_outcomes, topics.gathering())
        self.announce(scenario)

    def announce(self, scenario: Scenario) -> None:
        """Begin a mission: every node drops the messages of those before."""
        with self._news:
            held = (member.health.mission for member in self.registry.members)  # the clock may have been set back
            self.mission = max(time.time_ns(), max((self.mission, *held)) + 1)
            self._scenario = scenario
            self._pending = {}
            self._failure = None
        self._scenario_publisher.publish(scenario_to_msg(scenario, self.mission))

    def plan(self, on_wait: Callable[[str], None], on_progress: Callable[[Progress], None]) -> Plan:
        """The announced scenario's certified plan. `on_wait` hears who is awaited, and nothing once all are there."""
        from dcs_ros.planning.coordination.coordinator import Coordinator

        coordinator = Coordinator(self._scenario)
        directives = coordinator.begin()
        owners = self._muster(on_wait)
        self._stage = -1
        shown = 0.0
        chosen: list[int] = []
        try:
            while directives:
                directives = coordinator.review(self._run_stage(directives, owners))
                on_progress(coordinator.progress)
                if not directives or time.monotonic() > shown + _TRACKS_PERIOD:
                    self._tracks.publish(tracks_to_msg(coordinator.tracks, self.mission))
                    shown = time.monotonic()
            plan = coordinator.plan()
            chosen = coordinator.chosen_stages
            return plan
        finally:
            for member in dict.fromkeys(owners):
                stages = array("I", (chosen[agent] for agent in member.health.agents if chosen))
                self._order(member, self._stage + 1, chosen_stages=stages)

    def _muster(self, on_wait: Callable[[str], None]) -> list[Member]:
        """Wait until every agent has a planner that holds the scenario, and give their processes."""
        began = time.monotonic()
        with self._news:
            while absent := self.registry.absent(self.mission):
                self._check()
                if fault := self.registry.fault(since=began):
                    raise SwarmError(fault)
                if any(member.health.mission > self.mission for member in self.registry.members):
                    raise SwarmError("the planners follow a newer mission: is another swarm on this ROS_DOMAIN_ID?")
                if time.monotonic() > began + self._startup:
                    raise SwarmError(f"no planner came up for {self.registry.named(absent)} within {self._startup:g} s")
                on_wait(f"waiting for the planner of {self.registry.named(absent)}")
                self._news.wait(_POLL)
            on_wait("")
            return [owner for owner in self.registry.owners if owner]

    def _run_stage(self, directives: dict[int, Directive], owners: list[Member]) -> dict[int, StageResult]:
        began = time.monotonic()
        batches = defaultdict(list)
        for agent, directive in directives.items():
            batches[owners[agent]].append(directive_to_msg(directive, agent))
        with self._news:
            self._stage = next(iter(directives.values())).stage
            self._pending, self._outcomes = dict(directives), {}
        for member, batch in batches.items():
            self._order(member, self._stage, directives=batch)
        with self._news:
            while True:
                self._check()
                if self._failure:
                    raise self._failure
                if owners != self.registry.owners:
                    moved = [agent for agent, owner in enumerate(owners) if owner is not self.registry.owners[agent]]
                    raise SwarmError(f"the planner of {self.registry.named(moved)} was restarted, or runs twice")
                if fault := self.registry.fault() or self.registry.stall(began, self._pending):
                    raise SwarmError(fault)
                if not self._pending:
                    return self._outcomes
                self._news.wait(_POLL)

    def _order(self, member: Member, stage: int, **fields: Any) -> None:
        self._orders[member.health.agents[0]].publish(msg.Orders(mission=self.mission, stage=stage, **fields))

    def _on_health(self, health: msg.PlannerHealth) -> None:
        with self._news:
            if self.registry.hear(health, self.mission):
                if (first := health.agents[0]) not in self._orders:
                    topic = topics.of_agent(self._scenario.agents[first].name, topics.ORDERS)
                    self._orders[first] = self._node.create_publisher(msg.Orders, topic, topics.latched())
                self._news.notify()

    def _on_outcomes(self, batch: msg.Outcomes) -> None:
        with self._news:
            if (batch.mission, batch.stage) != (self.mission, self._stage):
                return
            if batch.exit_status:
                kind = NoSafePlanError if batch.exit_status == NoSafePlanError.exit_status else SwarmError
                self._failure = kind(batch.error)
            for message in batch.outcomes:
                if directive := self._pending.get(message.agent):
                    try:
                        self._outcomes[message.agent] = outcome_from_msg(message, self._scenario, directive)
                        del self._pending[message.agent]
                    except InputError as error:
                        self._node.get_logger().warning(f"dropped an outcome: {error}", throttle_duration_sec=5.0)
            if self._failure or not self._pending:
                self._news.notify()
