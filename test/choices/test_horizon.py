"""The horizon that the planner picks."""

import numpy as np
import pytest

import dcs_ros
from dcs_ros.files import limits
from dcs_ros.model.horizon import with_horizon
from dcs_ros.model.impasse import ImpasseError
from dcs_ros.model.travel import Agility
from dcs_ros.planning.choices import least_horizon, plan_with_choices
from dcs_ros.planning.runners.in_memory import plan_locally
from test.choices.cases import scenario

ONE = [([0, 0], [6, 1])]
WALL = {"type": "box", "center": [3, -1], "size": [0.2, 10]}
BAND = {"min": [-1, -3], "max": [7, 6]}
CASES = {
    "crossing": {},
    "short hop": {"moves": [([0, 0], [0.3, 0])]},
    "detour": {"moves": ONE, "obstacles": [WALL], "workspace": BAND},
    "there and back": {"moves": [([0, 0], [0, 0], {"via": [[3, 0]]})]},
    "flying start": {"moves": [([0, 0, 0.8, 0], [3, 0])]},
    "slow and quick": {"moves": [([0, 0], [8, 0]), ([0, 2], [2, 2], {"max_speed": 0.2})]},
    "drag": {"moves": [([0, 0, 1], [5, 1, 2])], "defaults": {"model": "drone", "goal_std": 0.1, "noise_std": 0.01}},
    "wheels": {"moves": ONE, "defaults": {"model": "differential_drive", "goal_std": 0.03, "noise_std": 0.003}},
}


def chosen(task):
    return dcs_ros.as_planned(task, dcs_ros.plan(task, workers=1)).horizon


@pytest.mark.parametrize("case", CASES)
def test_there_is_no_plan_in_four_fifths_of_the_time(case):
    task = scenario(**CASES[case])
    with pytest.raises(dcs_ros.NoSafePlanError):
        dcs_ros.plan(with_horizon(task, int(np.ceil(chosen(task) / 1.25)) - 1), workers=1)


def test_robots_that_take_turns_in_an_aisle_get_the_time_for_it():
    """One after the other at full speed, they need two lengths of the aisle: 12 s."""
    walls = [{"type": "box", "center": [3, y], "size": [6, 2]} for y in (-1.2, 1.2)]
    room = {"min": [-1.5, -1.5], "max": [7.5, 1.5]}
    task = scenario([([-1, 0], [7, 0]), ([7, 0], [-1, 0])], obstacles=walls, workspace=room, dt=0.25, clearance=0.1)
    assert 12 < 0.25 * chosen(task) < 1.25 * 16


def test_the_flight_outlasts_the_last_appointment():
    task = scenario([([0, 0], [2, 0], {"via": [{"position": [1, 0], "time": 30}]})])
    assert 200 + 1 / 0.15 < least_horizon(task) <= chosen(task) < 1.25 * 210


def test_agents_that_stay_need_one_step():
    assert chosen(scenario([([0, 0], [0, 0])])) == 1


def test_the_plan_is_that_of_an_ordinary_run_at_its_horizon():
    task = scenario()
    planned, plan = plan_with_choices(task, lambda fixed, tell: plan_locally(fixed, tell, 1))
    assert planned.planner == task.planner and not planned.auto_horizon
    assert dcs_ros.plan(planned, workers=1).certificate == plan.certificate


def refusing_below(steps, tried, advice=None):
    def carrier(fixed, tell):
        tried.append(fixed.horizon)
        if fixed.horizon < steps:
            error = ImpasseError("too tight", agents=[1])
            error.horizon = advice
            raise error
        return plan_locally(fixed, tell, 1)

    return carrier


def test_no_rung_skips_more_than_a_quarter_and_the_last_failure_is_kept():
    tried = []
    with pytest.raises(ImpasseError, match=r"^no horizon up to \d+ steps gave a plan.*too tight") as failure:
        plan_with_choices(scenario(), refusing_below(10**6, tried))
    assert failure.value.agents == (1,)
    assert tried[0] <= 1.25 * least_horizon(scenario()) and 1 < np.divide(tried[1:], tried[:-1]).max() < 1.25


def test_a_longer_horizon_that_the_planner_advises_is_taken():
    assert plan_with_choices(scenario(), refusing_below(300, [], advice=310))[0].horizon == 310


def test_what_no_horizon_mends_is_said_at_once(monkeypatch):
    monkeypatch.setattr(limits, "HORIZON", 100)
    with pytest.raises(dcs_ros.NoSafePlanError, match=r"^agent a0: noise_cov is larger than goal_cov"):
        dcs_ros.plan(scenario(defaults={"noise_std": 0.05}))
    with pytest.raises(dcs_ros.NoSafePlanError, match=r"no horizon up to 100 steps.*too little time"):
        dcs_ros.plan(scenario([([0, 0], [16, 0])]))


@pytest.mark.parametrize(
    ("corners", "first", "seconds"),
    [
        ([[0, 0], [8, 1]], 0.0, 5.0),  # 1 s to speed up and 1 s to brake cover 2 m, and 6 m take 3 s
        ([[0, 0], [0.5, 0]], 0.0, 1.0),  # it never reaches its top speed
        ([[0, 0], [8, 0]], 2.0, 4.5),
        ([[0, 0], [8, 0], [0, 0]], 0.0, 10.0),
        ([[0, 0], [8, 0], [8, 8]], 0.0, 9.0),
    ],
)
def test_the_least_time_of_a_way(corners, first, seconds):
    agility = Agility(speed=np.full(2, 2.0), acceleration=np.full(2, 2.0))
    assert agility.seconds(np.array(corners, float), first) == pytest.approx(seconds)
