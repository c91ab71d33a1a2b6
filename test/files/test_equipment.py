"""The keys for the whole flight's risk, sensors, autopilots and wheels."""

import json

import numpy as np
import pytest

import dcs_ros
from dcs_ros.files.fingerprint import fingerprint
from test.files.samples import refusal

GAINS = {"position_gain": [4, 9], "velocity_gain": 3}


def document(top=None, own=None, **defaults):
    usual = {"model": "double_integrator_2d", "start_std": 0.01, "goal_std": 0.1, "noise_std": 0.002, "control_cost": 1}
    agents = [
        {"name": "a", "start": [0, 0], "goal": [1, 0.5]},
        {"name": "b", "start": [0, 2], "goal": [1, 2], **(own or {})},
    ]
    keys = {"dt": 0.1, "horizon": 60, "risk": 0.003, "separation": 0.3, **(top or {})}
    return {**keys, "defaults": {**usual, **defaults}, "agents": agents}


def scenario(*arguments, **defaults):
    return dcs_ros.build_scenario(document(*arguments, **defaults))


def test_flight_risk_makes_risk_optional_and_holds_between_steps():
    made = scenario({"risk": None, "flight_risk": "1e-3", "between_steps": False})
    assert (made.risk, made.flight_risk, made.between_steps) == (0.003, 0.001, True)
    assert "risk has no value" in refusal(scenario, {"risk": None})


def test_an_agents_own_null_lifts_a_default():
    a, b = scenario(None, {"autopilot": None, "sensor_std": None}, autopilot=GAINS, sensor_std=0.01).agents
    assert a.profile.sensor.std.tolist() == [0.01] * 4 and a.profile.autopilot.position_gain.tolist() == [4, 9]
    assert b.profile.sensor is b.profile.autopilot is None


def test_each_new_key_tells_plans_apart_and_an_exact_sensor_is_none():
    variants = [{"measured": "position"}, {"sensor_std": 0.01}, {"bias_std": 0.01}, {"autopilot": GAINS}, {}]
    made = [*(scenario(**keys) for keys in variants), scenario({"flight_risk": 0.01})]
    assert len({json.dumps(fingerprint(one)) for one in made}) == len(made)
    assert fingerprint(scenario(measured="State", sensor_std=0, bias_std=0)) == fingerprint(scenario())


def test_the_runner_returns_what_the_autopilot_commands():
    agent = scenario(autopilot=GAINS).agents[0]
    policy = dcs_ros.Policy(np.ones((60, 2)), np.ones((60, 1, 2, 4)))
    runner = dcs_ros.PolicyRunner(agent, policy)
    assert runner.step([0.1, 0.1, 0, 0.2]) == pytest.approx([1 - 0.4, 1 - 0.9 - 0.6])
    assert runner.step(state=[0.005, 0.005, 0.1, 0.1]) == pytest.approx([1, 1])
    blind = dcs_ros.PolicyRunner(scenario(measured="position").agents[0], policy)
    assert "the measured position must be 2 finite numbers" in refusal(blind.step, [0, 0, 0, 0])


@pytest.mark.parametrize("method", ["fcc", "pcc", "mc"])
def test_a_differential_drive_keeps_its_limits_at_any_heading(method):
    made = scenario(model="differential_drive", max_speed=0.5, max_turn_rate=1.4, look_ahead=0.2, radius=0.1)
    assert made.agents[0].profile.radius == pytest.approx(0.3)
    speeds = np.linalg.norm(dcs_ros.plan(made, method=method).policies["a"].feedforward, axis=1)
    assert 0.15 < speeds.max() <= 0.2 * 1.4


def test_a_single_integrators_speed_is_its_control():
    assert scenario(model="single_integrator_2d", max_speed=[1, 3], max_control=2).agents[
        0
    ].profile.max_control.tolist() == [1, 2]
    with pytest.raises(dcs_ros.NoSafePlanError, match=r"0.0707 m/s on each axis.*max_turn_rate"):
        dcs_ros.plan(scenario(model="differential_drive", max_turn_rate=1))


@pytest.mark.parametrize(
    ("top", "own", "message"),
    [
        ({"flight_risk": 1}, {}, "flight_risk: must be a probability"),
        ({"planner": {"quantile": 3}}, {}, "unknown key 'quantile'"),
        ({}, {"measured": "positon"}, "agent b: measured: unknown choice 'positon'; did you mean 'position'?"),
        ({}, {"measured": "position", "sensor_std": [1, 1, 1, 1]}, "sensor_std: must be a list of 2 numbers"),
        ({}, {"bias_std": -1}, "bias_std: must be 0 or more"),
        ({}, {"bias_std": 1, "model": {"A": 0.9, "B": 1, "position": [0, 1]}}, "A acts on the position"),
        ({}, {"autopilot": {"position_gain": 1}}, "autopilot: velocity_gain is missing"),
        ({}, {"autopilot": {"position_gain": 1, "velocity_gain": 30}}, "unstable when held for steps of 0.1 s"),
        ({}, {"autopilot": GAINS, "model": "single_integrator_2d"}, "autopilot: needs a model that lists its velocity"),
        ({}, {"max_turn_rate": 1}, "max_turn_rate: is only for model differential_drive"),
        ({}, {"look_ahead": 0, "model": "differential_drive"}, "look_ahead: must be above 0"),
    ],
)
def test_a_wrong_key_is_named(top, own, message):
    assert message in refusal(scenario, top, own)
