"""What the figures and the RViz markers have in common, so that a swarm looks the same in both."""

from dataclasses import replace
from functools import cache
from itertools import compress

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.geometry.obstacles import Obstacle, shapes_of
from dcs_ros.model.scenario import Scenario

CONFIDENCE = 0.997
CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 49))[:, None].view(float)
"""[49, 2] points round the unit circle, with the first repeated last"""
INK, MUTED, FAINT, ALARM = "#1f2933", "#66727f", "#e3e8ee", "#d6202a"
TRAFFIC = "#b0702a"
STYLE = {
    "font.size": 9,
    "text.color": INK,
    "figure.facecolor": "white",
    "savefig.facecolor": "white",
    "savefig.bbox": "standard",
    "axes.facecolor": "white",
    "axes.edgecolor": "#b8c1cb",
    "axes.labelcolor": MUTED,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 9),
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "svg.hashsalt": "dcs_ros",  # the same plan gives the same file
}
"""Matplotlib settings."""
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)  # hues this far apart never repeat, and neighbours differ the most
# Oklab, in which equal steps look equal: to the cube roots of cone responses, and from those to linear sRGB
_TO_CONES = np.array([[1, 0.39634, 0.21580], [1, -0.10556, -0.06385], [1, -0.08948, -1.29149]])
_TO_RGB = np.array([[4.07674, -3.30771, 0.23097], [-1.26844, 2.60976, -0.34132], [-0.00420, -0.70342, 1.70761]])


def agent_colours(count: int) -> Array:
    """RGB [count, 3], legible on white and on black. An agent's colour depends on its place in the scenario alone."""
    hue = np.radians(258) + _GOLDEN_ANGLE * np.arange(count)
    lightness = np.resize([0.58, 0.66, 0.63, 0.57, 0.7], count) + 0.04 * np.sin(hue)
    oklab = np.stack([lightness, 0.16 * np.cos(hue), 0.16 * np.sin(hue)], axis=1)
    return ((oklab @ _TO_CONES.T) ** 3 @ _TO_RGB.T).clip(0.0, 1.0) ** (1 / 2.2)


@cache
def confidence_scale(dimension: int) -> float:
    """The radius, in standard deviations, of the ellipsoid that holds `CONFIDENCE` of a Gaussian."""
    from scipy.special import chdtri

    return float(np.sqrt(chdtri(dimension, 1 - CONFIDENCE)))


def ends(scenario: Scenario, which: str) -> tuple[Array, Array]:
    """The means [N, q] and covariances [N, q, q] of the positions at the `start` or the `goal`."""
    means = [agent.start_position if which == "start" else agent.goal_position for agent in scenario.agents]
    covs = {
        p: (p.start_cov if which == "start" else p.goal_cov)[np.ix_(p.dynamics.position, p.dynamics.position)]
        for p in {agent.profile for agent in scenario.agents}
    }
    return np.array(means), np.array([covs[agent.profile] for agent in scenario.agents])


def bounds(scenario: Scenario, *clouds: tuple[Array, Array]) -> tuple[Array, Array]:
    """The corners [q] of what is worth showing: starts, goals, further (means, covariances), and what is near them."""
    q = scenario.dimension
    corners = []
    for means, covs in (ends(scenario, "start"), ends(scenario, "goal"), *clouds):
        width = confidence_scale(q) * np.sqrt(np.einsum("...ii->...i", covs).clip(0.0))
        corners += [(means - width).reshape(-1, q).min(axis=0), (means + width).reshape(-1, q).max(axis=0)]
    corners += list(waypoints(scenario)[0])
    body = max(float(scenario.spacing.share().max()), 0.01)
    low, high = np.min(corners, axis=0) - body, np.max(corners, axis=0) + body
    size = (high - low).max()
    if workspace := scenario.workspace:
        corners = [np.where(np.abs(wall - low) < 2 * size, wall, low) for wall in (workspace.low, workspace.high)]
    else:
        reach = zip(*shapes_of([moved(one, 0.0) for one in scenario.obstacles], q).bounds(), strict=True)
        near = [box for box in reach if (box[0] < high + size / 4).all() and (box[1] > low - size / 4).all()]
        corners = [np.where(np.abs(side - (low + high) / 2) < size, side, low) for box in near for side in box]
        for side in scenario.map.free_bounds if scenario.map else ():
            corners.append(np.append(side.clip(low[:2] - 2 * size, high[:2] + 2 * size), low[2:]))
    return np.min([low, *corners], axis=0), np.max([high, *corners], axis=0)


def is_tall(low: Array, high: Array) -> bool:
    """Whether a scene is so much longer in y than in x that it is best shown on its side."""
    return bool(high[1] - low[1] > 1.6 * (high[0] - low[0]))


def footprint(obstacle: Obstacle) -> Array:
    """Its outline [points, 2] from above, anticlockwise, with the first point repeated last."""
    outline = obstacle.outline
    return obstacle.center[:2] + (obstacle.radius * CIRCLE if outline is None else np.vstack([outline, outline[:1]]))


def heights(obstacle: Obstacle, low: Array, high: Array) -> tuple[float, float]:
    """The bottom and the top of a 3D obstacle that is no sphere, cut off at the floor and ceiling of this box."""
    bottom, top = obstacle.center[2] - obstacle.half_height, obstacle.center[2] + obstacle.half_height
    return (max(bottom, low[2]), min(top, high[2])) if bottom < high[2] and top > low[2] else (bottom, top)


def moved(obstacle: Obstacle, seconds: float) -> Obstacle:
    """Where its mean is so long after step 0."""
    motion = obstacle.motion
    return replace(obstacle, center=obstacle.center + (motion.age + seconds) * motion.velocity) if motion else obstacle


def traffic_at(scenario: Scenario, step: float, all_of_it: bool = False) -> tuple[list[Obstacle], Array]:
    """The moving obstacles and the bystanders' balls that count at a step, with their covariances [M, q, q]."""
    traffic = scenario.traffic
    rows = np.flatnonzero(np.diff(traffic.source, prepend=-1))  # one piece of each
    whole = min(int(step), scenario.horizon - 1)
    t = step - whole
    weights = np.array([(1 - t) ** 2, 2 * t * (1 - t), t**2])
    covs = np.einsum("p,mpirj,r->mij", weights, traffic.point_cov[rows, whole], weights)
    bodies = [moved(one, step * scenario.dt) for one in scenario.obstacles if one.motion]
    for one, place in zip(scenario.bystanders, weights @ traffic.points[rows[len(bodies) :], whole], strict=True):
        bodies.append(Obstacle.sphere(place, max(one.radius, scenario.separation / 4)))
    counts = all_of_it | ((traffic.steps[rows] >= step) & (traffic.steps[rows] > 0))
    return list(compress(bodies, counts)), covs[counts]


def waypoints(scenario: Scenario) -> tuple[Array, Indices]:
    """All agents' waypoints [W, q], and whose each is."""
    owners = np.repeat(np.arange(len(scenario.agents)), [len(agent.via) for agent in scenario.agents])
    return np.reshape(
        [via.position for agent in scenario.agents for via in agent.via], (-1, scenario.dimension)
    ), owners


def box_edges(low: Array, high: Array) -> Array:
    """The edges [4 or 12, 2, q] of a box."""
    bits = np.indices((2,) * len(low)).reshape(len(low), -1).T
    pairs = np.argwhere(np.triu(np.abs(bits[:, None] - bits).sum(axis=2) == 1))
    return np.where(bits, high, low)[pairs]
