"""Moving obstacles and bystanders, painted in a panel."""

import numpy as np
from matplotlib.collections import Collection, LineCollection, PolyCollection
from matplotlib.colors import to_rgb

from dcs_ros.arrays import Array
from dcs_ros.geometry.obstacles import Obstacle
from dcs_ros.model.scenario import Scenario
from dcs_ros.plots.appearance import TRAFFIC, traffic_at
from dcs_ros.plots.camera import Camera
from dcs_ros.plots.solids import solids

COURSE_STYLE = (0, (5, 2))
_GHOSTS = 4  # later places at which traffic is shown along its course


def draw_traffic(scenario: Scenario, camera: Camera, step: float, alpha: float = 1.0) -> list[Collection]:
    """The bodies at one step, each with the confidence ellipse of its centre."""
    bodies, covs = traffic_at(scenario, step)
    if not bodies:
        return []
    ellipses = list(camera.outlines(_centres(bodies), covs))
    spreads = PolyCollection(ellipses, facecolors="none", edgecolors=TRAFFIC, linewidths=0.8, zorder=1.9)
    spreads.set_alpha(max(alpha, 0.5))
    return [solids(bodies, camera, np.array(to_rgb(TRAFFIC)), alpha), spreads]


def draw_courses(scenario: Scenario, camera: Camera) -> list[Collection]:
    """The bodies at the start, their mean courses, and fainter bodies along those."""
    if not scenario.traffic:
        return []
    steps = np.linspace(0, scenario.horizon, min(scenario.horizon, 100) + 1)
    courses = np.stack([_centres(traffic_at(scenario, step, all_of_it=True)[0]) for step in steps], axis=1)
    if scenario.dimension == 3:
        courses[..., 2] = courses[..., 2].clip(camera.low[2], camera.high[2])
    lines = list(camera.project(courses))
    drawn: list[Collection] = [LineCollection(lines, colors=TRAFFIC, linestyles=[COURSE_STYLE], zorder=1.9)]
    for step in np.linspace(scenario.horizon, 0, _GHOSTS + 1):
        drawn += draw_traffic(scenario, camera, step, 0.18 if step else 1.0)
    return drawn


def _centres(bodies: list[Obstacle]) -> Array:
    return np.array([body.center for body in bodies])
