"""What a solver of local problems does."""

from typing import Protocol

from dcs_ros.arrays import Array
from dcs_ros.planning.kernels.problem import LocalProblem


class UnsolvedError(Exception):
    """A local problem has no solution, or its solver did not find it."""


class Solver(Protocol):
    fallbacks: int
    """How many problems it has handed to another solver."""

    def solve(self, problem: LocalProblem, targets: Array, penalties: Array, values: Array) -> None:
        """Put the best variables into `values` [bodies, variables]. Raises `UnsolvedError`."""
        ...

    def improve(self, problem: LocalProblem, targets: Array, penalties: Array, values: Array) -> None:
        """Move the agent's own `values` towards the best, as far as is worth the work. They may stay as they are.

        The copies' penalties must be so stiff that their giving way to the agent's forces changes nothing else.
        """
        ...
