"""A better answer to neighbours that stay as they are, for less work than the best one.

The work of shaping gains is about the steps times the square of the constraints that bind, which in a long maze is
seconds. So the mean is solved for first, under the gains that the agent has. They are freed only where that is cheap,
or where the mean alone cannot keep the margins.
"""

from math import inf

import numpy as np

from dcs_ros.compiled import Matrix, kernel, subroutine
from dcs_ros.planning.kernels.bodies import RADIUS, Body
from dcs_ros.planning.kernels.linalg import copy_row
from dcs_ros.planning.kernels.problem import LocalProblem
from dcs_ros.planning.kernels.rows import FROBENIUS, Row
from dcs_ros.planning.kernels.scratch import matrix
from dcs_ros.planning.kernels.working_set import MAX_PASSES, WorkingSet, shaping_work

_CHEAP = 1e5  # shaping begins on no more work than this,
_DEAR = 4e5  # and is given up at this,
_DEAREST = 1.5e7  # or at this, if the held gains leave slack
_SLIGHT_SLACK = 0.01  # of a constraint's scale, which counts as none


@kernel
class Improvement:
    """Scratch space, as `working_set` is."""

    working_set: WorkingSet
    trial: Matrix

    def __init__(self, working_set: WorkingSet) -> None:
        self.working_set = working_set
        self.trial = np.zeros((0, 0))

    def run(self, problem: LocalProblem, targets: Matrix, penalties: Matrix, tolerance: float, values: Matrix) -> None:
        """As `Solver.improve`."""
        solver, bodies = self.working_set, problem.bodies
        own: Body = bodies[0]
        self.trial = matrix(self.trial, 1, targets.shape[1])
        for b in range(1, len(bodies)):
            body: Body = bodies[b]
            copy_row(values, b, targets, b, body.size)
        problem.last = None  # type: ignore[assignment]
        problem.gauge.moments.take(bodies, values, len(bodies))
        solver.at_centres.take_means(bodies, values, len(bodies))

        self._centre(problem, targets, penalties)
        solver.stiffness[0, RADIUS] = inf
        for c in range(own.radii_at, own.gains_at):
            solver.centres[0, c] = values[0, c]
        solver.at_centres.take_means(bodies, solver.centres, 1)
        if not solver.solve_for_means(problem, tolerance, FROBENIUS, MAX_PASSES, self.trial):
            problem.forget()
            return
        copy_row(values, 0, self.trial, 0, own.radii_at)
        if own.lanes is not None:
            self._shape(problem, targets, penalties, tolerance, values)
        solver.dual.coupling.move(bodies, 1, problem.working, solver.stiffness, values)

    @subroutine
    def _centre(self, problem: LocalProblem, targets: Matrix, penalties: Matrix) -> None:
        self.working_set.centre(problem, targets, penalties, 1)
        for b in range(1, len(problem.bodies)):
            self.working_set.stiffness[b, RADIUS] = inf

    @subroutine
    def _shape(
        self, problem: LocalProblem, targets: Matrix, penalties: Matrix, tolerance: float, values: Matrix
    ) -> None:
        solver = self.working_set
        own: Body = problem.bodies[0]
        is_needed = _slack_left(problem) > _SLIGHT_SLACK
        if not is_needed and shaping_work(problem) > _CHEAP:
            return
        row: Row
        held = [row.twin() for row in problem.working]
        self._centre(problem, targets, penalties)
        solver.at_centres.take_means(problem.bodies, solver.centres, 1)
        if solver.solve_for_all(problem, tolerance, _DEAREST if is_needed else _DEAR, self.trial):
            copy_row(values, 0, self.trial, 0, own.size)
            return
        problem.working = held
        for row in problem.working:
            problem.fill(row)


@subroutine
def _slack_left(problem: LocalProblem) -> float:
    """The most by which the gauge's values break a constraint that is at its price, relative to its scale."""
    most = 0.0
    row: Row
    for row in problem.working:
        if row.force >= row.price:
            most = max(most, problem.gauge.moments.breach(row) / row.scale)
    return most
