"""A tracker's and a mapper's messages as obstacles. Reading a malformed one raises `InputError`."""

import math
from dataclasses import replace

import numpy as np
from nav_msgs.msg import OccupancyGrid

from dcs_ros import msg
from dcs_ros.errors import InputError
from dcs_ros.files import limits
from dcs_ros.geometry.obstacles import Motion, Obstacle
from dcs_ros.geometry.occupancy import OccupancyMap
from dcs_ros.geometry.quaternions import rotate
from dcs_ros.nodes.messages.flight import get_vector
from dcs_ros.nodes.runtime.transforms import Transform

_LEVEL = 1e-2  # rad by which a map may be tilted


def obstacle_from_track(track: msg.TrackedObstacle, frame: Transform, dimension: int) -> Obstacle:
    """Trackers differ on whether a cylinder's position is its middle or its foot, so it covers both."""
    position, velocity = get_vector(track.position, 3), get_vector(track.velocity, 3)
    sizes = track.radius, track.height, track.position_std, track.velocity_std
    if not (np.abs([*position, *velocity, *sizes]) <= limits.MAGNITUDE).all() or min(sizes) < 0.0:
        raise InputError(f"the obstacle {track.id!r} has a number that is not finite, or a negative size or spread")
    position, velocity = frame.point(position), frame.rotation @ velocity
    if track.height:
        heights = position[2] + track.height * np.array([-0.5, 1.0])
        body = Obstacle.cylinder(position[:2], track.radius, dimension, heights)
    else:
        body = Obstacle.sphere(position[:dimension], track.radius)
    spreads = np.full(dimension, track.position_std), np.full(dimension, track.velocity_std)
    return replace(body, name=track.id or "a tracked obstacle", motion=Motion(velocity[:dimension], *spreads))


def map_from_grid(grid: OccupancyGrid, frame: Transform) -> OccupancyMap:
    info, turn = grid.info, grid.info.origin.orientation
    quaternion = np.array([turn.x, turn.y, turn.z, turn.w if turn.x or turn.y or turn.z else 1.0])
    if not 0.5 < np.linalg.norm(quaternion) < 2.0:
        raise InputError("a map's origin has no valid orientation")
    along, up = (frame.rotation @ rotate(quaternion, axis) for axis in np.eye(3)[[0, 2]])
    if up[2] < math.cos(_LEVEL):
        raise InputError("a map must lie level")
    x, y, _ = frame.point(get_vector(info.origin.position, 3)).tolist()
    origin = x, y, math.atan2(along[1], along[0])
    return OccupancyMap.from_values(grid.data, info.width, info.height, float(info.resolution), origin)
