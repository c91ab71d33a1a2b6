"""One agent's planner node: it carries the values of an `AgentPlanner` to and from its neighbours' nodes."""

from collections import deque
from collections.abc import Callable, Generator
from typing import Any

from dcs_ros import msg
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes import topics
from dcs_ros.nodes.conversions import policy_to_msg
from dcs_ros.nodes.hosting import HostNode, LeanNode
from dcs_ros.nodes.planning_messages import share_from_msg, share_to_msg
from dcs_ros.planning.agent import AgentPlanner
from dcs_ros.planning.protocol import Directive, Outcome, Share

_EARLY = 64  # messages kept for a stage whose directive has not come yet


class PlannerNode(LeanNode):
    """Of all that arrives, it keeps only the next global value of each neighbour and the next copy of each holder.

    No honest sender gets further ahead than that, since each waits for this node's answer. So the buffers are bounded
    by the neighbours, and a latched topic need hold only its last message.
    """

    def __init__(self, host: HostNode, name: str, index: int, deliver: Callable[[Any, msg.Share], None]) -> None:
        """`deliver` is called with each incoming share, and passes it on to `take`."""
        super().__init__(host, "planner", name)
        self.index = index
        self._on_share = lambda message: deliver(self, message)
        self._outputs = {index: self.create_publisher(msg.Share, topics.GLOBAL, topics.latched())}  # by owner
        self._inputs: dict[int, Any] = {}  # by neighbour
        self._met: set[int] = set()
        self._policy = self.create_publisher(msg.Policy, topics.POLICY, topics.latched())
        self.create_subscription(msg.Share, topics.COPIES, self._on_share, topics.gathering())
        self._early: deque[msg.Share] = deque(maxlen=_EARLY)
        self.rest()

    def join(self, scenario: Scenario, mission: int) -> None:
        """Forget the last mission, and the topics of the agents that were no neighbours in it."""
        self.rest()
        self._scenario, self._mission, self._directive = scenario, mission, Directive(-1, 0)
        self._planner: AgentPlanner | None = None
        self._early.clear()
        for other in self._inputs.keys() - self._met:
            self.destroy_subscription(self._inputs.pop(other))
            self.destroy_publisher(self._outputs.pop(other))
        self._met = set()

    def rest(self) -> None:
        self._stage: Generator[None, None, Outcome] | None = None
        self._globals: dict[int, Share] = {}
        self._copies: dict[int, Share] = {}
        self._sent: dict[int, msg.Share] = {}
        self._round = 0  # of the global values that are awaited; the copies awaited are of `_copies_round`
        self._copies_round = 1

    def direct(self, directive: Directive) -> None:
        """Begin a stage. `advance` runs it."""
        self.rest()
        self._directive, self._stage = directive, self._run(directive)
        self._met.update(directive.neighbours)
        for other in directive.neighbours:
            if other not in self._inputs:
                name = self._scenario.agents[other].name
                self._inputs[other] = self.create_subscription(
                    msg.Share, topics.of_agent(name, topics.GLOBAL), self._on_share, topics.latched(4)
                )
                self._outputs[other] = self.create_publisher(
                    msg.Share, topics.of_agent(name, topics.COPIES), topics.latched()
                )

    def early_messages(self) -> list[msg.Share]:
        """Hand back what came before the present directive, to be delivered again."""
        messages = list(self._early)
        self._early.clear()
        return messages

    def take(self, message: msg.Share) -> bool:
        """Keep a share if it is awaited, and say so. Raises `InputError` for a malformed one."""
        directive, sender = self._directive, message.sender
        if message.mission != self._mission:
            return False
        if message.stage > directive.stage and message.round == 0:
            self._early.append(message)
        if message.stage != directive.stage or self._stage is None:
            return False
        if message.owner == self.index:
            box, awaited = self._copies, message.round == self._copies_round and sender in directive.holders
        else:
            box, awaited = self._globals, message.round == self._round and sender in directive.neighbours
            awaited = awaited and message.owner == sender
        if not awaited or sender in box:
            return False
        box[sender] = share_from_msg(message, self._scenario)
        return True

    def advance(self) -> Outcome | None:
        """Compute as far as the shares at hand allow. Gives the outcome when the stage ends."""
        assert self._stage is not None
        try:
            next(self._stage)
        except StopIteration as end:
            self._stage = None
            return end.value
        return None

    def awaited(self) -> list[int]:
        """The agents whose messages hold this one up."""
        if self._stage is None:
            return []
        if self._round == self._copies_round:
            return [other for other in self._directive.holders if other not in self._copies]
        return [other for other in self._directive.neighbours if other not in self._globals]

    def repeat(self) -> None:
        """Send the latest values again, in case a flood of other messages pushed them out of a neighbour's queue."""
        for owner, message in self._sent.items():
            self._outputs[owner].publish(message)

    def publish_policy(self, stage: int) -> None:
        assert self._planner is not None
        self._policy.publish(policy_to_msg(self._planner.policy_at(stage), self._mission, self.index))

    def _run(self, directive: Directive) -> Generator[None, None, Outcome]:
        """The calls of one stage, in the protocol's order. It yields whenever it must wait."""
        planner = self._planner = self._planner or AgentPlanner(self._scenario, self.index)
        self._send(planner.start(directive))
        for _ in range(directive.rounds):
            copies = planner.solve((yield from self._collect(self._globals, directive.neighbours)))
            self._round += 1
            for copy in copies:
                self._send(copy)
            value = planner.average((yield from self._collect(self._copies, directive.holders)))
            self._copies_round += 1
            self._send(value)
        return planner.finish((yield from self._collect(self._globals, directive.neighbours)))

    @staticmethod
    def _collect(box: dict[int, Share], senders: tuple[int, ...]) -> Generator[None, None, list[Share]]:
        while len(box) < len(senders):
            yield
        return [box.pop(sender) for sender in senders]

    def _send(self, share: Share) -> None:
        message = share_to_msg(share, self._scenario, self._mission, self._directive.stage, self._round)
        self._sent[share.owner] = message
        self._outputs[share.owner].publish(message)
