"""How shares travel between planner nodes: on their topics, or in memory within a crowded process."""

from collections import deque
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from dcs_ros import msg
from dcs_ros.errors import InputError
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes.messages.planning import Letter, letter_from_msg, letter_to_msg
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode, LeanNode
from dcs_ros.nodes.runtime.on_demand import Demand, Outlet
from dcs_ros.planning.protocol import Directive

_BURST = 2000  # letters handed over before the executor has its turn


class PostOffice:
    """The shares that reach one process. DDS matches each new endpoint against all others, so it pays to have few."""

    def __init__(
        self, host: HostNode, deliver: Callable[[int, Letter], None], drop: Callable[[InputError], None]
    ) -> None:
        """`deliver` takes each letter with the agent that it is for, and `drop` the fault of a malformed one."""
        self.mission = 0
        self.nearby: Collection[int] = ()
        """The agents that are reached in memory."""
        self._deliver, self._drop = deliver, drop
        self._queue: deque[tuple[int, Letter]] = deque()
        self._bell = host.create_guard_condition(self._sort)

    def open(self, scenario: Scenario, mission: int, nearby: Collection[int]) -> None:
        self.scenario, self.mission = scenario, mission
        self.nearby = nearby
        self._queue.clear()

    def hand_over(self, agent: int, letter: Letter) -> None:
        if not self._queue:
            self._bell.trigger()
        self._queue.append((agent, letter))

    def receive(self, agent: int | None, message: msg.Share) -> None:
        if message.mission == self.mission and agent is not None:
            try:
                letter = letter_from_msg(message, self.scenario)
            except InputError as error:
                self._drop(error)
            else:
                self._deliver(agent, letter)

    def _sort(self) -> None:
        for _ in range(_BURST):
            if not self._queue:
                return
            self._deliver(*self._queue.popleft())
        self._bell.trigger()


class ShareTopics:
    """One planner node's publishers and subscriptions for shares.

    No sender gets more than a round ahead, since each waits for an answer. So a topic latches only its last message.
    """

    def __init__(self, node: LeanNode, name: str, post: PostOffice, demand: Demand) -> None:
        self.index: int | None = None
        """In the scenario that is being planned; None if it has no part in that."""
        self._node = node
        self._name = name
        self._post = post
        self._global = Outlet(demand, node, msg.Share, topics.GLOBAL, topics.latched())
        self._outputs: dict[str, Any] = {}  # for its copies, by owner
        self._inputs: dict[str, Any] = {}  # by owner
        self._used: set[str] = set()
        self._sent: dict[str, msg.Share] = {}
        self._near_holders: list[int] = []

    def connect(self, directive: Directive) -> None:
        """Be ready to exchange shares with this stage's neighbours and holders."""
        node = self._node
        nearby = self._post.nearby
        self._near_holders = [other for other in directive.holders if other in nearby]
        if len(self._near_holders) < len(directive.holders) and self._name not in self._inputs:
            self._global.open()
            copies = node.create_subscription(msg.Share, topics.COPIES, self._receive, topics.gathering())
            self._inputs[self._name] = copies
        for other in directive.neighbours:
            name = self._post.scenario.agents[other].name
            self._used.add(name)
            if other not in nearby and name not in self._inputs:
                topic = partial(topics.of_agent, node.in_swarm(name))
                qos = topics.latched(4)
                self._inputs[name] = node.create_subscription(msg.Share, topic(topics.GLOBAL), self._receive, qos)
                self._outputs[name] = node.create_publisher(msg.Share, topic(topics.COPIES), topics.latched())

    def prune(self, kept: int) -> None:
        """With the topics of more than `kept` others, let go of all that were no neighbours since the last call."""
        for name in self._inputs.keys() - self._used - {self._name} if len(self._outputs) > kept else ():
            self._node.destroy_subscription(self._inputs.pop(name))
            self._node.destroy_publisher(self._outputs.pop(name))
        self._used = set()

    def send(self, letter: Letter) -> None:
        post = self._post
        owner = letter.share.owner
        name = post.scenario.agents[owner].name
        if owner == self.index:
            for holder in self._near_holders:
                post.hand_over(holder, letter)
            if post.nearby and name not in self._inputs and not self._global.is_heard:
                return
        elif owner in post.nearby:
            post.hand_over(owner, letter)
            return
        self._sent[name] = letter_to_msg(letter, post.scenario)
        self._publish(name)

    def repeat(self) -> None:
        """Send the latest values again, in case a flood of other messages pushed them out of a neighbour's queue."""
        for name in self._sent:
            self._publish(name)

    def rest(self) -> None:
        self._sent = {}

    def _publish(self, owner: str) -> None:
        message = self._sent[owner]
        if owner == self._name:
            self._global.send(lambda: message)
        else:
            self._outputs[owner].publish(message)

    def _receive(self, message: msg.Share) -> None:
        self._post.receive(self.index, message)
