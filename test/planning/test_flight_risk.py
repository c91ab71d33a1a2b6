"""Plans that keep `flight_risk`, with sensors and autopilots in the loop."""

import json

import numpy as np
import pytest

import dcs_ros
from dcs_ros.errors import NoSafePlanError
from dcs_ros.generators.field import field
from dcs_ros.model.scenario import METHODS
from dcs_ros.planning.coordination import margin_search
from test.planning.cases import build, crossing, random_task
from test.planning.test_plans import planned, same
from test.planning.test_solvers import assert_solvers_agree
from test.safety.test_flight_risk import ARC

LOOPS = {
    "noisy state": {"sensor_std": [0.03, 0.03, 0.05, 0.05]},
    "biased position": {"measured": "position", "sensor_std": 0.02, "bias_std": 0.03},
    "autopilot": {"autopilot": {"position_gain": 6, "velocity_gain": [4, 5]}},
    "both": {"measured": "position", "sensor_std": 0.02, "autopilot": {"position_gain": 6, "velocity_gain": 4}},
}


def equipped(loop, horizon=10, **keys):
    made = crossing(horizon=horizon, **keys)
    made["defaults"].update(LOOPS[loop], goal_cov=None, goal_std=[0.2, 0.2, 0.4, 0.4])
    return made


@pytest.mark.parametrize(("name", "looseness"), [("field_32", 10), pytest.param("room_8", 3, marks=pytest.mark.long)])
def test_the_bound_is_near_the_sampled_rate(name, looseness):
    plan = planned(name, "fcc")
    rate = dcs_ros.simulate(dcs_ros.load_scenario(name), plan, samples=2000, keep=0).flight_risk
    assert rate <= plan.certificate.flight_risk <= looseness * rate


def test_a_safe_whole_flight_costs_little_more():
    usual, safe = (dcs_ros.plan(build({**field(32), **keys}, "fcc")) for keys in ({}, {"flight_risk": 0.001}))
    assert safe.certificate.flight_risk <= 0.001 < usual.certificate.flight_risk
    assert safe.certificate.cost < 1.05 * usual.certificate.cost


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(6, 10))
def test_mixed_fleets_keep_their_flight_risk(seed, method):
    scenario = build({**random_task(seed, count=5, steps=16), "flight_risk": 0.002}, method)
    certificate = dcs_ros.certify(scenario, dcs_ros.plan(scenario))
    assert certificate.certified and certificate.flight_risk <= 0.002


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("wall", [{}, {"obstacles": [], "workspace": {"min": [-2, -2], "max": [2, 0.05]}}])
def test_the_planner_keeps_the_curve_and_not_only_the_steps_clear(wall, method):
    made = {**ARC, "horizon": 6, **wall}
    made["agents"] = [{"name": "a", "start": [0, 0, 0, 1], "goal": [0.5, -0.5]}]
    assert dcs_ros.plan(build(made, method)).certificate.flight_risk == 1
    scenario = build({**made, "flight_risk": 0.001}, method)
    assert dcs_ros.simulate(scenario, dcs_ros.plan(scenario), samples=300).flight_risk <= 0.01


def test_a_flight_risk_that_no_plan_keeps_is_refused():
    with pytest.raises(NoSafePlanError, match=r"obstacles\[0\]|within its margins"):
        dcs_ros.plan(build({**ARC, "flight_risk": 0.001}, "mc"))


@pytest.mark.parametrize("central", [False, True])
def test_margins_that_prove_too_narrow_are_widened(central, monkeypatch):
    monkeypatch.setattr(margin_search, "_EVENTS", 0.3)
    widened = []
    widen = margin_search.MarginSearch.widen
    monkeypatch.setattr(margin_search.MarginSearch, "widen", lambda *given: widened.append(1) or widen(*given))
    scenario = build(crossing(3, horizon=6, flight_risk=0.001), "fcc")
    plan = dcs_ros.plan(scenario, central=central, workers=1)
    assert widened and dcs_ros.certify(scenario, plan).certified
    assert central or same(plan, dcs_ros.plan(scenario, workers=2))


@pytest.mark.parametrize(("deviations", "fits"), [(3.45, True), (3.0, False)])
def test_a_start_with_less_than_the_usual_margin_is_planned_if_the_risk_allows(deviations, fits):
    made = crossing(flight_risk=0.001, obstacles=[{"type": "box", "center": [-1 - 0.1 * deviations, 0], "size": 2}])
    made.update(clearance=0, agents=[made["agents"][0], *field(8)["agents"][2:]])
    made["agents"] = [{**agent, "name": f"r{i}"} for i, agent in enumerate(made["agents"])]
    if fits:
        assert dcs_ros.plan(build(made, "fcc")).certificate.flight_risk <= 0.001
    else:
        with pytest.raises(NoSafePlanError, match=r"r0: its start.*margin of 0.309"):
            dcs_ros.plan(build(made, "fcc"))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("loop", LOOPS)
def test_the_planner_and_the_certificate_agree_on_an_equipped_fleet(loop, method, tmp_path):
    scenario = build(equipped(loop, flight_risk=0.01), method)
    plan = dcs_ros.plan(scenario)
    assert plan.effort.fallbacks == 0
    assert min(abs(past.cost / plan.certificate.cost - 1) for past in plan.rounds) < 1e-8
    assert plan.policies["a0"].gains.any() != ("autopilot" in LOOPS[loop])
    dcs_ros.save_plan(tmp_path / "plan.json", scenario, plan)
    assert json.loads((tmp_path / "plan.json").read_text())["format"] == 2
    assert dcs_ros.load_plan(tmp_path / "plan.json", scenario).certificate == plan.certificate


@pytest.mark.parametrize(("method", "ball"), [("fcc", "frobenius"), ("pcc", "frobenius"), ("pcc", "spectral")])
@pytest.mark.parametrize("loop", ["biased position", "both"])
def test_both_solvers_agree_on_an_equipped_fleet(loop, method, ball):
    made = equipped(loop, horizon=6)
    made["defaults"].update(
        deviation_cost=1, max_control=13, goal_std=[0.2 if loop == "both" else 0.11] * 2 + [0.4] * 2
    )
    assert_solvers_agree(build(made, method, ball=ball), 1.0)


def test_a_plan_that_ignores_its_sensor_fails_with_it():
    made = crossing(flight_risk=0.001)
    blind = dcs_ros.plan(build(made, "fcc"))
    made["defaults"].update(measured="position", sensor_std=0.05)
    assert dcs_ros.certify(build(made, "fcc"), blind).flight_risk > 0.001


@pytest.mark.parametrize("loop", ["noisy state", "biased position"])
def test_a_start_that_was_surveyed_and_not_sensed_is_covered_too(loop):
    """The bias is then independent of the true start."""
    scenario = build(equipped(loop), "fcc")
    agent, plan, random = scenario.agents[0], dcs_ros.plan(scenario), np.random.default_rng(0)
    profile, model, sensor, errors = agent.profile, agent.profile.dynamics, agent.profile.sensor, []
    for _ in range(600):
        runner = dcs_ros.PolicyRunner(agent, plan.policies["a0"])
        state = random.normal(agent.start, np.diag(profile.start_cov) ** 0.5)
        bias = model.at_rest(random.normal(0, sensor.bias_std))
        for k in range(scenario.horizon):
            control = runner.step(measurement=random.normal((state + bias)[sensor.entries(model)], sensor.std))
            state = random.normal(model.a[k] @ state + model.b[k] @ control, np.diag(profile.noise_cov[k]) ** 0.5)
        errors.append(state - agent.goal)
    assert (
        np.mean(np.square(errors), axis=0) < 1.2 * plan.certificate.goal_cov_ratio * np.diag(profile.goal_cov)
    ).all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"bias_std": 0.3}, "with its sensor it ends with at least.*bias_std"),
        ({"autopilot": {"position_gain": 0, "velocity_gain": 0}}, "with its autopilot it ends.*tune its gains"),
        (
            {**LOOPS["autopilot"], "goal_cov": 1, "max_control": 2},
            "feedback alone needs 3.2.*max_control 2",
        ),
    ],
)
def test_a_loop_that_cannot_meet_the_goal_covariance_is_named(keys, words):
    made = crossing()
    made["defaults"].update(keys)
    with pytest.raises(NoSafePlanError, match=words):
        dcs_ros.plan(build(made, "fcc"))
