"""One panel of the swarm in space."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PolyCollection
from matplotlib.patheffects import withStroke

from dcs_ros.arrays import Array, Indices
from dcs_ros.plots.appearance import CIRCLE, FAINT, INK, waypoints
from dcs_ros.plots.camera import Camera
from dcs_ros.plots.scenery import draw_scenery
from dcs_ros.plots.subject import Subject
from dcs_ros.plots.traffic import draw_courses, draw_traffic
from dcs_ros.safety.distances import subdivide

START_STYLE = (0, (4, 2.5))
GOAL_STYLE = (0, (1, 1.4))
_MOST_NAMES = 32
_MOST_ELLIPSES = 2500  # along the paths of one panel
_MOST_VECTORS = 2000  # shapes in one collection, past which SVG and PDF files hold it as an image
_MOST_LAYERED = 60_000  # numbers in the paths of one panel, past which they are not sorted by depth
_TRAIL = 0.3  # of the flight


class Panel:
    """Draws the agents that come near `window` [2, 2], at about `scale` points of paper to the metre."""

    def __init__(self, ax: Axes, subject: Subject, camera: Camera, window: Array, scale: float) -> None:
        self._ax, self._subject, self._camera, self._window, self._scale = ax, subject, camera, window, scale
        paths = camera.project(subject.tubes.mean)
        slack = 4 * subject.footprint + np.ptp(window, axis=0).min()
        self._rows = np.flatnonzero(((paths.max(1) > window[0] - slack) & (paths.min(1) < window[1] + slack)).all(1))
        self._colours = subject.colours[self._rows]
        self._weight = float(np.clip(subject.footprint * scale / 7, 0.33, 1.0))  # thinner lines where agents are small
        self._coarse = subject.footprint * scale < 6
        draw_scenery(ax, subject.scenario, camera, window)

    def draw_ends(self, starts: bool = True) -> None:
        """The ellipses of the starts and the goals, and the waypoints."""
        for (means, covs), style in [(self._subject.goal, GOAL_STYLE), (self._subject.start, START_STYLE)][
            : 1 + starts
        ]:
            self._ellipses(means[self._rows], covs[self._rows], fill=0.0, edge=0.95, linestyles=[style])
        places, owners = waypoints(self._subject.scenario)
        if len(places):
            diamonds = self._camera.project(places)[:, None] + CIRCLE[::12] * (2 + 3 * self._weight) / self._scale
            rims = self._subject.colours[owners]
            self._add(PolyCollection(list(diamonds), facecolors="white", edgecolors=rims, linewidths=1.2, zorder=4.8))
        if len(places) <= _MOST_NAMES:
            times = [via.time for agent in self._subject.scenario.agents for via in agent.via]
            for place, time in zip(self._camera.project(places), times, strict=True):
                if time is not None:
                    self._label(f"{time:g} s", place, (0, 6))

    def draw_means(self, alpha: float = 1.0) -> None:
        means = self._subject.curves[self._rows]
        if not self._camera.axes:
            shadows = self._camera.project(np.where([False, False, True], self._camera.low, means))
            self._add(LineCollection(list(shadows), colors=self._tint(0.25 * alpha), linewidths=self._weight, zorder=1))
        if alpha == 1 and means.shape[2] == 3 and means.size < _MOST_LAYERED:
            self._layered_lines(means)
        else:
            self._lines(means, alpha, 1.4 if alpha == 1 else 0.9, zorder=4)

    def draw_tubes(self) -> None:
        """Ellipses along the paths, the sampled or real flights, and the means."""
        subject = self._subject
        tubes = self._subject.tubes
        steps = subject.scenario.horizon
        shown = int(np.clip(_MOST_ELLIPSES / max(len(self._rows), 1), 4, 31 if subject.count <= 8 else 16))
        picked = np.ix_(self._rows, np.arange(steps, 0, -int(np.ceil(steps / (shown - 1)))))
        self._ellipses(tubes.mean[picked].swapaxes(0, 1), tubes.cov[picked].swapaxes(0, 1), fill=0.08, edge=0.35)
        if len(subject.flights):
            alpha = float(np.clip(0.8 / np.sqrt(len(subject.flights)), 0.1, 0.8))
            self._lines(subject.flights[:, self._rows], alpha, 0.9 if subject.flown else 0.5, zorder=3)
        for part in subject.outside_plan:
            self._lines(part[self._rows], 0.8, 0.9, zorder=3)
        for collection in draw_courses(subject.scenario, self._camera):
            self._add(collection)
        self.draw_means(0.45 if subject.flown else 1.0)
        self._names(subject.start[0][self._rows], subject.start[1][self._rows])

    def draw_instant(self, step: float, flights: int | None = None) -> list[Artist]:
        """The swarm at one step, with at most so many flights. A single flight leaves a trail."""
        subject, rows = self._subject, self._rows
        means, covs = (part[rows] for part in subject.tubes.at(step))
        drawn: list[Artist] = [self._ellipses(means, covs, fill=0.22, edge=1.0)]
        trail = np.linspace(max(0.0, step - _TRAIL * subject.scenario.horizon), step, 13)
        flown = subject.flights_at(trail)[:flights, rows]
        places = flown[:, :, -1] if len(flown) else means[None]
        if len(flown) == 1:
            drawn.append(self._lines(flown, np.linspace(0.05, 1, 12), 1.7, zorder=4.5))
        if len(places) > 1:
            size = np.full(len(rows), 1.0 * self._weight / self._scale)
            alpha, rim = 0.75, 0.0
        else:
            size = subject.radii[rows].clip(2.8 * self._weight / self._scale)
            alpha = 1.0
            rim = 0.6 * self._weight
        dots = self._camera.project(places)[..., None, :] + size[:, None, None] * CIRCLE[::3]
        colours = self._tint(alpha * self._seen(places))
        order = self._far_first(places)
        colours = colours[order]
        shapes = list(dots.reshape(-1, *dots.shape[-2:])[order])
        drawn += map(self._add, draw_traffic(subject.scenario, self._camera, step))
        drawn.append(
            self._add(PolyCollection(shapes, facecolors=colours, edgecolors="white", linewidths=rim, zorder=5))
        )
        if not self._camera.axes:
            drops = self._camera.project(np.stack([means, np.where([False, False, True], self._camera.low, means)], 1))
            drawn.append(self._add(LineCollection(list(drops), colors=self._tint(0.3), linewidths=0.6, zorder=1)))
        return drawn + self._names(means, covs)

    def mark_tightest(self) -> None:
        """A ring round the place of the worst collision risk."""
        if tightest := self._subject.tightest:
            ring = self._camera.project(tightest[0]) + CIRCLE * 6 / self._scale
            self._add(LineCollection([ring, ring], colors=["white", INK], linewidths=[3.2, 1.4], zorder=6))

    def mark_overpasses(self, listed: bool) -> None:
        """A numbered arrow from each agent that passes above another down to that one. They are `listed` by name."""
        agents = self._subject.scenario.agents
        entries = []
        for number, (upper, lower, places) in enumerate(self._subject.overpasses, 1):
            top, bottom = self._camera.project(places)
            if np.linalg.norm(top - bottom) * self._scale > 8:
                arrow = {"arrowstyle": "-|>", "color": INK, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 1}
                self._ax.annotate("", tuple(bottom), tuple(top), arrowprops=arrow | {"mutation_scale": 7}, zorder=6)
            colours = self._subject.colours[[lower, upper]]
            dots = np.array([bottom, top])[:, None] + CIRCLE[::3] * 2.6 / self._scale
            self._add(PolyCollection(list(dots), facecolors=colours, edgecolors="white", linewidths=0.6, zorder=5.5))
            self._label(str(number), top, (3, 2), ha="left", fontweight="bold")
            rise = places[0, 2] - places[1, 2]
            entries.append(f"{number}:  {agents[upper].name} is {rise:.2f} m above {agents[lower].name}")
        if listed and entries:
            card = {"facecolor": "white", "edgecolor": FAINT, "alpha": 0.85}
            style: dict[str, Any] = {"va": "top", "color": INK, "fontsize": 7, "zorder": 7, "bbox": card}
            self._ax.text(0.012, 0.985, "\n".join(entries), transform=self._ax.transAxes, **style)

    def _layered_lines(self, paths: Array) -> None:
        """Paths [agents, points, 3] in white casings, so that where two cross the nearer one cuts the other."""
        pieces = np.stack([paths[:, :-1], paths[:, 1:]], axis=2).swapaxes(0, 1)
        middles = pieces.mean(axis=2)
        order = self._far_first(middles)
        lines = self._camera.project(pieces).reshape(-1, 2, 2)[order]
        inks = self._tint(self._seen(middles))[order]
        inks[:, :3] = 1 - inks[:, 3:] * (1 - inks[:, :3])
        inks[:, 3] = 1.0
        onward = np.diff(lines, axis=1)
        onward *= 0.7 * self._weight / (self._scale * np.linalg.norm(onward, axis=2, keepdims=True).clip(1e-12))
        overlapping = lines + onward * [[-1], [1]]  # each piece paints over the end of its neighbour's casing
        self._add(
            LineCollection(
                list(np.stack([lines, overlapping], axis=1).reshape(-1, 2, 2)),
                colors=np.stack([np.ones_like(inks), inks], axis=1).reshape(-1, 4),
                linewidths=np.tile([3.8, 1.5], len(lines)) * self._weight,
                capstyle="butt",
                zorder=4,
            )
        )

    def _far_first(self, points: Array) -> Indices:
        """The order in which to paint points [..., q], flattened."""
        depths = points @ self._camera.toward if points.shape[-1] == 3 else np.zeros(points.shape[:-1])
        return np.argsort(depths.ravel(), kind="stable")

    def _label(self, words: str, place: Array, offset: tuple[float, float], **changes: Any) -> Artist:
        style: dict[str, Any] = {"ha": "center", "va": "bottom", "color": INK, "fontsize": 7, "zorder": 7, **changes}
        style.update(textcoords="offset points", path_effects=[withStroke(linewidth=2, foreground="white", alpha=0.8)])
        return self._ax.annotate(words, (place[0], place[1]), offset, **style)

    def _ellipses(self, means: Array, covs: Array, fill: float, edge: float, **style: Any) -> Collection:
        """For means [..., agents, q]."""
        outlines = self._camera.outlines(means, covs, self._coarse)
        seen = self._seen(means)
        colours: dict[str, Any] = {"facecolors": self._tint(fill * seen), "edgecolors": self._tint(edge * seen)}
        shapes = list(outlines.reshape(-1, *outlines.shape[-2:]))
        return self._add(
            PolyCollection(shapes, linewidths=(0.4 + 0.5 * edge) * self._weight, zorder=2, **colours, **style)
        )

    def _lines(self, paths: Array, alpha: float | Array, width: float, zorder: float) -> Collection:
        """Paths [..., agents, points, q]. They are cut into pieces if these differ in `alpha` or may be hidden."""
        if np.ndim(alpha) or (paths.shape[-1] == 3 and len(self._subject.screens) and paths.size < 300_000):
            points = np.moveaxis(paths, -2, 0)
            fade = np.reshape(alpha, (-1,) + (1,) * (points.ndim - 2))
            colours = self._tint(fade * self._seen(subdivide(points[None], 2)[0, 1::2]))
            paths = np.stack([points[:-1], points[1:]], axis=-2)
        else:
            colours = self._tint(np.full(paths.shape[:-2], alpha))
        lines = list(self._camera.project(paths).reshape(-1, paths.shape[-2], 2))
        return self._add(LineCollection(lines, colors=colours, linewidths=width * self._weight, zorder=zorder))

    def _names(self, means: Array, covs: Array) -> list[Artist]:
        places = self._camera.project(means)
        shown = np.flatnonzero(((places > self._window[0]) & (places < self._window[1])).all(axis=1))
        if len(shown) > _MOST_NAMES or (len(shown) > 8 and self._subject.footprint * self._scale < 7):
            return []
        heights = np.ptp(self._camera.outlines(means, covs, coarse=True)[..., 1], axis=1) / 2
        lift = np.maximum(heights, self._subject.radii[self._rows]) * self._scale + 1.5
        return [
            self._label(self._subject.scenario.agents[row].name, place, (0, up))
            for row, place, up in zip(self._rows[shown], places[shown], lift[shown], strict=True)
        ]

    def _seen(self, points: Array) -> Array:
        """A factor on opacity, by which what lies behind an obstacle only shines through."""
        return 1 - 0.75 * self._camera.hidden(points, self._subject.screens)

    def _tint(self, alpha: float | Array) -> Array:
        """The agents' colours as RGBA rows, for opacities [..., agents]."""
        opacity = (alpha * np.ones(len(self._rows)))[..., None]
        colours = np.broadcast_to(self._colours, (*opacity.shape[:-1], 3))
        return np.concatenate([colours, opacity], axis=-1).reshape(-1, 4)

    def _add(self, collection: Collection) -> Collection:
        collection.set_rasterized(len(collection.get_paths()) > _MOST_VECTORS)
        return self._ax.add_collection(collection, autolim=False)
