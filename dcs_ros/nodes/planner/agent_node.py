"""One agent's planner node: it runs an `AgentPlanner` as far as its neighbours' values allow."""

from collections import deque
from collections.abc import Generator

from dcs_ros import msg
from dcs_ros.nodes.messages.conversions import policy_to_msg
from dcs_ros.nodes.messages.planning import Letter
from dcs_ros.nodes.planner.share_topics import PostOffice, ShareTopics
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode, LeanNode
from dcs_ros.nodes.runtime.on_demand import Demand, Outlet
from dcs_ros.planning.admm.agent import AgentPlanner
from dcs_ros.planning.protocol import Directive, Exchange, Share, StageResult

_EARLY = 64  # letters kept for a stage whose directive has not come yet


class PlannerNode(LeanNode):
    """Of all that arrives, it keeps only the next global value of each neighbour and the next copy of each holder."""

    def __init__(self, host: HostNode, name: str, post: PostOffice, demand: Demand) -> None:
        super().__init__(host, "planner", name)
        self.index, self._post = -1, post
        self.shares = ShareTopics(self, name, post, demand)
        self._policy = Outlet(demand, self, msg.Policy, topics.POLICY, topics.latched())
        self._early: deque[Letter] = deque(maxlen=_EARLY)
        self.forget()

    def enter(self, index: int, kept: int) -> None:
        """Take part in a run, as this agent of its scenario. The topics of `kept` old neighbours may stay."""
        self.index = self.shares.index = index
        self.shares.prune(kept)

    def forget(self) -> None:
        """Drop all of the last run."""
        self.rest()
        self.shares.index = None
        self._directive = Directive(-1, 0)
        self._planner: AgentPlanner | None = None
        self._early.clear()

    def rest(self) -> None:
        self._stage: Generator[None, None, StageResult] | None = None
        self._globals: dict[int, Share] = {}
        self._copies: dict[int, Share] = {}
        self._exchange = Exchange(0, False, [], ())
        self.shares.rest()

    def direct(self, directive: Directive) -> None:
        """Begin a stage. `advance` runs it."""
        self.rest()
        self._directive = directive
        self._stage = self._run(directive)
        self.shares.connect(directive)
        early = self._early
        self._early = deque(maxlen=_EARLY)
        for letter in early:
            self.take(letter)

    def take(self, letter: Letter) -> bool:
        """Keep a share if it is awaited. True if it was the last one of its kind."""
        directive = self._directive
        share = letter.share
        if letter.stage > directive.stage and letter.round == 0:
            self._early.append(letter)
        if letter.stage != directive.stage or self._stage is None:
            return False
        copies_round = self._exchange.round + (not self._exchange.of_copies)
        if share.owner == self.index:
            box = self._copies
            senders = directive.holders
            awaited = letter.round == copies_round
        else:
            box = self._globals
            senders = directive.neighbours
            awaited = letter.round == self._exchange.round and share.owner == share.sender
        if not awaited or share.sender not in senders or share.sender in box:
            return False
        box[share.sender] = share
        return len(box) == len(senders)

    def advance(self) -> StageResult | None:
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
        return [other for other in self._exchange.senders if other not in self._box]

    def publish_policy(self, stage: int) -> None:
        assert self._planner is not None
        self._policy.send(policy_to_msg, self._planner.policy_at(stage), self._post.mission, self.index)

    def _run(self, directive: Directive) -> Generator[None, None, StageResult]:
        """Carries the agent's stage over the topics. It yields whenever it must wait."""
        self._planner = self._planner or AgentPlanner(self._post.scenario, self.index)
        stage = self._planner.run_stage(directive)
        self._exchange = next(stage)
        while True:
            for share in self._exchange.sent:
                self.shares.send(Letter(self._post.mission, directive.stage, self._exchange.round, share))
            while len(self._box) < len(self._exchange.senders):
                yield
            try:
                self._exchange = stage.send([self._box.pop(sender) for sender in self._exchange.senders])
            except StopIteration as end:
                return end.value

    @property
    def _box(self) -> dict[int, Share]:
        return self._copies if self._exchange.of_copies else self._globals
