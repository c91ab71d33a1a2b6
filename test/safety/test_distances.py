import numpy as np
import pytest

from dcs_ros.geometry.box_tree import BoxTree
from dcs_ros.geometry.obstacles import Obstacle
from dcs_ros.geometry.shapes import Shapes
from dcs_ros.safety.distances import gaps, min_clearance, min_separation, subdivide
from dcs_ros.safety.hazards import Obstacles, Pairs
from test.safety.cases import random_cov, random_obstacle, score, seeded, walker, walking


def listed(chunks):
    return sorted(row for chunk in chunks for row in np.transpose(chunk).tolist())


@seeded(30)
def test_the_index_finds_exactly_the_overlapping_boxes(random):
    def boxes(layers):
        low = random.integers(0, 20, (layers, random.choice([1, 2, 5, 64, 150]), q)).astype(float)
        return low, low + np.floor(10 ** random.uniform(-1, 1.3, low.shape))

    def touching(low, high, other_low, other_high):
        return ((low[:, :, None] <= other_high[:, None]) & (other_low[:, None] <= high[:, :, None])).all(axis=3)

    q = random.integers(2, 4)
    moving, fixed = boxes(3), boxes(1)
    assert listed(BoxTree(*moving).pairs()) == np.argwhere(np.triu(touching(*moving, *moving), 1)).tolist()
    assert listed(BoxTree(*np.array(fixed)[:, 0]).overlaps(*moving)) == np.argwhere(touching(*moving, *fixed)).tolist()
    others = boxes(3)
    assert listed(BoxTree(*others).overlaps(*moving)) == np.argwhere(touching(*moving, *others)).tolist()


@seeded(400)
def test_no_normal_beats_the_best(random):
    q = random.integers(2, 4)
    obstacle, mean = random_obstacle(random, q, 0.0), random.normal(size=q) * 2
    shape = obstacle.pieces[0].grown(random.choice([0.0, 0.2]))
    if q == 3 and random.random() < 0.2:
        shape = Shapes.spheroids(np.array(0.5), random.uniform(-0.45, 2))
    case = mean, random_cov(random, q, 0.3), shape
    (normal,) = shape[None].best_normal(mean[None], case[1][None])
    assert np.linalg.norm(normal) == pytest.approx(1)
    others = random.normal(size=(4000, q)) * 10 ** random.uniform(-4, 1, (4000, 1)) + normal
    others = np.concatenate([others * (random.random(others.shape) < 0.8), np.eye(q), -np.eye(q)])
    others = others[others.any(axis=1)]
    rival = score(others / np.linalg.norm(others, axis=1, keepdims=True), *case).max()
    assert rival <= 0 or score(normal, *case) >= min(rival, 100) - 1e-4


@seeded(20)
def test_gaps_are_the_least_over_all_agents_and_obstacles(random):
    q, count = random.integers(2, 4), random.integers(2, 30)
    paths, radii = random.uniform(-4, 4, (count, 3, q)), random.uniform(0, 1, count)
    paths[1, 0] = paths[0, 0]
    obstacles = (*(random_obstacle(random, q, 4) for _ in range(8)), Obstacle.box(np.full(q, 30), np.full(q, 53)))
    scenario, _ = walking(paths, [walker(2, q, radius=r) for r in radii], obstacles=obstacles, clearance=0.1)
    apart = np.linalg.norm(paths[:, None] - paths, axis=3) + np.diag(np.full(count, np.inf))[..., None]
    clear = np.stack([obstacle.distance(paths) for obstacle in obstacles], axis=1)
    for hazard, expected in [
        (Pairs(scenario), apart - (0.4 + radii[:, None] + radii)[..., None]),
        (Obstacles(scenario), clear - 0.1 - radii[:, None, None]),
    ]:
        gap, other = gaps(hazard, paths)
        np.testing.assert_allclose(gap, expected.min(axis=1), atol=1e-12)
        np.testing.assert_array_equal(other, expected.argmin(axis=1))
    assert min_separation(scenario, paths[:, 1:]) == pytest.approx(apart[..., 1:].min())
    assert min_clearance(scenario, paths) == pytest.approx(clear.min())


def test_a_lone_agent_is_infinitely_far_from_everything():
    paths = np.array([[[0.0, 0], [4, 0], [4, 2]]])
    scenario, _ = walking(paths)
    assert min_separation(scenario, paths) == min_clearance(scenario, paths) == np.inf
    assert subdivide(paths, 2).tolist() == [[[0, 0], [2, 0], [4, 0], [4, 1], [4, 2]]]
