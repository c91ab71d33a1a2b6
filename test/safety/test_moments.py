import numpy as np
import pytest

from dcs_ros.model.policy import Policy
from dcs_ros.safety.certificate import certify
from dcs_ros.safety.moments import batches, moments, tubes
from test.safety.cases import random_fleet, responses, seeded, walker, walking


@seeded(25)
def test_moments_and_cost_are_those_of_the_running_policy(random):
    scenario, policies = random_fleet(random)
    step = random.uniform(0, scenario.horizon)
    means, covs = tubes(scenario, policies).at(step)
    cost = 0.0
    for index, agent in enumerate(scenario.agents):
        policy, profile = policies[agent.name], agent.profile
        mean, dx, du = responses(agent, policy)
        found = moments(agent, policy)
        np.testing.assert_allclose(found.mean, mean, atol=1e-10)
        np.testing.assert_allclose(found.cov, np.einsum("dki,dkj->kij", dx, dx), atol=1e-10)
        np.testing.assert_allclose(found.control_cov, np.einsum("dki,dkj->kij", du, du), atol=1e-10)

        weights = (1 - np.abs(np.arange(scenario.horizon + 1) - step)).clip(0)
        axes = list(profile.dynamics.position)
        np.testing.assert_allclose(means[index], (weights @ mean)[axes], atol=1e-10)
        np.testing.assert_allclose(covs[index], (weights @ dx)[:, axes].T @ (weights @ dx)[:, axes], atol=1e-10)

        for x, weight in [
            ([mean, *dx], profile.state_cost),
            (dx, profile.deviation_cost),
            ([policy.feedforward, *du], profile.control_cost),
        ]:
            cost += np.einsum("dki,kij,dkj", x, weight, x)
    assert certify(scenario, policies).cost == pytest.approx(cost)


def test_only_equal_gains_on_one_profile_share_their_covariances():
    profile = walker(2, 2, std=0.1)
    scenario, policies = walking(np.zeros((4, 3, 2)), [profile, profile, profile, walker(2, 2, std=0.2)])
    policies["a1"] = Policy(np.zeros((2, 2)), np.tile(-0.5 * np.eye(2), (2, 1, 1, 1)))
    (batch,) = batches(scenario, policies)
    assert batch.spread.row.tolist() == [0, 1, 0, 2]
    np.testing.assert_allclose(tubes(scenario, policies).cov[:, -1, 0, 0], np.square([0.1, 0.05, 0.1, 0.2]))
