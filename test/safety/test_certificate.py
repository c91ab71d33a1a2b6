import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from dcs_ros.geometry.obstacles import Obstacle, Workspace
from dcs_ros.model.dynamics import built_in
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Agent
from dcs_ros.safety.certificate import certify
from test.safety.cases import every_step, walker, walking

PASSING = [[[-3, 0.7], [-1, 0.7], [3, 0.7]], [[0, 0]] * 3, [[0, 9]] * 3]


@pytest.mark.parametrize("origin", [0.0, 1e6])
def test_the_worst_pair_and_step_are_named(origin):
    certificate = certify(*walking(np.add(PASSING, origin)))
    worst = certificate.worst
    assert certificate.certified
    assert (worst.kind, worst.agent, worst.other) == ("pair", "a0", "a1")
    assert worst.step == pytest.approx(1.25, abs=0.01)
    assert worst.probability == pytest.approx(ndtr(-0.3 / (0.05 * 2**0.5)), rel=0.02)


def test_body_radii_add_to_the_separation():
    (fault,) = certify(*walking(PASSING, [walker(2, 2, radius=r) for r in (0.1, 0.05, 0.0)])).faults
    assert fault.startswith("a0 may come too close to a1 at step 1.25: the risk is up to 0.0169, and 0.003 is")


@pytest.mark.parametrize("std", [0.0, 0.05])
@pytest.mark.parametrize(
    "obstacle", [Obstacle.box([0.37, 0, 0], [1e-3, 5, 5]), Obstacle.cylinder([0.37, 0], 0.01, 3), None]
)
def test_tunnelling_is_caught_only_where_the_scenario_asks(obstacle, std):
    paths = [[[-50, 0, 2], [70, 0, 2]]] + [[[0.37, 0, 2]] * 2] * (obstacle is None)
    scenario, policies = walking(paths, walker(1, 3, std), obstacles=(obstacle,) * (obstacle is not None))
    certificate = certify(scenario, policies)
    assert not certificate.certified
    assert certificate.worst.step == pytest.approx(50.37 / 120, abs=0.004)
    assert certify(replace(scenario, between_steps=False), policies).certified


def test_far_things_have_a_negligible_risk_and_a_name():
    obstacles = Obstacle.sphere([500, 0], 1), Obstacle.box([0, -60], [1, 1])
    pair, obstacle = certify(*walking([[[0, y]] * 2 for y in (0, 90, 100)], obstacles=obstacles)).risks
    assert (pair.agent, pair.other, obstacle.agent, obstacle.other) == ("a1", "a2", "a0", "obstacles[1] (box)")
    assert 0 < pair.probability == obstacle.probability < 1e-15


def test_a_lone_agent_and_points_that_cannot_collide_have_no_risk():
    for certificate in certify(*walking(PASSING[:1])), certify(*walking([PASSING[0]] * 2, separation=0.0)):
        assert certificate.certified
        assert certificate.worst is None


def test_a_noiseless_agent_may_touch_its_limits():
    profile = walker(1, 2, std=0.0, max_control=np.array([0.3, 1]))
    workspace = Workspace(np.array([0.1, 0]), np.array([0.4, 0.4]))
    assert certify(*walking([[[0.1, y], [0.4, y]] for y in (0, 0.4)], profile, workspace=workspace)).certified


@pytest.mark.parametrize("score", [2.74, 2.76])
@pytest.mark.parametrize("kind", ["workspace", "max_speed", "max_control"])
def test_limits_are_chance_constraints(kind, score):
    model, std = built_in("double_integrator_2d", 1.0, 1), 0.1
    free = walker(1, 4, std=[0, 0, 0, std], dynamics=model, control_cost=every_step(np.eye(2), 1))
    # The y speed goes from N(0, 0.1) to N(-1, 0.2) under a control of N(-1, 0.1), which moves y to N(-0.5, 0.15).
    policy = Policy(np.array([[0.0, -1]]), np.outer([0, 1], [0, 0, 0, 1])[None, None])
    limit = {"workspace": 0.5 + score * 0.15, "max_speed": 1 + score * 0.2, "max_control": 1 + score * 0.1}[kind]
    scenario, _ = walking(np.zeros((1, 2, 2)))
    if kind == "workspace":
        scenario = replace(scenario, workspace=Workspace(np.array([-99, -limit]), np.array([99, 99])))
    limited = free if kind == "workspace" else replace(free, **{kind: np.array([9, limit])})
    agents = (
        Agent("free", np.array([9.0, 9, 0, 0]), np.array([9, 8.5, 0, -1]), free),
        Agent("limited", np.zeros(4), np.array([0, -0.5, 0, -1]), limited),
    )
    certificate = certify(replace(scenario, agents=agents), {"free": policy, "limited": policy})
    worst = certificate.worst
    assert certificate.certified == (score > 2.75)
    assert (worst.kind, worst.agent, worst.step) == (kind, "limited", kind != "max_control")
    assert worst.other in ("the workspace's min y", "max_speed along -y", "-max_control on input 1")
    assert worst.probability == pytest.approx(ndtr(-score), rel=1e-4)


def test_the_goal_mean_and_covariance_must_be_met():
    scenario, policies = walking(PASSING)
    policies["a2"] = replace(policies["a2"], feedforward=np.array([[0, 0], [0, 1e-4]]))
    assert certify(scenario, policies).faults == ("a2 misses its goal by 0.0001",)

    slanted = np.array([[1, 0.5], [0.5, 1]]) * 0.05**2 * 2  # each axis has room, but one diagonal has none
    assert certify(*walking(PASSING, walker(2, 2, goal_cov=slanted))).certified
    certificate = certify(*walking(PASSING, walker(2, 2, goal_cov=slanted / 1.001)))
    assert certificate.faults == ("a0 ends with 1.001 times its goal covariance (likewise 2 more agents)",)
    assert certificate.goal_cov_ratio == pytest.approx(1.001)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("feedforward", "gains", "words"),
    [
        (np.full((2, 2), np.nan), np.zeros((2, 1, 2, 2)), "a1's policy holds NaN"),
        (np.zeros((2, 2)), np.full((2, 1, 2, 2), np.inf), "a1's policy holds NaN or infinity"),
        (np.zeros((3, 2)), np.zeros((2, 1, 2, 2)), "a1's feedforward has shape [3, 2], not [2, 2]"),
        (np.zeros((2, 2)), np.zeros((2, 2, 2)), "a1's gains have shape [2, 2, 2]"),
        (np.zeros((2, 2)), np.zeros((2, 0, 2, 2)), "a1's gains have shape [2, 0, 2, 2]"),
        (np.zeros((2, 2)), np.zeros(2), "a1's gains have shape [2]"),
        (np.array([[1e300, 0], [-1e300, 0]]), np.zeros((2, 1, 2, 2)), "a1's state or control grows beyond"),
        (np.zeros((2, 2)), np.full((2, 1, 2, 2), 1e300), "a1's state or control grows beyond"),
    ],
)
def test_malformed_policies_are_never_certified(feedforward, gains, words):
    scenario, policies = walking(PASSING)
    (fault,) = certify(scenario, {**policies, "a1": Policy(feedforward, gains)}).faults
    assert fault.startswith(words)


def test_missing_and_stray_policies_are_never_certified():
    scenario, policies = walking(PASSING)
    policies["b"] = policies.pop("a2")
    assert certify(scenario, policies).faults == ("b has a policy but is not in the scenario", "a2 has no policy")


@pytest.mark.long
def test_one_fast_agent_among_ten_thousand_is_found_in_bounded_memory():
    grid = 2.0 * np.indices((100, 100)).reshape(2, -1).T
    paths = np.repeat(grid[:, None], 6, axis=1)
    paths[0, 3:] = [199, 0.5]  # grazes a whole column in one step
    paths[0, :3] = [-1, 0.9]
    obstacles = tuple(Obstacle.sphere(center + 1, 0.1) for center in grid[grid[:, 1] > 4])
    scenario, policies = walking(paths, obstacles=obstacles)
    tracemalloc.start()
    certificate = certify(scenario, policies)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (certificate.worst.agent, certificate.worst.other) == ("a0", "a9900")
    assert len(certificate.faults) == 1
    assert peak < 100e6


def test_a_hopeless_swarm_is_refused_without_trying_every_pair():
    certificate = certify(*walking(np.zeros((5000, 3, 2))))
    assert certificate.worst.probability == 1
    assert "likewise at least" in certificate.faults[0]
