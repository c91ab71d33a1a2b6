"""Solve a local problem on the constraints that bind, adding those that the solution breaks."""

from math import inf

import numpy as np

from dcs_ros.compiled import Matrix, kernel, subroutine
from dcs_ros.planning.kernels.ascent import LEAST_ESTIMATE
from dcs_ros.planning.kernels.bodies import CONTROLS, GAINS, RADIUS, Body
from dcs_ros.planning.kernels.dual import Dual
from dcs_ros.planning.kernels.linalg import copy_row
from dcs_ros.planning.kernels.moments import BodyMoments
from dcs_ros.planning.kernels.newton import Newton
from dcs_ros.planning.kernels.problem import LocalProblem
from dcs_ros.planning.kernels.rows import DEVIATION, SPECTRAL, Row
from dcs_ros.planning.kernels.scratch import matrix

MAX_PASSES = 60
_PRUNING_PASSES = 8  # later ones keep every constraint, so that they cannot cycle
_ADDED = 8  # constraints in one pass, and as many more as there are


@kernel
def severity(row: Row) -> float:
    return -row.breach / row.scale


@subroutine
def _binding(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row.force > 0.0]


@subroutine
def shaping_work(problem: LocalProblem) -> float:
    """What a Newton step takes if gains are variables, roughly."""
    own: Body = problem.bodies[0]
    return own.flow.steps * len(problem.working) * len(problem.working)


@kernel
class WorkingSet:
    """The fast solver's scratch space. The problems of one thread may share it."""

    dual: Dual
    newton: Newton
    centres: Matrix
    """With body 0's own cost merged into its penalties, each variable is pulled to one centre, with one `stiffness`."""
    stiffness: Matrix
    at_centres: BodyMoments
    free: list[Body]
    """The first bodies, which move. The moments of the others stay as they were last taken."""

    def __init__(self) -> None:
        self.dual = Dual()
        self.newton = Newton(self.dual)
        self.centres = self.stiffness = np.zeros((0, 0))
        self.at_centres = BodyMoments()

    def solve(
        self, problem: LocalProblem, targets: Matrix, penalties: Matrix, tolerance: float, values: Matrix
    ) -> bool:
        """Put the bodies' best variables into `values`, starting from `problem.working`. False if it fails."""
        bodies, moments = problem.bodies, problem.gauge.moments
        own: Body = bodies[0]
        self.centre(problem, targets, penalties, len(bodies))
        self.at_centres.take_means(bodies, self.centres, len(bodies))
        if problem.last is not None:  # the constraints that would bind if the covariances stayed cost little to find
            moments.take_means(bodies, self.centres, len(bodies))
            moments.copy_spread(problem.last, own)
            self.solve_for_means(problem, tolerance, SPECTRAL, _PRUNING_PASSES, values)
        if not self.solve_for_all(problem, tolerance, inf, values):
            return False
        if own.lanes is not None:
            problem.last = problem.last or BodyMoments()
            problem.last.copy_spread(moments, own)
        return True

    @subroutine
    def solve_for_all(self, problem: LocalProblem, tolerance: float, most: float, values: Matrix) -> bool:
        """False if it fails, or would be more work than `most`."""
        moments = problem.gauge.moments
        row: Row
        for row in problem.working:
            problem.fill(row)
        for turn in range(MAX_PASSES):
            for row in problem.working:
                if row.kind == DEVIATION and row.other >= len(self.free):
                    row.variance = moments.variance_along(row, row.other)
            if shaping_work(problem) > most or not self._solve_on(problem.working, tolerance, True, values):
                return False
            moments.take(problem.bodies, values, len(self.free))
            added = self._worst(problem.working, problem.scan(tolerance))
            if not added or turn < _PRUNING_PASSES:
                problem.working = _binding(problem.working)
            if not added:
                return True
            problem.bind(added)
        return False

    @subroutine
    def _solve_on(self, rows: list[Row], tolerance: float, shaping: bool, values: Matrix) -> bool:
        bodies = self.free
        for b in range(len(bodies)):
            body: Body = bodies[b]
            copy_row(values, b, self.centres, b, body.size if shaping else body.gains_at)
        if not rows:
            return True
        self.dual.prepare(bodies, rows, self.centres, self.at_centres, self.stiffness, shaping)
        if not self.newton.maximise(tolerance):
            return False
        self.dual.move(bodies, self.stiffness, values)
        return True

    @subroutine
    def solve_for_means(self, problem: LocalProblem, tolerance: float, kinds: int, passes: int, values: Matrix) -> bool:
        """Under the gauge's covariances, and the constraints below these `kinds`. False if the `passes` do not do."""
        bodies, moments = problem.bodies, problem.gauge.moments
        rows: list[Row] = []
        row: Row
        for row in problem.working:
            problem.fill(row)
        added = [row.twin() for row in problem.working if row.kind < kinds]
        for turn in range(passes):
            for row in added:
                problem.fill(row)
                row.offset += row.quantile * moments.deviation(row)
                row.size, row.quantile, row.estimate = 1, 0.0, 1.0
                rows.append(row)
            rows.sort(key=Row.key)
            if not self._solve_on(rows, tolerance, False, values):
                return False
            moments.take_means(bodies, values, len(self.free))
            added = self._worst(rows, [row for row in problem.scan(tolerance) if row.kind < kinds])
            if not added or turn < _PRUNING_PASSES:
                rows = _binding(rows)
            if not added:
                break
        for row in rows:
            problem.fill(row)
            row.estimate = max(moments.deviation(row), LEAST_ESTIMATE * row.scale)
        problem.working = sorted(rows + [row for row in problem.working if row.kind >= kinds], key=Row.key)
        return not added

    @subroutine
    def centre(self, problem: LocalProblem, targets: Matrix, penalties: Matrix, free: int) -> None:
        """Begin on a problem of which so many bodies are `free`."""
        self.free = problem.bodies[:free]
        count = len(problem.bodies)
        self.centres = matrix(self.centres, count, targets.shape[1])
        self.stiffness = matrix(self.stiffness, count, 3)
        for b in range(count):
            body: Body = problem.bodies[b]
            copy_row(self.stiffness, b, penalties, b, 3)
            copy_row(self.centres, b, targets, b, body.size if b < free else 0)
        body = problem.bodies[0]
        for part in range(CONTROLS, GAINS + 1):
            if part == RADIUS:  # they cost nothing
                continue
            self.stiffness[0, part] += 1.0
            share = 1.0 / self.stiffness[0, part]
            for c in range(body.gains_at if part else 0, body.size if part else body.radii_at):
                self.centres[0, c] += share * (problem.cheapest[c] - targets[0, c])

    @subroutine
    def _worst(self, working: list[Row], broken: list[Row]) -> list[Row]:
        """Of the broken constraints that are not yet working: the worst of each encounter, then the worst of all."""
        if not broken:
            return broken
        known = set()
        row: Row
        for row in working:
            known.add(row.key())
        fresh = [row for row in broken if row.key() not in known]
        most = _ADDED + len(working)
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
