"""One agent's search in space and time, over the intervals in which each point of a graph is free.

It is safe-interval path planning with soft conflicts (Phillips and Likhachev 2011; Li, Chen, Harabor, Stuckey and
Koenig 2022): the fewest encounters first, then the earliest arrival. Each move is judged on the `LedMotion` that the
agent would really make, and only when its turn comes.
"""

from math import ceil, floor, inf

import numpy as np

from dcs_ros.compiled import IntMatrix, Matrix, Vector, breathe, inline, kernel, subroutine
from dcs_ros.geometry.kernels.points import Point, add3, least_of, most_of, row3
from dcs_ros.planning.routes.kernels.basics import (
    MinHeap,
    more_floats,
    more_ints,
    partway,
    whole_part,
)
from dcs_ros.planning.routes.kernels.motion import LedMotion
from dcs_ros.planning.routes.kernels.network import LinkGraph
from dcs_ros.planning.routes.kernels.reservations import FIRST_STEP, LAST_STEP, NEXT_VISIT, VISITOR, Reservations
from dcs_ros.planning.routes.kernels.surfaces import Surfaces

Encounters = tuple[int, int]

# A label is an arrival of the lead at a point. Its columns:
AT, PARENT, SIBLING = 0, 1, 2  # the point, the label before, and another label of that point
UNDER_WAY, IF_STOPPED = 3, 4  # encounters until it arrives, and until it could be at rest there
RESTING, PASSED = 5, 6  # the step of that rest, and the point's busy spells that have begun by then
DEPARTURE, ARRIVAL = 0, 1
SEARCH, FIRST_SPELL, SPELLS, LAST_LABEL = 0, 1, 2, 3  # the columns of `SafeIntervals.nodes`
EXPAND, FINISH = -1, -2  # in place of a way out, in an entry of the heap
ENCOUNTER = 1e6  # steps
GREED = 0.3  # the extra weight of the time still to go
JUDGING = 10  # the work of judging a move, beside one unit for each of its steps and each entry of the heap


@kernel
class SafeIntervals:
    """Set it up with `drive`, then search each `leg` of the trip."""

    work: int
    """A measure of its computing so far, which is the same on any machine."""
    graph: LinkGraph
    surfaces: Surfaces
    table: Reservations
    motion: LedMotion
    need: float
    tick: int
    wary: bool
    inflow: Point
    remaining: Vector
    deadline: int
    ready: float
    search: int
    nodes: IntMatrix
    spells: IntMatrix
    """[n, 2]: the first and last step of each time that a point is not free"""
    spelled: int
    labels: IntMatrix
    times: Matrix
    labelled: int
    entries: IntMatrix
    """[n, 2]: a label, and a way out of its point"""
    departures: Matrix
    entered: int
    heap: MinHeap

    def __init__(self, graph: LinkGraph, surfaces: Surfaces, table: Reservations) -> None:
        self.graph = graph
        self.surfaces = surfaces
        self.table = table
        self.work = 0
        self.search = 0
        self.nodes = np.zeros((len(graph.points), 4), np.int64)
        self.spells = np.zeros((1024, 2), np.int64)
        self.labels = np.zeros((1024, 7), np.int64)
        self.times = np.zeros((1024, 2))
        self.entries = np.zeros((1024, 2), np.int64)
        self.departures = np.zeros((1024, 1))
        self.heap = MinHeap()

    def drive(self, motion: LedMotion, need: float, tick: int, wary: bool) -> None:
        """The agent keeps `need` from obstacles, waits `tick` steps at a time, and avoids others only if `wary`."""
        self.motion = motion
        self.need = need
        self.tick = tick
        self.wary = wary

    def leg(
        self,
        start: int,
        step: int,
        inflow: Point,
        remaining: Vector,
        deadline: int,
        hold: int,
        most: int,
        budget: int,
        path: Matrix,
    ) -> int:
        """Write the way to the goal of the distances `remaining` into `path`, and give the step at which it ends.

        The lead is on point `start` at `step`, and came there at the velocity `inflow`. The agent is at rest on the
        goal by `deadline`, and stays at least until `hold`. It gives -1 if it finds no way with at `most` so many
        encounters, within a `budget` of work.
        """
        self.search += 1
        self.spelled = self.labelled = self.entered = self.heap.size = 0
        self.inflow = inflow
        self.remaining = remaining
        self.deadline = deadline
        goal: int = int(np.argmin(remaining))
        self._open(goal)
        passed = self._passed(goal, hold)
        self.ready = self._spell(goal, passed - 1, 1) - self.motion.ramp if passed else 0.0
        self._root(start, step)
        limit = self.work + budget
        best: int = -1
        pause = self.work
        while self.heap.size and self.work < limit:
            entry = self.heap.pop()
            label, way = self.entries[entry, 0], self.entries[entry, 1]
            self.work += 1
            if way == FINISH:
                break
            if way >= 0:
                label = self._try(entry, most)
            if label < 0:
                continue
            if self.labels[label, AT] == goal and self.labels[label, RESTING] <= deadline:
                cost = self.labels[label, IF_STOPPED] + max(passed - self.labels[label, PASSED], 0)
                if cost <= most:
                    best = label
                    most = cost - 1
                    self._enter(label, FINISH, 0.0, ENCOUNTER * cost)
            self._expand(label)
            if self.work > pause + 1_000_000:
                pause = self.work
                breathe()
        if best < 0:
            return -1
        end = max(self.labels[best, RESTING], hold)
        self._trace(best, step, end)
        for at in range(step, end + 1):
            for axis in range(3):
                path[at, axis] = self.motion.positions[at, axis]
        return end

    @subroutine
    def _root(self, start: int, step: int) -> None:
        self._open(start)
        root = self._draft(start, -1, step, step)
        self.labels[root, UNDER_WAY] = 0
        self.labels[root, IF_STOPPED] = 0
        if self.inflow[0] == self.inflow[1] == self.inflow[2] == 0.0:
            self.labels[root, RESTING] = step
            self.labels[root, PASSED] = self._passed(start, step)
        elif self.labels[root, RESTING] > self.deadline:
            return
        else:
            braking = self._judge(root, step)[1]
            self.labels[root, IF_STOPPED] = braking if braking >= 0 else 1
        self._keep(root)
        self._enter(root, EXPAND, 0.0, 0.0)

    @subroutine
    def _expand(self, label: int) -> None:
        here = self.labels[label, AT]
        for way in range(self.graph.first[here], self.graph.first[here + 1]):
            departure = self._worthwhile(label, way, self.times[label, ARRIVAL])
            if departure < inf:
                self._enter(label, way, departure, self._move_key(label, way, departure))

    @subroutine
    def _try(self, entry: int, most: int) -> int:
        """Judge the move of an entry, and queue it again for later. Gives its label, if that is next to expand."""
        parent, way = self.entries[entry, 0], self.entries[entry, 1]
        there = self.graph.heads[way]
        departure = self.departures[entry, 0]
        self._open(there)
        if self.labels[parent, UNDER_WAY] > most:
            return -1
        if self._worthwhile(parent, way, departure) > departure:
            self._postpone(entry, departure)
            return -1
        duration = self._duration(parent, way)
        label = self._draft(there, parent, departure, departure + duration)
        rested: bool = departure >= self.labels[parent, RESTING]
        met = self._judge(label, whole_part(departure if rested else self.times[parent, ARRIVAL]))
        if met[0] < 0:
            if not rested:
                self._postpone(entry, self._later(parent, departure, max(self.motion.ramp / 2.0, 1.0)))
            return -1
        before = self.labels[parent, IF_STOPPED if rested else UNDER_WAY]
        cost = before + met[1]
        self.labels[label, UNDER_WAY] = before + met[0]
        self.labels[label, IF_STOPPED] = cost
        passed = self.labels[label, PASSED]
        fresh: bool = before + met[0] <= most and not self._dominated(there, departure + duration, cost - passed)
        if fresh:
            self._keep(label)
        later = self._later(parent, departure, self.tick)
        if passed:
            later = max(later, self._spell(there, passed - 1, 1) + 1 - self.motion.ramp - duration)
        self._postpone(entry, later)
        if fresh and cost > self.labels[parent, IF_STOPPED]:
            self._enter(label, EXPAND, 0.0, self._key(there, departure + duration, cost))
            return -1
        return label if fresh else -1

    @inline
    def _later(self, label: int, departure: float, steps: float) -> float:
        """A departure so many steps later. One of them is as soon as the agent is at rest."""
        resting = self.labels[label, RESTING]
        return min(departure + steps, resting) if departure < resting else departure + steps

    @subroutine
    def _postpone(self, entry: int, departure: float) -> None:
        label, way = self.entries[entry, 0], self.entries[entry, 1]
        departure = self._worthwhile(label, way, departure)
        if departure < inf:
            self.departures[entry, 0] = departure
            self.heap.push(self._move_key(label, way, departure), entry)

    @inline
    def _worthwhile(self, label: int, way: int, departure: float) -> float:
        """The first departure from this one on that could better the labels at the way's end; infinite if none."""
        here, there = self.labels[label, AT], self.graph.heads[way]
        duration = self._duration(label, way)
        last = self.deadline - self.motion.ramp - duration - self.remaining[there] / self.motion.speed
        if self.labels[label, PASSED] < self.nodes[here, SPELLS]:
            last = min(last, self._spell(here, self.labels[label, PASSED], 0) - 1)
        while departure <= last:
            if self.nodes[there, SEARCH] != self.search:
                return departure
            passed = self._passed(there, self._resting(departure + duration))
            if not self._dominated(there, departure + duration, self.labels[label, IF_STOPPED] - passed):
                return departure
            if passed == self.nodes[there, SPELLS]:
                break
            departure = ceil(self._spell(there, passed, 1) + 1 - self.motion.ramp - duration)
        return inf

    @inline
    def _dominated(self, node: int, arrival: float, reduced: int) -> bool:
        """Whether a label could wait there for this arrival at no more cost. `reduced` is the cost less the spells."""
        label: int = self.nodes[node, LAST_LABEL]
        while label >= 0:
            in_time: bool = self.times[label, ARRIVAL] <= arrival + 0.2 * self.tick
            if in_time and self.labels[label, IF_STOPPED] - self.labels[label, PASSED] <= reduced:
                return True
            label = self.labels[label, SIBLING]
        return False

    @inline
    def _duration(self, label: int, way: int) -> float:
        return self.motion.duration(self._point(label), row3(self.graph.points, self.graph.heads[way]))

    @inline
    def _point(self, label: int) -> Point:
        return row3(self.graph.points, self.labels[label, AT])

    @inline
    def _resting(self, arrival: float) -> int:
        return whole_part(ceil(arrival - 1e-9)) + self.motion.ramp

    @inline
    def _key(self, node: int, arrival: float, cost: int) -> float:
        to_go = self.remaining[node] / self.motion.speed
        return ENCOUNTER * cost + max(arrival + to_go, self.ready) + GREED * to_go

    @inline
    def _move_key(self, label: int, way: int, departure: float) -> float:
        return self._key(self.graph.heads[way], departure + self._duration(label, way), self.labels[label, IF_STOPPED])

    @subroutine
    def _enter(self, label: int, way: int, departure: float, key: float) -> None:
        if self.entered == len(self.entries):
            self.entries = more_ints(self.entries)
            self.departures = more_floats(self.departures)
        self.entries[self.entered, 0] = label
        self.entries[self.entered, 1] = way
        self.departures[self.entered, 0] = departure
        self.heap.push(key, self.entered)
        self.entered += 1

    @subroutine
    def _draft(self, node: int, parent: int, departure: float, arrival: float) -> int:
        """A label that the next draft overwrites, unless it is kept."""
        if self.labelled == len(self.labels):
            self.labels = more_ints(self.labels)
            self.times = more_floats(self.times)
        label = self.labelled
        self.labels[label, AT] = node
        self.labels[label, PARENT] = parent
        self.labels[label, RESTING] = self._resting(arrival)
        self.labels[label, PASSED] = self._passed(node, self._resting(arrival))
        self.times[label, DEPARTURE] = departure
        self.times[label, ARRIVAL] = arrival
        return label

    @inline
    def _keep(self, label: int) -> None:
        node = self.labels[label, AT]
        self.labels[label, SIBLING] = self.nodes[node, LAST_LABEL]
        self.nodes[node, LAST_LABEL] = label
        self.labelled += 1

    @inline
    def _trace(self, label: int, first: int, last: int) -> bool:
        """Set the motion from step `first` to `last`, along a label's chain. False if the controls cannot make it."""
        for step in range(last, first - self.motion.ramp - 1, -1):
            while self.labels[label, PARENT] >= 0 and step <= self.times[label, DEPARTURE]:
                label = self.labels[label, PARENT]
            point = self._point(label)
            early = self.times[label, ARRIVAL] - step
            if early > 0.0 and self.labels[label, PARENT] < 0:
                point = add3(point, -early, self.inflow)
            elif early > 0.0:
                share = early / (self.times[label, ARRIVAL] - self.times[label, DEPARTURE])
                point = partway(point, self._point(self.labels[label, PARENT]), share)
            self.motion.lead(step, point)
        return self.motion.follow(first, last)

    @inline
    def _judge(self, label: int, first: int) -> Encounters:
        """The encounters after step `first`, until a label's arrival and until its rest; -1 if it cannot be flown."""
        last = self.labels[label, RESTING]
        self.work += JUDGING + last - first
        if not self._trace(label, first, last):
            return -1, -1
        low = self.motion.position(first)
        high = low
        for step in range(first + 1, last + 1):
            low = least_of(low, self.motion.position(step))
            high = most_of(high, self.motion.position(step))
        self.surfaces.gather(low, high, self.need)
        inside: bool = min(self.surfaces.nearest_face(low)[3], self.surfaces.nearest_face(high)[3]) >= self.need
        if self.surfaces.found or not inside:
            for step in range(first + 1, last + 1):
                start, end = self.motion.position(step - 1), self.motion.position(step)
                if not self.surfaces.clear_of_gathered(start, end, self.need):
                    return -1, -1
        under_way: int = 0
        total: int = 0
        if self.wary:
            self.table.gather(low, high, first + 1, last)
            for step in range(first + 1, last + 1):
                total += self.table.encounters(step, self.motion.position(step - 1), self.motion.position(step))
                if step <= floor(self.times[label, ARRIVAL]):
                    under_way = total
        return under_way, total

    @inline
    def _spell(self, node: int, number: int, end: int) -> int:
        return self.spells[self.nodes[node, FIRST_SPELL] + number, end]

    @inline
    def _passed(self, node: int, step: int) -> int:
        """How many of a point's busy spells have begun by this step."""
        count: int = 0
        while count < self.nodes[node, SPELLS] and self._spell(node, count, 0) <= step:
            count += 1
        return count

    @subroutine
    def _open(self, node: int) -> None:
        """Find the spells in which an agent could not rest on a point, the first time that this search comes there."""
        if self.nodes[node, SEARCH] == self.search:
            return
        first = self.spelled
        point = row3(self.graph.points, node)
        visit: int = self.table.last_visit(point) if self.wary else -1
        while visit >= 0:
            body, last = self.table.visits[visit, VISITOR], self.table.visits[visit, LAST_STEP]
            self.work += 1 + (last - self.table.visits[visit, FIRST_STEP]) // 4
            since: int = -1
            for step in range(self.table.visits[visit, FIRST_STEP], last + 2):
                if step <= last and self.table.meets(body, step, point, point):
                    since = step if since < 0 else since
                elif since >= 0:
                    self._add_spell(first, since, step - 1)
                    since = -1
            visit = self.table.visits[visit, NEXT_VISIT]
        count: int = 0
        for spell in range(first, self.spelled):  # merge those that overlap
            if count and self.spells[spell, 0] <= self.spells[first + count - 1, 1] + 1:
                self.spells[first + count - 1, 1] = max(self.spells[first + count - 1, 1], self.spells[spell, 1])
            else:
                self._copy_spell(spell, first + count)
                count += 1
        self.spelled = first + count
        self.nodes[node, SEARCH] = self.search
        self.nodes[node, FIRST_SPELL] = first
        self.nodes[node, SPELLS] = count
        self.nodes[node, LAST_LABEL] = -1

    @subroutine
    def _add_spell(self, first: int, since: int, until: int) -> None:
        """Put a spell in its place among those from row `first` on."""
        if self.spelled == len(self.spells):
            self.spells = more_ints(self.spells)
        at = self.spelled
        while at > first and self.spells[at - 1, 0] > since:
            self._copy_spell(at - 1, at)
            at -= 1
        self.spells[at, 0] = since
        self.spells[at, 1] = until
        self.spelled += 1

    @inline
    def _copy_spell(self, source: int, target: int) -> None:
        self.spells[target, 0] = self.spells[source, 0]
        self.spells[target, 1] = self.spells[source, 1]
