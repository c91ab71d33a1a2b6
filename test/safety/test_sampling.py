from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from dcs_ros.errors import InputError
from dcs_ros.geometry.obstacles import Obstacle, Workspace
from dcs_ros.safety import sampling, tally
from dcs_ros.safety.certificate import certify
from dcs_ros.safety.distances import subdivide
from dcs_ros.safety.moments import tubes
from dcs_ros.safety.sampling import simulate
from test.safety.cases import random_fleet, seeded, walker, walking


@seeded(15)
def test_samples_agree_with_the_moments_and_the_certificate(random):
    scenario, policies = random_fleet(random)
    result, certificate = simulate(scenario, policies, 2000, keep=2000), certify(scenario, policies)
    assert result.cost == pytest.approx(certificate.cost, abs=5 * result.cost_error + 1e-9)
    expected = tubes(scenario, policies)
    errors = result.flights - expected.mean
    scale = np.einsum("nkii->nk", expected.cov)[..., None, None]
    assert np.all(np.abs(np.einsum("snki,snkj->nkij", errors, errors) / 2000 - expected.cov) <= 0.15 * scale + 1e-12)
    bound = certificate.worst.probability
    assert result.worst is None or result.worst.probability <= bound + 5 * np.sqrt(bound / 2000) + 1 / 2000


@pytest.mark.parametrize("boxes", [1, 10_000])
@pytest.mark.parametrize("between_steps", [False, True])
def test_rates_are_those_of_the_flights(between_steps, boxes, monkeypatch):
    monkeypatch.setattr(tally, "BOXES", boxes)
    monkeypatch.setattr(sampling, "_STATES", boxes)
    paths = [[[-2, 0.7], [-1, 0.7], [1, 0.7], [2, 0.7]], [[0, 0], [-0.5, 0], [0.5, 0], [0, 0]], [[5, 0]] * 4]
    wall = Obstacle.box([6.4, 0], [2, 9])
    scenario, policies = walking(paths, walker(3, 2, 0.2, 0.05), obstacles=(wall,), between_steps=between_steps)
    result = simulate(scenario, policies, 600, keep=600)
    a, b, c = (subdivide(flights, 4 if between_steps else 1) for flights in result.flights.swapaxes(0, 1))
    pair, obstacle = np.linalg.norm(a - b, axis=2) < 0.4, wall.distance(c) < 0
    assert result.violation_rate == pytest.approx(np.mean([pair, pair, obstacle]))
    assert result.flight_violation_rate == pytest.approx(np.mean((pair | obstacle).any(axis=1)))
    assert result.worst.probability == pytest.approx(np.mean([pair, obstacle], axis=1).max())
    assert result.worst.probability > 0.02


def test_a_broken_limit_is_the_worst_constraint_but_no_collision():
    workspace = Workspace(np.array([-9, -9]), np.array([1.05, 9]))
    result = simulate(*walking([[[0, 0], [1, 0], [0, 0]]], workspace=workspace), samples=4000)
    assert (result.worst.other, result.worst.step, result.violation_rate) == ("the workspace's max x", 1, 0)
    assert result.worst.probability == pytest.approx(ndtr(-1), abs=0.02)


def test_the_seed_decides_the_flights():
    case = walking([[[0, 0], [1, 0]]])
    first, again, other = (simulate(*case, samples=300, seed=seed) for seed in (1, 1, 2))
    assert first.flights.shape == (100, 1, 2, 2)
    assert first.worst is None
    assert np.array_equal(first.flights, again.flights)
    assert not np.array_equal(first.flights, other.flights)


def test_bad_arguments_are_refused():
    scenario, policies = walking([[[0, 0], [1, 0]]])
    for arguments, words in [({"samples": 0}, "samples must be at least 1"), ({"seed": -1}, "seed must not")]:
        with pytest.raises(InputError, match=words):
            simulate(scenario, policies, **arguments)
    with pytest.raises(InputError, match="a0's gains have shape"):
        simulate(scenario, {"a0": replace(policies["a0"], gains=np.zeros(3))})
