"""When a group counts as stalled, and the order of its new guesses."""

import numpy as np

from dcs_ros.planning.coordination.recovery import Recovery
from dcs_ros.planning.protocol import Track
from test.routes.cases import BOTH_WAYS, build, document

TRIPS = [*BOTH_WAYS, ([-2, 1], [2, 1]), ([50, 0], [54, 0])]


def tracks(sidestep=0.0):
    paths = [np.linspace(*trip, 41) for trip in TRIPS]
    paths[0][1:-1, 1] -= sidestep
    return [Track(i, path, np.full(41, 0.05)) for i, path in enumerate(paths)]


def first_restarts(recovery, shortfall):
    """The age at which agent 0's `shortfall(age)` brings new guesses, and those."""
    for age in range(0, 1000, 8):
        if restarts := recovery.advise({0: shortfall(age), 1: 0.0, 2: 0.0}, age, tracks(), ()):
            return age, restarts
    return None, {}


def test_patience_grows_as_the_miss_shrinks():
    scenario = build(document(TRIPS))
    shortfalls = [lambda age: 0.1, lambda age: 0.01, lambda age: 0.1 * 0.97**age, lambda age: 0.0]
    stuck, slight, improving, safe = (first_restarts(Recovery(scenario), miss)[0] for miss in shortfalls)
    assert stuck < slight < improving
    assert safe is None


def test_a_guess_avoids_the_near_tracks_and_is_answered_only_if_it_clashes():
    for sidestep, answering in ((0.0, [1]), (0.5, [])):
        recovery = Recovery(build(document(TRIPS)))
        restarts = first_restarts(recovery, lambda age: 0.1)[1]
        assert {i: (guess, [track.agent for track in avoid]) for i, (guess, avoid) in restarts.items()} == {
            0: (2, [1, 2])
        }
        assert list(recovery.advise(dict.fromkeys(range(3), 0.0), 0, tracks(sidestep), ())) == answering


def test_fixed_neighbours_are_the_only_ones_avoided():
    scenario = build(document(TRIPS), neighbors={"a0": ["a1"], "a1": ["a0"]})
    assert [track.agent for track in first_restarts(Recovery(scenario), lambda age: 0.1)[1][0].avoid] == [1]
