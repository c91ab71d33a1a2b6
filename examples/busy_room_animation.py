"""The animation of busy_room.py: the room from above."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from PIL import Image

import dcs_ros

STRIDE = 2  # steps in a frame, which makes it twice as quick as life
TRAIL = 14  # steps
PERSON, FURNITURE, INK = "#c0392b", ("#e3e0d8", "#a9a59b"), "#333333"


def animate(scenario: dcs_ros.Scenario, frames: list[Any], radius: float, path: Path) -> None:
    """`frames` have each step's drones [N, 3], people [P, 2] of this `radius`, and goals [N, 3]."""
    drones, people, goals = (np.array(part)[..., :2] for part in zip(*frames, strict=True))
    figure = Figure((7.2, 5.3), dpi=90)
    axes = figure.add_axes((0.01, 0.01, 0.98, 0.92), aspect="equal", xticks=[], yticks=[])
    _draw_furniture(axes, scenario)
    colours = np.array(colormaps["tab20"].colors)[[*range(6), *range(8, 14), *range(16, 20)]]
    trails = axes.add_collection(LineCollection([], colors=colours, linewidths=2.0, alpha=0.6))
    ways = axes.add_collection(LineCollection([], colors=colours, linewidths=0.6, linestyles=":"))
    crosses = axes.scatter(*goals[0].T, c=colours, marker="x", s=22, linewidths=1.2)
    bodies = _discs(axes, scenario.separation, facecolors=colours, edgecolors=INK, linewidths=0.5)
    walkers = _discs(axes, 2 * radius, facecolors=PERSON)
    figure.text(0.02, 0.955, "Drones, their goals (×) and people (red), from above", color=INK)
    clock = figure.text(0.98, 0.955, "", ha="right", color=INK)
    canvas = FigureCanvasAgg(figure)
    images = []
    for step in range(0, len(frames), STRIDE):
        trails.set_segments(drones[max(step - TRAIL, 0) : step + 1].swapaxes(0, 1))
        ways.set_segments(np.stack([drones[step], goals[step]], axis=1))
        for artist, places in ((crosses, goals), (bodies, drones), (walkers, people)):
            artist.set_offsets(places[step])
        clock.set_text(f"{step * scenario.dt:.0f} s")
        canvas.draw()
        images.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
    palette = images[len(images) // 2].quantize(48, Image.Quantize.FASTOCTREE)
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    first.save(
        path, "GIF", save_all=True, append_images=rest, duration=round(1000 * scenario.dt), loop=0, optimize=True
    )


def _draw_furniture(axes: Any, scenario: dcs_ros.Scenario) -> None:
    """What the drones can fly over is lighter."""
    low, high = scenario.workspace.low, scenario.workspace.high
    x, y = np.meshgrid(*np.linspace(low[:2] - 0.2, high[:2] + 0.2, 400).T)
    for height, colour in zip((low[2], high[2]), FURNITURE, strict=True):
        points = np.stack([x, y, np.full(x.shape, height)], axis=-1)
        depth = np.min([obstacle.distance(points) for obstacle in scenario.obstacles], axis=0)
        axes.contourf(x, y, depth, [-np.inf, 0.0], colors=[colour])


def _discs(axes: Any, diameter: float, **style: Any) -> Any:
    discs = EllipseCollection(
        diameter, diameter, 0.0, units="xy", offsets=[(0, 0)], offset_transform=axes.transData, **style
    )
    return axes.add_collection(discs, autolim=False)
