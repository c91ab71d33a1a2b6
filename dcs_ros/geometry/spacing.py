"""The distances that agents must keep, uncertainty aside."""

from dataclasses import dataclass

import numpy as np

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
    vertical_separation: float
    """Takes the place of `separation` up and down; equal to it in 2D."""

    def between(self, first: Agents, second: Agents) -> Array:
        """The distance that each pair must keep side by side."""
        return self.separation + self.radii[first] + self.radii[second]

    def keep_out(self, first: Agents, second: Agents) -> Shapes:
        """What one agent's position, relative to the other's, must stay out of."""
        return self.around(self.radii[first] + self.radii[second])

    def around(self, radii: Array) -> Shapes:
        """The same for pairs whose radii add up to these."""
        if taller := self.vertical_separation - self.separation:
            return Shapes.spheroids(self.separation + radii, taller)
        return Shapes.balls(self.separation + radii, self.dimension)

    def semi_axes(self, agents: Agents = _ALL) -> Array:
        """Each agent's part [..., q] of the semi-axes of `keep_out`. Two parts add up to exactly those."""
        halves = np.array([self.separation, self.separation, self.vertical_separation])[: self.dimension] / 2
        return self.radii[agents][..., None] + halves

    def share(self, agents: Agents = _ALL) -> Array:
        """Each agent's part of a pair's distance. Two parts add up to at least that distance, in any direction."""
        return max(self.separation, self.vertical_separation) / 2 + self.radii[agents]

    @property
    def spare(self) -> tuple[float, float, float]:
        """By how much two shares exceed a pair's distance along x, y and z."""
        taller = self.vertical_separation - self.separation
        return max(taller, 0.0), max(taller, 0.0), max(-taller, 0.0)

    def from_obstacles(self, agents: Agents = _ALL) -> Array:
        """The distance that each agent must keep from an obstacle's surface."""
        return self.clearance + self.radii[agents]
