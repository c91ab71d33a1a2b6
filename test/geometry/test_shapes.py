"""The planner and the certificate both trust the shapes, so their answers are checked against CVXPY's."""

import cvxpy as cp
import numpy as np
import pytest

from dcs_ros.geometry import boxes
from test.routes.cases import box, build, disc, document
from test.safety.cases import random_obstacle, seeded


@pytest.mark.parametrize("q", [2, 3])
def test_a_segments_clearance_is_the_least_along_it(q):
    rng = np.random.default_rng(q)
    pillar = {"type": "cylinder", "center": [-1.0, 1.0], "radius": 0.3}
    scenario = build(document([([5] * q, [6] * q)], [box([0] * q, [1, 0.01, 2][:q]), disc([-1] * q, 0.5), pillar]))
    starts, ends = rng.uniform(-2, 2, (2, 300, q))
    ends[:50, 0], ends[50:60] = starts[:50, 0], starts[50:60]
    points = starts + np.linspace(0, 1, 1001)[:, None, None] * (ends - starts)
    sampled = np.min([obstacle.distance(points) for obstacle in scenario.obstacles], axis=(0, 1))
    exact = scenario.shapes.clearance(starts, ends, 0.8)
    assert (exact.clip(0) <= sampled.clip(0, 0.8) + 1e-9).all()
    assert exact.clip(0) == pytest.approx(sampled.clip(0, 0.8), abs=3e-3)


def test_trees_find_the_same_overlaps_as_all_pairs(monkeypatch):
    rng = np.random.default_rng(0)
    low = rng.uniform(0, 20, (2, 300, 3))
    high = low + rng.exponential(1.0, low.shape)
    low[1, :30, 2], high[1, :30, 2] = -np.inf, np.inf
    expected = boxes.meeting(low[0], high[0], low[1], high[1])
    monkeypatch.setattr(boxes, "_ALL_PAIRS", 0)
    assert len(expected[0]) > 50
    assert np.array_equal(boxes.meeting(low[0], high[0], low[1], high[1]), expected)


def inside(obstacle, point):
    """CVXPY's constraints for a point of the obstacle, from its description alone."""
    if obstacle.kind == "box":
        return [cp.abs(point - obstacle.center) <= obstacle.half_size]
    axes = 2 if obstacle.kind == "cylinder" else len(obstacle.center)
    return [cp.norm((point - obstacle.center)[:axes]) <= obstacle.radius]


def least(objective, constraints):
    return cp.Problem(cp.Minimize(objective), constraints).solve("CLARABEL")


@seeded(25)
def test_the_answers_are_those_of_convex_programmes(random):
    q = random.integers(2, 4)
    one, other = random_obstacle(random, q, 1.5), random_obstacle(random, q, 1.5)
    shape, x, y, t = one.shape, cp.Variable(q), cp.Variable(q), cp.Variable(nonneg=True)
    start, end = random.uniform(-3, 3, (2, q))
    normal = random.normal(size=q) * np.isfinite(one.half_size)
    normal /= np.linalg.norm(normal)
    metric = np.linalg.inv(root := random.normal(size=(q, q)) + 2 * np.eye(q))
    (best,) = shape[None].best_normal((start - one.center)[None], (root @ root.T)[None])
    deviations = (best @ (start - one.center) - shape.support(best)) / np.linalg.norm(best @ root)
    for answer, objective, more in [
        (shape.distance(start), cp.norm(x - start), []),
        (shape.distance_to(other.shape), cp.norm(x - y), inside(other, y)),
        (shape[None].clearance(start[None], end[None], 99.0)[0], cp.norm(x - start - t * (end - start)), [t <= 1]),
        (deviations, cp.norm(metric @ (x - start)), []),
        (9 - shape.support(normal), 9 - normal @ (x - one.center), []),
        (9 + shape.bounds()[0][0], 9 + x[0], []),
    ]:
        assert max(answer, 0) == pytest.approx(least(objective, inside(one, x) + more), abs=1e-5)
