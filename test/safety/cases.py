"""Scenarios and policies made without a planner, so that the certificate is tested on its own."""

from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from dcs_ros.geometry.obstacles import Obstacle
from dcs_ros.model.dynamics import CUSTOM, Dynamics
from dcs_ros.model.policy import Policy, PolicyRunner
from dcs_ros.model.scenario import Agent, Profile, Scenario
from dcs_ros.safety.scores import standardise


def seeded(examples):
    """Call the test with `random`, a generator, in a repeatable Hypothesis run."""
    options = settings(max_examples=examples, deadline=None, derandomize=True, database=None)
    return lambda test: options(given(random=st.integers(0, 2**32).map(np.random.default_rng))(test))


def every_step(matrix, steps):
    return np.broadcast_to(matrix, (steps, *np.shape(matrix)))


def walker(steps, q, std=0.05, noise=0.0, **changes):
    """The profile of x[k+1] = x[k] + u[k] + w[k]."""
    one = np.eye(q)
    profile = Profile(
        Dynamics(CUSTOM, every_step(one, steps), every_step(one, steps), tuple(range(q)), ()),
        start_cov=one * np.square(std),
        goal_cov=one * 100,
        noise_cov=every_step(one * noise**2, steps),
        control_cost=every_step(one, steps),
        state_cost=every_step(0 * one, steps + 1),
        deviation_cost=every_step(0 * one, steps + 1),
    )
    return replace(profile, **changes)


def walking(paths, profiles=None, **keys):
    """A scenario of walkers, and the open-loop policies whose means follow `paths` [N, T+1, q]."""
    paths = np.array(paths, float)
    count, steps, q = len(paths), paths.shape[1] - 1, paths.shape[2]
    profiles = profiles if isinstance(profiles, list) else [profiles or walker(steps, q)] * count
    agents = tuple(Agent(f"a{i}", path[0], path[-1], profiles[i]) for i, path in enumerate(paths))
    gains = np.zeros((steps, 1, q, q))
    policies = {agent.name: Policy(np.diff(path, axis=0), gains) for agent, path in zip(agents, paths, strict=True)}
    return Scenario(**{"dt": 0.1, "horizon": steps, "risk": 0.003, "separation": 0.4, **keys}, agents=agents), policies


def random_cov(random, n, scale):
    """Of any rank from 0 to n, and often long and thin."""
    root = random.normal(size=(n, min(n, random.integers(n + 3)))) * scale
    root = root * 10 ** random.uniform(-1.5, 0, root.shape[1])
    return root @ root.T


def random_obstacle(random, q, spread):
    """A convex one of any kind."""
    center, size = random.uniform(-spread, spread, q), random.uniform(0.05, 1.0, q)
    z = center[-1] + size[-1] * np.array([-1, 1]) if random.random() < 0.7 else None
    bearings = np.sort(random.uniform(0, 2 * np.pi, random.integers(3, 9)))
    corners = center[:2] + size[:2] * np.stack([np.cos(bearings), np.sin(bearings)], axis=1)
    shapes = [
        Obstacle.sphere(center, size[0]),
        Obstacle.cylinder(center[:2], size[0], q, z),
        Obstacle.box(center, 2 * size),
        Obstacle.box(center, 2 * size, random.uniform(-4, 4)),
        Obstacle.polygon(corners, q, z),
    ]
    return shapes[random.integers(len(shapes))]


def score(normal, mean, cov, body):
    """The room [...] along unit normals, in standard deviations, for a mean that is relative to the body's centre."""
    return standardise(normal @ mean - body.support(normal), np.einsum("...i,ij,...j->...", normal, cov, normal))


def random_agent(random, name, steps, q, spread):
    """An agent with a time-varying model of its own size, and a policy that ends at its goal."""
    n, m, history = q + random.integers(4), random.integers(1, 4), random.integers(1, steps + 2)
    order = random.permutation(n).tolist()
    a, b = np.eye(n) + 0.05 * random.normal(size=(steps, n, n)), random.normal(size=(steps, n, m))
    model = Dynamics(CUSTOM, a, b, tuple(order[:q]), tuple(order[q : 2 * q]) if n >= 2 * q else ())
    profile = Profile(
        model,
        start_cov=random_cov(random, n, 0.3),
        goal_cov=np.eye(n) * 1e3,
        noise_cov=np.array([random_cov(random, n, 0.2) for _ in range(steps)]),
        control_cost=np.array([random_cov(random, m, 1) + np.eye(m) for _ in range(steps)]),
        state_cost=np.array([random_cov(random, n, 1) for _ in range(steps + 1)]),
        deviation_cost=np.array([random_cov(random, n, 3) for _ in range(steps + 1)]),
        radius=random.choice([0.0, 0.05, 0.2]),
    )
    policy = Policy(0.4 * random.normal(size=(steps, m)), 0.3 * random.normal(size=(steps, history, m, n)))
    start = random.uniform(-spread, spread, n)
    return Agent(name, start, model.roll_out(start, policy.feedforward)[-1], profile), policy


def random_fleet(random, count=3, obstacles=3, spread=2.5):
    steps, q = int(random.integers(1, 5)), int(random.integers(2, 4))
    agents, policies = zip(*(random_agent(random, f"a{i}", steps, q, spread) for i in range(count)), strict=True)
    scenario = Scenario(
        dt=0.1,
        horizon=steps,
        risk=0.01,
        separation=0.3,
        agents=agents,
        clearance=random.choice([0.0, 0.1]),
        between_steps=bool(random.integers(4)),
        obstacles=tuple(random_obstacle(random, q, spread) for _ in range(obstacles)),
        vertical_separation=random.choice([None, 0.1, 0.9]),
    )
    return scenario, {agent.name: policy for agent, policy in zip(agents, policies, strict=True)}


def responses(agent, policy):
    """Mean states [T+1, n], and the states' and controls' responses [D, ...] to D independent unit disturbances."""
    profile, steps, n = agent.profile, len(policy.feedforward), len(agent.start)

    def fly(w):
        runner, states, controls = PolicyRunner(agent, policy), [agent.start + w[0]], []
        for k in range(steps):
            controls.append(runner.step(states[-1]))
            states.append(profile.dynamics.a[k] @ states[-1] + profile.dynamics.b[k] @ controls[-1] + w[k + 1])
        return np.array(states), np.array(controls)

    mean, flights = fly(np.zeros((steps + 1, n)))[0], []
    for k, cov in enumerate([profile.start_cov, *profile.noise_cov]):
        values, vectors = np.linalg.eigh(cov)
        flights += [fly(np.outer(np.arange(steps + 1) == k, w)) for w in (vectors * values.clip(0) ** 0.5).T]
    states, controls = map(np.array, zip(*flights, strict=True))
    return mean, states - mean, controls - policy.feedforward
