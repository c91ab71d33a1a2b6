"""The fast solver against the reference, which states each local problem as the paper does."""

import numpy as np
import pytest

from benchmarks.solvers import local_problems
from dcs_ros import load_scenario
from dcs_ros.model.scenario import METHODS
from dcs_ros.planning.local_problem.single_agent import cheapest_feedback
from dcs_ros.planning.runners.in_memory import plan_locally
from dcs_ros.planning.solvers.fast import FastSolver
from dcs_ros.planning.solvers.kernels import working_set
from dcs_ros.planning.solvers.problem import WarmStart
from dcs_ros.planning.solvers.reference import ReferenceSolver
from dcs_ros.planning.solvers.statement import PolicyVariables
from test.planning.cases import build, configured, crossing, random_task


def objective(problem, values):
    """The local problem's objective by the reference's statement, and the most by which a hard constraint is broken."""
    packed, rows, total = problem.bodies, problem.constraints, 0.0
    for b, agent in enumerate(problem.agents):
        body, at = PolicyVariables(agent, packed.history, packed.radii > 0, b < packed.shaped), 0
        for part in body.variables:
            part.value, at = values[b, at : at + part.size], at + part.size
        total += body.distance(problem.targets[b], problem.penalties[b]).value + (0 if b else body.cost().value)
        assert body.reaches_goal().violation().max() < 1e-5
    breaches, soft = working_set.assess(packed, rows, values)[0], np.isfinite(rows["price"])
    beyond = (breaches - 2e-5 * rows["scale"]).clip(0.0)
    return float(total + rows["price"][soft] @ beyond[soft]), beyond[~soft].max(initial=0.0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(6))
def test_both_solvers_reach_the_same_optimum(seed, method):
    problems, fast = local_problems(build(random_task(seed), method)), FastSolver()
    problem, start = problems[np.random.default_rng(seed).integers(len(problems))]
    cold = WarmStart.cold(problem.bodies, len(problem.constraints))
    expected = ReferenceSolver().solve(problem, WarmStart(*map(np.copy, cold)))
    for warm in (start, cold):
        values = fast.solve(problem, warm)
        assert objective(problem, values) == pytest.approx(objective(problem, expected), rel=1e-4, abs=1e-6)
        assert values == pytest.approx(expected, abs=2e-3)
    assert fast.fallbacks == 0


@pytest.mark.parametrize(
    ("name", "history", "cost"),
    [
        *zip(["two_agents"] * 3, (1, 2, 3), (9.146, 4.898, 3.512), strict=True),
        *zip(["drones_8"] * 3, (1, 2, 3), (4.883, 2.512, 1.725), strict=True),
    ],
)
def test_the_covariance_part_of_the_papers_tasks(name, history, cost):
    scenario = configured(load_scenario(name), history=history)
    assert cheapest_feedback(scenario, scenario.agents[0]).cost == pytest.approx(cost, rel=1e-3)


@pytest.mark.long
def test_the_reference_solver_plans_alike():
    fast, reference = (plan_locally(build(crossing(), "mc", solver=name)) for name in ("fast", "reference"))
    assert reference.certificate.cost == pytest.approx(fast.certificate.cost, rel=1e-4)


def test_a_problem_that_fast_leaves_unsolved_goes_to_the_reference_and_is_counted(monkeypatch):
    scenario, solve, failures = build(crossing(), "fcc"), working_set.solve, iter(range(4))
    expected = plan_locally(scenario, workers=1)

    def failing(bodies, *arguments):
        values, steps = solve(bodies, *arguments)
        return (values * np.nan, -1) if len(values) > 1 and next(failures, None) is not None else (values, steps)

    monkeypatch.setattr(working_set, "solve", failing)  # it fails on two problems, from a warm and a cold start
    plan = plan_locally(scenario, workers=1)
    assert (expected.effort.fallbacks, plan.effort.fallbacks) == (0, 2)
    assert plan.certificate.cost == pytest.approx(expected.certificate.cost, rel=1e-3)
