"""Small scenarios for the planner, as documents."""

from dataclasses import replace

import numpy as np

from dcs_ros.files.scenario import build_scenario
from dcs_ros.generators.paper import planar_task


def build(made, method, **settings):
    return build_scenario({**made, "planner": {**made.get("planner", {}), "method": method, **settings}})


def configured(scenario, **settings):
    return replace(scenario, planner=replace(scenario.planner, **settings))


def crossing(count=2, horizon=10, **keys):
    """The paper's agents on paths that cross off centre, so that each has a plainly better side, beside a disc."""
    trips = [([0, 0.1], [3, 0.3]), ([3, -0.1], [0, -0.2]), ([0.9, -2], [0.7, 2])][:count]
    made = planar_task(trips)
    made["defaults"].update(start_cov=[0.01, 0.01, 0.04, 0.04], noise_std=[0.02, 0.02, 0.1, 0.1])
    disc = {"type": "sphere", "center": [2.1, 1.3], "radius": 0.3}
    return {**made, "dt": 1.5 / horizon, "horizon": horizon, "separation": 0.5, "obstacles": [disc], **keys}


def _model(random, q, steps, dt):
    """A built-in model, or one of q, 2q or 2q+1 states that changes from step to step; and its sizes."""
    kind = random.integers(4)
    if kind == 0:
        return ("drone" if q == 3 and random.integers(2) else f"double_integrator_{q}d"), 2 * q, q
    n = (q, 2 * q, 2 * q + 1)[kind - 1]
    m = q + n % q
    a, b = np.tile(np.eye(n), (steps, 1, 1)), np.tile(dt * np.eye(n, m, m - n), (steps, 1, 1))
    if n > q:
        a[:, :q, q : 2 * q] = dt * np.eye(q)
    a, b = a + 0.002 * random.normal(size=a.shape), b * random.uniform(0.7, 1.3, (steps, 1, m))
    velocity = {"velocity": list(range(q, 2 * q))} if n > q else {}
    return {"A": a.tolist(), "B": b.tolist(), "position": list(range(q)), **velocity}, n, m


def _covariance(random, n, std):
    root = random.normal(size=(n, n - (random.random() < 0.2))) * std / np.sqrt(n)
    return (root @ root.T).tolist()


def random_task(seed, count=3, steps=8):
    """A mixed fleet that crosses near one point, with every kind of obstacle, cost and limit now and then."""
    random = np.random.default_rng(seed)
    q, dt, agents = int(random.integers(2, 4)), 4 / steps, []
    for i in range(count):
        model, n, m = _model(random, q, steps, dt)
        angle = 2 * np.pi * i / count + random.uniform(-0.2, 0.2)
        start = 3 * np.array([np.cos(angle), np.sin(angle), 0.0])[:q] + random.uniform(-0.2, 0.2, q)
        optional = {
            "deviation_cost": random.uniform(0, 20),
            "state_cost": [_covariance(random, n, 0.1) for _ in range(steps + 1)],
            "max_control": random.uniform(4, 6),
            "radius": 0.1,
            **({"max_speed": random.uniform(2.2, 2.8)} if n > q else {}),
        }
        agents.append(
            {
                "name": f"a{i}",
                "model": model,
                "start": start.tolist(),
                "goal": (random.uniform(-0.2, 0.2, q) - start).tolist(),
                "start_cov": _covariance(random, n, 0.05),
                "noise_cov": [_covariance(random, n, 0.015 * np.sqrt(8 / steps)) for _ in range(steps)],
                "goal_std": random.uniform(0.06, 0.1, n).tolist(),
                "control_cost": random.uniform(0.5, 2, (steps, m)).tolist(),
                **{key: value for key, value in optional.items() if random.integers(2)},
            }
        )
    centers = random.uniform(-1.2, 1.2, (3, q)).tolist()
    obstacles = [
        {"type": "sphere", "center": centers[0], "radius": 0.3},
        {"type": "cylinder", "center": centers[1][:2], "radius": 0.2},
        {"type": "box", "center": centers[2], "size": random.uniform(0.2, 0.6, q).tolist()},
    ]
    return {
        "dt": dt,
        "horizon": steps,
        "risk": float(10 ** random.uniform(-4, -1.5)),
        "separation": 0.4,
        "clearance": 0.05,
        "between_steps": bool(random.integers(4)),
        "workspace": {"min": [-4, -4, -1][:q], "max": [4, 4, 1][:q]} if random.integers(2) else None,
        "obstacles": [obstacle for obstacle in obstacles if random.integers(2)],
        "planner": {"history": int(random.integers(2, 5)), "ball": ("frobenius", "spectral")[seed % 2]},
        "agents": agents,
    }
