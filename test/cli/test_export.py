"""`dcs export`, and the commands on a scenario that leaves choices to the planner."""

import json
import os

import numpy as np
import pytest

from test.choices.cases import document

WHEELS = {"model": "single_integrator_2d", "goal_std": 0.03, "noise_std": 0.002}


@pytest.fixture
def planned(dcs, tmp_path):
    def plan(**changes):
        (tmp_path / "task.yaml").write_text(json.dumps(document(assign_goals=True, **changes)))
        return json.loads(dcs("plan task.yaml --workers 1 --json --out plan.json").out)

    return plan


def test_the_commands_report_and_follow_the_choices(dcs, planned):
    result = planned()
    assert result["goals"] == {"a0": [8, 0], "a1": [8, 1], "a2": [8, 2]}
    summary = dcs("plan task.yaml --workers 1").out
    assert f"{result['horizon']} steps" in summary and "3 of 3 went to another agent" in summary
    verified = json.loads(dcs("verify task.yaml plan.json --samples 10 --json").out)
    assert (verified["certified"], verified["horizon"]) == (True, result["horizon"])
    table = [line.split()[:2] for line in dcs("compare task.yaml --workers 1").out.splitlines()]
    assert table[::3] == [["method", "horizon"], ["mc", str(result["horizon"])]]


@pytest.mark.parametrize(("defaults", "half"), [(None, 0.5), (WHEELS, 0.0)])
def test_each_row_leads_to_the_next(dcs, planned, tmp_path, defaults, half):
    steps = planned(defaults=defaults)["horizon"]
    assert dcs("export task.yaml plan.json --out some/where") == (0, "Wrote 3 files to some/where\n", "")
    file = tmp_path / "some/where/a1.csv"
    assert file.read_text().startswith("time,x,y,vx,vy,ax,ay\n0.0,0.0,1.0,")
    rows = np.loadtxt(file, delimiter=",", skiprows=1)
    position, velocity, acceleration = np.hsplit(rows[:, 1:], 3)
    assert rows[:, 0] == pytest.approx(0.15 * np.arange(steps + 1))
    assert rows[-1, 1:] == pytest.approx([8, 1, 0, 0, 0, 0], abs=1e-4)
    assert np.diff(position, axis=0) == pytest.approx((0.15 * velocity + half * 0.15**2 * acceleration)[:-1], abs=1e-8)
    assert np.diff(velocity, axis=0) == pytest.approx(0.15 * acceleration[:-1], abs=1e-8)
    dcs("export task.yaml plan.json --out german --decimal-comma")
    assert (tmp_path / "german/a1.csv").read_text().startswith("time;x;y;vx;vy;ax;ay\n0,0;0,0;1,0;")


def test_a_refusal_writes_nothing(dcs, planned, tmp_path):
    planned()
    assert "it is a file" in dcs("export task.yaml plan.json --out task.yaml").err
    (tmp_path / "out/a2.csv").mkdir(parents=True)
    assert dcs("export task.yaml plan.json --out out").status == 2 and os.listdir(tmp_path / "out") == ["a2.csv"]
    stored = json.loads((tmp_path / "plan.json").read_text())
    stored["agents"][0]["feedforward"][0][0] += 0.01
    (tmp_path / "a0.csv").write_text(json.dumps(stored))
    assert "is also the input" in dcs("export task.yaml a0.csv --out .").err
    status, _, err = dcs("export task.yaml a0.csv --out unsafe")
    assert status == 3 and "fails its certificate" in err and not (tmp_path / "unsafe").exists()
