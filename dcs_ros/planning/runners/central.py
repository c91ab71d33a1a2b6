"""The centralised baseline: the paper's joint problem over every agent's policy, relinearised until it settles."""

from collections.abc import Callable, Sequence
from time import perf_counter

import cvxpy as cp
import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError, NoSafePlanError
from dcs_ros.geometry.close_pairs import close_pairs
from dcs_ros.model.plan import Certificate, Effort, Plan, Round
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.admm.initial_guess import initial_guess, obstacles_along
from dcs_ros.planning.admm.penalty_schedule import setting_at
from dcs_ros.planning.coordination.margin_search import MarginSearch
from dcs_ros.planning.coordination.plan_selection import refusal
from dcs_ros.planning.kernels.half_planes import LEAST_PAD
from dcs_ros.planning.local_problem.neighbourhood import Neighbourhood
from dcs_ros.planning.local_problem.single_agent import SingleAgent
from dcs_ros.planning.methods import method_of, with_quantile
from dcs_ros.planning.protocol import Directive, Progress
from dcs_ros.planning.solvers.choice import make_solver
from dcs_ros.planning.solvers.interface import UnsolvedError
from dcs_ros.planning.solvers.reference import Block, minimise_within
from dcs_ros.planning.solvers.statement import PolicyVariables
from dcs_ros.safety.certificate import certify_instants, with_flight_risk

MAX_ROUNDS = 40
MAX_VARIABLES = 500_000
TOLERANCE = 5e-4  # the change of the cost in a round at which it has settled
_PACE = 6  # distributed rounds for which one joint solve stands, in the schedule of slack prices
_REACH = 2.0  # a pair is constrained once it comes within this multiple of the distance that it needs


class JointProblem:
    """Every agent's variables, starting from the first guess that the distributed planner takes."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        settings = scenario.planner
        count = len(scenario.agents)
        method = method_of(scenario)
        self.singles = [SingleAgent(scenario, i) for i in range(count)]
        if (size := sum(len(single.cheapest) for single in self.singles)) > MAX_VARIABLES:
            raise InputError(
                f"the joint problem would have {size:,} variables, past the limit of {MAX_VARIABLES:,}. "
                "Leave out --central, which is a baseline for small swarms"
            )
        solver = make_solver(settings.solver)
        first = Directive(0, 0, guess=1)
        self._guesses = [initial_guess(scenario, single, first, solver) for single in self.singles]
        self._variables = [
            PolicyVariables(agent, settings.history * method.optimises_gains, radii=method.shares_radii)
            for agent in scenario.agents
        ]
        self._pairs = {
            (min(i, j), max(i, j)) for i, held in enumerate(settings.neighbors or ()) for j in held if i != j
        }
        self.move_to([guess.values for guess in self._guesses])

    def move_to(self, values: Sequence[Array]) -> None:
        """Take a row of variables for each agent, and constrain the pairs and obstacles that are near."""
        scenario = self._scenario
        self.values = np.zeros((len(values), max(map(len, values))))
        paths = []
        margins = []
        self.cost = 0.0
        for row, own, guess in zip(self.values, values, self._guesses, strict=True):
            row[: len(own)] = own
            paths.append(guess.local.path(row[None]))
            margins.append(guess.local.assess(row[None], paths[-1])[1])
            self.cost += guess.local.cost(row[None])
        self.paths = np.array(paths)
        if scenario.planner.neighbors is None:
            bodies = scenario.spacing.share()[:, None]
            near = close_pairs(
                self.paths, np.array(margins) + bodies, scenario.between_steps, _REACH, scenario.spacing.spare
            )[0]
            self._pairs.update(map(tuple, near.tolist()))
        later: list[list[int]] = [[] for _ in values]  # the first of a pair holds its constraints
        for i, j in sorted(self._pairs):
            later[i].append(j)
        self._locals = []
        for i, (single, guess) in enumerate(zip(self.singles, self._guesses, strict=True)):
            local = Neighbourhood(scenario, single, obstacles_along(scenario, single, paths[i], guess.routed))
            local.introduce(tuple(later[i]))
            local.announce(margins[i], [margins[j] for j in later[i]], LEAST_PAD)
            self._locals.append(local)

    def shortfall(self) -> float:
        """The most by which the policies miss a margin."""
        return max(
            local.assess(self.values[[i, *local.neighbours]], self.paths[i])[0] for i, local in enumerate(self._locals)
        )

    def step(self, age: int) -> None:
        """Solve the convex problem about the present policies, under the schedule's setting at `age`."""
        setting = setting_at(age)
        for local, guess in zip(self._locals, self._guesses, strict=True):
            local.set_prices(2 * setting.price, setting.wall_price(guess.routed))  # both of a pair pay for its slack
        objective = sum(body.cost() for body in self._variables)
        for body, single in zip(self._variables, self.singles, strict=True):
            if body.r is not None:  # a radius that touches nothing is otherwise unbounded
                objective += 1e-6 * single.model.stiffness * cp.sum_squares(body.r)
        minimise_within(objective, [body.reaches_goal() for body in self._variables], self._linearise(setting.depth))
        self.move_to([body.solution() for body in self._variables])

    def _linearise(self, depth: float) -> list[Block]:
        blocks = []
        for i, local in enumerate(self._locals):
            members = [i, *local.neighbours]
            local.linearise(self.values[members], self.paths[i], depth)
            blocks.append(Block([self._variables[j] for j in members], local.problem, self.values[members]))
        return blocks


def plan_centrally(scenario: Scenario, on_progress: Callable[[Progress], None] | None = None) -> Plan:
    """The cheapest certified plan among the rounds. It tries no second guess. Raises `NoSafePlanError`."""
    began = perf_counter()
    search = MarginSearch(scenario)
    rounds: list[Round] = []
    while True:
        policies, certificate = _solve(with_quantile(scenario, search.quantile), rounds, on_progress)
        certificate = with_flight_risk(scenario, policies, certificate)
        if certificate.certified:
            seconds = perf_counter() - began
            return Plan(policies, scenario.planner.method, certificate, tuple(rounds), Effort(seconds, seconds))
        if not search.widen(certificate):
            raise refusal(scenario, certificate, len(rounds), "Plan without --central, or raise flight_risk")


def _solve(
    scenario: Scenario, rounds: list[Round], on_progress: Callable[[Progress], None] | None
) -> tuple[dict[str, Policy], Certificate]:
    """With one set of margins. It adds to `rounds`."""
    plans = []
    try:
        joint = JointProblem(scenario)
        for turn in range(scenario.planner.max_rounds or MAX_ROUNDS):
            cost, paths = joint.cost, joint.paths
            joint.step(_PACE * turn)
            rounds.append(Round(joint.cost, 0.0, float(np.linalg.norm(joint.paths - paths, axis=2).max())))
            policies = {
                single.agent.name: single.policy(row) for single, row in zip(joint.singles, joint.values, strict=True)
            }
            certificate = certify_instants(scenario, policies)
            missed = joint.shortfall()
            if safe := certificate.certified and not missed:
                plans.append((joint.cost, policies, certificate))
            if on_progress is not None:
                on_progress(Progress(len(rounds), joint.cost, 0.0, rounds[-1].dual, 0.0 - missed, len(policies)))
            if safe and abs(joint.cost - cost) <= TOLERANCE * cost:
                break
    except UnsolvedError as error:
        if not plans:
            raise NoSafePlanError(f"the joint problem was not solved: {error}. Plan without --central") from None
    if not plans and certificate.certified:  # safe, though short of the method's own margins
        plans.append((joint.cost, policies, certificate))
    if not plans:
        raise refusal(scenario, certificate, len(rounds), "Plan without --central, which also tries other guesses")
    return min(plans, key=lambda plan: plan[0])[1:]
