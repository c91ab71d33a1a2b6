"""`horizon: auto`, `assign_goals` and `via` in a scenario file."""

import pytest

from dcs_ros.files import limits
from test.choices.cases import scenario
from test.files.samples import refusal


def with_via(via):
    return {"moves": [([0, 0], [3, 0], {"via": via})], "horizon": 20}


def test_the_choices_are_marked():
    assert scenario(horizon=" Auto").auto_horizon and scenario(assign_goals="yes").assign_goals
    assert not (scenario(horizon="20").auto_horizon or scenario().assign_goals)


def test_waypoints_are_read_in_order_and_may_be_a_default():
    route = [[1, 1], {"position": [2, 1], "time": 90}, {"position": [2, 2]}]
    first, second = scenario([([0, 0], [3, 0]), ([0, 1], [3, 1], {"via": None})], {"via": route}).agents
    assert [(via.position.tolist(), via.time) for via in first.via] == [([1, 1], None), ([2, 1], 90), ([2, 2], None)]
    assert second.via == () and first.profile is second.profile


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"horizon": "automatic"}, "horizon: must be a number of steps or auto"),
        (
            {"moves": [([0, 0], [1, 0]), ([0, 1], [1, 1], {"max_speed": None})]},
            "and agent a1 has none",
        ),
        ({"defaults": {"control_cost": [1] * 50}}, "with horizon: auto it cannot change with the step"),
        ({"defaults": {"model": {"A": [[[1, 0], [0, 1]]] * 50, "B": 1, "position": [0, 1]}}}, "with horizon: auto"),
        ({"assign_goals": "some"}, "assign_goals: must be true or false"),
        (
            {
                "assign_goals": True,
                "defaults": {"goal_std": 0.1, "noise_std": 0.01},
                "moves": [([0, 0], [1, 0, 0.5, 0]), ([0, 1], [1, 1], {"model": "single_integrator_2d"})],
            },
            "the models differ, so each goal must be a position, but agent a0's",
        ),
        (with_via([1, 2]), "agent a0: via: must be a list of waypoints, even for one: write [[1, 2]]"),
        (with_via([[1, 2, 3]]), "waypoint 1: must be a list of 2 numbers"),
        (with_via([{"position": [1, 2], "tme": 1}]), "did you mean 'time'?"),
        (with_via([{"position": [1, 2], "time": 4}]), "but the flight ends by 3 s"),
        (with_via([{"position": [1, 2], "time": t} for t in (1.5, 1.0)]), "waypoint 2: time: must be from 1.65 s"),
    ],
)
def test_a_refusal_names_the_cause(changes, cause):
    assert cause in refusal(scenario, **changes)


def test_the_agents_that_share_goals_out_are_limited(monkeypatch):
    monkeypatch.setattr(limits, "ASSIGNED", 2)
    assert "assign_goals: 3 agents is over the limit of 2" in refusal(scenario, assign_goals=True)
