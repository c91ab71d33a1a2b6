"""The planner and the certificate both trust the shapes, so their answers are checked against CVXPY's and Shapely's."""

import cvxpy as cp
import numpy as np
import pytest
import shapely
import shapely.affinity

from dcs_ros.errors import InputError
from dcs_ros.geometry import boxes
from dcs_ros.geometry.close_pairs import close_pairs
from dcs_ros.geometry.kernels.separation import half_plane
from dcs_ros.geometry.obstacles import Obstacle, shapes_of
from dcs_ros.geometry.spacing import Spacing
from dcs_ros.safety.distances import subdivide
from test.safety.cases import random_obstacle, seeded


@pytest.mark.parametrize("q", [2, 3])
def test_a_segments_clearance_is_the_least_along_it(q):
    rng = np.random.default_rng(q)
    obstacles = [Obstacle.box([0] * q, [1, 0.01, 2][:q]), *(random_obstacle(rng, q, 2) for _ in range(5))]
    starts, ends = rng.uniform(-2, 2, (2, 300, q))
    ends[:50, 0], ends[50:60] = starts[:50, 0], starts[50:60]
    points = starts + np.linspace(0, 1, 1001)[:, None, None] * (ends - starts)
    sampled = np.min([obstacle.distance(points) for obstacle in obstacles], axis=(0, 1))
    exact = shapes_of(obstacles, q).clearance(starts, ends, 0.8)
    assert (exact.clip(0) <= sampled.clip(0, 0.8) + 1e-9).all()
    assert exact.clip(0) == pytest.approx(sampled.clip(0, 0.8), abs=3e-3)


def test_trees_find_the_same_overlaps_as_all_pairs():
    rng = np.random.default_rng(0)
    low = rng.uniform(0, 20, (2, 3000, 3))
    high = low + rng.exponential(3.0, low.shape)
    low[1, :30, 2], high[1, :30, 2] = -np.inf, np.inf
    expected = np.nonzero(((low[0, :, None] <= high[1]) & (low[1] <= high[0, :, None])).all(axis=2))
    assert len(expected[0]) > 100_000
    assert np.array_equal(boxes.meeting(low[0], high[0], low[1], high[1]), expected)


def inside(obstacle, point):
    """CVXPY's constraints for a point of the obstacle, from its description alone."""
    offset = point - obstacle.center
    if obstacle.kind == "sphere":
        return [cp.norm(offset) <= obstacle.radius]
    upright = [cp.abs(offset[2]) <= obstacle.half_height] if obstacle.half_height < np.inf else []
    if obstacle.kind == "cylinder":
        return [cp.norm(offset[:2]) <= obstacle.radius, *upright]
    if obstacle.kind == "box":
        cos, sin = np.cos(obstacle.yaw), np.sin(obstacle.yaw)
        return [cp.abs(np.array([[cos, sin], [-sin, cos]]) @ offset[:2]) <= obstacle.half_size[:2], *upright]
    weights = cp.Variable(len(obstacle.vertices), nonneg=True)
    return [offset[:2] == weights @ obstacle.vertices, cp.sum(weights) == 1, *upright]


def least(objective, constraints):
    return cp.Problem(cp.Minimize(objective), constraints).solve("CLARABEL")


@seeded(40)
def test_the_answers_are_those_of_convex_programmes(random):
    q = random.integers(2, 4)
    one, other = random_obstacle(random, q, 1.5), random_obstacle(random, q, 1.5)
    shape, x, y, t = one.pieces[0], cp.Variable(q), cp.Variable(q), cp.Variable(nonneg=True)
    start, end = random.uniform(-3, 3, (2, q))
    normal = random.normal(size=q) * [1, 1, one.kind == "sphere" or one.half_height < np.inf][:q]
    normal /= np.linalg.norm(normal)
    metric = np.linalg.inv(root := random.normal(size=(q, q)) + 2 * np.eye(q))
    (best,) = shape[None].best_normal((start - one.center)[None], (root @ root.T)[None])
    deviations = (best @ (start - one.center) - shape.support(best)) / np.linalg.norm(best @ root)
    for answer, objective, more in [
        (shape.distance(start), cp.norm(x - start), []),
        (shape.distance_to(other.pieces[0]), cp.norm(x - y), inside(other, y)),
        (shape[None].clearance(start[None], end[None], 99.0)[0], cp.norm(x - start - t * (end - start)), [t <= 1]),
        (deviations, cp.norm(metric @ (x - start)), []),
        (9 - shape.support(normal), 9 - normal @ (x - one.center), []),
        (9 + shape.bounds()[0][0], 9 + x[0], []),
    ]:
        assert max(answer, 0) == pytest.approx(least(objective, inside(one, x) + more), abs=1e-5)


def in_space(point):
    return (*point.tolist(), 0.0)[:3]


@seeded(200)
def test_a_half_plane_holds_its_shape_and_leaves_a_move_all_its_room(random):
    q = random.integers(2, 4)
    shape, (start, end) = random_obstacle(random, q, 1.0).pieces, random.uniform(-3, 3, (2, q))
    cores, (radius,) = shape.packed
    *normal, reach = half_plane(cores, 0, in_space(start), in_space(end), 0.0, q)
    normal = np.array(normal[:q])
    assert np.linalg.norm(normal) == pytest.approx(1)
    assert reach + radius == pytest.approx(shape.center[0] @ normal + shape.support(normal)[0])
    room = min(start @ normal, end @ normal) - reach - radius
    (gap,) = shape.clearance(start[None], end[None], 99.0)
    assert max(room, 0) == pytest.approx(max(gap, 0), abs=1e-6)


@seeded(60)
def test_a_pair_keeps_out_of_an_ellipsoid(random):
    separation, vertical = 10 ** random.uniform(-2, 0.3, 2)
    spacing = Spacing(separation, 0.0, random.uniform(0, 0.1, 2), 3, vertical)
    axes = np.array([separation, separation, vertical]) + spacing.radii.sum()
    shape = spacing.keep_out([0], [1])
    np.testing.assert_allclose(spacing.semi_axes().sum(axis=0), axes)
    np.testing.assert_allclose(shape.bounds()[1], [axes])
    points = random.normal(size=(40, 3)) * axes * (random.random((40, 3)) < 0.8)
    angles = np.linspace(0, 2 * np.pi, 20_000)
    section = shapely.Polygon(np.stack([np.cos(angles), np.sin(angles)], axis=1) * axes[1:])
    flat = shapely.points(np.hypot(points[:, 0], points[:, 1]), points[:, 2])
    expected = section.exterior.distance(flat) * np.where(section.contains(flat), -1, 1)
    np.testing.assert_allclose(shape.distance(points), expected, atol=1e-6)

    touch = axes * (direction := random.normal(size=3)) / np.linalg.norm(direction)
    *normal, reach = half_plane(shape.packed[0], 0, in_space(touch), in_space(touch), shape.radius[0], 3)
    assert touch @ normal == pytest.approx(reach + shape.radius[0])
    assert np.linalg.norm(axes * normal) == pytest.approx(reach + shape.radius[0])


def random_polygon(random):
    """A simple one that is far from convex: a star, or joined squares with many corners on one line."""
    if random.random() < 0.5:
        count = random.integers(4, 60)
        bearings = (np.arange(count) + random.uniform(0, 0.9, count)) * 2 * np.pi / count
        reach = random.uniform(random.choice([0.1, 2.0]), 2, (count, 1))
        return shapely.Polygon(reach * np.stack([np.cos(bearings), np.sin(bearings)], axis=1))
    cells = np.argwhere(random.random((7, 7)) < 0.65) * 0.5 - 2
    parts = shapely.get_parts(shapely.union_all(shapely.box(*cells.T, *(cells + 0.5).T)))
    outline = shapely.Polygon(max(parts, key=lambda part: part.area).exterior)
    return shapely.affinity.rotate(outline, random.choice([0, 45, random.uniform(0, 90)]))


@seeded(120)
def test_a_polygons_pieces_make_it_up(random):
    polygon = shapely.affinity.translate(random_polygon(random), *(origin := random.choice([0.0, 1e5], 2)))
    obstacle = Obstacle.polygon(shapely.get_coordinates(polygon)[:: random.choice([1, -1])], 2)
    pieces = shapely.polygons(obstacle.pieces.outlines())
    assert shapely.area(pieces).sum() == pytest.approx(polygon.area, rel=1e-8)
    np.testing.assert_allclose(shapely.area(shapely.convex_hull(pieces)), shapely.area(pieces), atol=1e-8)
    starts = origin + random.uniform(-3, 3, (100, 2))
    ends = starts + random.normal(size=(100, 2)) * 0.5
    np.testing.assert_allclose(obstacle.distance(starts).clip(0), polygon.distance(shapely.points(starts)), atol=1e-8)
    segments = shapely.linestrings(np.stack([starts, ends], axis=1))
    np.testing.assert_allclose(obstacle.pieces.clearance(starts, ends, 99), polygon.distance(segments), atol=1e-8)


@seeded(150)
def test_an_outline_is_refused_unless_it_is_simple(random):
    corners = random.integers(0, 4, (random.integers(3, 7), 2)).astype(float)
    if (polygon := shapely.Polygon(corners)).is_valid:
        assert shapely.area(shapely.polygons(Obstacle.polygon(corners, 2).pieces.outlines())).sum() == pytest.approx(
            polygon.area
        )
    else:
        with pytest.raises(InputError, match=r"meet|three corners"):
            Obstacle.polygon(corners, 2)


@seeded(30)
def test_close_pairs_are_those_of_a_search_over_all(random):
    count, between = random.integers(1, 40), bool(random.integers(2))
    paths = random.uniform(0, 6, (count, 1, 3)) + random.normal(size=(count, 4, 3)).cumsum(axis=1) * 0.3
    spacing = Spacing(0.3, 0.0, random.uniform(0, 0.2, count), 3, random.choice([0.1, 0.3, 0.9]))
    pairs, ratios, _ = close_pairs(paths, spacing.share()[:, None].repeat(4, axis=1), between, 1.5, spacing.spare)
    points = subdivide(paths, 300 if between else 1)
    axes = spacing.semi_axes()[:, None] + spacing.semi_axes()
    expected = np.linalg.norm((points[:, None] - points) / axes[:, :, None], axis=3).min(axis=2)
    assert pairs.tolist() == np.argwhere(np.triu(expected < 1.5, 1)).tolist()
    np.testing.assert_allclose(ratios, expected[tuple(pairs.T)], atol=1e-3)
