"""The mission node's side of planning: it carries a `Coordinator`'s directives and the planners' outcomes."""

import threading
import time
from array import array
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from dcs_ros import msg
from dcs_ros.arrays import Array
from dcs_ros.errors import InputError, NoSafePlanError, SwarmError
from dcs_ros.model.plan import Plan
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes.messages.conversions import scenario_to_msg, tracks_to_msg
from dcs_ros.nodes.messages.planning import directive_to_msg, outcome_from_msg
from dcs_ros.nodes.mission.planner_registry import Member, PlannerRegistry
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode
from dcs_ros.planning.coordination.coordinator import Coordinator
from dcs_ros.planning.protocol import Directive, Progress, StageResult

_POLL = 0.02  # s between looks for a fault
_TRACKS_PERIOD = 0.25  # s


@dataclass(eq=False)
class PlanningRun:
    """A mission's planning, or a replan. Its messages carry its `number`, and name agents by index in its scenario."""

    number: int
    scenario: Scenario
    agents: list[int]
    """Their indices in the swarm."""
    check: Callable[[], None]
    """Is called while waiting, and raises to give up."""
    owners: list[Member] = field(default_factory=list)
    stage: int = -1
    pending: dict[int, Directive] = field(default_factory=dict)
    outcomes: dict[int, StageResult] = field(default_factory=dict)
    failure: Exception | None = None


class RemotePlanning:
    """`plan` and `replan` block, so they run beside the node's executor, which feeds them. One runs at a time."""

    def __init__(self, node: HostNode, scenario: Scenario) -> None:
        self._node = node
        silence, patience = node.argument("planner_timeout", 10.0), node.argument("solve_timeout", 60.0)
        self._startup = node.argument("startup_timeout", 300.0)
        self._names = [agent.name for agent in scenario.agents]
        self._indices = {name: index for index, name in enumerate(self._names)}
        self.registry = PlannerRegistry(self._names, silence, patience)
        self.mission = 0
        self._news = threading.Condition()
        self._run = PlanningRun(0, scenario, [], lambda: None)
        self._orders: dict[int, Any] = {}  # publishers, by the first agent of a process
        self._scenario_publisher = node.create_publisher(msg.Scenario, topics.SCENARIO, topics.latched())
        self._tracks = node.create_publisher(msg.Tracks, topics.TRACKS, topics.latched())
        node.create_subscription(msg.PlannerHealth, topics.PLANNER_HEALTH, self._on_health, topics.best_effort(100))
        node.create_subscription(msg.Outcomes, topics.OUTCOMES, self._on_outcomes, topics.gathering())
        self.announce(scenario)

    def announce(self, scenario: Scenario) -> None:
        """Begin a mission: every node drops the messages of those before."""
        with self._news:
            self.mission = self._open(scenario, lambda: None).number
        self._scenario_publisher.publish(scenario_to_msg(scenario, self.mission))

    def plan(
        self, check: Callable[[], None], on_wait: Callable[[str], None], on_progress: Callable[[Progress], None]
    ) -> Plan:
        """The announced scenario's certified plan. `on_wait` hears who is awaited, and nothing once all are there."""
        run = self._run
        run.check = check
        coordinator = Coordinator(run.scenario)
        directives = coordinator.begin()
        run.owners = self._muster(check, on_wait)
        shown = 0.0
        chosen: list[int] = []
        try:
            while directives:
                directives = coordinator.review(self._run_stage(run, directives))
                on_progress(coordinator.progress)
                if not directives or time.monotonic() > shown + _TRACKS_PERIOD:
                    self._tracks.publish(tracks_to_msg(coordinator.tracks, self.mission))
                    shown = time.monotonic()
            plan = coordinator.plan()
            chosen = coordinator.chosen_stages
            return plan
        finally:
            for member in dict.fromkeys(run.owners):
                stages = array("I", (chosen[agent] for agent in member.health.agents if chosen))
                self._order(run, member, run.stage + 1, chosen_stages=stages)

    def replan(self, scenario: Scenario, guesses: Mapping[int, Array], check: Callable[[], None]) -> Plan:
        """The certified plan of some of the swarm's agents. Only their planners hear of it, with their first orders."""
        with self._news:
            run = self._open(scenario, check)
            owners = [self.registry.owners[agent] for agent in run.agents]
            if absent := [agent for agent, owner in zip(run.agents, owners, strict=True) if owner is None]:
                raise SwarmError(f"there is no planner for {self.registry.named(absent)}")
            run.owners = [owner for owner in owners if owner]
        coordinator = Coordinator(scenario, guesses, hurry=True)
        directives = coordinator.begin()
        first = {"task": scenario_to_msg(scenario, run.number)}
        while directives:
            directives = coordinator.review(self._run_stage(run, directives, **first))
            first = {}
        return coordinator.plan()

    def _open(self, scenario: Scenario, check: Callable[[], None]) -> PlanningRun:
        held = (member.health.mission for member in self.registry.members)  # the clock may have been set back
        number = max(time.time_ns(), max((self._run.number, *held)) + 1)
        self._run = PlanningRun(number, scenario, [self._indices[agent.name] for agent in scenario.agents], check)
        return self._run

    def _muster(self, check: Callable[[], None], on_wait: Callable[[str], None]) -> list[Member]:
        """Wait until every agent has a planner that holds the scenario, and give their processes."""
        began = time.monotonic()
        with self._news:
            while absent := self.registry.absent(self.mission):
                check()
                if fault := self.registry.fault(since=began):
                    raise SwarmError(fault)
                if any(member.health.mission > self.mission for member in self.registry.members):
                    raise SwarmError("the planners follow a newer mission: is another swarm on this ROS_DOMAIN_ID?")
                if time.monotonic() > began + self._startup:
                    raise SwarmError(f"no planner came up for {self.registry.named(absent)} within {self._startup:g} s")
                on_wait(f"waiting for the planner of {self.registry.named(absent)}")
                self._news.wait(5 * _POLL)
            on_wait("")
            return [owner for owner in self.registry.owners if owner]

    def _run_stage(self, run: PlanningRun, directives: dict[int, Directive], **fields: Any) -> dict[int, StageResult]:
        began = time.monotonic()
        batches = defaultdict(list)
        for agent, directive in directives.items():
            batches[run.owners[agent]].append(directive_to_msg(directive, agent))
        with self._news:
            run.stage = next(iter(directives.values())).stage
            run.pending, run.outcomes = dict(directives), {}
        for member, batch in batches.items():
            self._order(run, member, run.stage, directives=batch, **fields)
        registry, members = self.registry, set(run.owners)
        with self._news:
            while True:
                run.check()
                if run.failure:
                    raise run.failure
                if moved := [i for i, owner in zip(run.agents, run.owners, strict=True) if owner != registry.owners[i]]:
                    raise SwarmError(f"the planner of {registry.named(moved)} was restarted, or runs twice")
                if fault := registry.fault(among=members) or registry.stall(
                    began, (run.agents[i] for i in run.pending)
                ):
                    raise SwarmError(fault)
                if not run.pending:
                    return run.outcomes
                self._news.wait(_POLL)

    def _order(self, run: PlanningRun, member: Member, stage: int, **fields: Any) -> None:
        self._orders[member.health.agents[0]].publish(msg.Orders(mission=run.number, stage=stage, **fields))

    def _on_health(self, health: msg.PlannerHealth) -> None:
        with self._news:
            if self.registry.hear(health, self.mission):
                if (first := health.agents[0]) not in self._orders:
                    topic = topics.of_agent(self._names[first], topics.ORDERS)
                    self._orders[first] = self._node.create_publisher(msg.Orders, topic, topics.latched())
                self._news.notify()

    def _on_outcomes(self, batch: msg.Outcomes) -> None:
        with self._news:
            run = self._run
            if (batch.mission, batch.stage) != (run.number, run.stage):
                return
            if batch.exit_status:
                kind = NoSafePlanError if batch.exit_status == NoSafePlanError.exit_status else SwarmError
                run.failure = kind(batch.error)
            for message in batch.outcomes:
                if directive := run.pending.get(message.agent):
                    try:
                        run.outcomes[message.agent] = outcome_from_msg(message, run.scenario, directive)
                        del run.pending[message.agent]
                    except InputError as error:
                        self._node.get_logger().warning(f"dropped an outcome: {error}", throttle_duration_sec=5.0)
            if run.failure or not run.pending:
                self._news.notify()
