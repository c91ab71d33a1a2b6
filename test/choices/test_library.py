"""Every call of the library takes the scenario as it was loaded, whatever it leaves to the planner."""

import numpy as np
import pytest

import dcs_ros
from test.choices.cases import CROSSED, scenario
from test.files.samples import refusal

SENSOR = {"measured": "position", "sensor_std": 0.002}


@pytest.fixture(scope="module")
def task():
    return scenario(defaults=SENSOR, assign_goals=True)


@pytest.fixture(scope="module")
def plan(task):
    return dcs_ros.plan(task, workers=1)


def test_the_plan_shows_both_choices(task, plan):
    planned = dcs_ros.as_planned(task, plan)
    assert planned.horizon == len(plan.policies["a0"].feedforward) > task.horizon
    assert [agent.goal_position.tolist() for agent in planned.agents] == [[8, 0], [8, 1], [8, 2]]
    assert dcs_ros.as_planned(planned, plan) is planned


def test_it_is_certified_sampled_and_drawn(task, plan):
    assert dcs_ros.certify(task, plan) == plan.certificate
    ends = dcs_ros.simulate(task, plan, samples=20).flights[:, :, -1]
    assert np.abs(ends - [[8, 0], [8, 1], [8, 2]]).max() < 0.2
    assert dcs_ros.plot(task, plan, kind="snapshots", steps=[task.horizon + 1], samples=0).axes


def test_a_runner_steps_through_the_chosen_horizon(task, plan):
    agent = task.agents[0]
    runner, state = dcs_ros.PolicyRunner(agent, plan.policies[agent.name]), agent.start
    while not runner.done:
        state = agent.profile.dynamics.a[0] @ state + agent.profile.dynamics.b[0] @ runner.step(state[:2])
    assert state == pytest.approx([8, 0, 0, 0], abs=1e-4)


def test_a_stored_plan_fits_its_scenario_with_the_choices_open_or_written_in(task, plan, tmp_path):
    path = tmp_path / "plan.json"
    dcs_ros.save_plan(path, task, plan)
    steps = dcs_ros.as_planned(task, plan).horizon
    straight = [([0, y], [8, y]) for y in range(3)]
    for same in (task, scenario(straight, SENSOR, horizon=steps), scenario(straight, SENSOR, assign_goals=True)):
        assert dcs_ros.load_plan(path, same).certificate == plan.certificate
    moved = [*CROSSED[:2], ([0, 2], [8, 1.1])]
    for other in (scenario(defaults=SENSOR), scenario(moved, SENSOR, assign_goals=True)):
        assert refusal(dcs_ros.load_plan, path, other).endswith("differs in: goals")
    assert "horizon" in refusal(dcs_ros.load_plan, path, scenario(straight, SENSOR, horizon=steps + 1))


def test_two_agents_cannot_both_be_credited_with_one_goal():
    """With no separation and no noise, only the goals can show it."""
    still = {"start_std": 0, "noise_std": 0}
    greedy = scenario([([0, 0], [3, 0]), ([0, 1], [3, 1e-5])], still, separation=0, horizon=40)
    faults = dcs_ros.certify(
        scenario([([0, 0], [3, 0]), ([0, 1], [3, 1])], still, separation=0, assign_goals=True),
        dcs_ros.plan(greedy, workers=1),
    ).faults
    assert len(faults) == 1 and "goal" in faults[0]


@pytest.mark.parametrize("feedforward", [np.zeros(0), np.zeros((5, 3)), np.full((7, 2), np.nan), 1.0, None])
def test_a_misfit_policy_fails_the_certificate(task, plan, feedforward):
    policies = {**plan.policies, "a0": dcs_ros.Policy(feedforward, plan.policies["a0"].gains)}
    if feedforward is None:
        del policies["a0"]
    assert "a0" in dcs_ros.certify(task, dcs_ros.Plan(policies)).faults[0]
