"""Who takes which goal."""

from itertools import permutations

import numpy as np
import pytest

import dcs_ros
from dcs_ros.planning.choices import assigned
from test.choices.cases import CROSSED, scenario

ROOM = {"min": [-6, -3], "max": [6, 3]}
ACROSS = [([-5, 0.4], [-5, -0.6]), ([-1, -0.6], [-1, 1.5])]


def goals(task, among=None):
    return [agent.goal.tolist() for agent in assigned(task, among).agents]


def test_in_the_open_the_sum_of_squares_is_least():
    starts, ends = np.random.default_rng(0).uniform(-5, 5, (2, 6, 2))
    taken = np.array(goals(scenario(list(zip(starts, ends, strict=True)), assign_goals=True)))[:, :2]
    assert ((taken - starts) ** 2).sum() == pytest.approx(min(((p - starts) ** 2).sum() for p in permutations(ends)))


@pytest.mark.parametrize("length", [10, 12])  # the longer wall parts the room
def test_a_goal_behind_a_wall_counts_by_the_way_round_it(length):
    wall = {"type": "box", "center": [length / 2 - 6, 0], "size": [length, 0.1]}
    assert goals(scenario(ACROSS, assign_goals=True, workspace=ROOM))[0][:2] == [-5, -0.6]
    assert goals(scenario(ACROSS, assign_goals=True, workspace=ROOM, obstacles=[wall]))[0][:2] == [-1, 1.5]


def test_a_goal_that_nobody_can_reach_is_named():
    wall = {"type": "box", "center": [0, 0], "size": [12, 0.1]}
    moves = [([-5, 1], [3, 1]), ([-3, 1], [3, -1])]
    with pytest.raises(dcs_ros.NoSafePlanError, match=r"^agent a\d"):
        dcs_ros.plan(scenario(moves, assign_goals=True, workspace=ROOM, obstacles=[wall]))


def test_only_some_may_swap_and_waypoints_stay_with_their_agent():
    assert [goal[1] for goal in goals(scenario(assign_goals=True), among=[0, 2])] == [1, 0, 2]
    detour = [(*CROSSED[0], {"via": [[7, 3]]}), *CROSSED[1:]]
    assert [goal[1] for goal in goals(scenario(detour, assign_goals=True))] == [2, 0, 1]


def test_a_goal_passes_between_unlike_models():
    cart = {"model": "single_integrator_2d"}
    task = scenario([CROSSED[0], (*CROSSED[1], cart)], {"goal_std": 0.1, "noise_std": 0.01}, assign_goals=True)
    assert goals(task) == [[8, 0, 0, 0], [8, 2]]
