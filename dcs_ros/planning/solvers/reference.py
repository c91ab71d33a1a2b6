"""The local problem as the paper states it, solved by Clarabel, or by OSQP where only means are variables."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from dcs_ros.arrays import Array
from dcs_ros.planning.kernels.problem import LocalProblem
from dcs_ros.planning.kernels.rows import DEVIATION, SPECTRAL, Row
from dcs_ros.planning.solvers.interface import UnsolvedError
from dcs_ros.planning.solvers.statement import Expression, PolicyVariables, impose, minimise

# Of a constraint's scale. Cones cost dearly, so each is left out until it nearly binds.
_NEAR = 3.0
_NEAR_CONE = 0.02
_BROKEN = 1e-6
_BINDING = 1e-4


class Block(NamedTuple):
    """One agent's constraints."""

    variables: Sequence[PolicyVariables]
    """The agent's, then its neighbours'."""
    problem: LocalProblem
    values: Array
    """[bodies, variables]: a guess, which the solution replaces"""

    def near(self) -> dict[int, Row]:
        """The constraints that the values break, or nearly, by their keys."""
        rows = self.problem.broken(self.values, -_NEAR)
        return {
            row.key(): row
            for row in rows
            if row.kind not in (DEVIATION, SPECTRAL) or row.breach > -_NEAR_CONE * row.scale
        }


def minimise_within(objective: Expression, goals: list[Expression], blocks: Sequence[Block]) -> None:
    """Minimise under every block's constraints."""
    stated = [block.near() for block in blocks]
    broken = True
    while broken:
        imposed = [impose(list(rows.values()), block.variables) for block, rows in zip(blocks, stated, strict=True)]
        minimise(objective + sum(price for _, price in imposed), sum((each for each, _ in imposed), goals))
        broken = False
        for block, rows in zip(blocks, stated, strict=True):
            for values, body in zip(block.values, block.variables, strict=True):
                solution = body.solution()
                values[: len(solution)] = solution
            near = block.near()
            broken |= any(key not in rows and row.breach > _BROKEN * row.scale for key, row in near.items())
            rows.update(near)


def variables_of(problem: LocalProblem) -> list[PolicyVariables]:
    return [
        PolicyVariables(agent, body.lanes.history if body.lanes else 0, radii=body.gains_at > body.radii_at)
        for agent, body in zip(problem.agents, problem.bodies, strict=True)
    ]


class ReferenceSolver:
    fallbacks = 0

    def solve(self, problem: LocalProblem, targets: Array, penalties: Array, values: Array) -> None:
        bodies = variables_of(problem)
        consensus = sum(body.distance(*aim) for body, *aim in zip(bodies, targets, penalties, strict=True))
        values[:] = targets
        goals = [body.reaches_goal() for body in bodies]
        minimise_within(bodies[0].cost() + consensus, goals, [Block(bodies, problem, values)])
        problem.forget()
        problem.bind(problem.broken(values, -_BINDING))  # no multipliers, but what binds

    def improve(self, problem: LocalProblem, targets: Array, penalties: Array, values: Array) -> None:
        values[1:] = targets[1:]
        best = values.copy()
        with suppress(UnsolvedError):
            self.solve(problem, targets, penalties, best)
            values[:] = best
