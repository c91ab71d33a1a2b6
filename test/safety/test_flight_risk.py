"""The bound for a whole flight, against flights that are integrated here and share nothing with it."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import ndtr
from scipy.stats import multivariate_normal

import dcs_ros
from dcs_ros.geometry.obstacles import Obstacle, Workspace
from dcs_ros.model.autopilot import Autopilot
from dcs_ros.model.dynamics import CUSTOM, Dynamics, built_in, discretise
from dcs_ros.model.policy import Policy, PolicyRunner
from dcs_ros.model.scenario import Agent, Scenario
from dcs_ros.model.sensors import Sensor
from dcs_ros.safety import flight_risk as module
from dcs_ros.safety.certificate import certify
from dcs_ros.safety.flight_risk import flight_risk
from dcs_ros.safety.moments import moments
from dcs_ros.safety.sampling import simulate
from test.safety.cases import every_step, random_cov, random_fleet, random_obstacle, seeded, walker, walking

SAMPLES, PARTS, DT = 2000, 12, 0.4
ARC = {
    "dt": 0.5,
    "horizon": 2,
    "risk": 0.003,
    "separation": 0.3,
    "defaults": {
        "model": "double_integrator_2d",
        "start_std": 1e-3,
        "goal_std": 0.2,
        "noise_std": 1e-3,
        "control_cost": 1,
    },
    "agents": [{"name": "a", "start": [0, 0, 0, 1], "goal": [0, 0, 0, 1]}],
    "obstacles": [{"type": "box", "center": [0.0, 0.55], "size": [4.0, 1.0]}],
}


def random_model(random, q, steps):
    """A double integrator, a drone, or a continuous model that swings and changes from step to step."""
    if (kind := random.integers(3)) < 2:
        return built_in("drone" if kind and q == 3 else f"double_integrator_{q}d", DT, steps)
    rates = np.tile(built_in(f"double_integrator_{q}d", DT, 1).rates, (steps, 1, 1))
    rates[:, q:, q : 2 * q] = random.normal(size=(steps, q, q))
    a, b = zip(*(discretise(step[:, : 2 * q], step[:, 2 * q :], 1.0) for step in rates), strict=True)
    return Dynamics(CUSTOM, np.array(a), np.array(b), tuple(range(q)), tuple(range(q, 2 * q)), rates)


def equipped_agent(random, name, q, steps):
    measured = random.choice(["state", "position"])
    sensor = Sensor(measured, random.uniform(0, 0.1, q * (1 + (measured == "state"))), random.uniform(0, 0.08, q))
    profile = walker(
        steps,
        2 * q,
        dynamics=random_model(random, q, steps),
        start_cov=random_cov(random, 2 * q, 0.1),
        noise_cov=every_step(random_cov(random, 2 * q, 0.05), steps),
        control_cost=every_step(np.eye(q), steps),
        deviation_cost=every_step(np.eye(2 * q), steps + 1),
        radius=random.choice([0.0, 0.1]),
        sensor=sensor if random.random() < 0.6 else None,
        autopilot=Autopilot(*random.uniform(0, 3, (2, q)), DT) if random.random() < 0.3 else None,
    )
    policy = Policy(2 * random.normal(size=(steps, q)), random.normal(size=(steps, random.integers(1, 3), q, 2 * q)))
    start = random.uniform(-2, 2, 2 * q) * np.repeat([1, 0.5], q)
    return Agent(name, start, profile.dynamics.roll_out(start, policy.feedforward)[-1], profile), policy


def equipped_fleet(random):
    q, steps = int(random.integers(2, 4)), int(random.integers(1, 5))
    agents, policies = zip(*(equipped_agent(random, f"a{i}", q, steps) for i in range(3)), strict=True)
    scenario = Scenario(
        DT,
        steps,
        0.01,
        0.3,
        agents,
        clearance=0.05,
        obstacles=(random_obstacle(random, q, 3.0),),
        workspace=Workspace(np.full(q, -3.8), np.full(q, 3.8)) if random.integers(2) else None,
    )
    return scenario, {agent.name: policy for agent, policy in zip(agents, policies, strict=True)}


def roots(cov):
    values, vectors = np.linalg.eigh(cov)
    return vectors * values.clip(0) ** 0.5


def fly(agent, policy, draws):
    """States, controls and curve of one flight under `PolicyRunner`, from unit draws [T + 2, 2, n]."""
    profile, model, steps = agent.profile, agent.profile.dynamics, len(policy.feedforward)
    n, axes, sensor = model.states, list(model.position), profile.sensor
    offset, bias = draws[-1] * model.at_rest(sensor.bias_std) if sensor else np.zeros((2, n))
    runner, controls, curve = PolicyRunner(agent, policy), [], []
    states = [agent.start + roots(profile.start_cov) @ draws[0, 0] + offset - bias]
    for k in range(steps):
        seen = states[-1] + bias
        if sensor:
            seen = seen[sensor.entries(model)] + sensor.std * draws[k, 1, : len(sensor.std)]
        controls.append(runner.step(seen))
        push, held = roots(profile.noise_cov[k]) @ draws[k + 1, 0], np.append(states[-1], controls[-1])
        states.append(model.a[k] @ states[-1] + model.b[k] @ controls[-1] + push)
        part = expm(np.pad(model.rates[k % len(model.rates)], ((0, model.controls), (0, 0))) / PARTS)
        for j in range(PARTS):
            curve.append((held[:n] + j / PARTS * push)[axes])
            held = part @ held
    return np.array(states), np.array(controls), np.array([*curve, states[-1][axes]])


def linearised(agent, policy):
    """A flight is affine in its draws: each of `fly`'s results with no noise, and its response to each draw."""
    shape = (len(policy.feedforward) + 2, 2, len(agent.start))
    means = fly(agent, policy, np.zeros(shape))
    flights = zip(*(fly(agent, policy, unit.reshape(shape)) for unit in np.eye(np.prod(shape))), strict=True)
    return [(mean, np.array(parts) - mean) for mean, parts in zip(means, flights, strict=True)]


def broken(scenario, curves):
    """Whether each flight breaks a distance, for each agent's curves [S, K, q]."""
    bodies = list(zip(curves, (agent.profile.radius for agent in scenario.agents), strict=True))
    hits = [np.linalg.norm(p - o, axis=2) < scenario.separation + r + s for (p, r), (o, s) in combinations(bodies, 2)]
    hits += [o.distance(p) < scenario.clearance + r for p, r in bodies for o in scenario.obstacles]
    if box := scenario.workspace:
        hits += [((p < box.low) | (p > box.high)).any(axis=2) for p in curves]
    return np.any(hits, axis=(0, 2))


def tightened(scenario, curves, share):
    """The scenario with each kind of distance set so that about this share of the flights break it."""
    bodies = list(zip(curves, (agent.profile.radius for agent in scenario.agents), strict=True))
    apart = np.min([np.linalg.norm(p - o, axis=2) - r - s for (p, r), (o, s) in combinations(bodies, 2)], axis=(0, 2))
    clear = np.min([scenario.obstacles[0].distance(p) - r for p, r in bodies], axis=(0, 2))
    separation, clearance = np.quantile([apart, clear], share, axis=1)
    low = np.quantile(np.min(curves, axis=(0, 2)), share / 4, axis=0)
    high = np.quantile(np.max(curves, axis=(0, 2)), 1 - share / 4, axis=0)
    obstacles = scenario.obstacles * bool(clearance > 0)
    box = scenario.workspace and Workspace(low, high)
    return replace(scenario, separation=max(separation, 0), clearance=clearance, obstacles=obstacles, workspace=box)


def error(rate):
    return 4.5 * np.sqrt(rate * (1 - rate) / SAMPLES) + 2 / SAMPLES


def test_the_bound_is_never_below_the_sampled_rate_of_an_equipped_fleet():
    rates = []

    @seeded(25)
    def check(random):
        scenario, policies = equipped_fleet(random)
        flights = [linearised(agent, policies[agent.name])[2] for agent in scenario.agents]
        curves = [mean + np.tensordot(random.normal(size=(SAMPLES, len(dx))), dx, 1) for mean, dx in flights]
        scenario = tightened(scenario, curves, random.uniform(0.01, 0.1))
        rate, found = broken(scenario, curves).mean(), flight_risk(scenario, policies)
        assert rate <= found.probability + error(found.probability)
        assert simulate(scenario, policies, SAMPLES, keep=0).flight_risk == pytest.approx(
            rate, abs=2 * error(rate) + 0.02
        )
        if broken(scenario, [mean[None] for mean, _ in flights])[0]:
            assert found.mean_breaks
        rates.append(rate)

    check()
    assert sum(0.005 < rate < 0.5 for rate in rates) >= 20  # the cases are telling


@seeded(40)
def test_the_bound_is_never_below_the_sampled_rate_of_discrete_models(random):
    scenario, policies = random_fleet(random)
    bound = certify(scenario, policies).flight_risk
    assert simulate(scenario, policies, SAMPLES, keep=0).flight_risk <= bound + error(bound)


@seeded(12)
def test_the_moments_are_those_of_the_running_filter_and_autopilot(random):
    scenario, policies = equipped_fleet(random)
    cost = 0.0
    for agent in scenario.agents:
        (_, dx), (controls, du), _ = linearised(agent, policies[agent.name])
        found = moments(agent, policies[agent.name])
        np.testing.assert_allclose(found.cov, np.einsum("dki,dkj->kij", dx, dx), atol=1e-8)
        np.testing.assert_allclose(found.control_cov, np.einsum("dki,dkj->kij", du, du), atol=1e-8)
        cost += np.sum(controls**2) + np.sum(du**2) + np.sum(dx**2)
    assert certify(scenario, policies).cost == pytest.approx(cost)
    sampled = simulate(scenario, policies, SAMPLES, keep=0)
    assert sampled.cost == pytest.approx(cost, abs=5 * sampled.cost_error)


@seeded(10)
def test_extra_feedback_is_an_autopilot_by_another_name(random):
    scenario, policies = equipped_fleet(random)
    loop = Autopilot(*random.uniform(0, 3, (2, scenario.dimension)), DT)
    idle = {name: replace(policy, gains=0 * policy.gains) for name, policy in policies.items()}

    def with_loop(autopilot):
        agents = (replace(agent, profile=replace(agent.profile, autopilot=autopilot)) for agent in scenario.agents)
        return replace(scenario, agents=tuple(agents))

    feedback = {agent.name: loop.feedback(agent.profile.dynamics) for agent in scenario.agents}
    expected = flight_risk(with_loop(loop), policies).probability
    assert flight_risk(with_loop(None), idle, feedback).probability == pytest.approx(expected)


@pytest.mark.parametrize("score", [1.0, 3.0, 5.5])
@pytest.mark.parametrize("kind", ["obstacle", "workspace"])
def test_an_error_that_lasts_is_counted_once(kind, score):
    face = 0.05 * score
    wall = {"obstacles": (Obstacle.box([0, face + 50], [100, 100]),)}
    box = {"workspace": Workspace(np.full(2, -9.0), np.array([9, face]))}
    found = flight_risk(*walking([np.outer(np.linspace(0, 5, 41), [1, 0])], **(wall if kind == "obstacle" else box)))
    assert ndtr(-score) * 0.9999 <= found.probability <= ndtr(-score) * 1.001 + 2e-9
    assert [risk.kind for risk in found.contributors] == [kind]


def test_one_step_beside_a_wall_has_its_exact_probability():
    scenario, policies = walking(
        [[[0, 0], [1, 0]]], walker(1, 2, 0.1, 0.1), obstacles=(Obstacle.box([0, 50.2], [100, 100]),)
    )
    exact = 1 - multivariate_normal(cov=[[0.01, 0.01], [0.01, 0.02]]).cdf([0.2, 0.2])
    assert exact - 1e-4 <= flight_risk(scenario, policies).probability <= 1.05 * exact


@seeded(8)
def test_neither_the_index_nor_the_chunks_hide_a_risk(random):
    scenario, policies = equipped_fleet(random)
    whole = flight_risk(scenario, policies)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "BOXES", 1)
        patch.setattr(module, "_AT_ONCE", 2)
        assert flight_risk(scenario, policies).probability >= 0.9 * whole.probability
        patch.undo()
        patch.setattr(module, "_FAR_RISK", 1e-200)
        assert flight_risk(scenario, policies).probability == pytest.approx(whole.probability, rel=0.05, abs=2e-9)


def test_the_largest_contributor_comes_first():
    paths = [[[-3, 0.6], [-1, 0.6], [3, 0.6]], [[0, 0]] * 3, [[0, 9]] * 3]
    certificate = certify(*walking(paths, obstacles=(Obstacle.sphere([0, 9.3], 0.1),)))
    first, second = certificate.contributors
    assert (first.agent, first.other, second.agent, second.kind) == ("a0", "a1", "a2", "obstacle")
    assert certificate.flight_risk == pytest.approx(first.probability + second.probability, abs=1e-8)
    assert "most from" in certificate.flight_summary and "a0 and a1" in certificate.flight_summary


def test_a_curve_through_a_wall_is_seen_though_every_step_is_clear():
    scenario = dcs_ros.build_scenario(ARC)
    plan = dcs_ros.plan(scenario)
    assert plan.certificate.certified and plan.certificate.worst.probability < 1e-15
    assert plan.certificate.flight_risk == 1
    assert flight_risk(scenario, plan.policies).mean_breaks.other == "obstacles[0] (box)"
    sampled = dcs_ros.simulate(scenario, plan, samples=50)
    assert sampled.flight_risk == sampled.flight_violation_rate == 1
    (fault,) = dcs_ros.certify(dcs_ros.build_scenario({**ARC, "flight_risk": 0.01}), plan).faults
    assert fault.startswith("the flight risk is at most 1, most from a and obstacles[0] (box) near step 0.")


@pytest.mark.parametrize(("gap", "risk"), [(1e-4, 0), (-1e-4, 1)])
def test_a_noiseless_curve_is_judged_to_a_tenth_of_a_millimetre(gap, risk):
    quiet = {**ARC["defaults"], "start_std": 0, "noise_std": 0}
    disc = {"type": "sphere", "center": [0, 0.625 + gap], "radius": 0.5}
    scenario = dcs_ros.build_scenario({**ARC, "defaults": quiet, "obstacles": [disc]})
    policy = Policy(np.array([[0.0, -4], [0, 4]]), np.zeros((2, 1, 2, 4)))
    found = flight_risk(scenario, {"a": policy})
    assert found.probability == pytest.approx(risk, abs=1e-8)
    assert bool(found.mean_breaks) == bool(risk)


def test_a_lone_agent_in_the_open_has_no_risk():
    assert flight_risk(*walking([[[0, 0], [1, 0]]])) == (0.0, (), None)
