"""Obstacles and maps, painted in a panel."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.image import AxesImage
from matplotlib.patches import Polygon
from matplotlib.transforms import Affine2D

from dcs_ros.arrays import Array
from dcs_ros.geometry.map_pieces import cover_outlines
from dcs_ros.geometry.obstacles import Obstacle
from dcs_ros.geometry.occupancy import OccupancyMap
from dcs_ros.plots.appearance import CIRCLE, footprint, heights
from dcs_ros.plots.camera import Camera

STONE = np.array(to_rgb("#4b5663"))
_LIGHT = np.array([-0.35, -0.45])  # toward the lamp
_MOST_PIXELS = 2000  # along a side of a map
_MOST_WALLS = 300  # pieces of a map, past which only its floor plan is drawn


def solids(obstacles: Sequence[Obstacle], camera: Camera, colour: Array = STONE, alpha: float = 1.0) -> Collection:
    """The farthest is painted first."""
    deep = len(camera.low) == 3
    if deep:
        obstacles = sorted(obstacles, key=lambda one: _middle(one, camera) @ camera.toward)
    faces = [face for obstacle in obstacles for face in _faces(obstacle, camera)]
    colours = (colour + np.outer([light for _, light in faces], 1 - colour) * 0.5 + deep * 0.12).clip(0.0, 1.0)
    edges = colours if alpha == 1 else "none"
    outlines = [outline for outline, _ in faces]
    return PolyCollection(outlines, facecolors=colours, edgecolors=edges, linewidths=0.4, alpha=alpha, zorder=1.8)


def draw_map(ax: Axes, grid: OccupancyMap, camera: Camera) -> None:
    """Its blocked cells on the floor. An oblique view also gets walls, faint enough to hide nothing."""
    if camera.axes and 2 in camera.axes:
        return

    def lifted(points: Array, height: float) -> Array:
        return camera.project(np.insert(points, 2, height, axis=-1)[..., : len(camera.low)])

    floor = camera.low[-1]
    pooled = -(-max(grid.blocked.shape) // _MOST_PIXELS)
    blocked = grid.blocked
    for axis in range(2):
        blocked = np.logical_or.reduceat(blocked, np.arange(0, blocked.shape[axis], pooled), axis)
    origin, along, _, across = lifted(grid.corners, floor)
    to_picture = Affine2D.from_values(*(along - origin), *(across - origin), *origin)
    image = AxesImage(ax, origin="lower", extent=(0, 1, 0, 1), zorder=1.5, transform=to_picture + ax.transData)
    image.set_data(
        (np.append(255 * STONE, 255) * [[1, 1, 1, 0], [1, 1, 1, 1]]).astype(np.uint8)[blocked.view(np.uint8)]
    )
    ax.add_image(image)
    if camera.axes:
        image.set_clip_path(ax.patch)
        return
    low, high = camera.low[:2], camera.high[:2]
    room = np.array([low, [high[0], low[1]], high, [low[0], high[1]]])
    image.set_clip_path(Polygon(lifted(room, floor), transform=ax.transData))
    if len(corners := cover_outlines(grid)) <= _MOST_WALLS:
        sides = np.stack([corners, np.roll(corners, -1, axis=1)], axis=2).reshape(-1, 2, 2)
        sides = _within(sides[(sides[:, 1] - sides[:, 0]) @ [-camera.toward[1], camera.toward[0]] > 0], low, high)
        walls = np.concatenate([lifted(sides, floor), lifted(sides[:, ::-1], camera.high[2])], axis=1)
        faint = PolyCollection(list(walls), facecolors=[STONE], edgecolors="none", alpha=0.1, zorder=1.7)
        ax.add_collection(faint, autolim=False)


def _within(segments: Array, low: Array, high: Array) -> Array:
    """The parts of segments [n, 2, 2] that lie in a box."""
    starts, moves = segments[:, 0], segments[:, 1] - segments[:, 0]
    crossings = (np.array([low, high])[:, None] - starts) / np.where(moves == 0, 1e-30, moves)
    shares = np.array([crossings.min(axis=0).max(axis=1), crossings.max(axis=0).min(axis=1)]).T.clip(0.0, 1.0)
    return (starts[:, None] + shares[..., None] * moves[:, None])[shares[:, 0] < shares[:, 1]]


def _middle(obstacle: Obstacle, camera: Camera) -> Array:
    return np.append(obstacle.center[:2], np.mean(heights(obstacle, camera.low, camera.high)))


def _faces(obstacle: Obstacle, camera: Camera) -> list[tuple[Array, float]]:
    """An obstacle as outlines [points, 2] to paint in order, each with its light from 0 to 1."""
    ring = footprint(obstacle)
    if len(camera.low) == 2:
        return [(camera.project(ring), 0.0)]
    if obstacle.kind == "sphere":
        middle = camera.project(obstacle.center)
        spot = np.array([-0.35, -0.4 if camera.turned else 0.4])
        return [(middle + obstacle.radius * (t * spot + (1 - t) * CIRCLE), t * 0.9) for t in np.linspace(0, 0.94, 20)]
    bottom, top = (camera.project(np.insert(ring, 2, z, axis=1)) for z in heights(obstacle, camera.low, camera.high))
    normals = np.diff(ring, axis=0)[:, ::-1] * [1, -1]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)
    toward = camera.toward[:2]
    seen = [i for i in np.argsort((ring[:-1] + ring[1:]) @ toward) if normals[i] @ toward > 1e-9]
    lights = 0.15 + 0.5 * normals @ _LIGHT if obstacle.kind == "cylinder" else 0.3 * normals[:, 1] ** 2
    return [*((np.array([top[i], top[i + 1], bottom[i + 1], bottom[i]]), lights[i]) for i in seen), (top, 0.65)]
