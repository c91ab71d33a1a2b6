"""Distances and overlaps in bulk, against the model's own distance and against trying every pair."""

import numpy as np
import pytest

from dcs_ros.geometry import boxes
from dcs_ros.planning.routes.clutter import clutter_of
from test.routes.cases import box, build, disc, document


@pytest.mark.parametrize("q", [2, 3])
def test_a_segments_clearance_is_the_least_along_it(q):
    rng = np.random.default_rng(q)
    pillar = {"type": "cylinder", "center": [-1.0, 1.0], "radius": 0.3}
    scenario = build(document([([5] * q, [6] * q)], [box([0] * q, [1, 0.01, 2][:q]), disc([-1] * q, 0.5), pillar]))
    starts, ends = rng.uniform(-2, 2, (2, 300, q))
    ends[:50, 0], ends[50:60] = starts[:50, 0], starts[50:60]
    points = starts + np.linspace(0, 1, 1001)[:, None, None] * (ends - starts)
    sampled = np.min([obstacle.distance(points) for obstacle in scenario.obstacles], axis=(0, 1))
    exact = clutter_of(scenario).clearance(starts, ends, 0.8)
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
