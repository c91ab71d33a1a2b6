"""One agent's side of the ADMM, with no I/O."""

from collections.abc import Generator, Sequence
from time import thread_time

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import NoSafePlanError
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.admm.easing import Easing
from dcs_ros.planning.admm.initial_guess import initial_guess, obstacles_along, tie_break
from dcs_ros.planning.admm.penalty_schedule import RELAXATION, anchored_setting, pair_pad, setting_at
from dcs_ros.planning.admm.stakes import stakes_of
from dcs_ros.planning.kernels.consensus import Consensus
from dcs_ros.planning.local_problem.neighbourhood import Neighbourhood
from dcs_ros.planning.local_problem.single_agent import SingleAgent
from dcs_ros.planning.methods import method_of, with_quantile
from dcs_ros.planning.protocol import Directive, Exchange, Share, StageResult, Track, share_sizes
from dcs_ros.planning.solvers.choice import make_solver
from dcs_ros.planning.solvers.interface import UnsolvedError

_SLIGHT = 0.01  # of its size: an anchor that misses a margin by no more counts as safe
_JAM_AGE = 8  # rounds, from which a miss that grows is no part of settling in
_UP = np.array([0.0, 0.0, 1.0])

StageRun = Generator[Exchange, Sequence[Share], StageResult]


class AgentPlanner:
    """Plans for one agent, from its own data and the values that its neighbours share."""

    # Set by the first directive, which always names a guess.
    _single: SingleAgent
    _local: Neighbourhood
    _consensus: Consensus
    _anchor: Array
    _force: Array
    _path: Array
    _margins: Array

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._given = self._scenario = scenario
        self._index = index
        self._solver = make_solver(scenario.planner.solver)
        self._policies: dict[int, Policy] = {}
        self._age = 0
        self._shortfall = 0.0
        self._jammed = False

    def policy_at(self, stage: int) -> Policy:
        """The policy of this agent's result in an earlier stage."""
        return self._policies[stage]

    def run_stage(self, directive: Directive) -> StageRun:
        """The loop of the paper's Algorithms 1 to 3. Its carrier answers each `Exchange` with the shares awaited."""
        began = thread_time()
        fallbacks = self._solver.fallbacks
        shared, local = self._begin(directive), self._local
        anchored = directive.advance is not None
        consensus = Easing(shared, self._force, directive.age) if anchored else shared
        solve = self._solver.improve if anchored else self._solver.solve
        own = [Share(self._index, self._index, shared.value)]
        copies = [Share(self._index, j, offer) for j, offer in zip(local.neighbours, shared.copies, strict=True)]
        seconds, record = [thread_time() - began], []
        shared.receive((yield Exchange(0, False, own, directive.neighbours)))
        safe = anchored and directive.rounds > 0 and self._conclude() <= _SLIGHT * self._single.length

        for turn in range(1, directive.rounds + 1):
            began = thread_time()
            age = directive.age + turn - 1
            setting = anchored_setting(age, safe) if anchored else setting_at(age)

            # 1. Convexify the constraints, about the global values.
            local.set_prices(setting.price, setting.wall_price(self._routed))
            local.linearise(consensus.common, self._path, setting.depth)

            # 2. Local update: ṽ ← argmin J_i + Σ_j ρ/2 ‖ṽ_j − z_j + y_j / ρ‖², over the agent and its copies.
            consensus.aim(setting.penalty)
            try:
                solve(local.problem, consensus.offers, consensus.penalties, consensus.local)
            except UnsolvedError as error:
                raise self._failure(error) from None
            consensus.propose(RELAXATION)
            self._path = local.path(consensus.local)
            cost = local.cost(consensus.local)
            seconds.append(thread_time() - began)

            # 3. Global update: each agent averages the copies of itself.
            consensus.average((yield Exchange(turn, True, copies, directive.holders)))

            # 4. Dual update.
            record.append((cost, *consensus.update((yield Exchange(turn, False, own, directive.neighbours)))))

        began = thread_time()
        shortfall = self._conclude()
        costs, primal, dual = np.array(record).reshape(-1, 3).T
        cost = record[-1][0] if record else local.cost(consensus.local)
        seconds[-1] += thread_time() - began
        return StageResult(
            stage=directive.stage,
            track=Track(self._index, self._path, self._margins),
            policy=self._keep_policy(directive.stage),
            cost=cost,
            shortfall=shortfall,
            pressed=local.pressed(),
            costs=costs,
            primal=primal,
            dual=dual,
            seconds=np.array(seconds),
            fallbacks=self._solver.fallbacks - fallbacks,
        )

    def _begin(self, directive: Directive) -> Consensus:
        """Take up the stage's guess, neighbours and margins."""
        if directive.guess:
            self._open(directive)
        last = self._consensus.local[0, : len(self._anchor)]
        if directive.neighbours != self._local.neighbours:
            previous = self._consensus
            stakes = stakes_of(self._scenario, (self._index, *directive.neighbours))
            self._consensus = Consensus(stakes, last)
            self._consensus.inherit(previous, self._local.introduce(directive.neighbours))
        if directive.advance is not None:
            self._anchor += directive.advance * (last - self._anchor)
            self._start_from(self._anchor)
        elif self._jammed and directive.age >= _JAM_AGE and self._scenario.dimension == 3:
            # Agents at one height have no slope towards passing above each other, however tight it gets side by side.
            self._consensus.value[: self._single.controls] += tie_break(self._single, _UP)
        if directive.age < self._age:
            self._consensus.forget()
        self._age = directive.age + directive.rounds
        pad = pair_pad(directive.age if directive.advance is None else 0)  # stiff copies leave nothing to cover
        self._local.announce(self._margins, directive.margins, pad)
        return self._consensus

    def _start_from(self, values: Array) -> None:
        """Take these for its own variables and its global value."""
        consensus = self._consensus
        consensus.local[0, : len(values)] = values
        consensus.value[:] = values[: len(consensus.value)]
        self._path = self._local.path(consensus.local)
        self._routed = True

    def _conclude(self) -> float:
        """The most by which the agent's own values miss a margin, against its neighbours' global ones."""
        obstacles = obstacles_along(self._scenario, self._single, self._path, self._routed)
        self._local.mind(tuple(sorted({*obstacles, *self._local.obstacles})) if self._routed else obstacles)
        flown = self._consensus.common.copy()
        flown[0] = self._consensus.local[0]
        shortfall, self._margins = self._local.assess(flown, self._path)
        self._jammed = shortfall > self._shortfall > 0.0
        self._shortfall = shortfall
        return shortfall

    def _keep_policy(self, stage: int) -> Policy:
        policy = self._policies[stage] = self._single.policy(self._consensus.local[0])
        return policy

    def _open(self, directive: Directive) -> None:
        """Forget all consensus and take up a new guess."""
        scenario = self._scenario = with_quantile(self._given, directive.quantile)
        self._single = SingleAgent(scenario, self._index)
        try:
            own, self._local, self._routed = initial_guess(scenario, self._single, directive, self._solver)
        except UnsolvedError as error:
            raise self._failure(error) from None
        self._anchor = own
        self._force = np.zeros(sum(share_sizes(scenario, self._index)))
        self._consensus = Consensus(stakes_of(scenario, (self._index,)), own)
        self._path = self._local.path(self._consensus.local)
        self._margins = method_of(scenario).pair_share * self._single.feedback.margins

    def _failure(self, error: UnsolvedError) -> NoSafePlanError:
        return NoSafePlanError(f"agent {self._single.agent.name}: its local problem was not solved: {error}")
