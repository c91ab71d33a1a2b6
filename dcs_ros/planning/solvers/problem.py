"""One agent's convex problem in one round, and the interface of the solvers that take it."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from dcs_ros.arrays import Array, Records
from dcs_ros.model.scenario import Agent
from dcs_ros.planning.solvers.kernels.layout import Bodies

CONTROLS, RADII, GAINS = range(3)
"""The parts of a body's variables, in order."""


class LocalProblem(NamedTuple):
    """Minimise body 0's cost, the price of all slack, and each body's penalty × squared distance from its target.

    Every body's controls reach its goal. The distance of controls and gains is measured by the body's own cost, so
    that one penalty suits any model; that of radii is Euclidean. `kernels.layout` says how the arrays are laid out.
    """

    agents: Sequence[Agent]
    """The agent, then the neighbours that it holds copies of."""
    bodies: Bodies
    constraints: Records
    """Records of type `kernels.rows.CONSTRAINT`."""
    cheapest: Array
    """Body 0's variables of least cost."""
    targets: Array
    """[bodies, variables]: the global values less the scaled dual variables"""
    penalties: Array
    """[bodies, 3], by part"""


class WarmStart(NamedTuple):
    """The multipliers of an earlier solution, by constraint. A solver may read and replace them."""

    multipliers: Array
    estimates: Array

    @classmethod
    def cold(cls, bodies: Bodies, constraints: int) -> "WarmStart":
        n = int(bodies.sizes[0, 0]) if bodies.shaped else 1
        return cls(np.zeros((constraints, n * (n + 1) // 2)), np.zeros(constraints))


class UnsolvedError(Exception):
    """A local problem has no solution, or its solver did not find it."""


class Solver(Protocol):
    fallbacks: int
    """How many problems it has handed to another solver."""

    def solve(self, problem: LocalProblem, warm: WarmStart) -> Array:
        """The best variables [bodies, variables]. Raises `UnsolvedError`."""
        ...
