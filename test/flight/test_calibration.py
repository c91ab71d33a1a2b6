import json

import numpy as np
import pytest

from benchmarks.rehearsal import with_noise
from dcs_ros.cli.main import main
from dcs_ros.files.scenario import load_scenario
from dcs_ros.flight.calibration import calibrate
from dcs_ros.flight.recording import Recording, save_recording
from test.vehicles.flights import scenario_of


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
    assert np.diag(with_noise(scenario, [found]).agents[1].profile.noise_cov[3]) == pytest.approx(found.noise_std**2)

    (found,) = calibrate(scenario, [recorded(scenario, np.repeat(white[:, :500], 4, axis=1))])
    assert found.one_step_std == pytest.approx(size, rel=0.1)
    assert found.noise_std == pytest.approx(2 * size, rel=0.15)

    (found,) = calibrate(scenario, [recorded(scenario, np.broadcast_to(size, (2, 100, 4)))], window=0.9)
    assert found.noise_std == pytest.approx(3 * size)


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
        ({"agents": [1]}, "flight.json"),
    ]:
        path.write_text(json.dumps({**good, **change}))
        assert main(["calibrate", "two_agents", str(path)]) == 2
        assert words in capsys.readouterr().err
