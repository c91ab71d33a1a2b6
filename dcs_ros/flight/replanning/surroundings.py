"""What is known of the obstacles: the latest map, and the latest sighting of each thing that moves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from dcs_ros.arrays import Array
from dcs_ros.flight import NS
from dcs_ros.geometry.obstacles import Motion, Obstacle
from dcs_ros.geometry.occupancy import OccupancyMap
from dcs_ros.model.scenario import Scenario


class Sighting(NamedTuple):
    obstacle: Obstacle
    time: int | None
    """ns on the flight's clock; None for a scenario's own obstacle until the first flight sets it going"""

    def at(self, time: int, lasts: float, berth: float) -> Obstacle:
        motion = self.obstacle.motion
        if motion is None:
            return self.obstacle
        age = motion.age + (0.0 if self.time is None else (time - self.time) / NS)
        return replace(self.obstacle, radius=self.obstacle.radius + berth, motion=replace(motion, age=age, lasts=lasts))


@dataclass(frozen=True, eq=False)
class Surroundings:
    """It never changes, so any thread may read it. The older a sighting, the wider its spread."""

    base: Scenario
    map: OccupancyMap | None
    own: tuple[Sighting, ...]
    """The scenario's obstacles, in order."""
    tracked: tuple[Sighting, ...] = ()
    heard: float = 0.0
    """s on the clock that times the replans, when the latest of this became known"""

    @classmethod
    def of(cls, base: Scenario) -> "Surroundings":
        return cls(base, base.map, tuple(Sighting(obstacle, None) for obstacle in base.obstacles))

    @property
    def moves(self) -> bool:
        return any(sighting.obstacle.motion for sighting in (*self.tracked, *self.own))

    def set_going(self, time: int) -> "Surroundings":
        """The scenario's moving obstacles leave their first places at this time, unless they have already."""
        if not any(obstacle.motion and seen is None for obstacle, seen in self.own):
            return self
        return replace(self, own=tuple(Sighting(obstacle, time) for obstacle, _ in self.own))

    def revealed(self, time: int, courses: Sequence[tuple[Array, Array]]) -> "Surroundings":
        """With each of the scenario's moving obstacles' true offset and velocity [q], as a simulator knows them."""
        own = list(self.own)
        moving = [index for index, obstacle in enumerate(self.base.obstacles) if obstacle.motion]
        for index, (offset, velocity) in zip(moving, courses, strict=True):
            first = self.base.obstacles[index]
            motion = Motion(velocity, 0.0 * velocity, 0.0 * velocity)
            own[index] = Sighting(replace(first, center=first.center + offset, motion=motion), time)
        return replace(self, own=tuple(own))

    def at(self, time: int, lasts: float = math.inf, berth: float = 0.0) -> Scenario:
        """The base scenario with these obstacles, for a step 0 at `time`, ns.

        What moves counts for `lasts` seconds from then, and is wider by `berth`, m.
        """
        obstacles = tuple(sighting.at(time, lasts, berth) for sighting in (*self.own, *self.tracked))
        return replace(self.base, obstacles=obstacles, map=self.map)


def moving_obstacles(scenario: Scenario) -> tuple[Obstacle, ...]:
    return tuple(obstacle for obstacle in scenario.obstacles if obstacle.motion)
