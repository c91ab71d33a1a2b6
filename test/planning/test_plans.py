"""Whole planning runs in memory."""

import threading
from functools import cache

import numpy as np
import pytest

import dcs_ros
from benchmarks.speed import avenue
from dcs_ros.errors import NoSafePlanError
from dcs_ros.generators.field import field
from dcs_ros.geometry.close_pairs import close_pairs
from dcs_ros.model.scenario import METHODS
from dcs_ros.planning.protocol import share_sizes
from dcs_ros.planning.runners.in_memory import plan_locally
from test.planning.cases import build, configured, crossing, random_task

# By method: the cost of a centralised plan that fixes the cheapest gains and keeps the method's margins.
FIXED_GAIN_COSTS = {
    "two_agents": (155.5, 219.9, 170.2),
    "drones_8": (538.6, 631.4, 616.0),
    "field_32": (5909, 6801, 6236),
    "circle_16": (3351, 5007, 3728),
    "room_8": (93.8, 97.9, 99.2),
}


@cache
def planned(name, method, **settings):
    scenario = configured(dcs_ros.load_scenario(name), method=method, **settings)
    plan = plan_locally(scenario)
    assert dcs_ros.certify(scenario, plan).certified
    return plan


def same(one, other):
    pairs = ((policy, other.policies[name]) for name, policy in one.policies.items())
    return all(np.array_equal(a.feedforward, b.feedforward) and np.array_equal(a.gains, b.gains) for a, b in pairs)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        pytest.param(
            name, method, marks=[pytest.mark.long] if name in ("room_8", "circle_16") and method != "mc" else []
        )
        for name in FIXED_GAIN_COSTS
        for method in METHODS
    ],
)
def test_bundled_scenarios_cost_little_more_than_a_centralised_plan(name, method):
    plan, allowed = planned(name, method), 1.04 if name == "field_32" else 1.15
    assert plan.certificate.cost <= allowed * FIXED_GAIN_COSTS[name][METHODS.index(method)]
    assert plan.effort.fallbacks == 0


def test_the_methods_rank_as_in_the_paper():
    fcc, pcc, mc = (planned("two_agents", method).certificate.cost for method in METHODS)
    assert fcc < planned("two_agents", "pcc", ball="spectral").certificate.cost < pcc < mc
    assert mc < planned("two_agents", "mc", fixed_radius=0.65).certificate.cost


@pytest.mark.parametrize("method", METHODS)
def test_a_plan_records_its_rounds(method):
    plan = planned("field_32", method)
    assert min(abs(past.cost / plan.certificate.cost - 1) for past in plan.rounds) < 1e-9
    assert plan.rounds[-1].primal < 0.1 * max(past.primal for past in plan.rounds)
    assert 0 < plan.effort.slowest_agent_seconds < plan.effort.seconds
    scenario = configured(dcs_ros.load_scenario("field_32"), method=method)
    assert 2 <= plan.effort.bytes_per_agent_round / (8 * sum(share_sizes(scenario, 0))) < 10


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(6, 14))
def test_mixed_time_varying_fleets_certify(seed, method):
    scenario = build(random_task(seed, count=5, steps=16), method)
    assert dcs_ros.certify(scenario, plan_locally(scenario)).certified


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("horizon", "history"), [(10, 1), (10, 10), (200, 3)])
def test_any_history_and_a_long_horizon(horizon, history, method):
    made = crossing(horizon=horizon)
    made["defaults"]["noise_std"] = [0.005, 0.005, 0.02, 0.02]
    plan = plan_locally(build(made, method, history=history))
    assert plan.policies["a0"].gains.shape == (horizon, history, 2, 4)
    assert plan.certificate.certified


@pytest.mark.parametrize("method", METHODS)
def test_agents_with_no_uncertainty_need_no_feedback(method):
    made = crossing()
    made["defaults"].update(start_cov=0, noise_std=0)
    plan = plan_locally(build(made, method))
    assert plan.certificate.certified and not plan.policies["a0"].gains.any()


@pytest.mark.parametrize("method", METHODS)
def test_the_plan_is_the_same_on_any_number_of_cores(method):
    scenario = build(field(12, seed=3), method)
    alone, threaded = plan_locally(scenario, workers=1), []
    thread = threading.Thread(target=lambda: threaded.append(plan_locally(scenario, workers=2)))  # rules out a fork
    assert all(same(alone, plan_locally(scenario, workers=workers)) for workers in (2, 5))
    thread.start()
    thread.join()
    assert same(alone, threaded[0])


def test_a_far_agent_does_not_change_the_others_plans():
    made = crossing()
    near = plan_locally(build(made, "fcc"))
    made["agents"].append({"name": "far", "start": [0, 90], "goal": [5, 90]})
    assert same(near, plan_locally(build(made, "fcc")))


@pytest.mark.parametrize("method", METHODS)
def test_fixed_neighbours_need_not_be_symmetric(method):
    assert plan_locally(build(crossing(), method, neighbors={"a0": ["a1"], "a1": []})).certificate.certified


def test_a_pair_left_out_of_the_fixed_neighbours_is_still_checked():
    with pytest.raises(NoSafePlanError, match=r"a0 may come too close to a1.*planner\.neighbors"):
        plan_locally(build(crossing(), "mc", neighbors={"a0": [], "a1": []}))


def test_too_few_rounds_give_no_plan():
    with pytest.raises(NoSafePlanError, match=r"after 2 rounds.*max_rounds"):
        plan_locally(configured(dcs_ros.load_scenario("circle_16"), max_rounds=2))


@pytest.mark.parametrize("method", METHODS)
def test_the_papers_own_penalties_give_a_plan(method):
    assert planned("two_agents", method, rho_v=1.0, rho_k=1.0, rho_r=10.0).certificate.certified


@pytest.mark.parametrize("method", METHODS)
def test_a_goal_covariance_that_no_gains_reach_is_named(method):
    made = crossing()
    made["defaults"]["goal_cov"] = [0.0005, 0.0005, 0.0101, 0.0101]
    with pytest.raises(NoSafePlanError, match=r"a0.*goal_cov"):
        plan_locally(build(made, method, history=1))


@pytest.mark.parametrize("between_steps", [True, False])
def test_the_neighbour_search_finds_every_close_pair(between_steps):
    random = np.random.default_rng(0)
    paths = random.uniform(0, 12, (60, 1, 2)) + random.normal(size=(60, 6, 2)).cumsum(axis=1)
    sizes = np.repeat(random.uniform(0.05, 0.4, (60, 1)), 6, axis=1)
    shares = np.linspace(0, 1, 201 if between_steps else 2)[:, None, None, None]
    points = (1 - shares) * paths[:, :-1] + shares * paths[:, 1:]
    ratios = {
        (i, j): np.linalg.norm(points[:, i] - points[:, j], axis=2).min() / (sizes[i, 0] + sizes[j, 0])
        for i in range(60)
        for j in range(i + 1, 60)
    }
    pairs, found, _ = close_pairs(paths, sizes, between_steps, 1.3)
    expected = {pair: ratio for pair, ratio in ratios.items() if ratio < 1.3}
    assert dict(zip(map(tuple, pairs.tolist()), found, strict=True)) == pytest.approx(expected, abs=0.03)


def test_drones_that_jam_side_by_side_pass_above_each_other_with_no_search():
    plan = plan_locally(build(avenue(800), "fcc"), workers=1)
    assert plan.certificate.certified
    assert plan.effort.guesses == 0
