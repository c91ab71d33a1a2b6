"""One agent's side of the ADMM, with no I/O."""

from collections.abc import Generator, Sequence
from time import thread_time

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import NoSafePlanError
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.admm.consensus import Consensus
from dcs_ros.planning.admm.penalty_schedule import pair_pad, setting_at
from dcs_ros.planning.local_problem.neighbourhood import Neighbourhood
from dcs_ros.planning.local_problem.single_agent import SingleAgent
from dcs_ros.planning.methods import method_of, with_quantile
from dcs_ros.planning.protocol import Directive, Exchange, Share, StageResult, Track
from dcs_ros.planning.routes.initial_guess import initial_guess, obstacles_along
from dcs_ros.planning.solvers.choice import make_solver
from dcs_ros.planning.solvers.problem import UnsolvedError

StageRun = Generator[Exchange, Sequence[Share], StageResult]


class AgentPlanner:
    """Plans for one agent, from its own data and the values that its neighbours share."""

    # Set by the first directive, which always names a guess.
    _single: SingleAgent
    _local: Neighbourhood
    _consensus: Consensus
    _path: Array
    _margins: Array

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._given = self._scenario = scenario
        self._index = index
        self._solver = make_solver(scenario.planner.solver)
        self._policies: dict[int, Policy] = {}
        self._age = 0

    def policy_at(self, stage: int) -> Policy:
        """The policy of this agent's result in an earlier stage."""
        return self._policies[stage]

    def run_stage(self, directive: Directive) -> StageRun:
        """The loop of the paper's Algorithms 1 to 3. Its carrier answers each `Exchange` with the shares awaited."""
        began = thread_time()
        fallbacks = self._solver.fallbacks
        costs, primal, dual, seconds = np.zeros((4, directive.rounds + 1))
        consensus = self._begin(directive)
        seconds[0] = thread_time() - began
        consensus.receive((yield self._announcement(0, directive)))

        for turn in range(1, directive.rounds + 1):
            began = thread_time()
            setting = setting_at(directive.age + turn - 1)

            # 1. Convexify the constraints, about the global values.
            self._local.set_prices(setting.price, setting.wall_price(self._routed))
            self._local.linearise(consensus.common, self._path, setting.depth)

            # 2. Local update: ṽ ← argmin J_i + Σ_j ρ/2 ‖ṽ_j − z_j + y_j / ρ‖², over the agent and its copies.
            values = self._solve(consensus.targets(setting.penalty))
            self._path = self._local.path(values)
            costs[turn] = self._local.cost(values)
            seconds[turn] = thread_time() - began

            # 3. Global update: each agent averages the copies of itself.
            consensus.average((yield Exchange(turn, True, consensus.propose(values), directive.holders)))
            consensus.receive((yield self._announcement(turn, directive)))

            # 4. Dual update.
            primal[turn], dual[turn] = consensus.update_duals()

        began = thread_time()
        shortfall = self._conclude(directive)
        seconds[-1] += thread_time() - began
        return StageResult(
            stage=directive.stage,
            track=Track(self._index, self._path, self._margins),
            policy=self._policies[directive.stage],
            cost=self._local.cost(consensus.local),
            shortfall=shortfall,
            pressed=self._local.pressed(),
            costs=costs[1:],
            primal=primal[1:],
            dual=dual[1:],
            seconds=seconds,
            fallbacks=self._solver.fallbacks - fallbacks,
        )

    def _begin(self, directive: Directive) -> Consensus:
        """Take up the stage's guess, neighbours and margins."""
        if directive.guess:
            self._open(directive)
        if directive.neighbours != self._local.neighbours:
            own = self._consensus.local[0, : len(self._single.cheapest)]
            members = (self._index, *directive.neighbours)
            self._consensus = Consensus(self._scenario, members, own, self._consensus)
            self._surround(directive.neighbours, self._local.obstacles)
        if directive.age < self._age:
            self._consensus.forget()
        self._age = directive.age + directive.rounds
        self._local.announce(self._margins, directive.margins, pair_pad(directive.age))
        return self._consensus

    def _announcement(self, turn: int, directive: Directive) -> Exchange:
        return Exchange(turn, False, [Share(self._index, self._index, self._consensus.value)], directive.neighbours)

    def _solve(self, targets: Array) -> Array:
        try:
            return self._solver.solve(self._local.problem(targets, self._consensus.penalties), self._local.warm)
        except UnsolvedError as error:
            raise self._failure(error) from None

    def _conclude(self, directive: Directive) -> float:
        """Keep the stage's policy; give the most by which it misses a margin."""
        obstacles = obstacles_along(self._scenario, self._single, self._path, self._routed)
        if obstacles != self._local.obstacles:
            self._surround(directive.neighbours, obstacles)
            self._local.announce(self._margins, directive.margins, pair_pad(directive.age))
        flown = self._consensus.common.copy()
        flown[0] = self._consensus.local[0]
        shortfall, covariances = self._local.assess(flown, self._path)
        self._margins = method_of(self._scenario).pair_share * self._single.margins(covariances)
        self._policies[directive.stage] = self._single.policy(flown[0])
        return shortfall

    def _open(self, directive: Directive) -> None:
        """Forget all consensus and take up a new guess."""
        scenario = self._scenario = with_quantile(self._given, directive.quantile)
        self._single = SingleAgent(scenario, self._index)
        try:
            own, self._local, self._routed = initial_guess(scenario, self._single, directive, self._solver)
        except UnsolvedError as error:
            raise self._failure(error) from None
        self._consensus = Consensus(scenario, (self._index,), own, None)
        self._path = self._local.path(own[None])
        self._margins = method_of(scenario).pair_share * self._single.feedback.margins

    def _surround(self, neighbours: tuple[int, ...], obstacles: tuple[int, ...]) -> None:
        self._local = Neighbourhood(self._scenario, self._single, neighbours, obstacles, self._local)

    def _failure(self, error: UnsolvedError) -> NoSafePlanError:
        return NoSafePlanError(f"agent {self._single.agent.name}: its local problem was not solved: {error}")
