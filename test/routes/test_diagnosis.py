"""Scenarios with no plan are refused with the cause, and those just short of that are not."""

import re
from statistics import NormalDist

import numpy as np
import pytest

from dcs_ros.errors import NoSafePlanError
from dcs_ros.files.bundled import bundled_scenarios
from dcs_ros.files.scenario import load_scenario
from dcs_ros.generators.room import room
from dcs_ros.model.scenario import METHODS
from dcs_ros.planning.choices import diagnose_choices
from dcs_ros.planning.diagnosis import diagnose
from test.routes.cases import ACROSS, CLUTTER, ROOM, ROOM_3D, box, build, cup, disc, document, door, moved, window

Z = NormalDist().inv_cdf(1 - 0.003)
BALL = np.sqrt(-2 * np.log(0.003 / 2))
START_MARGIN = {"fcc": Z * 0.02, "pcc": BALL * 0.02 * np.sqrt(2), "mc": BALL * 0.02}


def refusal(made, method="fcc", **settings):
    with pytest.raises(NoSafePlanError) as caught:
        diagnose(build(made, method, **settings))
    return str(caught.value)


def mentions(message, *words):
    return all(word in message for word in words)


@pytest.mark.parametrize("method", METHODS)
def test_solvable_scenarios_pass(method):
    for made in [*CLUTTER.values(), *(room(4 + seed, seed, 2 + seed % 2) for seed in range(8))]:
        assert diagnose(build(made, method)) is None


@pytest.mark.parametrize("name", bundled_scenarios())
def test_bundled_scenarios_pass(name):
    assert diagnose_choices(load_scenario(name)) is None


def test_the_papers_noise_read_as_a_covariance():
    paper = {"noise_std": None, "goal_std": None, "noise_cov": [0.02, 0.02, 0.2, 0.2], "goal_cov": [0.04, 0.0025, 1, 1]}
    message = refusal(document([ACROSS], defaults=paper))
    assert mentions(message, "a0", "noise_cov", "goal_cov", "0.02 against 0.0025", "noise_std")


@pytest.mark.parametrize("method", METHODS)
def test_starts_are_refused_exactly_at_the_methods_margin(method):
    need = 0.3 + START_MARGIN[method] * (np.sqrt(2) if method == "fcc" else 2)

    def apart(distance):
        return document([([0, 0], [2, 2]), ([0.6 * distance, 0.8 * distance], [2, -2])])

    diagnose(build(apart(need + 1e-4), method))
    assert mentions(refusal(apart(need - 1e-4), method), "a0", "a1", "start", "separation", f"{need:.4g}", method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("obstacle", [box([-1, -1], [0, 1]), disc([-1, 0], 1.0)])
def test_a_start_is_refused_exactly_at_the_margin_of_an_obstacle(method, obstacle):
    need = 0.1 + 0.05 + START_MARGIN[method]

    def at(x):
        return document([([x, 0], [2, 0])], [disc([9, 9], 1.0), obstacle], defaults={"radius": 0.05})

    diagnose(build(at(need + 1e-4), method))
    assert mentions(refusal(at(need - 1e-4), method), "a0", "obstacles[1]", "clearance", "radius", f"{need:.4g}")
    assert "0.25 m inside" in refusal(at(-0.25), method)


def test_fcc_may_tilt_its_half_plane_along_a_narrow_covariance():
    narrow = {"start_std": [0.3, 0.001, 0.02, 0.02]}
    diagnose(build(document([([0, 0], [2, 2]), ([0.5, 0.32], [2, -2])], defaults=narrow)))
    assert "separation" in refusal(document([([0, 0], [2, 2]), ([0.5, 0.28], [2, -2])], defaults=narrow))


def test_only_mc_cannot_shrink_its_covariance_to_fit_close_goals():
    made = document([([-2, 1], [2, 0]), ([-2, -1], [2, 0.36])])
    diagnose(build(made, "fcc"))
    diagnose(build(made, "pcc"))
    assert mentions(refusal(made, "mc"), "a0", "a1", "goal", "method fcc")
    assert "planner.fixed_radius" in refusal(made, "mc", fixed_radius=0.2)
    assert "separation" in refusal(document([([-2, 1], [2, 0]), ([-2, -1], [2, 0.31])]))


def test_the_workspace():
    assert mentions(refusal(document([([0, 0], [3.5, 0])], room=ROOM)), "goal", "0.5 m outside workspace.max (x = 3)")
    assert mentions(refusal(document([([0, -1.95], [1, 0])], room=ROOM)), "start", "workspace.min (y = -2)", "0.055")


RING = [disc([np.cos(angle), np.sin(angle)], 0.12) for angle in np.arange(16) * np.pi / 8]
PILLARS = [{**entry, "type": "cylinder"} for entry in RING]
ACROSS_3D = ([-2, -1, 0], [2, -1, 0])
WALLED_OFF = {
    "one wall": document([ACROSS], [box([0, -2], [0.001, 2])], ROOM),
    "a narrow door": document([ACROSS], door(0.2), ROOM),
    "far from the origin": moved(document([ACROSS], door(0.2), ROOM), 1e6),
    "a ring": document([([-3, 0], [0, 0])], RING),
    "a ring of pillars": document([([-3, 0, 0], [0, 0, 5])], PILLARS),
    "a closed box": document([([3, 0, 0], [0, 0, 0])], [*cup(3), box([-1.1] * 3, [-1.0, 1.1, 1.1])]),
    "a small window": document([ACROSS_3D], window(0.2), ROOM_3D),
}


@pytest.mark.parametrize("name", WALLED_OFF)
def test_a_walled_off_goal(name):
    assert mentions(refusal(WALLED_OFF[name]), "a0", "walled off", "obstacle", "clearance")


@pytest.mark.parametrize(
    "made",
    [
        document([ACROSS], door(0.23), ROOM),
        document([([-3, 0], [0, 0])], RING[1:]),
        document([([-3, 0, 0], [0, 0, 0])], [{**entry, "center": [*entry["center"], 0.0]} for entry in RING]),
        document([ACROSS_3D], window(0.23), ROOM_3D),
        document([ACROSS], door(0.2), ROOM, between_steps=False),
    ],
)
def test_any_way_through_is_enough(made):
    assert diagnose(build(made)) is None


def test_only_the_agent_that_is_too_wide_is_walled_off():
    made = document([ACROSS, ([-2, 1], [2, 1]), ([-1, 0], [-2.2, 0])], door(0.5), ROOM)
    made["agents"][2]["radius"] = 0.3
    diagnose(build(made))
    made["agents"][1]["radius"] = 0.2
    assert refusal(made).startswith("agent a1")


@pytest.mark.parametrize(
    ("limits", "key", "least"),
    [
        ({"max_control": None, "max_speed": 1.0}, "max_speed", 1 + np.ceil(12 / (1 - Z * 0.03) / 0.25)),
        ({"max_control": 0.25, "max_speed": None}, "max_control", np.ceil(2 * np.sqrt(12 / 0.25) / 0.25)),
    ],
)
def test_too_little_time_names_the_least_horizon(limits, key, least):
    made = document([([0, 1], [11, 1]), ([0, 0], [12, 0])], defaults=limits)
    assert mentions(refusal(made), "a1", key, "horizon 40", f"least horizon that could work is {least:.0f} ")
    assert "too little time" in refusal({**made, "horizon": int(least) - 1})
    diagnose(build({**made, "horizon": int(least)}))


def test_a_drone_that_must_climb_too_fast():
    made = document([([0, 0, 0], [0, 0, 9])], defaults={"model": "drone", "max_control": [2, 2, 0.5]})
    assert 72 <= int(re.search(r"could work is (\d+)", refusal(made))[1]) <= 74


def test_a_start_or_goal_speed_above_the_limit():
    assert mentions(refusal(document([([0, 0, 0, 2], [1, 1])])), "a0", "start speed of 2", "along y", "max_speed 1.5")
    assert mentions(refusal(document([([0, 0], [1, 1, 1.45, 0])])), "goal speed", "noise_cov")


def test_a_goal_that_no_control_reaches():
    rail = {"A": np.eye(2).tolist(), "B": [[1.0], [0.0]], "position": [0, 1]}
    keys = {"model": rail, "goal_std": 1.0, "noise_std": 0.01, "deviation_cost": None, "max_speed": None}
    diagnose(build(document([([0, 0], [1, 0])], defaults=keys)))
    assert mentions(refusal(document([([0, 0], [1, 2])], defaults=keys)), "a0", "state 1 stays 2 away", "A and B")
