"""The animated GIF: the scenery is painted once, and only the swarm again for each frame."""

from typing import BinaryIO, cast

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from dcs_ros.plots.appearance import INK
from dcs_ros.plots.camera import Camera
from dcs_ros.plots.page import key, page, space, strips
from dcs_ros.plots.panel import Panel
from dcs_ros.plots.subject import Subject

_FRAME_MS = 70
_SECONDS = 3.5, 7.0  # a flight is slowed or sped up to last between these
_PAUSES_MS = 500, 1300  # on the first and the last frame
_COLOURS = 127  # beside white
_INCHES, _PIXELS = 8.0, 880


def animate(subject: Subject, view: str | None, width: int | None, out: BinaryIO) -> Figure:
    """Write the flight as a looping GIF, and give the figure of its last frame."""
    scenario = subject.scenario
    camera = Camera.of(view, subject.low, subject.high)
    panels: list[Panel] = []
    rows = [[space(subject, camera, window, panels.append)] for window in strips(subject, camera)]
    zoom = 1.5 if len(rows) > 1 else 1.0
    handles = key(subject, "goal", "mean", "ellipse", "dot")
    figure = page(subject, rows, handles, _INCHES * zoom, width or int(_PIXELS * zoom))
    for panel in panels:
        panel.draw_ends(starts=False)
        panel.draw_means(0.22)
    clock = figure.text(0.98, 1 - 0.32 / figure.get_figheight(), "", ha="right", fontsize=11, color=INK)
    canvas = cast(FigureCanvasAgg, figure.canvas)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    def frame(step: float) -> Image.Image:
        canvas.restore_region(background)
        clock.set_text(f"{step * scenario.dt:.2f} s")
        moving = [artist for panel in panels for artist in panel.draw_instant(step, flights=1)]
        for artist in sorted(moving, key=lambda artist: artist.get_zorder()):
            figure.draw_artist(artist)
            artist.remove()
        figure.draw_artist(clock)
        return Image.fromarray(np.array(canvas.buffer_rgba())[..., :3])

    count = round(np.clip(scenario.horizon * scenario.dt, *_SECONDS) * 1000 / _FRAME_MS)
    palette = _palette([frame(scenario.horizon * share) for share in (0.15, 0.5, 0.85)])
    frames = [frame(step).quantize(palette=palette, dither=0) for step in np.linspace(0, scenario.horizon, count)]  # type: ignore[arg-type]
    durations = [_PAUSES_MS[0], *[_FRAME_MS] * (count - 2), _PAUSES_MS[1]]
    frames[0].save(out, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0, optimize=True)
    for panel in panels:
        panel.draw_instant(scenario.horizon, flights=1)
    return figure


def _palette(samples: list[Image.Image]) -> Image.Image:
    """One palette for all frames, so that what stands still does not flicker and is stored once."""
    pixels = np.concatenate([np.asarray(sample).reshape(-1, 3) for sample in samples])
    inked = pixels[(pixels < 246).any(axis=1)]  # Pillow matches colours coarsely, and would tint the white
    colours = Image.fromarray(inked[None]).quantize(_COLOURS).getpalette() or []
    palette = Image.new("P", (1, 1))
    entries = [255, 255, 255, *colours[: 3 * _COLOURS]]
    palette.putpalette(entries + [0] * (768 - len(entries)))  # an old Pillow would fill the rest with greys
    return palette
