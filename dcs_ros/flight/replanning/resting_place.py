"""Where a replanned agent can come to rest, and from when."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array, Indices, Mask
from dcs_ros.flight.control.profiles import held_position_cov
from dcs_ros.flight.supervision.legs import deviations
from dcs_ros.model.scenario import Scenario

_SPARE = 0.1  # of the distance between two agents: what a refuge has beyond the room that it needs
REFUGE_REACH = 20.0
"""Times that distance: all that matters to a refuge lies within this of the goal."""
_RINGS = np.geomspace(0.5, REFUGE_REACH - 3.0, 15)
_DIRECTIONS = 16
_BALL = 1.5  # the most by which a method's margin exceeds the certificate's
_EVENTS = 1000  # chances to break a distance that a swarm's `flight_risk` is shared among


class Blocker(NamedTuple):
    name: str
    stays: bool
    """Whether it is fixed, and so will never leave."""


class RestingPlaces:
    """For the one agent of a scenario, whose horizon lasts until all its bystanders rest."""

    def __init__(self, scenario: Scenario, exact: bool) -> None:
        (agent,) = scenario.agents
        self._scenario, self._traffic = scenario, scenario.traffic
        variance = max(np.linalg.eigvalsh(held_position_cov(agent.profile, scenario.dt, exact))[-1], 0.0)
        quantile = deviations(scenario)
        if scenario.flight_risk:
            quantile = max(quantile, -NormalDist().inv_cdf(scenario.flight_risk / _EVENTS))
        self._margin = quantile * np.sqrt(variance)
        self._is_obstacle = np.arange(len(self._traffic)) < len(self._traffic.pieces)
        theirs = quantile * np.sqrt(np.abs(self._traffic.covariances).sum(axis=3).max(axis=2, initial=0.0))
        widest = _BALL * self._margin + theirs
        self._margins = np.where(self._is_obstacle[:, None], widest, np.hypot(self._margin, theirs))  # [M, T+1]
        self._bodies = self._traffic.keep_out(0)
        self._counts = np.arange(scenario.horizon + 1) <= self._traffic.steps[:, None]
        self.scale = max(2 * float(scenario.spacing.share(0)), float(scenario.spacing.from_obstacles(0)), 0.1)
        """m; about the distance that it keeps from things"""

    def blocker(self, place: Array, arrival: int, strict: bool = False) -> Blocker | None:
        """What keeps it from resting at `place` [q] from about the step `arrival`. An agent that passes does not.

        With `strict`, a fixed obstacle must leave room for the spread of holding too.
        """
        room, shape = self._fixed_room(place[None])
        if room[0] < self._margin * strict:
            return Blocker(self._scenario.site.name(shape[0]) if shape[0] >= 0 else "the workspace's edge", True)
        taken = (self._moving_room(place[None], slice(None))[0] < 0.0) & self._lasting(arrival)
        bodies = np.flatnonzero(taken.any(axis=1))
        return Blocker(self._traffic.names[bodies[0]], False) if len(bodies) else None

    def intrusions(self, place: Array) -> Array:
        """[T+1], m: how far what passes keeps the agent from `place` [q] at each step."""
        depths = (_SPARE * self.scale - self._moving_room(place[None], slice(None))[0]).clip(0.0)
        passes = (depths[:, -1] == 0.0) | self._is_obstacle  # one that comes to rest nearby never does
        return depths[passes].max(axis=0, initial=0.0)

    def elbow_room(self, path: Array) -> float:
        """The least room, m, that the moving obstacles leave beyond their margins at the first positions [K, q]."""
        steps = slice(len(path))
        room = self._bodies[:, None].distance(path - self._traffic.offsets[:, steps]) - self._margins[:, steps]
        return float(room[self._is_obstacle].min(initial=np.inf))

    def refuge(self, goal: Array, start: Array, taken: Array) -> Array | None:
        """A place [q] near `goal`, at its height, out of everything's way and away from those `taken` [K, q]."""
        angles = np.linspace(0.0, 2 * np.pi, _DIRECTIONS, endpoint=False)
        ring = np.transpose([np.cos(angles), np.sin(angles), 0.0 * angles][: len(goal)])
        places = (goal + self.scale * _RINGS[:, None, None] * ring).reshape(-1, len(goal))
        spare = _SPARE * self.scale + (_BALL - 1) * 2 * self._margin
        places = places[self._fixed_room(places)[0] > self._margin + spare]
        apart = np.linalg.norm(places[:, None] - taken, axis=2) > self.scale + 2 * self._margin + spare
        places = places[apart.all(axis=1)]
        steps = slice(self._scenario.horizon % 2, None, 2)
        near = self._moving_room(places, steps) < spare
        free = ~(near & self._lasting(0)[:, steps]).any(axis=(1, 2))
        places, passed = places[free], near[free].any(axis=(1, 2))
        if not len(places):
            return None
        hidden = self._scenario.site.exact.clearance(np.tile(start, (len(places), 1)), places, self.scale) <= 0.0
        lengths = np.linalg.norm(places - goal, axis=1) + 0.8 * np.linalg.norm(places - start, axis=1)
        return places[np.argmin(lengths + self.scale * (2 * passed + 4 * hidden + 4 * self._lie_ahead(places)))]

    def _lie_ahead(self, places: Array) -> Mask:
        """[P] whether a moving obstacle that keeps its course would come there within as long again as it counts."""
        found = np.zeros(len(places), bool)
        for body in np.flatnonzero(self._is_obstacle):
            offsets = self._traffic.offsets[body, : self._traffic.steps[body] + 1]
            later = offsets[-1] + offsets[::4] - offsets[0]
            room = self._bodies[body].distance(places[:, None] - later) - self._margins[body, len(offsets) - 1]
            found |= room.min(axis=1) < 0.0
        return found

    def _lasting(self, arrival: int) -> Mask:
        """[M, T+1] where waiting is no cure: a moving obstacle from `arrival` on, and a bystander's own rest."""
        steps = np.arange(self._scenario.horizon + 1)
        return np.where(self._is_obstacle[:, None], steps >= arrival, steps == steps[-1])

    def _fixed_room(self, places: Array) -> tuple[Array, Indices]:
        """[P], m beyond what it must keep, and the nearest shape; -1 for the workspace's edge."""
        keep = float(self._scenario.spacing.from_obstacles(0))
        distance, shape = self._scenario.site.exact.nearest(places, keep + self._margin + self.scale)
        room = distance - keep
        if box := self._scenario.workspace:
            inside = np.minimum(places - box.low, box.high - places).min(axis=1)
            return np.minimum(room, inside), np.where(inside < room, -1, shape)
        return room, shape

    def _moving_room(self, places: Array, steps: slice) -> Array:
        """[P, M, steps], m beyond the margin for both spreads."""
        offsets = self._traffic.offsets[:, steps]
        if not offsets.size or not len(places):
            return np.zeros((len(places), *offsets.shape[:2]))
        room = self._bodies[None, :, None].distance(places[:, None, None] - offsets) - self._margins[:, steps]
        return np.where(self._counts[:, steps], room, np.inf)
