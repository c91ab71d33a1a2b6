import json

import numpy as np
import pytest
import yaml

from benchmarks.rehearsal import calibrated, rehearse
from dcs_ros.cli.main import main
from dcs_ros.errors import InputError
from dcs_ros.files.scenario import build_scenario, load_scenario
from dcs_ros.flight.calibration import calibrate
from dcs_ros.flight.recording import Recording, save_recording
from dcs_ros.vehicles.simulated.world import World
from test.vehicles.flights import KINEMATIC, scenario_of, steer


def recorded(scenario, errors):
    """A flight under random controls, with the disturbances `errors` [N, K, n]."""
    states, controls = {}, {}
    for agent, disturbances in zip(scenario.agents, errors, strict=True):
        model, rows = agent.profile.dynamics, [agent.start]
        controls[agent.name] = np.random.default_rng(1).normal(size=(len(disturbances), model.controls))
        for control, error in zip(controls[agent.name], disturbances, strict=True):
            rows.append(model.a[0] @ rows[-1] + model.b[0] @ control + error)
        states[agent.name] = np.array(rows)
    return Recording(scenario.dt, states, controls)


def test_independent_errors_give_their_own_size_and_persistent_ones_more():
    scenario, size = scenario_of([([0, 0], [1, 0]), ([0, 2], [1, 2])]), np.array([0.001, 0.002, 0.01, 0.02])
    white = np.random.default_rng(0).normal(size=(2, 2000, 4)) * size
    flight = recorded(scenario, white)
    flight.states["a0"][100:120] = np.nan
    (found,) = calibrate(scenario, [flight])
    assert found.steps == 4000 - 21
    assert found.noise_std == pytest.approx(size, rel=0.12)
    assert np.diag(calibrated(scenario, [found]).agents[1].profile.noise_cov[3]) == pytest.approx(found.noise_std**2)

    (found,) = calibrate(scenario, [recorded(scenario, np.repeat(white[:, :500], 4, axis=1))])
    assert found.one_step_std == pytest.approx(size, rel=0.1)
    assert found.noise_std == pytest.approx(2 * size, rel=0.15)

    (found,) = calibrate(scenario, [recorded(scenario, np.broadcast_to(size, (2, 100, 4)))], window=0.9)
    assert found.noise_std == pytest.approx(3 * size)


ROUTES = [([0.0, 2.0 * i], [2.0, 2.0 * i]) for i in range(24)]
GAINS = {"position_gain": [9.0, 4.0], "velocity_gain": [5.0, 3.0]}


def flown(**keys):
    scenario = scenario_of(ROUTES, 60, **keys)
    return rehearse(World(scenario, 0), steer(scenario).policies).recording


@pytest.mark.parametrize(
    ("model", "sensor"),
    [
        ({}, {"sensor_std": [0.01, 0.005, 0.03, 0.05]}),
        ({}, {"measured": "position", "sensor_std": [0.004, 0.002]}),
        (KINEMATIC, {"sensor_std": [0.01, 0.004]}),
    ],
    ids=["state", "position", "no velocity"],
)
def test_sensor_error_is_told_from_noise_though_the_scenario_knows_of_none(model, sensor):
    recording = flown(**model, **sensor)
    recording.states["a0"][20:25] = np.nan
    (found,) = calibrate(scenario_of(ROUTES, 60, **model), [recording])
    assert found.measured == sensor.get("measured", "state") and found.autopilot is None
    assert found.sensor_std == pytest.approx(sensor["sensor_std"], rel=0.12)
    assert found.noise_std[-2:] == pytest.approx(0.003 if model else 0.01, rel=0.3)


def test_noise_that_comes_in_one_stretch_of_the_flight_is_not_averaged_away():
    scenario = scenario_of(ROUTES, 60, sensor_std=0.002)
    sizes = np.where(np.arange(60) < 20, 0.03, 0.003)[:, None] * [0.0, 0.0, 1.0, 1.0]
    random = np.random.default_rng(0)
    recording = recorded(scenario, random.normal(size=(24, 60, 4)) * sizes)
    for states in recording.states.values():
        states += random.normal(0.0, 0.002, states.shape)
    (found,) = calibrate(scenario, [recording])
    assert found.one_step_std[2:] == pytest.approx(0.017, rel=0.15) and found.noise_std[2:] == pytest.approx(
        0.03, rel=0.15
    )


def test_an_autopilots_gains_are_found_and_the_printed_lines_go_into_a_scenario(tmp_path, capsys):
    save_recording(tmp_path / "flight.json", flown(autopilot=GAINS, sensor_std=[0.002, 0.002, 0.005, 0.005]))
    defaults = {
        "model": "double_integrator_2d",
        "start_std": 0.01,
        "goal_std": 0.2,
        "noise_std": 0.1,
        "control_cost": 1,
    }
    agents = [{"name": f"a{i}", "start": start, "goal": goal} for i, (start, goal) in enumerate(ROUTES)]
    content = {"dt": 0.1, "horizon": 60, "risk": 0.003, "separation": 0.3, "defaults": defaults, "agents": agents}
    (tmp_path / "scenario.yaml").write_text(yaml.safe_dump(content))
    assert main(["calibrate", str(tmp_path / "scenario.yaml"), str(tmp_path / "flight.json")]) == 0
    defaults.update(yaml.safe_load(capsys.readouterr().out))
    profile = build_scenario(content).agents[0].profile
    assert profile.autopilot.position_gain == pytest.approx(GAINS["position_gain"], rel=0.25)
    assert profile.autopilot.velocity_gain == pytest.approx(GAINS["velocity_gain"], rel=0.2)
    assert profile.sensor.std[:2] == pytest.approx(0.002, rel=0.15)
    assert np.sqrt(np.diag(profile.noise_cov[0])[2:]) == pytest.approx(0.01, rel=0.25)


@pytest.mark.long
def test_gains_that_a_record_does_not_show_are_asked_for_or_kept():
    """These vehicles drift off their references and never come back."""
    scenario = scenario_of(ROUTES[:4], 30)
    growth = np.exp(np.arange(31) / 10)[:, None] * [0.01, 0.01, 0.01, 0.01]
    random = np.random.default_rng(0)
    states = {agent.name: random.normal() * growth + random.normal(0.0, 1e-4, (31, 4)) for agent in scenario.agents}
    controls = dict.fromkeys(states, np.zeros((30, 2)))
    recording = Recording(0.1, states, controls, dict.fromkeys(states, np.zeros((31, 4))), controls)
    with pytest.raises(InputError, match="does not show the autopilot's gains"):
        calibrate(scenario, [recording])
    (found,) = calibrate(scenario_of(ROUTES[:4], 30, autopilot=GAINS), [recording])
    assert found.autopilot["position_gain"] == pytest.approx(GAINS["position_gain"])


def test_the_command_prints_a_line_for_the_scenario_and_names_what_is_wrong(tmp_path, capsys):
    scenario, path = load_scenario("two_agents"), tmp_path / "flight.json"
    save_recording(path, recorded(scenario, np.full((2, 30, 4), 0.01)))
    assert main(["calibrate", "two_agents", str(path), "--window", "0.2"]) == 0
    assert "\nnoise_std: [0.02, 0.02, 0.02, 0.02]\n" in capsys.readouterr().out
    assert main(["calibrate", "two_agents", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["calibrations"][0]["one_step_std"] == pytest.approx([0.01] * 4)

    good = json.loads(path.read_text())
    for change, words in [
        ({"dt": 0.2}, "dt 0.2"),
        ({"agents": {"zed": good["agents"]["a0"]}}, "zed is not in the scenario"),
        ({"agents": {"a0": {"states": [[0.0]], "controls": 1}}}, "must have the shapes"),
        ({"agents": {}}, "0 recorded steps"),
        ({"agents": {"a0": {**good["agents"]["a0"], "references": []}}}, "agent a0: feedforward is missing"),
        ({"agents": {"a0": {**good["agents"]["a0"], "references": [], "feedforward": []}}}, "record's references [0]"),
        ({"agents": {"a0": {"states": [[1e300] * 4] * 31, "controls": [[0, 0]] * 30}}}, "beyond 1e12"),
        ({"agents": [1]}, "flight.json"),
    ]:
        path.write_text(json.dumps({**good, **change}))
        assert main(["calibrate", "two_agents", str(path)]) == 2
        assert words in capsys.readouterr().err
