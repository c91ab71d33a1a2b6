"""The bound is never below the true probability, and never above that of a half-plane that a planner could use."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.special import ndtr, ndtri

from dcs_ros.geometry.obstacles import Obstacle
from dcs_ros.model.policy import Policy
from dcs_ros.safety import collisions
from dcs_ros.safety.certificate import certify
from dcs_ros.safety.distances import subdivide
from dcs_ros.safety.moments import moments
from test.safety.cases import random_cov, random_fleet, random_obstacle, responses, seeded, walker, walking

SAMPLES = 3000


def bounds(scenario, policies):
    return {risk.kind: risk.probability for risk in certify(scenario, policies).risks}


def farthest(obstacle, normal):
    """An obstacle's farthest point along a normal, from its centre."""
    if obstacle.kind == "sphere":
        return obstacle.radius * normal
    level, outline = normal[:2], obstacle.outline
    point = obstacle.radius * level / np.linalg.norm(level) if outline is None else outline[(outline @ level).argmax()]
    return np.append(point, [np.sign(up) * obstacle.half_height if up else 0.0 for up in normal[2:]])


@seeded(80)
def test_the_bound_is_never_below_the_sampled_probability(random):
    scenario, policies = random_fleet(random)
    flights = []
    for agent in scenario.agents:
        mean, dx, _ = responses(agent, policies[agent.name])
        states = mean + np.tensordot(random.normal(size=(SAMPLES, len(dx))), dx, 1)
        flights.append(
            subdivide(states[..., list(agent.profile.dynamics.position)], 7 if scenario.between_steps else 1)
        )
    bodies = list(zip(flights, (agent.profile.radius for agent in scenario.agents), strict=True))
    semi_axes = np.array([0.3, 0.3, scenario.vertical_separation or 0.3])[: scenario.dimension]
    hits = {
        "pair": [
            np.linalg.norm((p - o) / (semi_axes + r + s), axis=2) < 1 for (p, r), (o, s) in combinations(bodies, 2)
        ],
        "obstacle": [o.distance(p) < scenario.clearance + r for p, r in bodies for o in scenario.obstacles],
    }
    for kind, bound in bounds(scenario, policies).items():
        assert np.mean(hits[kind], axis=1).max() <= bound + 5 * np.sqrt(bound / SAMPLES) + 1 / SAMPLES


@seeded(60)
def test_the_bound_on_a_wall_is_its_exact_probability(random):
    """A huge box is a half-plane, so nothing is lost; a lower figure would be unsound."""
    scenario, policies = random_fleet(random, count=1, obstacles=0)
    (agent,), q = scenario.agents, scenario.dimension
    found, axis = moments(agent, policies["a0"]), agent.profile.dynamics.position[0]
    mean, std = found.mean[:, axis], np.sqrt(found.cov[:, axis, axis].clip(1e-20))
    z = random.uniform(0.5, 6)
    face = np.max(mean + z * std + 1e-3)
    wall = Obstacle.box(np.eye(q)[0] * (face + scenario.clearance + agent.profile.radius + 100), np.full(q, 200))
    exact = max(ndtr((mean - face) / std).max(), ndtr(-8))
    assert 0.999 * exact <= bounds(replace(scenario, obstacles=(wall,)), policies)["obstacle"] <= 1.04 * exact


@seeded(300)
def test_a_plan_a_tenth_of_a_millimetre_inside_any_half_plane_is_certified(random):
    q, against_agent = random.integers(2, 4), random.random() < 0.4
    obstacle = Obstacle.sphere(np.zeros(q), 0.4) if against_agent else random_obstacle(random, q, 0.0)
    used = np.array([True, True, obstacle.kind == "sphere" or obstacle.half_height < np.inf])[:q]
    normal = random.normal(size=q) * used * ((random.random(q) < 0.7) | (np.arange(q) == 0))
    normal /= np.linalg.norm(normal)
    clearance = 0.0 if against_agent else random.choice([0.0, 0.2])
    touch = farthest(obstacle, normal) + clearance * normal

    count = 1 + against_agent
    profiles = [
        walker(1, q, start_cov=random_cov(random, q, 0.3), noise_cov=random_cov(random, q, 0.1)[None])
        for _ in range(count)
    ]
    gains = random.normal(size=(count, 1, 1, q, q)) * random.choice([0.0, 0.5])
    idle = walking(np.zeros((count, 2, q)), profiles)[0]
    cov = sum(moments(a, Policy(np.zeros((1, q)), k)).cov for a, k in zip(idle.agents, gains, strict=True))
    std = np.sqrt((cov @ normal @ normal).clip(1e-16))[:, None]
    along = random.normal(size=q) * random.choice([0.0, 0.1, 3.0])
    along -= (along @ normal) * normal
    path = touch - ndtri(0.003) * (cov @ normal) / std + 1e-4 * normal + np.outer([-random.random(), 0.7], along)

    origin = np.full(q, random.choice([0.0, 1e6]))
    obstacles = () if against_agent else (replace(obstacle, center=origin),)
    scenario, policies = walking(origin + [path, 0 * path][:count], profiles, obstacles=obstacles, clearance=clearance)
    policies = {name: replace(policy, gains=k) for (name, policy), k in zip(policies.items(), gains, strict=True)}
    assert certify(scenario, policies).faults == ()


@seeded(12)
def test_the_index_hides_no_pair_or_obstacle(random):
    """The swarm's worst risk is the worst of its pairs taken alone, even when each step has an index of its own."""
    scenario, policies = random_fleet(random, count=6, obstacles=5, spread=6)
    alone = [
        bounds(replace(scenario, agents=pair), {agent.name: policies[agent.name] for agent in pair})
        for pair in combinations(scenario.agents, 2)
    ]
    usual, collisions.BOXES = collisions.BOXES, 1
    try:
        together = bounds(scenario, policies)
    finally:
        collisions.BOXES = usual
    for kind, bound in together.items():
        np.testing.assert_allclose(bound, max(each[kind] for each in alone), rtol=0.04)
