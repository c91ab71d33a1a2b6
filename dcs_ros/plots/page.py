"""Laying panels out on a figure, under a heading and a key."""

import math
import textwrap
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dcs_ros.arrays import Array
from dcs_ros.plots.appearance import ALARM, CONFIDENCE, INK, MUTED, TRAFFIC
from dcs_ros.plots.camera import Camera
from dcs_ros.plots.panel import GOAL_STYLE, START_STYLE, Panel
from dcs_ros.plots.subject import Subject

# In inches
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.68, 0.16, 0.3, 0.46  # round a panel, for its title and its axes' numbers
_HEADING, _LINE, _KEY = 0.45, 0.17, 0.32
_LOWEST, _HIGHEST = 1.0, 6.6  # a panel of space
_STRIP = 5.0  # a scene this many times longer than wide is wrapped like lines of text


class Cell(NamedTuple):
    """A place on the page. `draw` is given its axes and their size [2] in inches."""

    draw: Callable[[Axes, Array], object]
    aspect: float
    """Its best height for each unit of width."""
    title: str = ""


def space(subject: Subject, camera: Camera, window: Array, draw: Callable[[Panel], object], title: str = "") -> Cell:
    """A cell for one window of the scene."""
    size = np.ptp(window, axis=0)
    return Cell(
        lambda ax, inches: draw(Panel(ax, subject, camera, window, 72 * (inches / size).min())),
        size[1] / size[0],
        title,
    )


def strips(subject: Subject, camera: Camera) -> list[Array]:
    """The windows [2, 2] that cover the scene: one, unless it is long and its agents would be specks."""
    (left, bottom), (right, top) = window = camera.window
    if right - left < max(_STRIP * (top - bottom), 200 * subject.footprint) or not camera.axes:
        return [window]
    count = min(round(math.sqrt((right - left) / (top - bottom) / 1.6)), 8)
    return [np.array([[a, bottom], [b, top]]) for a, b in pairwise(np.linspace(left, right, count + 1))]


def key(subject: Subject, *entries: str) -> list[Any]:
    """Legend entries by name, and those of what only some scenarios have."""
    shape = f"{CONFIDENCE:.1%} {'ellipse' if subject.scenario.dimension == 2 else 'ellipsoid'}"
    one_flight = "flown" if subject.flown else "a sampled flight"
    known = {
        "start": Line2D([], [], color=MUTED, lw=1, ls=START_STYLE, label="start"),
        "goal": Line2D([], [], color=MUTED, lw=1, ls=GOAL_STYLE, label="goal"),
        "mean": Line2D([], [], color=MUTED, lw=1.5, label="planned mean"),
        "ellipse": Patch(facecolor="#d5dbe2", edgecolor=MUTED, lw=0.7, label=shape),
        "lines": Line2D([], [], color=MUTED, lw=0.6, label=subject.flights_label),
        "dots": Line2D([], [], color=MUTED, marker="o", ms=3.5, ls="", label=subject.flights_label),
        "dot": Line2D([], [], color=MUTED, marker="o", ms=4.5, ls="", label=one_flight),
        "via": Line2D([], [], color=MUTED, marker="D", mfc="white", ms=5, ls="", label="waypoint"),
        "traffic": Patch(facecolor=TRAFFIC, lw=0, label="moving obstacle"),
        "worst": Line2D([], [], color=INK, marker="o", mfc="none", ms=8, ls="", label="worst risk"),
    }
    absent = ["lines", "dots", "dot"] * (not len(subject.flights)) + ["worst"] * (not subject.tightest)
    present = ["via"] * any(agent.via for agent in subject.scenario.agents) + ["traffic"] * bool(
        subject.scenario.traffic
    )
    return [known[entry] for entry in (*entries, *present) if entry not in absent]


def page(subject: Subject, rows: Sequence[Sequence[Cell]], handles: list[Any], inches: float, pixels: int) -> Figure:
    """A figure of this width. The cells of a row share it equally, and the page is as high as they need."""
    verdict = textwrap.wrap(subject.verdict, int(inches * 14))
    titled = [_ABOVE if any(cell.title for cell in row) else 0.04 for row in rows]
    widths = [inches / len(row) - _LEFT - _RIGHT for row in rows]
    heights = [
        float(np.clip(width * max(cell.aspect for cell in row), _LOWEST, min(_HIGHEST, 0.62 * inches)))
        for row, width in zip(rows, widths, strict=True)
    ]
    head = _HEADING + _LINE * len(verdict)
    total = head + sum(titled) + sum(heights) + _BELOW * len(rows) + (_KEY if handles else 0.06)
    figure = Figure((inches, total), dpi=pixels / inches)
    FigureCanvasAgg(figure)
    figure.text(_LEFT / inches, 1 - 0.32 / total, subject.title, fontsize=13, fontweight="bold", color=INK)
    colour = MUTED if subject.certificate.certified else ALARM
    figure.text(_LEFT / inches, 1 - 0.41 / total, "\n".join(verdict), va="top", color=colour)
    if handles:
        figure.legend(handles=handles, loc="lower center", ncol=len(handles), labelcolor=MUTED, columnspacing=1.5)
    bottom = total - head
    for row, above, width, height in zip(rows, titled, widths, heights, strict=True):
        bottom -= above + height
        for column, cell in enumerate(row):
            left = column * inches / len(row) + _LEFT
            ax = figure.add_axes((left / inches, bottom / total, width / inches, height / total))
            ax.set_title(cell.title)
            cell.draw(ax, np.array([width, height]))
        bottom -= _BELOW
    return figure
