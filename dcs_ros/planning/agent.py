"""One agent's side of the ADMM, with no I/O. `protocol` gives the order of the calls."""

from collections.abc import Sequence
from time import thread_time

import numpy as np

from dcs_ros.errors import NoSafePlanError
from dcs_ros.model.arrays import Array
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.compilation import warm_up
from dcs_ros.planning.condensed import condense
from dcs_ros.planning.consensus import offer, rescale_duals, update_duals
from dcs_ros.planning.margins import obstacle_margins, pair_share
from dcs_ros.planning.neighbourhood import Neighbourhood, obstacles_near
from dcs_ros.planning.protocol import Directive, Outcome, Share, Track, share_sizes
from dcs_ros.planning.routes import first_guess
from dcs_ros.planning.schedule import Setting, T, penalty_scales, setting_at
from dcs_ros.planning.solo import Solo
from dcs_ros.planning.solvers.kernels.moments import excess_cost, paths_of
from dcs_ros.planning.solvers.problem import UnsolvedError, make_solver

__all__ = ["AgentPlanner", "warm_up"]

_GOLDEN = (5**0.5 - 1) / 2
_POLISH_ROUNDS = 3
_ROUTED_PRICE = 1e3  # a route must not shortcut through the wall that it was found to go round


class AgentPlanner:
    """Plans for one agent, from its own data and the values that its neighbours share."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._scenario, self._index = scenario, index
        self._solver = make_solver(scenario.planner.solver)
        self._size = sum(share_sizes(scenario, index))
        self._policies: dict[int, Policy] = {}

    def policy_at(self, stage: int) -> Policy:
        """The policy of this agent's outcome in an earlier stage."""
        return self._policies[stage]

    def start(self, directive: Directive) -> Share:
        """Begin a stage; return this agent's global value."""
        began = thread_time()
        self._directive, self._round, self._fallbacks = directive, 0, self._solver.fallbacks
        self._record = np.zeros((4, directive.rounds + 1))  # by round: cost, both residuals, seconds
        if directive.guess:
            self._guess(directive)
        self._gather(directive.neighbours)
        if directive.age == 0:
            self._duals.fill(0.0)
        self._local.announce(self._track.margins, directive.margins)
        self._record[3, 0] = thread_time() - began
        return Share(self._index, self._index, self._global)

    def solve(self, globals_: Sequence[Share]) -> list[Share]:
        """Take the neighbours' global values and solve the local problem; return a copy for each neighbour."""
        began = thread_time()
        self._receive(globals_)
        setting = setting_at(self._directive.age + self._round)
        self._round += 1
        if setting != self._setting:
            self._apply(setting)
        self._local.linearise(self._values if T.get('loc') and self._round > 1 else self._common, setting.depth)
        self._values = self._solve(self._common - self._duals, self._penalties)
        self._offers = offers = offer(self._values, self._common, self._duals, setting.relaxation)
        self._record[0, self._round] = self._cost()
        self._record[3, self._round] = thread_time() - began
        return [Share(self._index, j, offers[b, :size]) for b, (j, size) in self._copies]

    def average(self, copies: Sequence[Share]) -> Share:
        """Take the holders' copies of this agent; return its new global value."""
        total = self._offers[0, : self._size].copy()
        for copy in copies:
            total += copy.values
        total *= 1.0 / (len(copies) + 1)
        self._global = total
        return Share(self._index, self._index, total)

    def finish(self, globals_: Sequence[Share]) -> Outcome:
        """Take the neighbours' last global values and end the stage."""
        began = thread_time()
        self._receive(globals_)
        scenario, solo, stage = self._scenario, self._solo, self._directive.stage
        own = self._own = self._values[0, : len(solo.cheapest)]
        path = paths_of(self._local.bodies, self._values[:1])[0]
        self._obstacles = self._obstacles_near(path)
        if self._obstacles != self._local.obstacles:
            self._surround(self._local.neighbours)
            self._local.announce(self._track.margins, self._directive.margins)

        flown = self._common.copy()
        flown[0, : len(own)] = own
        self._local.linearise(flown, 0.0)
        shortfall, covariances = self._local.assess(flown)
        margins, gains, controls = solo.feedback.margins, solo.feedback.gains, len(solo.controls)
        if len(covariances):
            margins = obstacle_margins(scenario, covariances[0])
            gains = solo.model.gains(own[controls + self._local.bodies.radii :])
        self._track = Track(self._index, path, pair_share(scenario) * margins)
        policy = self._policies[stage] = Policy(own[:controls].reshape(scenario.horizon, -1).copy(), gains)
        costs, primal, dual, seconds = self._record
        seconds[-1] += thread_time() - began
        return Outcome(
            *(stage, self._track, policy, self._cost(), shortfall, self._local.pressed()),
            *(costs[1:], primal[1:], dual[1:], seconds, self._solver.fallbacks - self._fallbacks),
        )

    def _guess(self, directive: Directive) -> None:
        """Forget all consensus and take up a new path."""
        scenario = self._scenario
        solo = self._solo = Solo(scenario, self._index)
        route = first_guess(scenario, self._index, solo.path, solo.feedback.margins, directive.guess, directive.avoid)
        own = self._own = solo.first_values()
        own[: len(solo.controls)] = self._stagger(directive.guess) if route is None else solo.model.follow(solo.agent, route)
        self._routed = route is not None
        self._track = Track(self._index, solo.path, pair_share(scenario) * solo.feedback.margins)
        self._obstacles = self._obstacles_near(solo.path if route is None else route)
        self._local = Neighbourhood(scenario, solo, (), self._obstacles)
        self._dual_of: dict[int, Array] = {}
        self._arrange()
        if route is not None and not directive.avoid:
            self._local.set_prices(_ROUTED_PRICE, _ROUTED_PRICE)
            penalties = np.array([[0.0, solo.model.stiffness, 0.0]])
            for turn in range(_POLISH_ROUNDS):
                self._local.linearise(self._values, 0.0, None if turn else route)
                self._values = self._solve(self._values, penalties)
            self._own = self._values[0]
        self._global = self._own[: self._size].copy()

    def _stagger(self, guess: int) -> Array:
        """The cheapest controls, a little early or late, so that no two agents are ever exactly symmetric."""
        solo = self._solo
        lead = (2 * ((self._index + 1) * guess * _GOLDEN % 1) - 1) * T["stagger"] * solo.length
        return solo.controls + lead * solo.model.hurry(solo.path[-1] - solo.path[0])

    def _obstacles_near(self, path: Array) -> tuple[int, ...]:
        solo = self._solo
        points = np.concatenate([path, solo.path]) if self._routed else path
        return obstacles_near(self._scenario, points, self._scenario.clearance + 2.5 * solo.length)

    def _surround(self, neighbours: tuple[int, ...]) -> None:
        self._local = Neighbourhood(self._scenario, self._solo, neighbours, self._obstacles, self._local)
        self._setting = None

    def _gather(self, neighbours: tuple[int, ...]) -> None:
        """Hold copies of these neighbours, keeping the dual variables of those that stay."""
        if neighbours != self._local.neighbours:
            self._dual_of = dict(zip((self._index, *self._local.neighbours), self._duals, strict=True))
            self._surround(neighbours)
            self._arrange()
        self._values[0, : len(self._own)] = self._own

    def _arrange(self) -> None:
        """Lay out the consensus variables of the present neighbourhood, one row for each body."""
        scenario, members = self._scenario, (self._index, *self._local.neighbours)
        sizes = [share_sizes(scenario, j) for j in members]
        self._models = [condense(agent.profile, scenario.planner.history) for agent in self._local.agents]
        self._ends = np.array([(size[0], sum(size)) for size in sizes], np.int64)
        self._copies = list(enumerate(zip(members, self._ends[:, 1].tolist(), strict=True)))[1:]
        self._metres = np.array([model.metres for model in self._models])
        if scenario.planner.method == "pcc":
            self._metres[:, 1] = 1.0
        self._values, self._common, self._duals = np.zeros((3, len(members), max(len(self._own), *self._ends[:, 1])))
        self._values[0, : len(self._own)] = self._own
        for row, j, size in zip(self._duals, members, self._ends[:, 1], strict=True):
            if j in self._dual_of:
                row[:size] = self._dual_of[j][:size]
        self._penalty: float = getattr(self, "_penalty", 1.0)
        self._scales = penalty_scales(scenario.planner, self._models)
        self._setting: Setting | None = None

    def _apply(self, setting: Setting) -> None:
        scaled, fixed = self._scales
        self._penalties = scaled * setting.penalty + fixed
        if setting.penalty != self._penalty:
            rescale_duals(self._duals, self._ends, (scaled * self._penalty + fixed), self._penalties)
        self._penalty, self._setting = setting.penalty, setting
        self._local.set_prices(setting.price, max(3 * setting.price, self._routed * _ROUTED_PRICE))

    def _receive(self, globals_: Sequence[Share]) -> None:
        before, common = self._common, self._common.copy()
        common[0, : self._size] = self._global
        for (b, (_, size)), share in zip(self._copies, globals_, strict=True):
            common[b, :size] = share.values
        self._common = common
        if self._round:
            residuals = update_duals(self._values, self._offers, before, common, self._ends, self._metres, self._duals)
            self._record[1, self._round], self._record[2, self._round] = residuals

    def _solve(self, targets: Array, penalties: Array) -> Array:
        try:
            return self._solver.solve(self._local.problem(targets, penalties), self._local.warm)
        except UnsolvedError as error:
            raise NoSafePlanError(f"agent {self._solo.agent.name}: its local problem was not solved: {error}") from None

    def _cost(self) -> float:
        return self._solo.least_cost + excess_cost(self._local.bodies, self._values, self._solo.cheapest)
