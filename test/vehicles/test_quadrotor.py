import importlib.util
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import quadrotor as benchmark
from benchmarks.rehearsal import calibrated, rehearse
from dcs_ros.errors import InputError
from dcs_ros.files.scenario import load_scenario
from dcs_ros.flight.calibration import calibrate
from dcs_ros.safety.moments import tubes
from dcs_ros.vehicles.simulated.quadrotor import AIRFRAMES, Conditions, Quadrotor, check_setup, parse_wind
from dcs_ros.vehicles.simulated.world import QuadrotorWorld
from test.vehicles.flights import LAGGING, scenario_of, steer

needs_rotorpy = pytest.mark.skipif(importlib.util.find_spec("rotorpy") is None, reason="RotorPy is not installed")


@needs_rotorpy
@pytest.mark.parametrize("airframe", AIRFRAMES)
def test_it_follows_rotorpys_own_integrator(airframe):
    from rotorpy.vehicles.multirotor import Multirotor

    wind = (1.0, -0.5, 0.0)
    ours = Quadrotor([0.0, 0.0, 1.0], Conditions(airframe, wind))
    theirs = Multirotor(ours.parameters, control_abstraction="cmd_acc")
    hover = np.sqrt(theirs.mass * 9.81 / 4 / theirs.k_eta)
    state = {"x": ours.position, "v": np.zeros(3), "q": ours.orientation, "w": np.zeros(3), "wind": np.array(wind)}
    state["rotor_speeds"] = np.full(4, hover)
    for acceleration in np.random.default_rng(0).uniform(-1.0, 2.0, (8, 3)):
        ours.step(acceleration, 0.1)
        for _ in range(40):
            state = theirs.step(state, {"cmd_acc": acceleration + np.array([0.0, 0.0, 9.81])}, 0.0025)
    assert np.linalg.norm(state["x"] - [0.0, 0.0, 1.0]) > 0.1
    assert ours.position == pytest.approx(state["x"], abs=2e-3)
    assert ours.velocity == pytest.approx(state["v"], abs=5e-3)


@needs_rotorpy
def test_it_takes_off_from_the_ground_and_falls_back():
    vehicle = Quadrotor([1.0, 2.0, 0.5], ground=0.5)
    vehicle.step([0.0, 0.0, 2.0], 0.8)
    assert vehicle.position[2] > 0.7
    vehicle.step(None, 1.5)
    assert vehicle.landed
    assert vehicle.position == pytest.approx([1.0, 2.0, 0.5], abs=1e-6)


@pytest.mark.parametrize(
    "wrong",
    [
        {"airframe": "blimp"},
        {"wind": (1.0,)},
        {"latency": -1.0},
        {"drag": np.nan},
        {"state_rate": 0.0},
        {"state_rate": 1e9},
        {"wind": (0.0, -99.0, 0.0)},
    ],
)
def test_bad_conditions_are_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Conditions(**wrong)


@needs_rotorpy
@pytest.mark.parametrize(
    ("conditions", "tolerance"),
    [
        (Conditions("hummingbird", (0.0, 1.0, 0.0)), 0.05),
        (
            Conditions(wind=(2.0, 0.0, 0.0), position_noise=0.005, velocity_noise=0.03, latency=0.12, state_rate=7.0),
            0.1,
        ),
    ],
    ids=["hummingbird", "slow late noisy states"],
)
@pytest.mark.long
def test_the_pilot_copes_with_wind_and_poor_states(conditions, tolerance):
    scenario = scenario_of([([0.0, 0.0], [1.0, 0.5])], 40)
    policies = steer(scenario, history=20).policies
    positions = rehearse(QuadrotorWorld(scenario, 0, conditions), policies).positions
    assert np.linalg.norm(positions[:, :41] - tubes(scenario, policies).mean, axis=2).max() < tolerance


@needs_rotorpy
def test_an_autopilot_closes_its_own_loop_on_board_and_a_bias_shifts_the_vehicle():
    """It has no integrator, so a wind holds it off by the push divided by its position gain."""
    keys = [{"autopilot": {"position_gain": gain, "velocity_gain": 4.0}} for gain in (4.0, 8.0)]
    own = dict(enumerate([*keys, {"measured": "position", "sensor_std": 0.001, "bias_std": [0.0, 0.2]}]))
    scenario = scenario_of([([0.0, 2.0 * i], [0.0, 2.0 * i]) for i in range(3)], 10, own, goal_std=0.5)
    world = QuadrotorWorld(scenario, 0, Conditions("hummingbird", (1.0, 0.0, 0.0), latency=0.1))
    last = rehearse(world, steer(scenario).policies).positions[:, -1]
    assert last[0, 0] > 0.02 and last[0, 0] == pytest.approx(2 * last[1, 0], rel=0.15)
    assert world.samples()[2].position == pytest.approx([0.0, 4.0], abs=0.015) and abs(last[2, 1] - 4.0) > 0.02


@needs_rotorpy
@pytest.mark.long
def test_poor_sensors_once_calibrated_keep_the_certificates_promise():
    room = load_scenario("room_8")
    found = calibrate(room, [benchmark._fly(benchmark._plan(room), 100, benchmark._POOR).recording])
    forecast = benchmark._plan(replace(calibrated(room, found), flight_risk=0.001))
    row = benchmark._row("", forecast, [benchmark._fly(forecast, seed, benchmark._POOR) for seed in range(5)])
    assert row["With a violation"] == 0 and row["Inside the 99.7% ellipsoid (%)"] >= 99.0


@needs_rotorpy
def test_a_model_with_other_states_is_refused():
    with pytest.raises(InputError, match="agent a0"):
        check_setup(scenario_of([([0.0, 0.0], [1.0, 0.5])], **LAGGING))


def test_wind_is_read_as_people_write_it():
    assert parse_wind("1, 2,0") == parse_wind([1, 2, 0]) == parse_wind("[1,2,0]") == (1.0, 2.0, 0.0)
    assert parse_wind(1) == (1.0, 0.0, 0.0)
    with pytest.raises(InputError, match="wind"):
        parse_wind("strong")
