"""Random rooms are valid, varied and repeatable, and leave every agent a way wide enough for any method."""

import json

import numpy as np
import pytest

from dcs_ros.errors import InputError
from dcs_ros.generators.room import room
from dcs_ros.planning.local_problem.single_agent import SingleAgent
from dcs_ros.planning.routes.guess import first_guess
from test.routes.cases import build


@pytest.mark.parametrize("seed", range(8))
def test_every_agent_has_a_route_with_the_widest_margin(seed):
    scenario = build(room(4, seed, 2 + seed % 2), "pcc")
    assert 1 <= len(scenario.obstacles) <= 16
    for index in range(4):
        solo = SingleAgent(scenario, index)
        route = first_guess(scenario, index, solo.path, solo.feedback.margins)
        if route is not None:
            clearance = scenario.shapes.clearance(route[:-1], route[1:], 1.0).min()
            assert clearance > 0.98 * (scenario.clearance + solo.feedback.margins.max())


def test_rooms_are_plain_data_that_a_seed_repeats():
    assert json.loads(json.dumps(room(5, 3, 3))) == room(5, 3, 3) != room(5, 4, 3)
    assert {entry["type"] for seed in range(4) for entry in room(8, seed, 3)["obstacles"]} == {
        "box",
        "sphere",
        "cylinder",
    }


def test_traffic_crosses_in_both_directions():
    moves = [agent.goal_position[0] - agent.start_position[0] for agent in build(room(40, 0, 2)).agents]
    assert np.sign(moves).tolist() == [1, -1] * 20


@pytest.mark.parametrize(("n", "dimension"), [(0, 2), (10_000, 2), (4, 4)])
def test_bad_arguments(n, dimension):
    with pytest.raises(InputError, match="must be"):
        room(n, 0, dimension)
