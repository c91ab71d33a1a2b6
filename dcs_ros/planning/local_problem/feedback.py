"""An agent's gains with no other agent and no obstacle near: where planning starts, and the gains that MC keeps."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import NoSafePlanError
from dcs_ros.geometry.shapes import Shapes
from dcs_ros.model.scenario import Agent, Scenario
from dcs_ros.planning.kernels.bodies import Body
from dcs_ros.planning.kernels.bounds import Bound, Bounds
from dcs_ros.planning.kernels.half_planes import HalfPlanes, PlaneRules
from dcs_ros.planning.kernels.problem import LocalProblem
from dcs_ros.planning.kernels.rows import FIXED, Row
from dcs_ros.planning.local_problem.condensed import condense
from dcs_ros.planning.local_problem.shared_parts import hazards_of, thread_gauge
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.solvers.choice import make_solver
from dcs_ros.planning.solvers.interface import UnsolvedError


@dataclass(frozen=True, eq=False)
class Feedback:
    """Gains that meet the goal covariance, and what follows from them."""

    whitened: Array
    gains: Array
    """[T, history, m, n]"""
    cost: float
    covariances: Array
    """[T+1, q, q] of the position"""
    variances: Array
    """[T+1, n + m] of the state and the control"""
    margins: Array
    """[T+1] the method's margin to an obstacle, m"""
    goal_row: Row
    """With its multiplier."""


def solve_feedback(scenario: Scenario, agent: Agent, bounds: list[Bound], price: float = 0.0) -> Feedback:
    """The gains of the agent's cheapest policy under its goal covariance and `bounds`. Raises `UnsolvedError`."""
    method = method_of(scenario)
    model = condense(agent.profile, scenario.planner.history)
    motion = model.cheapest(agent)
    controls = model.controls_of(motion)
    cheapest = np.concatenate([controls, model.gains.cheapest])
    limits = Bounds([method.goal_bound(), *bounds], True, np.zeros_like(motion))
    nothing = hazards_of(Shapes.balls(np.zeros(0), scenario.dimension))
    rules = PlaneRules(FIXED, 0.0, 1.0, False, 1.0, nothing, 0.0, nothing, 0.0)
    planes = HalfPlanes(rules, limits.count, nothing, np.zeros(0, np.int64), np.zeros(len(motion)))
    body = Body(model.mean, model.gains.lanes, agent.start, False)
    problem = LocalProblem([agent], [body], cheapest, limits, planes, False, thread_gauge())
    problem.set_prices(price, price)
    values = cheapest[None].copy()
    make_solver(scenario.planner.solver).solve(problem, cheapest[None], np.zeros((1, 3)), values)
    values[0, : len(controls)] = controls
    cost = model.gains.least_cost + problem.cost(values) - model.mean.cost(motion)
    problem.broken(values, np.inf)
    whitened, covariances = values[0, len(controls) :], problem.covariances()
    if all(row.source for row in problem.working):
        problem.bind(problem.broken(values, -np.inf)[:1])
    goal_row = next(row for row in problem.working if not row.source)
    gains = model.gains.policy_gains(whitened)
    return Feedback(whitened, gains, cost, covariances, problem.variances(), method.margins(covariances), goal_row)


def cheapest_feedback(scenario: Scenario, agent: Agent) -> Feedback:
    """The cheapest gains for the agent's profile, limits aside."""
    rest = np.zeros(len(agent.start))
    still = replace(agent, start=rest, goal=rest)
    try:
        feedback = solve_feedback(scenario, still, [])
    except UnsolvedError:
        raise NoSafePlanError(
            f"agent {agent.name}: no feedback with planner.history {scenario.planner.history} brings its covariance "
            "within goal_cov. Widen goal_cov, lessen start_cov or noise_cov, or raise planner.history"
        ) from None
    if bounds := method_of(scenario).feedback_bounds():
        with suppress(UnsolvedError):  # no gains meet them: keep the cheapest, and let the certificate judge
            feedback = solve_feedback(scenario, still, bounds)
    return feedback
