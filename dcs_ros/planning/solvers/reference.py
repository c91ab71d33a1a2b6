"""The local problem as the paper states it, solved by Clarabel, or by OSQP where only means are variables."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array, Records
from dcs_ros.planning.solvers.kernels.layout import Bodies
from dcs_ros.planning.solvers.kernels.rows import DEVIATION, GOAL, SPECTRAL
from dcs_ros.planning.solvers.kernels.working_set import assess
from dcs_ros.planning.solvers.problem import LocalProblem, WarmStart
from dcs_ros.planning.solvers.statement import Expression, PolicyVariables, impose, minimise

_NEAR = 0.02  # of a constraint's scale


class Block(NamedTuple):
    """One agent's constraints."""

    variables: Sequence[PolicyVariables]
    """The agent's, then its neighbours'."""
    bodies: Bodies
    rows: Records
    values: Array
    """[bodies, variables]: a guess, which the solution replaces"""

    def breaches(self) -> Array:
        """How far the values break each constraint, relative to its scale."""
        return assess(self.bodies, self.rows, self.values)[0] / self.rows["scale"]


def minimise_within(objective: Expression, goals: list[Expression], blocks: Sequence[Block]) -> None:
    """Minimise under every block's constraints. Cones cost dearly, so each is left out until it nearly binds."""
    stated = [~np.isin(block.rows["kind"], (DEVIATION, SPECTRAL)) | (block.breaches() > -_NEAR) for block in blocks]
    broken = True
    while broken:
        imposed = [impose(block.rows[chosen], block.variables) for block, chosen in zip(blocks, stated, strict=True)]
        minimise(objective + sum(price for _, price in imposed), sum((each for each, _ in imposed), goals))
        broken = False
        for block, chosen in zip(blocks, stated, strict=True):
            for row, body in zip(block.values, block.variables, strict=True):
                solution = body.solution()
                row[: len(solution)] = solution
            breaches = block.breaches()
            broken |= bool((breaches[~chosen] > 1e-6).any())
            chosen |= breaches > -_NEAR


class ReferenceSolver:
    fallbacks = 0

    def solve(self, problem: LocalProblem, warm: WarmStart) -> Array:
        packed, rows = problem.bodies, problem.constraints
        bodies = [
            PolicyVariables(agent, packed.history, radii=packed.radii > 0, gains=b < packed.shaped)
            for b, agent in enumerate(problem.agents)
        ]
        consensus = sum(
            body.distance(target, penalties)
            for body, target, penalties in zip(bodies, problem.targets, problem.penalties, strict=True)
        )
        block = Block(bodies, packed, rows, problem.targets.copy())
        minimise_within(bodies[0].cost() + consensus, [body.reaches_goal() for body in bodies], [block])
        warm.multipliers.fill(0.0)
        warm.estimates[:] = (block.breaches() > -1e-4) | (rows["kind"] == GOAL)  # no multipliers, but what binds
        return block.values
