"""Plan and report files."""

import json
import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dcs_ros import Certificate, Report, certify, load_plan, load_report, load_scenario, save_plan
from dcs_ros.files.fingerprint import fingerprint
from dcs_ros.files.records import array_writer
from dcs_ros.files.report import save_report
from dcs_ros.model.plan import Effort, Risk, Round
from test.files.samples import document, random_plan, refusal, scenario

FORMAT_1 = Path(__file__).parent / "format1"


@pytest.fixture
def path(tmp_path):
    save_plan(tmp_path / "plan.json", scenario(), random_plan(scenario()))
    return tmp_path / "plan.json"


def rewrite(path, change):
    stored = json.loads(path.read_text())
    path.write_text(json.dumps(change(stored) or stored))


def test_the_record_is_kept(path):
    certificate = Certificate((), 12.5, (Risk(1e-3, "pair", "left", "right", 2.5),), 1e-9, 0.99)
    record = {
        "method": "mc",
        "certificate": certificate,
        "rounds": (Round(3, 2, 1),),
        "effort": Effort(1, 0.5, 64, 2, 3),
    }
    save_plan(path, scenario(), random_plan(scenario(), **record))
    loaded = load_plan(path, scenario())
    assert {key: getattr(loaded, key) for key in record} == record


def test_a_bare_plan_loads_in_the_scenarios_order(path):
    rewrite(path, lambda stored: {"format": 1, "agents": stored["agents"][::-1]})
    path.write_bytes(path.read_text().encode("utf-16"))
    loaded = load_plan(path, scenario())
    assert list(loaded.policies) == ["left", "right"] and loaded.certificate is None
    assert_array_equal(loaded.policies["right"].gains, random_plan(scenario()).policies["right"].gains)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"right": {"goal": [10, 1.001]}}, "another scenario, which differs in: goals"),
        ({"right": {"start": [0, 1]}, "obstacles": []}, "differs in: starts; obstacles"),
        ({"right": {"control_cost": 0.010001}}, "differs in: models, noise, costs or limits"),
        ({"risk": 0.001}, "differs in: risk or distances"),
        ({"horizon": 20}, "differs in: dt or horizon"),
        ({"workspace": {"min": [-5, -5], "max": [15, 5]}}, "differs in: workspace"),
        ({"right": {"name": "third"}}, "another scenario: it has no policy for agent third"),
        ({"agents": document()["agents"][:1]}, "another scenario: this one has no agent right"),
    ],
)
def test_a_plan_for_another_scenario_is_refused_by_name(path, changes, message):
    found = refusal(load_plan, path, scenario(**changes))
    assert found.startswith(str(path)) and message in found


def test_another_scenario_can_be_allowed_if_the_shapes_fit(path):
    assert len(load_plan(path, scenario(obstacles=[]), other_scenario=True).policies) == 2
    assert "has shape [30, 2], not [20, 2]" in refusal(load_plan, path, scenario(horizon=20), other_scenario=True)


def test_planner_settings_order_and_spelling_make_no_other_scenario():
    same = document({"noise_cov": [4e-4, 4e-4, 0.04, 0.04]}, planner={"method": "mc", "history": 9})
    assert fingerprint(scenario(**{**same, "agents": same["agents"][::-1]})) == fingerprint(scenario())


@pytest.mark.parametrize("dt", [0.05, 0.1, 0.25, 1.0, 2.0, 2**-13])
@pytest.mark.parametrize("sign", [-1, 1])
def test_the_last_bits_of_a_model_make_no_other_scenario(dt, sign):
    task = scenario(dt=dt)
    own = task.agents[0].profile
    a, b = (m + sign * 4e-16 * m.max() for m in (own.dynamics.a, own.dynamics.b))
    elsewhere = replace(own, dynamics=replace(own.dynamics, a=a, b=b))
    assert fingerprint(replace(task, agents=[replace(x, profile=elsewhere) for x in task.agents])) == fingerprint(task)


def test_a_plan_cut_off_anywhere_is_refused_by_name(path):
    whole = path.read_bytes().rstrip()
    for length in [*range(1, len(whole), 997), *range(len(whole) - 8, len(whole))]:
        path.write_bytes(whole[:length])
        assert refusal(load_plan, path, scenario()).startswith(f"{path}: is cut off")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda stored: stored.update(format=3), "reads formats 1 to 2, not 3"),
        (lambda stored: stored["agents"][1].update(name="left"), "agents: the name left is repeated"),
        (lambda stored: stored["agents"][1].update(gains=None), "agent right: gains has no value"),
        (lambda stored: stored["agents"][1]["gains"][4].append([]), "agent right: gains: must be nested lists"),
        (lambda stored: stored["agents"][1].update(feedforward=[[0, math.nan]] * 30), "right: feedforward: holds NaN"),
        (lambda stored: {"outcome": "completed"}, "agents is missing"),
    ],
)
def test_a_malformed_plan(path, change, message):
    rewrite(path, change)
    assert message in refusal(load_plan, path, scenario())


def test_a_plan_that_could_not_be_read_back_is_not_written(path):
    before = path.read_bytes()
    assert "has shape" in refusal(save_plan, path, scenario(), random_plan(scenario(horizon=5)))
    assert path.read_bytes() == before


def test_a_report_is_strict_json(path):
    save_report(path, Report("stopped", "left strayed", 7, 0.5, math.inf, np.float64(0.2), None, {"left": np.eye(2)}))
    assert json.loads(path.read_text(), parse_constant=pytest.fail)["paths"] == {"left": [[1, 0], [0, 1]]}
    report = load_report(path)
    assert list(vars(report).values())[:7] == ["stopped", "left strayed", 7, 0.5, None, 0.2, None]
    assert_array_equal(report.paths["left"], np.eye(2))


def test_files_of_format_1_keep_opening():
    task = load_scenario(FORMAT_1 / "scenario.yaml")
    plan, report = load_plan(FORMAT_1 / "plan.json", task), load_report(FORMAT_1 / "report.json")
    certificate = certify(task, plan)
    assert certificate.certified and certificate.cost == pytest.approx(plan.certificate.cost)
    assert (report.outcome, report.rounds) == ("completed", len(plan.rounds))
    for agent in task.agents:
        assert report.paths[agent.name].shape == (task.horizon + 1, 2)
        assert np.linalg.norm(report.paths[agent.name][-1] - agent.goal_position) < 0.3


def test_a_stored_format_2_plan_opens_and_is_still_certified():
    folder = FORMAT_1.with_name("format2")
    stored_for = load_scenario(folder / "scenario.yaml")
    plan = load_plan(folder / "plan.json", stored_for)
    assert certify(stored_for, plan).certified
    assert certify(stored_for, plan).cost == pytest.approx(plan.certificate.cost)
    assert 0 < plan.certificate.contributors[0].probability <= plan.certificate.flight_risk <= 0.001


@pytest.mark.parametrize("lacking", [False, True])
def test_every_number_is_read_back_exactly_with_or_without_orjson(monkeypatch, lacking):
    if lacking:
        monkeypatch.setitem(sys.modules, "orjson", None)
    values = np.random.default_rng(0).integers(0, 2**64, 4000, np.uint64).view(float)
    values = np.append(values[np.isfinite(values)], [0.0, -0.0, 5e-324, 0.1, 1e22])
    assert np.array(json.loads(array_writer()(values))).tobytes() == values.tobytes()
