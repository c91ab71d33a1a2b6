"""One agent's side of the ADMM, with no I/O. `protocol` gives the order of the calls."""

from collections.abc import Sequence
from time import thread_time

import numpy as np

from dcs_ros.errors import NoSafePlanError
from dcs_ros.model.arrays import Array
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.admm.consensus import Consensus
from dcs_ros.planning.admm.penalty_schedule import pair_pad, setting_at
from dcs_ros.planning.compilation import warm_up
from dcs_ros.planning.local_problem.neighbourhood import Neighbourhood
from dcs_ros.planning.local_problem.single_agent import SingleAgent
from dcs_ros.planning.methods.quantiles import pair_share
from dcs_ros.planning.protocol import Directive, Share, StageResult, Track
from dcs_ros.planning.routes.initial_guess import obstacles_along, open_guess
from dcs_ros.planning.solvers.problem import UnsolvedError, make_solver

__all__ = ["AgentPlanner", "warm_up"]


class AgentPlanner:
    """Plans for one agent, from its own data and the values that its neighbours share."""

    # Set by the first directive, which always names a guess.
    _solo: SingleAgent
    _local: Neighbourhood
    _consensus: Consensus
    _path: Array
    _margins: Array

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._scenario, self._index = scenario, index
        self._solver = make_solver(scenario.planner.solver)
        self._policies: dict[int, Policy] = {}
        self._age = 0

    def policy_at(self, stage: int) -> Policy:
        """The policy of this agent's outcome in an earlier stage."""
        return self._policies[stage]

    def start(self, directive: Directive) -> Share:
        """Begin a stage; return this agent's global value."""
        began = thread_time()
        self._directive, self._round, self._fallbacks = directive, 0, self._solver.fallbacks
        self._record = np.zeros((4, directive.rounds + 1))  # by round: cost, both residuals, seconds
        if directive.guess:
            self._open(directive)
        if directive.neighbours != self._local.neighbours:
            own, members = self._consensus.local[0, : len(self._solo.cheapest)], (self._index, *directive.neighbours)
            self._consensus = Consensus(self._scenario, members, own, self._consensus)
            self._surround(directive.neighbours, self._local.obstacles)
        if directive.age < self._age:
            self._consensus.forget()
        self._age = directive.age
        self._local.announce(self._margins, directive.margins, pair_pad(directive.age))
        self._record[3, 0] = thread_time() - began
        return Share(self._index, self._index, self._consensus.value)

    def solve(self, globals_: Sequence[Share]) -> list[Share]:
        """Take the neighbours' global values and solve the local problem; return a copy for each neighbour."""
        began, consensus, local, setting = thread_time(), self._consensus, self._local, setting_at(self._age)
        self._receive(globals_)
        self._round, self._age = self._round + 1, self._age + 1
        local.set_prices(setting.price, setting.wall_price(self._routed))
        local.linearise(consensus.common, self._path, setting.depth)
        targets = consensus.targets(setting.penalty)
        try:
            values = self._solver.solve(local.problem(targets, consensus.penalties), local.warm)
        except UnsolvedError as error:
            raise self._failure(error) from None
        copies, self._path = consensus.propose(values), local.path(values)
        self._record[0, self._round] = local.cost(values)
        self._record[3, self._round] = thread_time() - began
        return copies

    def average(self, copies: Sequence[Share]) -> Share:
        """Take the holders' copies of this agent; return its new global value."""
        self._consensus.average(copies)
        return Share(self._index, self._index, self._consensus.value)

    def finish(self, globals_: Sequence[Share]) -> StageResult:
        """Take the neighbours' last global values and end the stage."""
        began, scenario, directive = thread_time(), self._scenario, self._directive
        self._receive(globals_)
        obstacles = obstacles_along(scenario, self._solo, self._path, self._routed)
        if obstacles != self._local.obstacles:
            self._surround(directive.neighbours, obstacles)
            self._local.announce(self._margins, directive.margins, pair_pad(directive.age))
        flown = self._consensus.common.copy()
        flown[0] = self._consensus.local[0]
        shortfall, covariances = self._local.assess(flown, self._path)
        self._margins = pair_share(scenario) * self._solo.margins(covariances)
        policy = self._policies[directive.stage] = self._solo.policy(flown[0])
        costs, primal, dual, seconds = self._record
        seconds[-1] += thread_time() - began
        return StageResult(
            stage=directive.stage,
            track=Track(self._index, self._path, self._margins),
            policy=policy,
            cost=self._local.cost(self._consensus.local),
            shortfall=shortfall,
            pressed=self._local.pressed(),
            costs=costs[1:],
            primal=primal[1:],
            dual=dual[1:],
            seconds=seconds,
            fallbacks=self._solver.fallbacks - self._fallbacks,
        )

    def _open(self, directive: Directive) -> None:
        """Forget all consensus and take up a new guess."""
        scenario = self._scenario
        self._solo = SingleAgent(scenario, self._index)
        try:
            own, self._local, self._routed = open_guess(scenario, self._index, self._solo, directive, self._solver)
        except UnsolvedError as error:
            raise self._failure(error) from None
        self._consensus = Consensus(scenario, (self._index,), own, None)
        self._path, self._margins = self._local.path(own[None]), pair_share(scenario) * self._solo.feedback.margins

    def _surround(self, neighbours: tuple[int, ...], obstacles: tuple[int, ...]) -> None:
        self._local = Neighbourhood(self._scenario, self._solo, neighbours, obstacles, self._local)

    def _receive(self, globals_: Sequence[Share]) -> None:
        self._record[1, self._round], self._record[2, self._round] = self._consensus.receive(globals_, self._round > 0)

    def _failure(self, error: UnsolvedError) -> NoSafePlanError:
        return NoSafePlanError(f"agent {self._solo.agent.name}: its local problem was not solved: {error}")
