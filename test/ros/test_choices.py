"""`horizon: auto` and `assign_goals` on a running swarm: for the scenario's own goals, a stored plan and new goals."""

import json

import numpy as np
import pytest

import dcs_ros
from dcs_ros.nodes.client import Outcome, SwarmClient
from test.choices.cases import document
from test.ros.harness import PATIENCE
from test.ros.planned import HEADLESS, assert_at

NEAR = 0.2  # m
SIDE_BY_SIDE = {"a0": (8, 0), "a1": (8, 1), "a2": (8, 2)}


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "task.yaml"
    path.write_text(json.dumps(document(assign_goals=True)))
    return path


def steps(result):
    assert result.outcome is Outcome.COMPLETED, result.report.reason
    return len(result.report.paths["a0"]) - 1


def test_a_swarm_makes_the_same_choices_as_the_library_and_stores_them(ros, file, tmp_path):
    swarm = ros.swarm(scenario=file, plan="plan.json", report="report.json", speed=0, processes=2, roles=HEADLESS)
    assert ros.exit_status(swarm) == 0
    scenario = dcs_ros.load_scenario(file)
    stored, local = dcs_ros.load_plan(tmp_path / "plan.json", scenario), dcs_ros.plan(scenario, workers=1)
    for name, policy in local.policies.items():
        np.testing.assert_allclose(stored.policies[name].feedforward, policy.feedforward, atol=1e-9)
    report = dcs_ros.load_report(tmp_path / "report.json")
    assert_at(report, SIDE_BY_SIDE, NEAR)
    assert dcs_ros.plot(scenario, stored, kind="paths", flown=report).axes


def test_each_new_goal_gets_its_own_horizon_and_assignment(ros, file):
    ros.swarm(scenario=file, once=False, autostart=False, speed=0, processes=1, roles=HEADLESS)
    with SwarmClient(timeout=PATIENCE) as client:
        far = client.fly(dcs_ros.plan(dcs_ros.load_scenario(file), workers=1))
        assert_at(far.report, SIDE_BY_SIDE, NEAR)

        near = client.move([(10, 2), (10, 0), (10, 1)])
        assert steps(near) < steps(far) / 2
        assert_at(near.report, {"a0": (10, 0), "a1": (10, 1), "a2": (10, 2)}, NEAR)

        pair = client.move({"a0": (11, 3), "a2": (11, -1)}, horizon=30)
        assert steps(pair) == 30
        assert_at(pair.report, {"a0": (11, -1), "a1": (10, 1), "a2": (11, 3)}, NEAR)

        refused = client.move([(0, 0), (1, 1)])
        assert refused.outcome is Outcome.REFUSED and "each of the 3 agents" in refused.report.reason


def test_a_request_may_leave_open_what_its_scenario_fixes(ros, file):
    file.write_text(json.dumps(document(horizon=90)))
    ros.swarm(scenario=file, once=False, autostart=False, speed=0, processes=1, roles=HEADLESS)
    with SwarmClient(timeout=PATIENCE) as client:
        moved = client.move({"a0": (1, 2), "a2": (1, 0)}, horizon="auto", assign_goals=True)
        assert steps(moved) < 20
        assert_at(moved.report, {"a0": (1, 0), "a1": (0, 1), "a2": (1, 2)}, NEAR)
