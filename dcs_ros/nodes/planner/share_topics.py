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

    def receive(self, agent: int, message: msg.Share) -> None:
        if message.mission == self.mission:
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

    def __init__(self, node: LeanNode, index: int, post: PostOffice) -> None:
        self._node = node
        self._index = index
        self._post = post
        self._receive = partial(post.receive, index)
        self._outputs = {index: node.create_publisher(msg.Share, topics.GLOBAL, topics.latched())}  # by owner
        self._inputs: dict[int, Any] = {}  # by owner
        self._used: set[int] = set()
        self._sent: dict[int, msg.Share] = {}
        self._near_holders: list[int] = []

    def connect(self, directive: Directive) -> None:
        """Be ready to exchange shares with this stage's neighbours and holders."""
        node = self._node
        nearby = self._post.nearby
        self._near_holders = [other for other in directive.holders if other in nearby]
        if len(self._near_holders) < len(directive.holders) and self._index not in self._inputs:
            copies = node.create_subscription(msg.Share, topics.COPIES, self._receive, topics.gathering())
            self._inputs[self._index] = copies
        self._used.update(directive.neighbours)
        for other in directive.neighbours:
            if other not in nearby and other not in self._inputs:
                topic = partial(topics.of_agent, node.in_swarm(self._post.scenario.agents[other].name))
                qos = topics.latched(4)
                self._inputs[other] = node.create_subscription(msg.Share, topic(topics.GLOBAL), self._receive, qos)
                self._outputs[other] = node.create_publisher(msg.Share, topic(topics.COPIES), topics.latched())

    def prune(self) -> None:
        """Let go of the topics of all that have not been neighbours since the last call."""
        for other in self._inputs.keys() - self._used - {self._index}:
            self._node.destroy_subscription(self._inputs.pop(other))
            self._node.destroy_publisher(self._outputs.pop(other))
        self._used = set()

    def send(self, letter: Letter) -> None:
        post = self._post
        owner = letter.share.owner
        if owner == self._index:
            for holder in self._near_holders:
                post.hand_over(holder, letter)
            if post.nearby and owner not in self._inputs and not self._outputs[owner].get_subscription_count():
                return
        elif owner in post.nearby:
            post.hand_over(owner, letter)
            return
        self._sent[owner] = letter_to_msg(letter, post.scenario)
        self._outputs[owner].publish(self._sent[owner])

    def repeat(self) -> None:
        """Send the latest values again, in case a flood of other messages pushed them out of a neighbour's queue."""
        for owner, message in self._sent.items():
            self._outputs[owner].publish(message)

    def rest(self) -> None:
        self._sent = {}
