"""The `planner` executable: one planner node for each of some agents, and their shared link to the mission node."""

import secrets
import socket
import threading
import time
from array import array
from collections.abc import Callable
from functools import partial
from itertools import chain, islice
from typing import Any

from dcs_ros import msg
from dcs_ros.errors import DcsError, InputError, SwarmError, explaining_dependencies
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes.messages.conversions import scenario_from_msg
from dcs_ros.nodes.messages.planning import Letter, directive_from_msg, outcome_to_msg
from dcs_ros.nodes.planner.agent_node import PlannerNode
from dcs_ros.nodes.planner.share_topics import PostOffice
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode, run_node
from dcs_ros.nodes.runtime.on_demand import Demand
from dcs_ros.nodes.runtime.selection import AGENTS_HELP, select_agents

_HEARTBEAT = 0.5  # s
_REPEAT_AFTER = 2.0  # s with no step
_KEPT_NEIGHBOURS = 16  # whose topics last from one replan to the next, since discovery takes longer than a replan
_MOST_AWAITED = 8  # agents named in a heartbeat


class PlannerHost(HostNode):
    """Solves run in the executor's thread, so the heartbeat has a thread of its own."""

    def __init__(self, **options: Any) -> None:
        super().__init__("planners", unique=True, **options)
        self._selection = self.parameter("agents", "", AGENTS_HELP)
        self._shard = self.parameter("shard", 0, "Which block of the selected agents this process hosts", minimum=0)
        self._shards = self.parameter("shards", 1, "Into how many blocks the selected agents are cut", minimum=1)
        self._most_on_topics = self.argument("intra_process_above", 64)
        self._post = PostOffice(self, self._deliver, self._drop)
        self._health = msg.PlannerHealth(process=secrets.randbits(64), host=socket.gethostname())
        self._busy: tuple[int, float] | None = None  # the agent that is computing, and since when
        self._indices: dict[str, int] = {}  # of all agents of the swarm, as the heartbeat names them
        self._hosted: dict[str, PlannerNode] = {}
        self._nodes: dict[int, PlannerNode] = {}  # those of the present run, by index in its scenario
        self._demand = Demand(self, 0)
        self._orders: Any = None
        self._stage = -1
        self._quiet_steps = 0
        self._working: set[int] = set()
        self._outcomes: list[msg.Outcome] = []
        self._outcome_publisher = self.create_publisher(msg.Outcomes, topics.OUTCOMES, topics.latched())
        self._health_publisher = self.create_publisher(msg.PlannerHealth, topics.PLANNER_HEALTH, topics.best_effort())
        self.create_subscription(msg.Scenario, topics.SCENARIO, self._on_scenario, topics.latched())
        self.every(_REPEAT_AFTER, self._check_progress)
        self._closed = False
        self._news = threading.Event()
        self._heart = threading.Thread(target=self._beat, daemon=True)
        self._heart.start()

    def close(self) -> None:
        self._closed = True
        self._news.set()
        self._heart.join()

    def _beat(self) -> None:
        while not self._closed:
            agent, since = self._busy or (0, None)
            self._health.busy_agent, self._health.busy_seconds = agent, time.monotonic() - since if since else 0.0
            self._health_publisher.publish(self._health)
            self._news.wait(_HEARTBEAT)
            self._news.clear()

    def _drop(self, error: InputError) -> None:
        self._health.dropped += 1
        self.get_logger().warning(f"dropped a message: {error}", throttle_duration_sec=5.0)

    def _on_scenario(self, message: msg.Scenario) -> None:
        if message.mission <= self._health.mission:
            return
        try:
            scenario = scenario_from_msg(message)
        except InputError as error:
            self._drop(error)
            return
        if list(message.names) != list(self._indices):
            self._host_agents(list(message.names))
        self._begin(scenario, message.mission, is_replan=False)
        self._health.agents = array("I", self._nodes)
        self._health.mission = message.mission
        self._news.set()

    def _begin(self, scenario: Scenario, run: int, is_replan: bool) -> None:
        """A mission's run, or a replan. That touches no node but its own, and those share in memory."""
        for node in self._nodes.values():
            node.forget()
        self._nodes = {i: self._hosted[a.name] for i, a in enumerate(scenario.agents) if a.name in self._hosted}
        for index, node in self._nodes.items():
            node.enter(index, _KEPT_NEIGHBOURS * is_replan)
        self._stage = -1
        self._working = set()
        self._post.open(scenario, run, self._nodes if is_replan or len(self._nodes) > self._most_on_topics else ())

    def _host_agents(self, names: list[str]) -> None:
        for node in self._hosted.values():
            node.destroy_node()
        if self._orders is not None:
            self.destroy_subscription(self._orders)
        indices = select_agents(names, self._selection, self._shard, self._shards)
        self._indices = {name: index for index, name in enumerate(names)}
        self._orders = None
        self._nodes = {}
        self._demand.close()
        self._demand = Demand(self, len(names))
        self._hosted = {names[index]: PlannerNode(self, names[index], self._post, self._demand) for index in indices}
        if indices:
            topic = topics.of_agent(names[indices[0]], topics.ORDERS)
            self._orders = self.create_subscription(msg.Orders, topic, self._on_orders, topics.gathering())

    def _on_orders(self, orders: msg.Orders) -> None:
        if orders.task.names and orders.mission > self._post.mission:
            try:
                self._begin(scenario_from_msg(orders.task), orders.mission, is_replan=True)
            except InputError as error:
                self._drop(error)
        if orders.mission != self._post.mission or orders.stage <= self._stage:
            return
        if self._stage < 0 and orders.stage > 0:  # this process joined after the mission had begun
            return
        try:
            directives = {d.agent: directive_from_msg(d, self._post.scenario, orders.stage) for d in orders.directives}
            if not directives.keys() <= self._nodes.keys() or len(orders.chosen_stages) not in (0, len(self._nodes)):
                raise InputError("orders are for agents that this process does not host")
        except InputError as error:
            self._drop(error)
            return
        self._stage = orders.stage
        self._working, self._outcomes = set(directives), []
        for node in self._nodes.values():
            node.rest()
        for node, stage in zip(self._nodes.values(), orders.chosen_stages, strict=False):
            self._step(node, partial(node.publish_policy, stage))
        for index, directive in directives.items():
            self._step(self._nodes[index], partial(self._nodes[index].direct, directive))
        for index in directives:
            self._advance(self._nodes[index])

    def _deliver(self, agent: int, letter: Letter) -> None:
        if self._nodes[agent].take(letter):
            self._advance(self._nodes[agent])

    def _advance(self, node: PlannerNode) -> None:
        if node.index in self._working and (outcome := self._step(node, node.advance)):
            self._outcomes.append(outcome_to_msg(outcome))
            self._working.remove(node.index)
            if not self._working:
                self._answer(outcomes=self._outcomes)

    def _step(self, node: PlannerNode, work: Callable[[], Any]) -> Any:
        """Do some of an agent's work. A failure ends the mission, and leaves this process ready for the next."""
        name = self._post.scenario.agents[node.index].name
        self._busy = (self._indices[name], time.monotonic())
        try:
            with explaining_dependencies():  # the reference solver loads on first use
                return work()
        except Exception as error:
            unexpected = f"the planner of {name} failed: {type(error).__name__}: {error}"
            failure = error if isinstance(error, DcsError) else SwarmError(unexpected)
            self._working = set()
            self._answer(exit_status=failure.exit_status, error=str(failure))
            return None
        finally:
            self._busy = None
            self._health.steps += 1

    def _answer(self, **fields: Any) -> None:
        self._outcome_publisher.publish(msg.Outcomes(mission=self._post.mission, stage=self._stage, **fields))

    def _check_progress(self) -> None:
        stuck = self._health.steps == self._quiet_steps
        self._quiet_steps = self._health.steps
        awaited = dict.fromkeys(chain.from_iterable(self._nodes[i].awaited() for i in self._working if stuck))
        elsewhere_first = sorted(awaited, key=self._nodes.__contains__)
        names = (self._post.scenario.agents[index].name for index in elsewhere_first)
        self._health.waiting_for = array("I", (self._indices.get(name, 0) for name in islice(names, _MOST_AWAITED)))
        if stuck:
            for node in self._nodes.values():
                node.shares.repeat()


def main() -> int:
    return run_node(PlannerHost)
