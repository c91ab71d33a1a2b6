"""Obstacles and maps as RViz markers."""

import numpy as np
from geometry_msgs.msg import Quaternion
from visualization_msgs.msg import Marker

from dcs_ros.arrays import Array
from dcs_ros.geometry.map_pieces import cell_outlines, cover_outlines
from dcs_ros.geometry.obstacles import Obstacle
from dcs_ros.geometry.occupancy import OccupancyMap
from dcs_ros.nodes.visualizer.markers import shape, triangles
from dcs_ros.plots.appearance import heights

_MOST_FLOOR_PIECES = 4000  # of a map; past that, the nearest pieces of its cover stand for its cells
_MOST_WALLS = 500
_KINDS = {"box": Marker.CUBE, "cylinder": Marker.CYLINDER, "sphere": Marker.SPHERE}


class Solids:
    """For the scene from `low` to `high`. In 2D each is a block of height `flat`, so that it hides nothing."""

    def __init__(self, low: Array, high: Array, flat: float) -> None:
        self._low, self._high, self._flat = low, high, flat

    def obstacle(self, ns: str, index: int, obstacle: Obstacle, colour: Array, alpha: float) -> Marker:
        kind = _KINDS.get(obstacle.kind, Marker.CUBE)
        if len(obstacle.center) == 2:
            bottom, top = -self._flat / 2, self._flat / 2
            kind = Marker.CYLINDER if kind == Marker.SPHERE else kind
        elif kind == Marker.SPHERE:
            bottom, top = obstacle.center[2] - obstacle.radius, obstacle.center[2] + obstacle.radius
        else:
            bottom, top = heights(obstacle, self._low, self._high)
        outline = obstacle.outline
        if outline is not None and obstacle.kind == "polygon":
            pieces = obstacle.pieces.outlines()
            faces = [
                _lid(pieces, top),
                _lid(pieces[:, ::-1], bottom),
                _walls(outline[None] + obstacle.center[:2], bottom, top),
            ]
            return triangles(ns, index, np.concatenate(faces), colour, alpha)
        across = [2 * obstacle.radius] * 2 if outline is None else np.linalg.norm(np.diff(outline[:3], axis=0), axis=1)
        centre = np.append(obstacle.center[:2], (bottom + top) / 2)
        marker = shape(ns, index, kind, centre, np.append(across, top - bottom).clip(1e-3), colour, alpha)
        marker.pose.orientation = Quaternion(z=float(np.sin(obstacle.yaw / 2)), w=float(np.cos(obstacle.yaw / 2)))
        return marker

    def map(self, grid: OccupancyMap, colour: Array) -> list[Marker]:
        """Its blocked cells on the floor, and in 3D faint walls."""
        deep = len(self._low) == 3
        floor = float(self._low[2]) if deep else 0.0
        cells = cell_outlines(grid)
        if not len(cells):
            return []
        cover = cover_outlines(grid)
        plan = cells if len(cells) <= _MOST_FLOOR_PIECES else self._nearest(cover, _MOST_FLOOR_PIECES)
        markers = [triangles("map", 0, _lid(plan, floor), colour, 0.85)]
        if deep:
            walls = _walls(self._nearest(cover, _MOST_WALLS), floor, self._high[2])
            markers.append(triangles("map", 1, walls, colour, 0.2))
        return markers

    def _nearest(self, outlines: Array, count: int) -> Array:
        """So many of them, from the middle of the scene."""
        middle = (self._low + self._high)[:2] / 2
        away = middle.clip(outlines.min(axis=1), outlines.max(axis=1)) - middle
        return outlines[np.argsort(np.linalg.norm(away, axis=1), kind="stable")[:count]]


def _lid(outlines: Array, height: float) -> Array:
    """Triangles [n, 3, 3] that fill convex outlines [S, corners, 2]."""
    fans = outlines[:, [[0, corner, corner + 1] for corner in range(1, outlines.shape[1] - 1)]]
    return np.insert(fans.reshape(-1, 3, 2), 2, height, axis=2)


def _walls(outlines: Array, bottom: float, top: float) -> Array:
    """Triangles [n, 3, 3] that stand on anticlockwise outlines [S, corners, 2], and face outwards."""
    sides = np.stack([outlines, np.roll(outlines, -1, axis=1)], axis=2).reshape(-1, 2, 2)
    corners = np.concatenate([np.insert(sides, 2, height, axis=2) for height in (bottom, top)], axis=1)
    return corners[:, [[0, 1, 3], [0, 3, 2]]].reshape(-1, 3, 3)
