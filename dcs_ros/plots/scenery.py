"""The still part of a panel: axes or a room's walls, the workspace, the map and the fixed obstacles."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.plots.appearance import FAINT, MUTED, box_edges
from dcs_ros.plots.camera import Camera
from dcs_ros.plots.solids import draw_map, solids

_SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])


def draw_scenery(ax: Axes, scenario: Scenario, camera: Camera, window: Array) -> None:
    """Set a panel up to show at least `window` [2, 2], at one scale in both directions."""
    if camera.axes:
        ax.set(xlabel=f"{'xyz'[camera.axes[0]]} (m)", ylabel=f"{'xyz'[camera.axes[1]]} (m)")
    else:
        _draw_room(ax, camera)
    if scenario.workspace:
        edges = camera.project(box_edges(scenario.workspace.low, scenario.workspace.high))
        width = 1.2 if camera.axes else 0.35
        ax.add_collection(LineCollection(list(edges), colors=MUTED, linewidths=width, zorder=1.6), autolim=False)
    if scenario.map:
        draw_map(ax, scenario.map, camera)
    if still := [obstacle for obstacle in scenario.obstacles if not obstacle.motion]:
        ax.add_collection(solids(still, camera), autolim=False)
    ax.update_datalim(window)
    ax.margins(0)
    ax.autoscale_view()
    ax.set_aspect("equal", adjustable="datalim")
    if camera.turned:
        ax.yaxis.set_inverted(True)


def _draw_room(ax: Axes, camera: Camera) -> None:
    """The floor and the two far walls, with a grid and its numbers."""
    ax.set_axis_off()
    low, high, toward = camera.low, camera.high, camera.toward
    far, near = np.where(toward > 0, low, high), np.where(toward > 0, high, low)
    walls = [_face((low + high) / 2, (high - low) / 2, axis, -np.sign(toward[axis])) for axis in range(3)]
    tints = ["#f8fafc", "#f5f7fa", "#eff3f7"]
    ax.add_collection(
        PolyCollection(list(camera.project(np.array(walls))), facecolors=tints, edgecolors="#ccd4dd", zorder=0),
        autolim=False,
    )
    lines = []
    for axis, across in ((0, 1), (1, 0), (2, int(np.argmin((near - far)[:2] * camera.basis[0, :2])))):
        outward = camera.project(np.eye(3)[across] * toward[across])
        outward = outward / np.linalg.norm(outward) if axis < 2 else np.array([-0.8, 0.0])
        edge = np.where(np.arange(3) == across, near, far)
        spaces = int(np.clip(10 * (high - low)[axis] / (high - low).max(), 2, 8))
        for value in MaxNLocator(spaces, steps=[1, 2, 5, 10]).tick_values(low[axis], high[axis]):
            if low[axis] <= value <= high[axis]:
                corner = np.where(np.arange(3) == axis, value, far)
                lines += [[corner, np.where(np.arange(3) == other, near, corner)] for other in {0, 1, 2} - {axis}]
                _label(
                    ax, f"{value + 0:.10g}", camera.project(np.where(np.arange(3) == axis, value, edge)), 11 * outward
                )
        middle = np.where(np.arange(3) == axis, (low + high) / 2, edge)
        _label(ax, f"{'xyz'[axis]} (m)", camera.project(middle), (38 if axis else 30) * outward)
    grid = LineCollection(
        list(camera.project(np.array(lines).reshape(-1, 2, 3))), colors=FAINT, linewidths=0.7, zorder=0.1
    )
    ax.add_collection(grid, autolim=False)


def _label(ax: Axes, text: str, place: Array, offset: Array) -> None:
    style = {"ha": "center", "va": "center", "color": MUTED, "fontsize": 8}
    ax.annotate(text, tuple(place), tuple(offset), textcoords="offset points", **style)  # type: ignore[arg-type]


def _face(centre: Array, half: Array, axis: int, side: float) -> Array:
    """The corners [4, 3] of one face of a box."""
    return centre + half * np.insert(_SQUARE, axis, side, axis=1)
