"""A tracker's and a mapper's messages, in frames of their own."""

import numpy as np
import pytest
from geometry_msgs.msg import Point, Quaternion, Vector3
from nav_msgs.msg import OccupancyGrid

from dcs_ros import msg
from dcs_ros.errors import InputError
from dcs_ros.nodes.messages.obstacles import map_from_grid, obstacle_from_track
from dcs_ros.nodes.runtime.transforms import Transform

DOOR = Transform(np.array([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0]]), np.array([10.0, 0.0, 0.0]))


def test_a_track_is_turned_into_the_frame_and_its_cylinder_covers_both_readings_of_its_position():
    track = msg.TrackedObstacle(position=Point(x=1.0, z=1.0), velocity=Vector3(x=0.5), radius=0.3, height=2.0)
    obstacle = obstacle_from_track(track, DOOR, 3)
    assert obstacle.motion.velocity == pytest.approx([0.0, 0.5, 0.0])
    assert obstacle.distance([[10.0, 1.0, -0.5], [10.0, 1.0, 3.5], [11.0, 1.0, 1.0]]) == pytest.approx([0.5, 0.5, 0.7])
    track.height = 0.0
    assert obstacle_from_track(track, DOOR, 3).distance([10.0, 1.0, 2.0]) == pytest.approx(0.7)


@pytest.mark.parametrize("fault", [{"radius": -0.1}, {"velocity_std": np.nan}, {"position": Point(y=np.inf)}])
def test_a_track_with_a_bad_number_is_named(fault):
    with pytest.raises(InputError, match="'cart'"):
        obstacle_from_track(msg.TrackedObstacle(id="cart", **fault), Transform(), 2)


def test_a_map_is_placed_by_its_origin_and_its_frame_and_a_bad_one_is_refused():
    grid = OccupancyGrid(data=[0, 100, -1, 0])
    grid.info.width, grid.info.height, grid.info.resolution = 2, 2, 0.5
    grid.info.origin.position.x = 1.0
    grid.info.origin.orientation = Quaternion(z=np.sqrt(0.5), w=np.sqrt(0.5))
    placed = map_from_grid(grid, DOOR)
    assert placed.blocked.tolist() == [[False, True], [True, False]]
    assert placed.place(np.array([2.0, 0.0])) == pytest.approx([9.0, 1.0])
    grid.info.width = 3
    with pytest.raises(InputError, match="has values for 4"):
        map_from_grid(grid, DOOR)
    grid.info.origin.orientation = Quaternion(x=0.5, w=0.8)
    with pytest.raises(InputError, match="level"):
        map_from_grid(grid, DOOR)
