"""All that moves and does not plan: moving obstacles, and agents whose course is settled."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcs_ros.arrays import Array, Indices, square_root
from dcs_ros.geometry.obstacles import Motion, Obstacle, pieces_of
from dcs_ros.geometry.shapes import Shapes
from dcs_ros.geometry.spacing import Spacing

_CHORD = np.array([[1.0, 0.0], [0.5, 0.5], [0.0, 1.0]])  # a straight step's control points, from its ends


@dataclass(frozen=True, eq=False)
class Bystander:
    """An agent that does not plan, from which the others keep their separation. Its errors are independent of theirs.

    Each of its K steps is a quadratic Bézier arc with jointly Gaussian control points. After the last it stays.
    """

    name: str
    radius: float
    """m"""
    points: Array
    """[K, 3, q] the means of the control points, m"""
    cov: Array
    """[K, 3, q, 3, q]"""
    slack: Array
    """[K], m; how far the true curve may be from the arc"""

    @classmethod
    def along(cls, name: str, radius: float, means: Array, covs: Array, lags: Array | None = None) -> "Bystander":
        """One that goes straight between positions with `means` [K+1, q] and `covs` [K+1, q, q]. K may be 0.

        `lags` [K, q, q] are the covariances of each next position with this one. Without them its error keeps its
        direction, and only changes in size.
        """
        if len(means) == 1:
            return cls.along(name, radius, np.repeat(means, 2, axis=0), np.repeat(covs, 2, axis=0))
        if lags is None:
            roots = square_root(covs)
            lags = roots[1:] @ roots[:-1]
        ends = np.array([[covs[:-1], lags.swapaxes(1, 2)], [lags, covs[1:]]])
        points = _CHORD @ np.stack([means[:-1], means[1:]], axis=1)
        return cls(name, radius, points, np.einsum("pa,rb,abkij->kpirj", _CHORD, _CHORD, ends), np.zeros(len(points)))

    def during(self, first: int, steps: int) -> "Bystander":
        """So many of its steps, from step `first`."""
        span = slice(first, first + steps)
        if not (stays := steps - len(self.slack[span])):
            return Bystander(self.name, self.radius, self.points[span], self.cov[span], self.slack[span])
        points, cov, slack = (np.zeros((steps, *part.shape[1:])) for part in (self.points, self.cov, self.slack))
        points[:-stays], cov[:-stays], slack[:-stays] = self.points[span], self.cov[span], self.slack[span]
        points[-stays:], cov[-stays:] = self.points[-1, 2], self.cov[-1, 2:, :, 2:]
        return Bystander(self.name, self.radius, points, cov, slack)

    def sample(self, count: int, random: np.random.Generator) -> Array:
        """Control points [2K + 1, count, q]. Each step is drawn given its first point, which is all that links them."""
        steps, _, q = self.points.shape
        cov = self.cov.reshape(steps, 3 * q, 3 * q)
        pulls = np.linalg.pinv(cov[:, :q, :q], 1e-12, hermitian=True) @ cov[:, :q, q:]
        roots = square_root(cov[:, q:, q:] - cov[:, q:, :q] @ pulls)
        errors = [random.standard_normal((count, q)) @ square_root(cov[0, :q, :q])]
        for pull, root in zip(pulls, roots, strict=True):
            errors += np.hsplit(errors[-1] @ pull + random.standard_normal((count, 2 * q)) @ root, 2)
        return np.vstack([self.points[0, :1], self.points[:, 1:].reshape(-1, q)])[:, None] + errors


class Traffic:
    """M convex bodies on Gaussian courses: the pieces of the moving obstacles, then the bystanders."""

    def __init__(
        self, obstacles: Sequence[Obstacle], bystanders: Sequence[Bystander], spacing: Spacing, dt: float, steps: int
    ) -> None:
        q = spacing.dimension
        moving = [index for index, obstacle in enumerate(obstacles) if obstacle.motion]
        self._spacing, self._dt = spacing, dt
        self._bystanders = [bystander.during(0, steps) for bystander in bystanders]
        self.pieces, owners = pieces_of([obstacles[index] for index in moving], q)
        """The moving obstacles' shapes, at no offset."""
        self.radii = np.array([bystander.radius for bystander in bystanders], float)
        """Of the bystanders, m."""
        self.motions = [motion for obstacle in obstacles if (motion := obstacle.motion)]
        self.source: Indices = np.concatenate([owners, len(moving) + np.arange(len(bystanders))])
        """[M] whose each body is: an index into the moving obstacles, followed by the bystanders"""
        sources = [obstacles[index].label(index) for index in moving] + [bystander.name for bystander in bystanders]
        self.names = [sources[index] for index in self.source]
        lasts = np.array([motion.lasts for motion in self.motions] + [np.inf] * len(bystanders))
        self.steps: Indices = np.ceil(lasts / dt - 1e-9).clip(0, steps).astype(np.int64)[self.source]
        """[M] each body counts on so many steps from the first, and at their ends"""
        arcs = [_drift(motion, dt, steps) for motion in self.motions]
        arcs += [(part.points, part.cov, part.slack) for part in self._bystanders]
        self.points: Array = np.array([arc[0] for arc in arcs], float).reshape(-1, steps, 3, q)[self.source]
        """[M, T, 3, q] the mean offsets of each step's control points, as a `Bystander` has them"""
        self.point_cov: Array = np.array([arc[1] for arc in arcs], float).reshape(-1, steps, 3, q, 3, q)[self.source]
        self.slack: Array = np.array([arc[2] for arc in arcs], float).reshape(-1, steps)[self.source]

    def __len__(self) -> int:
        return len(self.source)

    @cached_property
    def by_kind(self) -> list["Traffic"]:
        """The moving obstacles and then the bystanders, where there are any."""
        first = len(self.pieces)
        obstacles, bystanders = self._bodies(slice(first)), self._bodies(slice(first, None))
        obstacles._bystanders, obstacles.radii = [], self.radii[:0]
        bystanders.pieces, bystanders.motions = self.pieces[:0], []
        return [part for part in (obstacles, bystanders) if len(part)]

    def _bodies(self, some: slice) -> "Traffic":
        part = copy(self)
        for key in ("names", "steps", "points", "point_cov", "slack", "offsets", "covariances", "bulges"):
            if key in vars(self):
                setattr(part, key, getattr(self, key)[some])
        part.source = self.source[some] - self.source[some][:1]
        return part

    @cached_property
    def offsets(self) -> Array:
        """[M, T+1, q], m: the means by which the shapes of `keep_out` are moved."""
        return np.concatenate([self.points[:, :, 0], self.points[:, -1:, 2]], axis=1)

    @cached_property
    def covariances(self) -> Array:
        """[M, T+1, q, q] of the offsets."""
        return np.concatenate([self.point_cov[:, :, 0, :, 0], self.point_cov[:, -1:, 2, :, 2]], axis=1)

    @cached_property
    def bulges(self) -> Array:
        """[M, T, q], m: from the middle of each step's chord to the middle of its mean arc."""
        return self.points[:, :, 1] / 2 - (self.points[:, :, 0] + self.points[:, :, 2]) / 4

    def keep_out(self, agent: int) -> Shapes:
        """[M] what this agent's centre must stay out of, at no offset."""
        spacing = self._spacing
        return self.pieces.grown(spacing.from_obstacles(agent)).joined(
            spacing.around(spacing.radii[agent] + self.radii)
        )

    def sample(self, count: int, random: np.random.Generator) -> Array:
        """Offsets [M, 2T + 1, count, q] at the control points in their order; a step's last is the next one's first."""
        _, steps, _, q = self.points.shape
        courses = []
        for motion in self.motions:
            times = motion.age + self._dt * np.arange(2 * steps + 1)[:, None, None] / 2
            first, rate = random.standard_normal((2, count, q))
            courses.append(first * motion.position_std + times * (motion.velocity + rate * motion.velocity_std))
        courses += [bystander.sample(count, random) for bystander in self._bystanders]
        return np.array(courses).reshape(-1, 2 * steps + 1, count, q)[self.source]


def _drift(motion: Motion, dt: float, steps: int) -> tuple[Array, Array, Array]:
    """The arcs of a constant velocity. The same two errors last through all steps."""
    times = motion.age + dt * (np.arange(steps)[:, None] + [0.0, 0.5, 1.0])
    products = times[:, :, None, None, None] * times[:, None, None, :, None]
    cov = np.diag(motion.position_std**2)[:, None] + products * np.diag(motion.velocity_std**2)[:, None]
    return times[..., None] * motion.velocity, cov, np.zeros(steps)
