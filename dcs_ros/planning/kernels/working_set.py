"""Solve a local problem on the constraints that bind, adding those that the solution breaks."""

import numpy as np

from dcs_ros.compiled import Matrix, kernel, subroutine
from dcs_ros.planning.kernels.bodies import CONTROLS, GAINS, RADIUS, Body
from dcs_ros.planning.kernels.dual import Dual
from dcs_ros.planning.kernels.linalg import copy_row
from dcs_ros.planning.kernels.moments import Moments
from dcs_ros.planning.kernels.newton import Newton
from dcs_ros.planning.kernels.problem import LocalProblem
from dcs_ros.planning.kernels.rows import GOAL, Row
from dcs_ros.planning.kernels.scratch import matrix

_MAX_PASSES = 60
_PRUNING_PASSES = 8  # later ones keep every constraint, so that they cannot cycle
_ADDED = 8  # constraints in one pass, and as many more as there are


@kernel
def severity(row: Row) -> float:
    return -row.breach / row.scale


@kernel
class WorkingSet:
    """The fast solver's scratch space. The problems of one thread may share it."""

    dual: Dual
    newton: Newton
    centres: Matrix
    """With body 0's own cost merged into its penalties, each variable is pulled to one centre, with one `stiffness`."""
    stiffness: Matrix
    at_centres: Moments

    def __init__(self) -> None:
        self.dual = Dual()
        self.newton = Newton(self.dual)
        self.centres = self.stiffness = np.zeros((0, 0))
        self.at_centres = Moments()

    def solve(
        self, problem: LocalProblem, targets: Matrix, penalties: Matrix, tolerance: float, values: Matrix
    ) -> bool:
        """Put the bodies' best variables into `values`, starting from `problem.working`. False if it fails."""
        bodies = problem.bodies
        self._centre(problem, targets, penalties)
        self.at_centres.take_means(bodies, self.centres, len(bodies))
        row: Row
        for row in problem.working:
            problem.fill(row)
        for turn in range(_MAX_PASSES):
            for b in range(len(bodies)):
                body: Body = bodies[b]
                copy_row(values, b, self.centres, b, body.size)
            if problem.working:
                self.dual.prepare(bodies, problem.working, self.centres, self.at_centres, self.stiffness)
                if not self.newton.maximise(tolerance):
                    return False
                self.dual.move(bodies, self.newton.point.x, self.stiffness, values)
            added = self._worst(problem, problem.broken(values, tolerance))
            if not added or turn < _PRUNING_PASSES:
                problem.working = [row for row in problem.working if row.kind == GOAL or row.force > 0.0]
            if not added:
                return True
            problem.bind(added)
        return False

    @subroutine
    def _centre(self, problem: LocalProblem, targets: Matrix, penalties: Matrix) -> None:
        count = len(problem.bodies)
        self.centres = matrix(self.centres, count, targets.shape[1])
        self.stiffness = matrix(self.stiffness, count, 3)
        for b in range(count):
            body: Body = problem.bodies[b]
            copy_row(self.stiffness, b, penalties, b, 3)
            copy_row(self.centres, b, targets, b, body.size)
        body = problem.bodies[0]
        for part in range(CONTROLS, GAINS + 1):
            if part == RADIUS:  # they cost nothing
                continue
            self.stiffness[0, part] += 1.0
            share = 1.0 / self.stiffness[0, part]
            for c in range(body.gains_at if part else 0, body.size if part else body.radii_at):
                self.centres[0, c] += share * (problem.cheapest[c] - targets[0, c])

    @subroutine
    def _worst(self, problem: LocalProblem, broken: list[Row]) -> list[Row]:
        """Of the broken constraints that are not yet working: the worst of each encounter, then the worst of all."""
        if not broken:
            return broken
        known = set()
        row: Row
        for row in problem.working:
            known.add(row.key())
        fresh = [row for row in broken if row.key() not in known]
        most = _ADDED + len(problem.working)
        if len(fresh) <= most:
            return fresh
        peaks: list[Row] = []
        rest: list[Row] = []
        ends: dict[int, int] = {}  # by source: the last step of its latest encounter,
        places: dict[int, int] = {}  # and where that one's peak is
        for row in fresh:
            if row.step > ends.get(row.source, -2) + 1:
                places[row.source] = len(peaks)
                peaks.append(row)
            else:
                peak: Row = peaks[places[row.source]]
                rest.append(peak if row.breach > peak.breach else row)
                peaks[places[row.source]] = row if row.breach > peak.breach else peak
            ends[row.source] = row.step
        rest.sort(key=severity)
        return peaks + rest[: max(most - len(peaks), 0)]
