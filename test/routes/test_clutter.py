"""Whole planning runs in clutter: they certify, or they give up and say why."""

import pytest

from benchmarks import rooms
from dcs_ros.model.scenario import METHODS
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
