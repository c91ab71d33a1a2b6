"""A failure says whether a plan can exist, speaks of one trouble, and names only remedies that work."""

import re

import numpy as np
import pytest

import dcs_ros
from dcs_ros.model.impasse import ImpasseError
from dcs_ros.planning.diagnosis.stall import explain_stall
from dcs_ros.plots.impasse import plot_impasse
from test.routes.cases import ACROSS, BOTH_WAYS, ENDS, ROOM, ROOM_3D, box, build, document, door, window

LANE = {"obstacles": [box([-2, 0.25], [2, 2]), box([-2, -2], [2, -0.25])], "room": ([-3.5, -1], [3.5, 1])}


def failure(made, method="mc"):
    with pytest.raises(ImpasseError) as caught:
        dcs_ros.plan(build(made, method), workers=1)
    return caught.value


def plans(made, method="mc"):
    return dcs_ros.plan(build(made, method), workers=1).certificate.certified


@pytest.mark.parametrize(
    ("made", "cause"),
    [
        (document([ACROSS], [box([0, -9], [0.1, 7])]), "way round is too long"),
        (document(ENDS, **LANE, horizon=28), "too little time to take turns"),
    ],
)
def test_the_horizon_that_it_names_has_a_plan(made, cause):
    error = failure(made)
    assert cause in str(error)
    assert "No plan was found, but one may exist" in str(error)
    assert f"Try horizon {error.horizon}," in str(error)
    assert plans({**made, "horizon": error.horizon})


def test_with_no_place_to_pass_it_offers_neither_time_nor_another_method():
    error = failure(document(ENDS, room=([-3.5, -0.1], [3.5, 0.1])))
    assert "add a place to pass" in str(error)
    assert not re.search("fcc|Try horizon|the noise|another method", str(error))
    assert set(re.findall(r"\ba\d\b", str(error))) == {"a0", "a1"}
    assert error.agents == (0, 1)
    assert np.linalg.norm(np.subtract(*error.paths[:, round(error.step)])) < 0.7


def test_for_a_large_group_it_says_that_its_trials_may_have_missed_a_way():
    trips = [([x, 0], [-x, 0]) for x in np.linspace(-6.5, 6.5, 14).tolist()]
    scenario = build(document(trips, room=([-7, -0.1], [7, 0.1]), horizon=60), "mc")
    assert "With 14 agents it can miss a way" in explain_stall(scenario, [0, 1], range(14))[0]


def test_a_narrow_door_is_named():
    message = str(failure(document([ACROSS], door(0.26), ROOM)))
    assert re.search(r"a0 is too narrow beside obstacles\[.\] \(box\), near .*about 0.13 m", message)
    assert plans(document([ACROSS], door(0.26), ROOM, clearance=0.03))


def test_a_start_inside_an_obstacle_is_only_told_to_move():
    error = failure(document(BOTH_WAYS, [box([-3, -1], [-1, 1])]))
    assert str(error).endswith("Move the start. No plan exists as the scenario stands")
    assert (error.agents, error.place.tolist(), error.paths) == ((0,), [-2, 0], None)


@pytest.mark.parametrize(
    ("via", "other", "words"),
    [
        ([0, -1], [1, 1], r"a0: its via\[0\] \[0, -1\] is inside obstacles\[0\]"),
        ([0, 5], [1, 1], r"a0: its via\[0\] .* outside the workspace"),
        ([1, 1.1], [1, 1], r"within the separation of via\[0\] of agent a1, and at the same time"),
    ],
)
def test_a_waypoint_that_cannot_be_passed(via, other, words):
    made = document(BOTH_WAYS, door(0.8), ROOM)
    for agent, position in zip(made["agents"], (via, other), strict=True):
        agent["via"] = [{"position": position, "time": 5.0}]
    assert re.search(words, str(failure(made)))


@pytest.mark.parametrize(
    ("made", "panels"),
    [
        (document(BOTH_WAYS, [box([-3, -1], [-1, 1])]), 2),
        (document([([-2, -1, 0], [2, -1, 0])], window(0.26), ROOM_3D), 4),
        (document([ACROSS], horizon=4), 1),
    ],
)
def test_the_picture_marks_the_place(made, panels, tmp_path):
    error = failure(made)
    figure = plot_impasse(build(made), error, tmp_path / "why.png")
    assert (tmp_path / "why.png").read_bytes().startswith(b"\x89PNG")
    assert len(figure.axes) == panels
    if error.place is not None:
        marks = [drawn.get_offsets().tolist() for drawn in figure.axes[1].collections]
        assert [error.place[:2].tolist()] in marks
        assert np.mean(figure.axes[1].get_xlim()) == pytest.approx(error.place[0])
    with pytest.raises(dcs_ros.InputError, match=r"must end in \.png"):
        plot_impasse(build(made), error, tmp_path / "why.gif")
