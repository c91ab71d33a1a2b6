"""The lengths of ways round obstacles, and the steps of waypoints."""

import numpy as np
import pytest

from dcs_ros.planning.routes.lengths import route_lengths, shortest_routes, travelled
from dcs_ros.planning.routes.via import via_steps
from test.routes.cases import ACROSS, BOTH_WAYS, ROOM, box, build, document, door

THROUGH_THE_DOOR = 2 * np.hypot(2, 1.6 + 0.1)


def test_lengths_are_straight_round_the_wall_or_infinite():
    cell = [box([2.4, 1.4], [2.5, 2.1]), box([2.4, 1.4], [3.1, 1.5])]
    scenario = build(document([ACROSS], [*door(0.8, thickness=0.001), *cell], ROOM))
    lengths = route_lengths(scenario, np.array([[-2.0, -1.0]]), np.array([[-2.0, 1.0], [2.0, -1.0], [2.8, 1.8]]))
    assert lengths.tolist() == [[2.0, pytest.approx(THROUGH_THE_DOOR, rel=0.05), np.inf]]
    assert travelled(shortest_routes(scenario)[0])[-1] == pytest.approx(THROUGH_THE_DOOR, rel=0.02)


def test_waypoints_keep_their_order_and_times_and_are_passed_in_turn():
    made = document(BOTH_WAYS)
    made["agents"][0]["via"] = [[0, 0], {"position": [1, 1], "time": 8.0}, [1.5, 0.5]]
    made["agents"][1]["via"] = [[0, 0]]
    first, second = (via_steps(build(made), index) for index in range(2))
    assert 0 < first[0] < first[1] == 32 < first[2] < 40
    assert abs(first[0] - second[0]) >= 4
