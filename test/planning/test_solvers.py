"""The fast solver against the reference, which states each local problem as the paper does."""

import numpy as np
import pytest

from benchmarks.solvers import examine_problems
from dcs_ros import load_scenario
from dcs_ros.model.scenario import METHODS
from dcs_ros.planning.local_problem.feedback import cheapest_feedback
from dcs_ros.planning.runners.in_memory import plan_locally
from dcs_ros.planning.solvers import fast
from dcs_ros.planning.solvers.fast import FastSolver
from dcs_ros.planning.solvers.reference import ReferenceSolver, variables_of
from test.planning.cases import build, configured, crossing, random_task


def objective(posed, values):
    """The local problem's objective by the reference's statement, and the most by which a hard constraint is broken."""
    total = 0.0
    for b, body in enumerate(variables_of(posed.problem)):
        at = 0
        for part in body.variables:
            part.value, at = values[b, at : at + part.size], at + part.size
        total += body.distance(posed.targets[b], posed.penalties[b]).value + (0 if b else body.cost().value)
        assert body.reaches_goal().violation().max() < 1e-5
    rows = posed.problem.broken(values, -np.inf)  # every one, however far
    beyond, prices = np.array([(max(row.breach - 2e-5 * row.scale, 0.0), row.price) for row in rows]).T
    soft = np.isfinite(prices)
    return float(total + prices[soft] @ beyond[soft]), beyond[~soft].max(initial=0.0)


def assert_solvers_agree(scenario, share):
    def compare(posed):
        expected, solver = posed.solution(ReferenceSolver()), FastSolver()
        for warm in (True, False):
            values = posed.solution(solver, warm)
            assert objective(posed, values) == pytest.approx(objective(posed, expected), rel=1e-4, abs=1e-6)
            assert values == pytest.approx(expected, abs=2e-3)
        return solver.fallbacks

    assert examine_problems(scenario, [share], compare) == [0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(6))
def test_both_solvers_reach_the_same_optimum(seed, method):
    assert_solvers_agree(build(random_task(seed), method), np.random.default_rng(seed).random())


@pytest.mark.parametrize("method", METHODS)
def test_both_solvers_agree_among_moving_obstacles(method):
    walker = {"type": "sphere", "center": [1.4, -1.5], "radius": 0.1, "velocity": [0, 1.8]}
    made = crossing(obstacles=[{**walker, "position_std": 0.03, "velocity_std": 0.05}], flight_risk=0.01)
    assert_solvers_agree(build(made, method), 0.9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_a_small_problem_with_stiff_copies_is_improved_to_its_optimum(seed, method):
    def compare(posed):
        present = posed.solution(FastSolver())
        stiff = posed._replace(targets=present.copy(), penalties=posed.penalties * 1e7)
        stiff.penalties[0] = posed.penalties[0] / 10
        expected, working = stiff.solution(FastSolver()), posed.problem.working
        posed.problem.working = [row.twin() for row in working]
        FastSolver().improve(*stiff, present)
        posed.problem.working = working
        assert present == pytest.approx(expected, abs=2e-3)
        of_controls = np.arange(present.shape[1]) < [[body.radii_at] for body in posed.problem.bodies[1:]]
        forces, expected_forces = ((values - stiff.targets)[1:][of_controls] * 1e7 for values in (present, expected))
        assert np.linalg.norm(forces - expected_forces) <= 0.05 * np.linalg.norm(expected_forces) + 1e-6
        return np.abs(present - stiff.targets).max()

    assert examine_problems(build(random_task(seed), method), [0.5], compare)[0] > 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_no_broken_constraint_is_passed_over_as_too_far(seed, method):
    def compare(posed):
        values = posed.solution(FastSolver())
        values = values + np.random.default_rng(seed).normal(0.0, 0.3, values.shape) * np.abs(values)
        everything = posed.problem.broken(values, -np.inf)
        near = {row.key() for row in posed.problem.broken(values, 0.0)}
        assert near == {row.key() for row in everything if row.breach > 0}
        return len(near)

    made = {**random_task(seed, steps=24), "flight_risk": 0.01 if seed % 2 else None}
    assert sum(examine_problems(build(made, method), np.linspace(0, 1, 10), compare)) > 0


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
    quick, reference = (plan_locally(build(crossing(), "mc", solver=name)) for name in ("fast", "reference"))
    assert reference.certificate.cost == pytest.approx(quick.certificate.cost, rel=1e-4)


def test_a_problem_that_fast_leaves_unsolved_goes_to_the_reference_and_is_counted(monkeypatch):
    scenario, solve, failures = build(crossing(), "fcc"), fast.try_solve, iter(range(4))
    expected = plan_locally(scenario, workers=1)

    def failing(problem, *arguments):
        return solve(problem, *arguments) and (len(problem.bodies) == 1 or next(failures, None) is None)

    monkeypatch.setattr(fast, "try_solve", failing)  # it fails on two problems, from a warm and a cold start
    plan = plan_locally(scenario, workers=1)
    assert (expected.effort.fallbacks, plan.effort.fallbacks) == (0, 2)
    assert plan.certificate.cost == pytest.approx(expected.certificate.cost, rel=1e-3)
