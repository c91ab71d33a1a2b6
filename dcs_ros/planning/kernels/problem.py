"""One agent's convex problem, and the multipliers that last solved it."""

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.compiled import Cube, IntVector, Matrix, Vector, kernel, subroutine
from dcs_ros.model.scenario import Agent
from dcs_ros.planning.kernels.ascent import LEAST_ESTIMATE
from dcs_ros.planning.kernels.bodies import Body
from dcs_ros.planning.kernels.bounds import Bounds
from dcs_ros.planning.kernels.half_planes import HalfPlanes
from dcs_ros.planning.kernels.linearisation import Linearisation
from dcs_ros.planning.kernels.moments import BodyMoments
from dcs_ros.planning.kernels.rows import GOAL, SPECTRAL, Row
from dcs_ros.planning.kernels.scratch import matrix

_MISSED = 1e-4  # of a constraint's scale: less is the solver's tolerance


@kernel
class Gauge:
    """Scratch space for measuring a problem's constraints. The problems of one thread may share it."""

    moments: BodyMoments
    work: Matrix

    def __init__(self) -> None:
        self.moments = BodyMoments()
        self.work = np.zeros((0, 0))


@kernel
class LocalProblem:
    """Minimise body 0's cost, the price of all slack, and each body's penalty × squared distance from its target.

    Every body's controls reach its goal. The distance of controls and gains is measured by the body's own cost, so
    that one penalty suits any model; that of radii is Euclidean. Values and targets are [bodies, variables], and
    penalties [bodies, 3], by part.
    """

    agents: list[Agent]
    """The agent, then the neighbours that it holds copies of."""
    bodies: list[Body]
    cheapest: Vector
    """Body 0's variables of least cost."""
    bounds: Bounds
    planes: HalfPlanes
    about: Linearisation
    linearised: bool
    working: list[Row]
    """The constraints that bound in the last solution, by `Row.key`. A solver may read and replace them."""
    last: BodyMoments
    """The covariances of the last solution; None if there are none."""
    gauge: Gauge

    def __init__(
        self,
        agents: list[Agent],
        bodies: list[Body],
        cheapest: Vector,
        bounds: Bounds,
        planes: HalfPlanes,
        curved: bool,
        gauge: Gauge,
    ) -> None:
        own: Body = bodies[0]
        self.agents, self.bodies = agents, bodies
        self.cheapest = cheapest
        self.bounds, self.planes = bounds, planes
        self.about = Linearisation(len(bodies), own.flow.steps, curved)
        self.linearised = False
        self.gauge = gauge
        self.forget()

    def inherit(self, previous: "LocalProblem", places: list[int]) -> None:
        """Start from the multipliers of the same agent's last problem, whose neighbours are now at `places`, or −1."""
        first, pairs = self.planes.first, previous.planes.pairs.count
        self.working = []
        old: Row
        for old in previous.working:
            row = old.twin()
            if first <= row.source < first + pairs:
                place: int = places[row.source - first]
                if place < 0:
                    continue
                row.source = first + place
            elif row.source >= first:
                row.source += self.planes.pairs.count - pairs
            self.working.append(row)
        self.working.sort(key=Row.key)

    def forget(self) -> None:
        """Start the next solve cold."""
        self.working = []
        self.last = None  # type: ignore[assignment]

    def bind(self, rows: list[Row]) -> None:
        """Put constraints into the working set, with no multipliers yet. Any positive estimate is measured first."""
        own: Body = self.bodies[0]
        row: Row
        for row in rows:
            if row.kind == GOAL:
                row.open(own.flow.states, 1.0)
            else:
                row.open(len(own.model.position) if row.kind == SPECTRAL else 1, LEAST_ESTIMATE)
        self.working = sorted(self.working + rows, key=Row.key)

    def mind(self, near: IntVector) -> None:
        """Take the obstacles that count from now on. One that binds stays for as long as it does."""
        self.planes.near = near

    def announce(self, margins: list[Array], pad: float) -> None:
        self.planes.announce(margins, pad)
        self.linearised = False

    def set_prices(self, pairs: float, others: float) -> None:
        """Of one scale of slack: against neighbours, and against obstacles and limits."""
        self.planes.pair_price = pairs
        self.planes.price = self.bounds.price = others

    def linearise(self, values: Matrix, own_path: Matrix, depth: float) -> None:
        """Put the neighbours' half-planes about the bodies' `values`, and all others about `own_path` [T+1, q]."""
        self.gauge.moments.take_means(self.bodies, values, len(self.bodies))
        self.about.move_to(self.bodies, self.gauge.moments, own_path, depth)
        self.linearised = True

    @subroutine
    def fill(self, row: Row) -> None:
        """Work out a constraint from its source and its steps."""
        if row.source < self.bounds.count:
            self.bounds.fill(row, self.about)
        else:
            self.planes.fill(row, self.about)

    @subroutine
    def scan(self, least: float) -> list[Row]:
        """As `broken`, for the values that the gauge has taken."""
        gauge = self.gauge
        found: list[Row] = []
        gauge.work = matrix(gauge.work, len(self.bodies) + 1, gauge.moments.steps + 1)
        self.bounds.scan(gauge.moments, self.about, least, found)
        self.planes.scan(gauge.moments, self.about, least, gauge.work, found)
        return found

    def broken(self, values: Matrix, least: float) -> list[Row]:
        """The constraints that `values` break by more than `least` (of any sign) of their scale."""
        self.gauge.moments.take(self.bodies, values, len(self.bodies))
        return self.scan(least)

    def assess(self, values: Matrix, own_path: Matrix) -> float:
        """The most by which `values` miss a margin, with part of each pad as leeway.

        It linearises about `values`. Any half-plane proves a margin, so a hazard is also clear by the ones before.
        """
        moments = self.gauge.moments
        moments.take(self.bodies, values, len(self.bodies))
        before = self._misses() if self.linearised else None
        self.about.move_to(self.bodies, moments, own_path, 0.0)
        self.linearised = True
        worst = 0.0
        for source, missed in self._misses().items():
            worst = max(
                worst, missed if before is None or source < self.bounds.count else min(missed, before.get(source, 0.0))
            )
        return worst

    @subroutine
    def _misses(self) -> dict[int, float]:
        """By source."""
        misses: dict[int, float] = {}
        row: Row
        for row in self.scan(_MISSED):
            missed = row.breach - _MISSED * row.scale - (self.planes.leeway[row.other - 1] if row.other else 0.0)
            if missed > misses.get(row.source, 0.0):
                misses[row.source] = missed
        return misses

    def pressed(self) -> list[int]:
        """The places of the neighbours whose half-planes bound in the last solution, ascending."""
        places = set()
        row: Row
        for row in self.working:
            if 0 <= row.source - self.planes.first < self.planes.pairs.count:
                places.add(row.source - self.planes.first)
        return sorted(places)

    def path(self, values: Matrix) -> Array:
        """The agent's own mean positions [T+1, q] under `values`."""
        moments = self.gauge.moments
        moments.take_means(self.bodies, values, 1)
        result = np.empty((moments.steps + 1, moments.axes))
        path: Matrix = result
        for k in range(moments.steps + 1):
            for i in range(moments.axes):
                path[k, i] = moments.paths[0, k, i]
        return result

    def cost(self, values: Matrix) -> float:
        """The cost of the agent's own mean, and how much more its gains cost than the cheapest."""
        own: Body = self.bodies[0]
        gauge = self.gauge
        gauge.moments.take_means(self.bodies, values, 1)
        total = own.model.cost(gauge.moments.means)
        if own.lanes is not None:
            gauge.work = matrix(gauge.work, own.flow.states, own.lanes.rows)
            total += own.lanes.excess_cost(values, self.cheapest, own.gains_at, gauge.work)
        return total

    def covariances(self) -> Array:
        """[T+1, q, q] of the agent's position, if its gains are variables: under the values last assessed or solved."""
        moments = self.gauge.moments
        result = np.empty((moments.steps + 1, moments.axes, moments.axes))
        position: Cube = result
        for k in range(moments.steps + 1):
            for i in range(moments.axes):
                for j in range(i + 1):
                    position[k, i, j] = position[k, j, i] = moments.covariances[0, 3 * i + j, k]
        return result

    def variances(self) -> Array:
        """[T+1, n + m] of its state and control, likewise."""
        own: Body = self.bodies[0]
        return np.asarray(self.gauge.moments.variances)[
            : own.flow.states + own.flow.controls, : own.flow.steps + 1
        ].T.copy()
