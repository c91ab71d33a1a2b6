"""Charts over time and over rounds."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from dcs_ros.arrays import Array
from dcs_ros.plots.appearance import ALARM, INK, MUTED
from dcs_ros.plots.subject import Subject
from dcs_ros.safety.curves import Curves
from dcs_ros.safety.distances import gaps, subdivide
from dcs_ros.safety.hazards import Hazard, Movers, hazards

Chart = Callable[[Axes], None]
_MOST_CURVES = 64  # agents, past which bands take the place of their curves
_BLUE, _ORANGE = "#1f6fd6", "#e07b12"


def distance_charts(subject: Subject) -> list[Chart]:
    """One chart each for the other agents, for all that stands still and for each kind of traffic, if there are any."""
    return [partial(_distances, subject, hazard) for hazard in hazards(subject.scenario)]


def convergence_charts(subject: Subject) -> list[Chart]:
    """The cost and the residuals by round, if the plan records them."""
    return [partial(_cost, subject), partial(_residuals, subject)] if subject.plan.rounds else []


def _distances(subject: Subject, hazard: Hazard, ax: Axes) -> None:
    scenario = subject.scenario
    parts = subject.parts
    key, limit = ("separation", scenario.separation) if hazard.kind == "pair" else ("clearance", scenario.clearance)
    limit_label = f"{key} {limit:g} m"
    what = "agent" if hazard.kind == "pair" else "obstacle"
    if isinstance(hazard, Movers):
        hazard = hazard.placed(Curves.of_traffic(hazard.traffic).mean_paths(parts), parts)
        what = "bystander" if hazard.kind == "pair" else "moving obstacle"
    if hazard.kind == "pair" and (vertical := scenario.spacing.vertical_separation) != limit:
        limit, limit_label, what = 0.0, f"{limit:g} m across, {vertical:g} m up", f"{what}'s ellipsoid"
    seconds = np.linspace(0, scenario.horizon * scenario.dt, scenario.horizon * parts + 1)

    def nearest(paths: Array) -> Array:
        return gaps(hazard, subdivide(paths, parts))[0] + limit

    def curves(values: Array) -> list[Array]:
        return list(np.stack(np.broadcast_arrays(seconds, values), axis=-1))

    planned = gaps(hazard, subject.curves)[0] + limit
    if subject.count > _MOST_CURVES:
        for share, alpha in ((50, 0.12), (5, 0.3)):
            top = np.percentile(planned, share, axis=0)
            label = f"closest {share}% of the means"
            ax.fill_between(seconds, planned.min(axis=0), top, color=_BLUE, alpha=alpha, linewidth=0, label=label)
    elif subject.count > 1 + hazard.moving:
        ax.add_collection(LineCollection(curves(planned), colors=subject.colours, linewidths=0.7, alpha=0.45))
    if len(subject.flights):
        least = np.array([nearest(flight).min(axis=0) for flight in subject.flights])
        colour, alpha = (_ORANGE, 1.0) if subject.flown else (MUTED, max(0.9 / len(least) ** 0.4, 0.1))
        label = f"closest, {subject.flights_label}"
        width = 1.3 if subject.flown else 0.6
        ax.add_collection(LineCollection(curves(least), colors=colour, alpha=alpha, linewidths=width, label=label))
    ax.plot(seconds, planned.min(axis=0), color=INK, linewidth=1.6, label="closest means")
    ax.axhline(limit, color=ALARM, linestyle="--", linewidth=1.1, label=limit_label)
    usual = min(np.percentile(planned.min(axis=0), 85), np.linalg.norm(subject.high - subject.low))
    top = 1.45 * max(1.3 * usual, 2 * limit, 2 * subject.footprint)
    bottom = min(0.0, planned.min()) - (0.02 if limit else 0.08) * top
    ax.axhspan(bottom, limit, color=ALARM, alpha=0.06, linewidth=0)
    bodies = " (from the body)" if subject.radii.any() else ""
    ax.set(xlim=(0, seconds[-1]), ylim=(bottom, top), xlabel="time (s)", ylabel="distance (m)")
    ax.set_title(f"To the nearest {what}{bodies}")
    _legend(ax, "upper center", ncol=2)


def _cost(subject: Subject, ax: Axes) -> None:
    costs = [each.cost for each in subject.plan.rounds]
    _by_round(ax, costs, INK, "each round")
    ax.axhline(subject.certificate.cost, color=MUTED, linestyle=":", linewidth=1.1, label="this plan")
    if max(costs) > 20 * min(costs) > 0:
        ax.set_yscale("log")
    ax.set(title="Expected cost", xlabel="round")
    _legend(ax, "best")


def _residuals(subject: Subject, ax: Axes) -> None:
    residuals = np.array([(each.primal, each.dual) for each in subject.plan.rounds]).T
    if (residuals > 0).any():
        ax.set_yscale("log")
        residuals = np.where(residuals > 0, residuals.clip(1e-12), np.nan)
    _by_round(ax, residuals[0], _BLUE, "primal: copies against global values")
    _by_round(ax, residuals[1], _ORANGE, "dual: move of the global values")
    ax.set(title="Largest residuals (m)", xlabel="round")
    _legend(ax, "best")


def _by_round(ax: Axes, values: Array | list[float], colour: str, label: str) -> None:
    marker = "." if len(values) < 30 else ""
    ax.plot(np.arange(1, len(values) + 1), values, color=colour, linewidth=1.3, marker=marker, label=label)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def _legend(ax: Axes, place: str, ncol: int = 1) -> None:
    ax.legend(loc=place, ncol=ncol, frameon=True, edgecolor="none", framealpha=0.88, columnspacing=1.0)  # type: ignore[call-overload]
    ax.spines[["top", "right"]].set_visible(False)
