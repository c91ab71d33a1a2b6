"""What a swarm's plan must equal."""

import numpy as np

import dcs_ros

HEADLESS = "mission,planner,controller,simulator"


def assert_same_as_dcs_plan(scenario, policies):
    expected = dcs_ros.plan(scenario, workers=1).policies
    assert list(policies) == list(expected)
    for name, policy in policies.items():
        np.testing.assert_allclose(policy.feedforward, expected[name].feedforward, rtol=0, atol=1e-9)
        np.testing.assert_allclose(policy.gains, expected[name].gains, rtol=0, atol=1e-9)


def assert_at(report, goals, tolerance=1.0):
    """The paper's goal spread is 0.2 m on each axis, so a metre is five standard deviations."""
    for name, goal in goals.items():
        assert np.linalg.norm(report.paths[name][-1] - goal) < tolerance, name
