"""The distances that agents must keep, uncertainty aside."""

from dataclasses import dataclass

from dcs_ros.arrays import Array, Indices
from dcs_ros.geometry.shapes import Shapes

Agents = int | slice | list[int] | Indices
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Spacing:
    """Distances are between centres, m. Agents are named by their indices."""

    separation: float
    clearance: float
    radii: Array
    """[N] of the bodies"""
    dimension: int

    def between(self, first: Agents, second: Agents) -> Array:
        """The distance that each pair must keep."""
        return self.separation + self.radii[first] + self.radii[second]

    def keep_out(self, first: Agents, second: Agents) -> Shapes:
        """What one agent's position, relative to the other's, must stay out of."""
        return Shapes.balls(self.between(first, second), self.dimension)

    def share(self, agents: Agents = _ALL) -> Array:
        """Each agent's part of a pair's distance. Two parts add up to at least that distance."""
        return self.between(agents, agents) / 2

    def from_obstacles(self, agents: Agents = _ALL) -> Array:
        """The distance that each agent must keep from an obstacle's surface."""
        return self.clearance + self.radii[agents]
