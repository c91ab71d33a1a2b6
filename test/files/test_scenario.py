"""What each scenario key means, and how a wrong one is refused."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dcs_ros import build_scenario, load_scenario
from dcs_ros.files.bundled import bundled_scenarios
from dcs_ros.model.scenario import PlannerSettings
from test.files.samples import TEXT, content, document, refusal, scenario

PLANAR = {"A": np.eye(4, k=2), "B": np.eye(4, 2, k=-2), "position": [0, 1], "velocity": [2, 3], "continuous": True}
OWN_SPREADS = {"start_cov": 0.01, "goal_cov": 0.04, "noise_cov": 1e-4}


def profile(**keys):
    return scenario(keys).agents[1].profile


def test_absent_keys_take_their_defaults():
    task = scenario(between_steps=None, planner=None, obstacles=None, format=None)
    assert (task.clearance, task.between_steps, task.obstacles, task.workspace) == (0, True, (), None)
    assert task.planner == PlannerSettings()
    own = task.agents[0].profile
    assert (own.max_control, own.max_speed, own.radius) == (None, None, 0)
    assert own.state_cost.shape == own.deviation_cost.shape == (31, 4, 4)
    assert not own.state_cost.any() and not own.deviation_cost.any()
    assert scenario(horizon=2).planner.history == 2


def test_a_start_is_a_position_at_rest_or_a_whole_state():
    assert_array_equal(scenario({"start": [1, 2]}).agents[1].start, [1, 2, 0, 0])
    assert_array_equal(scenario({"start": (1, 2, 3, 4)}).agents[1].start, [1, 2, 3, 4])
    interleaved = {"model": {**PLANAR, "position": [0, 2], "velocity": [1, 3]}, "start": [1, 2]}
    assert_array_equal(scenario(interleaved).agents[1].start, [1, 0, 2, 0])


def test_obstacles_and_workspace():
    obstacles = [
        {"type": "sphere", "center": [0, 0, 1], "radius": 1},
        {"type": "cylinder", "center": [3, 0], "radius": 0.5},
        {"type": "box", "center": [3, 4, 1], "size": [2, 4, 2]},
    ]
    task = scenario(
        defaults={"model": "drone", "control_cost": 1, **OWN_SPREADS},
        agents=[{"name": "a", "start": [0, 0, 5], "goal": [1, 0, 5]}],
        obstacles=obstacles,
        workspace={"min": [-9, -8, 0], "max": [9, 8, 7]},
    )
    assert [obstacle.distance(np.array([3.0, 4.0, 1.0])) for obstacle in task.obstacles] == [4, 3.5, -1]
    assert (task.workspace.low.tolist(), task.workspace.high.tolist()) == ([-9, -8, 0], [9, 8, 7])


@pytest.mark.parametrize("neighbors", [{"right": ["left"]}, {"left": None, "right": [0]}, [[], ["left"]]])
def test_planner_settings(neighbors):
    keys = {"method": "mc", "history": 30, "solver": "reference", "max_rounds": 7, "ball": "spectral"}
    keys |= {"rho_v": 1, "rho_k": 2, "rho_r": 3, "fixed_radius": 0.65}
    assert scenario(planner={**keys, "neighbors": neighbors}).planner == PlannerSettings(**keys, neighbors=((), (0,)))


def test_an_agents_own_value_wins_in_either_form():
    assert_allclose(profile(noise_cov=0.5).noise_cov[7], 0.5 * np.eye(4))
    assert_allclose(profile(start_std=[1, 2, 3, 4]).start_cov, np.diag([1, 4, 9, 16]))
    limited = {**document()["defaults"], "max_speed": 2, "max_control": [1, 3]}
    left, right = (agent.profile for agent in scenario({"max_speed": None}, defaults=limited).agents)
    assert (left.max_speed.tolist(), right.max_speed, right.max_control.tolist()) == ([2, 2], None, [1, 3])


@pytest.mark.parametrize("spelling", [0.01, [0.01, 0.01], [[0.01, 0], [0, 0.01]], [0.01] * 30, [np.eye(2) / 100] * 30])
def test_equal_agents_share_one_profile_however_it_is_spelt(spelling):
    left, right = scenario({"control_cost": spelling}).agents
    assert left.profile is right.profile
    assert left.profile.control_cost.strides[0] == left.profile.dynamics.a.strides[0] == 0


def test_unequal_agents_share_what_they_can():
    left, right = (agent.profile for agent in scenario({"radius": 0.1}).agents)
    assert (left.radius, right.radius) == (0, 0.1)
    assert left.dynamics is right.dynamics and left.noise_cov is right.noise_cov


def test_a_continuous_custom_model_is_discretised_exactly():
    left, right = (agent.profile.dynamics for agent in scenario({"model": PLANAR}).agents)
    assert_allclose(right.a, left.a)
    assert_allclose(right.b[0], [[0.00125, 0], [0, 0.00125], [0.05, 0], [0, 0.05]])


def test_a_model_is_discrete_unless_it_says_otherwise():
    model = profile(model={"A": 1, "B": 0.05, "position": [0, 1]}, **OWN_SPREADS).dynamics
    assert_array_equal(model.roll_out(np.zeros(2), np.ones((30, 2)))[1], [0.05, 0.05])
    assert model.velocity == ()


def test_matrices_may_change_with_the_step():
    scale = np.arange(1.0, 31.0)
    own = profile(
        model={**PLANAR, "B": scale[:, None, None] * PLANAR["B"]},
        noise_std=scale[:, None] * [1, 1, 2, 2],
        control_cost=scale,
        state_cost=[0] * 30 + [[1, 2, 3, 4]],
    )
    assert_allclose(own.dynamics.b[:, 2, 0], 0.05 * scale)
    assert_allclose(own.noise_cov[:, 3, 3], 4 * scale**2)
    assert_allclose(own.control_cost, scale[:, None, None] * np.eye(2))
    assert not own.state_cost[:30].any() and own.state_cost[30].trace() == 10


def test_the_shape_of_one_matrix_is_one_matrix_when_steps_equal_states():
    def noise(value):
        return scenario({"noise_cov": value}, horizon=4).agents[1].profile.noise_cov

    assert_array_equal(noise([1, 2, 3, 4]), [np.diag([1, 2, 3, 4])] * 4)
    assert_array_equal(noise(np.eye(4) + 1), [np.eye(4) + 1] * 4)
    assert_array_equal(noise([k * np.eye(4) for k in range(4)])[:, 0, 0], range(4))


def test_definiteness_does_not_depend_on_units():
    assert profile(goal_cov=[1e-14, 1e6, 1, 1], start_cov=np.ones((4, 4)), noise_cov=0).goal_cov[0, 0] == 1e-14
    assert "semidefinite" in refusal(profile, start_cov=[-1e-14, 1e6, 1, 1])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"gaol": [1, 1]}, "unknown key 'gaol'; did you mean 'goal'?"),
        ({"goal": None}, "goal has no value"),
        ({"start": [1, 2, 3]}, "start: must be a position of 2 numbers or a state of 4"),
        ({"start": [1, math.nan]}, "start: must be a finite number, not NaN"),
        ({"start": [1, True]}, "start: must be a number, not True"),
        ({"start": [1, 1e300]}, "start: is over the limit"),
        ({"start_cov": [1, 1, 1]}, "start_cov: must be one number, a diagonal of 4 numbers, or 4 rows of 4"),
        ({"start_cov": 2 * np.ones((4, 4)) - np.eye(4)}, "start_cov: must be positive semidefinite"),
        ({"start_cov": np.tri(4)}, "start_cov: must be symmetric"),
        ({"goal_cov": [1, 1, 1, 0]}, "goal_cov: must be positive definite"),
        ({"goal_std": 0}, "goal_std: each standard deviation must be above 0"),
        ({"noise_std": -1}, "noise_std: a standard deviation must be 0 or more"),
        ({"noise_std": np.ones((4, 4))}, "noise_std: standard deviations are one for each state"),
        ({"noise_std": 1, "noise_cov": 1}, "give noise_cov or noise_std, not both"),
        ({"control_cost": [1] * 29 + [0]}, "control_cost: step 29: must be positive definite"),
        ({"state_cost": [1] * 30}, "a list of 31 of these, for steps 0 to 30); found a list of 30"),
        ({"max_speed": 0}, "max_speed: must be above 0"),
        ({"radius": -1}, "radius: must be 0 or more"),
        ({"model": "dron"}, "model: unknown choice 'dron'; did you mean 'drone'?"),
        ({"model": "drone"}, "start_cov (from defaults): must be one number, a diagonal of 6"),
        ({"model": {**PLANAR, "B": np.ones((3, 2))}}, "model: B: must be 4 rows of 2 numbers"),
        ({"model": {**PLANAR, "A": 1e9}}, "model: A: the state grows"),
        ({"model": {**PLANAR, "position": [0, 4]}}, "model: position: there is no state 4"),
        ({"model": {**PLANAR, "position": [0]}}, "model: position: must list 2 or 3 states"),
        ({"model": {**PLANAR, "velocity": [1, 2]}}, "each state at most once"),
        ({"model": {**PLANAR, "velocity": []}, "max_speed": 1}, "max_speed: needs a model that lists its velocity"),
    ],
)
def test_errors_name_the_source_the_agent_and_the_key(keys, message):
    found = refusal(build_scenario, document(keys), "lab.yaml")
    assert found.startswith("lab.yaml: agent right: ") and message in found


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"seperation": 1}, "unknown key 'seperation'; did you mean 'separation'?"),
        ({"format": 2, "new_key": 1}, "format: this version of dcs_ros reads format 1, not 2"),
        ({"dt": 0}, "dt: must be above 0"),
        ({"horizon": 30.5}, "horizon: must be a whole number"),
        ({"risk": 0.5}, "risk: must be a probability"),
        ({"between_steps": "maybe"}, "between_steps: must be true or false"),
        ({"agents": []}, "agents: must list at least one"),
        ({"agents": ["a0"]}, "agent number 1: must be a mapping"),
        ({"defaults": {}}, "agent left: model is missing"),
        ({"defaults": {"nois_std": 1}}, "defaults: unknown key 'nois_std'; did you mean 'noise_std'?"),
        ({"right": {"name": "left"}}, "agent left: name: is repeated, in entries 1 and 2"),
        ({"right": {"model": "drone", "start": [0] * 3, "goal": [1] * 3, **OWN_SPREADS}}, "right in 3D"),
        ({"workspace": {"min": [0, 1], "max": [1, 1]}}, "workspace: min must be below max"),
        ({"obstacles": [{"type": "box", "centre": [0, 0]}]}, "obstacles[0]: unknown key 'centre'; did you mean"),
        ({"obstacles": [{"type": "box", "center": [0, 0], "radius": 1}]}, "a box has a size and no radius"),
        ({"obstacles": [{"type": "sphere", "center": [0, 0, 0], "radius": 1}]}, "center: must be a list of 2"),
        ({"planner": {"history": 31}}, "planner: history: must be at most the horizon, 30"),
        ({"planner": {"neighbours": {}}}, "did you mean 'neighbors'?"),
        ({"planner": {"neighbors": {"left": ["rihgt"]}}}, "neighbors: left: unknown agent 'rihgt'; did you mean"),
        ({"planner": {"neighbors": {"left": ["left"]}}}, "left: cannot be its own neighbour"),
        ({"robots": {}}, "dcs new crazyflies"),
    ],
)
def test_errors_outside_an_agent(keys, message):
    assert message in refusal(scenario, **keys)


@pytest.mark.parametrize("name", ["cf-1", "1cf", "a b", "a/b", "größe", "", 7, "a" * 101])
def test_names_that_ros_cannot_use(name):
    assert ": name: " in refusal(scenario, {"name": name})


@pytest.mark.parametrize("name", bundled_scenarios())
def test_bundled_scenarios_load_by_name(name):
    assert content(load_scenario(name)) == content(load_scenario(bundled_scenarios()[name]))


def test_a_file_wins_over_a_bundled_name_and_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "two_agents").write_text(TEXT, "utf-8")
    (tmp_path / "room_8").mkdir()
    assert load_scenario("two_agents").agents[0].name == "left"
    assert len(load_scenario("room_8").agents) == 8


def test_a_missing_file_is_not_mistaken_for_a_bundled_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    message = refusal(load_scenario, "room_8.yaml")
    assert message.startswith("room_8.yaml: no such file") and "two_agents" in message
