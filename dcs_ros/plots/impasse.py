"""The picture of a failure to plan: the last attempt, with the place of its trouble marked."""

import io
import os
import textwrap
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError, NoSafePlanError
from dcs_ros.files.atomic import check_writable, write_atomically
from dcs_ros.model.impasse import ImpasseError
from dcs_ros.model.scenario import Scenario
from dcs_ros.plots.appearance import ALARM, STYLE, agent_colours
from dcs_ros.plots.camera import Camera
from dcs_ros.plots.scenery import draw_scenery

_FORMATS = ("png", "svg", "pdf")
_WIDTH = 12.0  # inches
_LETTERS = 150  # in a line of the message
_CLOSE = 3.0  # a close-up's half width, in the distances that a pair keeps


def check_impasse_file(path: str | os.PathLike[str]) -> str:
    """The format of a file that `plot_impasse` could write. Raises `InputError` for any other."""
    suffix = os.path.splitext(path)[1][1:].lower()
    if suffix not in _FORMATS:
        raise InputError(f"{path}: this picture's name must end in .png, .svg or .pdf")
    check_writable(path)
    return suffix


def plot_impasse(scenario: Scenario, error: NoSafePlanError, path: str | os.PathLike[str]) -> Figure:
    """Draw the whole scene from above and close-ups of the trouble. With no attempt, dashes join starts and goals."""
    suffix = check_impasse_file(path)
    impasse = error if isinstance(error, ImpasseError) else ImpasseError(str(error))
    paths = impasse.paths
    if paths is None:
        paths = np.array([[agent.start_position, agent.goal_position] for agent in scenario.agents])
    low, high = _extent(scenario, paths, impasse.place)
    whole = Camera.of("top", low, high)
    close_ups = [] if impasse.place is None else ["top", "front", "side"][: 1 if scenario.dimension == 2 else 3]
    message = textwrap.fill(str(error), _LETTERS)
    width, depth = np.ptp(whole.window, axis=0)
    heights = [float(np.clip(_WIDTH * depth / width, 3.0, 8.0)), *[4.0] * bool(close_ups)]
    with matplotlib.rc_context(STYLE):  # type: ignore[arg-type]
        figure = Figure((_WIDTH, sum(heights) + 0.2 * message.count("\n") + 0.5), dpi=110, constrained_layout=True)
        figure.suptitle(message.replace("$", r"\$"), x=0.01, ha="left", fontsize=9, color=ALARM)
        grid = figure.add_gridspec(len(heights), max(len(close_ups), 1), height_ratios=heights)
        ax = figure.add_subplot(grid[0, :])
        ax.set_title("Starts and goals: nothing was planned" if impasse.paths is None else "The last attempt")
        _draw(ax, scenario, impasse, paths, whole, whole.window)
        for column, view in enumerate(close_ups):
            assert impasse.place is not None
            camera = Camera.of(view, low, high)
            reach = _CLOSE * max(2 * float(scenario.spacing.share(list(impasse.agents)).max()), scenario.clearance, 0.1)
            ax = figure.add_subplot(grid[1, column])
            when = "" if impasse.step is None else f", at step {impasse.step:.4g}"
            ax.set_title(f"Close up, from the {view}{when}")
            _draw(ax, scenario, impasse, paths, camera, camera.project(impasse.place) + np.array([[-reach], [reach]]))
        data = io.BytesIO()
        figure.savefig(data, format=suffix, dpi=figure.dpi)
    write_atomically(path, data.getvalue())
    return figure


def _extent(scenario: Scenario, paths: Array, place: Array | None) -> tuple[Array, Array]:
    points = [paths.min(axis=(0, 1)), paths.max(axis=(0, 1)), *([] if place is None else [place])]
    if scenario.workspace:
        points += [scenario.workspace.low, scenario.workspace.high]
    pad = 0.05 * np.ptp(points, axis=0).max() + 2 * scenario.spacing.share().max() + 0.1
    return np.min(points, axis=0) - pad, np.max(points, axis=0) + pad


def _draw(ax: Axes, scenario: Scenario, impasse: ImpasseError, paths: Array, camera: Camera, window: Array) -> None:
    """Paths run from a dot to a square. Discs are the agents at the step of the trouble, and touch at their limit."""
    named = np.isin(np.arange(len(paths)), impasse.agents)
    colours = np.column_stack([agent_colours(len(paths)), np.where(named | ~named.any(), 1.0, 0.35)])
    lines = camera.project(paths)
    dashes = "dashed" if impasse.paths is None else "solid"
    drawn = LineCollection(list(lines), colors=colours, linewidths=0.8 + 1.2 * named, linestyles=dashes, zorder=2)
    ax.add_collection(drawn, autolim=False)
    ax.scatter(lines[:, 0, 0], lines[:, 0, 1], s=18, c=colours, zorder=3)
    ax.scatter(
        lines[:, -1, 0], lines[:, -1, 1], s=26, marker="s", facecolors="none", edgecolors=colours.tolist(), zorder=3
    )
    spots = lines[:, 0]
    if impasse.step is not None:
        before = min(int(impasse.step), paths.shape[1] - 2)
        spots = lines[:, before] + (impasse.step - before) * (lines[:, before + 1] - lines[:, before])
        for spot, size, colour in zip(spots, scenario.spacing.semi_axes()[:, 0], colours, strict=True):
            if (np.abs(spot - window.mean(axis=0)) < 2 * np.ptp(window, axis=0)).all():
                ax.add_artist(Circle(tuple(spot), size, facecolor=colour, alpha=0.45 * colour[3], zorder=3))
    for turn, index in enumerate(impasse.agents):
        style: dict[str, Any] = {"color": colours[index], "bbox": {"boxstyle": "round", "fc": "white", "ec": "none"}}
        offset = (18, 14 - 36 * turn)
        ax.annotate(scenario.agents[index].name, tuple(spots[index]), offset, textcoords="offset points", **style)
    if impasse.place is not None:
        x, y = camera.project(impasse.place)
        ax.scatter(x, y, s=520, facecolors="none", edgecolors=ALARM, linewidths=2, zorder=4)
    ax.ignore_existing_data_limits = True
    draw_scenery(ax, scenario, camera, window)
