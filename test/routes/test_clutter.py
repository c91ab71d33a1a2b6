"""Whole planning runs in clutter certify."""

import numpy as np
import pytest

from benchmarks import rooms
from dcs_ros.model.scenario import METHODS
from dcs_ros.planning.coordination.recovery import apart
from dcs_ros.planning.protocol import Track
from dcs_ros.planning.runners.in_memory import plan_locally
from test.routes.cases import CLUTTER, build


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", CLUTTER)
def test_clutter_certifies(name, method):
    assert plan_locally(build(CLUTTER[name], method), workers=1).certificate.certified


def test_a_stalled_run_guesses_again():
    assert plan_locally(build(CLUTTER["passing place near one end"], "mc"), workers=1).effort.guesses > 0


@pytest.mark.long
def test_the_benchmark_plans_and_samples_a_room():
    trials = [rooms.run_trial(1, method) for method in METHODS]
    assert not any(trial.failure or trial.unsafe for trial in trials)
    assert [rooms.summary(trials, method)["Certified"] for method in METHODS] == ["1 of 1"] * 3


def test_groups_whose_boxes_meet_share_a_search():
    spans = [(0, 1), (10, 11), (2, 3), (0.5, 2.5), (20, 21), (10.5, 12)]
    tracks = [Track(i, np.array([[low, 0.0], [high, 1.0]]), np.zeros(2)) for i, (low, high) in enumerate(spans)]
    assert apart([[i] for i in range(6)], tracks) == [[0, 2, 3], [1, 5], [4]]
