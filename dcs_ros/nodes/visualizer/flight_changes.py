"""What changes in flight, after a mission's scenario and plan: the obstacles, the map and the agents' paths."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from nav_msgs.msg import Path

from dcs_ros.arrays import Array
from dcs_ros.geometry.obstacles import Obstacle
from dcs_ros.geometry.occupancy import OccupancyMap
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes.messages.flight import get_vector
from dcs_ros.nodes.mission.obstacle_watch import ObstacleWatch
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode
from dcs_ros.nodes.visualizer.markers import MOST_SINGLE
from dcs_ros.plots.appearance import traffic_at


class FlightChanges:
    """`on_change` hears whether more than the traffic has changed. Paths are followed only in a small swarm."""

    def __init__(self, node: HostNode, scenario: Scenario, on_change: Callable[[bool], None]) -> None:
        self._node, self._scenario, self._on_change = node, scenario, on_change
        untracked = replace(scenario, obstacles=tuple(one for one in scenario.obstacles if not one.name))
        self._watch = ObstacleWatch(node, untracked, True, self._on_surroundings)
        self._map = scenario.map
        self._followed: set[str] = set()
        self._paths: dict[str, Array] = {}

    def begin(self, scenario: Scenario) -> None:
        """A new mission."""
        self._scenario = scenario
        self._paths = {}
        names = {agent.name for agent in scenario.agents} if len(scenario.agents) <= MOST_SINGLE else set()
        for name in names - self._followed:
            topic = topics.of_agent(name, topics.PATH)
            self._node.create_subscription(Path, topic, partial(self._on_path, name), topics.latched())
        self._followed |= names

    @property
    def map(self) -> OccupancyMap | None:
        return self._scenario.map if self._map is self._watch.surroundings.base.map else self._map

    def new_paths(self, planned: Array) -> dict[int, Array]:
        """The mean paths [K, q] of the agents that have left their `planned` ones [N, T+1, q], by index."""
        paths = (
            (row, self._paths[one.name]) for row, one in enumerate(self._scenario.agents) if one.name in self._paths
        )
        return {
            row: path for row, path in paths if path.shape != planned[row].shape or not np.allclose(path, planned[row])
        }

    def traffic(self, step: float) -> tuple[list[Obstacle], Array]:
        """As `traffic_at`, but with what a tracker or the simulator last saw in place of what was foreseen."""
        known = self._watch.surroundings
        simulated = [one for one, time in known.own if time is not None]
        seen = [one for one in (*simulated, *(sighting.obstacle for sighting in known.tracked)) if one.motion]
        bodies, covs = traffic_at(self._scenario, step)
        rows = [row for row, one in enumerate(bodies) if not (one.name or (simulated and one.motion))]
        spreads = [np.diag(one.motion.position_std**2) for one in seen if one.motion]
        return [*(bodies[row] for row in rows), *seen], np.array([*covs[rows], *spreads])

    def _on_surroundings(self) -> None:
        before, self._map = self._map, self._watch.surroundings.map
        self._on_change(self._map is not before)

    def _on_path(self, name: str, message: Path) -> None:
        path = np.array([get_vector(pose.pose.position, self._scenario.dimension) for pose in message.poses])
        if len(path) and np.isfinite(path).all():
            self._paths[name] = path
            self._on_change(True)
