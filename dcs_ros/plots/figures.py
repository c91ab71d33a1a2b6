"""The still figures."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from dcs_ros.errors import InputError
from dcs_ros.plots.camera import Camera
from dcs_ros.plots.charts import Chart, convergence_charts, distance_charts
from dcs_ros.plots.page import Cell, key, page, space, strips
from dcs_ros.plots.panel import Panel
from dcs_ros.plots.subject import Subject

_INCHES, _PIXELS = 11.0, 1650
_CROWDED = 160  # a scene this many agents' radii long also gets a close-up
_CLOSE_UP = 13  # agents' radii from a close-up's middle to its side

Rows = list[list[Cell]]


def draw(subject: Subject, kind: str, view: str | None, steps: Sequence[float] | None, width: int | None) -> Figure:
    camera = Camera.of(view, subject.low, subject.high)
    rows: Rows = []
    handles = []
    if kind in ("overview", "paths"):
        rows += _paths(subject, camera, with_top=kind == "overview" and view is None and not camera.axes)
        handles = key(subject, "start", "goal", "mean", "ellipse", "lines", "worst")
    if kind == "snapshots":
        rows += _snapshots(subject, camera, steps)
        handles = key(subject, "start", "goal", "mean", "ellipse", "dots")
    if kind in ("overview", "distances"):
        rows += _charts(distance_charts(subject), kind)
    if kind in ("overview", "convergence"):
        rows += _charts(convergence_charts(subject), kind)
    if not rows:
        raise InputError("the scenario has no pair of agents and no obstacle, so there are no distances to draw")
    return page(subject, rows, handles, _INCHES, width or _PIXELS)


def _paths(subject: Subject, camera: Camera, with_top: bool) -> Rows:
    rows = [[space(subject, camera, window, _draw_paths)] for window in strips(subject, camera)]
    top = Camera.of("top", subject.low, subject.high)
    beside = partial(_draw_paths, listed=False)
    if with_top:
        rows = [[*rows[0], space(subject, top, top.window, beside)]]
    if subject.tightest and np.ptp(camera.window, axis=0).max() > _CROWDED * subject.footprint:
        (place, step) = subject.tightest
        flat = camera if camera.axes else top
        window = flat.project(place) + np.outer([-1, 1], [1, 0.6]) * _CLOSE_UP * subject.footprint
        paths = space(subject, flat, window, beside, "Close-up of the worst risk")
        rows.append([paths, space(subject, flat, window, partial(_draw_instant, step), _when(subject, step))])
    return rows


def _snapshots(subject: Subject, camera: Camera, steps: Sequence[float] | None) -> Rows:
    windows = strips(subject, camera)
    horizon = subject.scenario.horizon
    if steps is None:
        steps = sorted({round(horizon * share) for share in ([0.5] if len(windows) > 1 else [0.25, 0.5, 0.75, 1])})
    cells = [
        space(subject, camera, window, partial(_draw_instant, step), "" if part else _when(subject, step))
        for step in steps
        for part, window in enumerate(windows)
    ]
    if len(windows) > 1 or len(cells) == 1 or cells[0].aspect < 0.35:
        return [[cell] for cell in cells]
    columns = 3 if len(cells) % 3 == 0 and cells[0].aspect > 0.6 else 2
    cells += [Cell(lambda ax, _: ax.remove(), 0.0)] * (-len(cells) % columns)
    return [cells[first : first + columns] for first in range(0, len(cells), columns)]


def _charts(charts: list[Chart], kind: str) -> Rows:
    def cell(chart: Callable[..., None], beside: int) -> Cell:
        return Cell(lambda ax, _: chart(ax), (0.21 if kind == "overview" else 0.34) * beside, " ")

    rows = [charts[first : first + 2] for first in range(0, len(charts), 2)]
    return [[cell(chart, len(row)) for chart in row] for row in rows]


def _draw_paths(panel: Panel, listed: bool = True) -> None:
    panel.draw_ends()
    panel.draw_tubes()
    panel.mark_overpasses(listed)
    panel.mark_tightest()


def _draw_instant(step: float, panel: Panel) -> None:
    panel.draw_ends()
    panel.draw_means(0.3)
    panel.draw_instant(step)


def _when(subject: Subject, step: float) -> str:
    return f"Step {step:.4g}, at {step * subject.scenario.dt:.3g} s"
