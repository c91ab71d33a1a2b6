"""The part of the dual that the controls and the radii contribute."""

import numpy as np

from dcs_ros.compiled import IntVector, Matrix, inline, kernel, subroutine
from dcs_ros.planning.kernels.bodies import CONTROLS, RADIUS, Body
from dcs_ros.planning.kernels.cones import diagonal_at
from dcs_ros.planning.kernels.features import add_direction
from dcs_ros.planning.kernels.linalg import add_row, copy_row, dot
from dcs_ros.planning.kernels.rows import FROBENIUS, RADII, SPECTRAL, Row
from dcs_ros.planning.kernels.scratch import clear, int_vector, matrix


@inline
def _radius_rate(kind: int) -> float:
    """The room that a constraint gains when a radius at its step grows by one."""
    return -1.0 if kind == RADII else 1.0 if FROBENIUS <= kind <= SPECTRAL else 0.0


@inline
def _moves(row: Row, number: int) -> bool:
    """Whether a constraint pushes a body's mean."""
    return row.kind < FROBENIUS and (number == 0 or row.other == number)


@kernel
class Coupling:
    """Scratch space, for a working set in the order of its steps, whose multipliers begin at `first`."""

    rooms: Matrix
    """[multipliers, multipliers]: the room that a unit of each multiplier makes for each constraint"""
    members: IntVector
    direction: Matrix
    motions: Matrix
    pinned: Matrix
    transition: Matrix
    forces: Matrix
    drive: Matrix

    def __init__(self) -> None:
        self.members = np.zeros(0, np.int64)
        self.rooms = self.direction = self.motions = self.pinned = np.zeros((0, 0))
        self.transition = self.forces = self.drive = np.zeros((0, 0))

    @subroutine
    def prepare(self, bodies: list[Body], rows: list[Row], first: IntVector, stiffness: Matrix) -> None:
        count = first[len(rows)]
        self.rooms = matrix(self.rooms, count, count)
        self.members = int_vector(self.members, len(rows))
        clear(self.rooms, count, count)
        for number in range(len(bodies)):
            self._add_controls(bodies[number], number, rows, first, 0.5 / stiffness[number, CONTROLS])
        own: Body = bodies[0]
        if own.gains_at > own.radii_at:
            self._add_radii(rows, first, stiffness)

    @subroutine
    def _add_controls(self, body: Body, number: int, rows: list[Row], first: IntVector, give: float) -> None:
        """Go through the steps once, carrying the motion that each constraint so far has caused."""
        compliance = body.model.compliance
        size = body.flow.states + body.flow.controls
        self.direction = matrix(self.direction, 1, size)
        self.motions = matrix(self.motions, len(rows), size)
        self.pinned = matrix(self.pinned, len(rows), size)
        count: int = 0
        k: int = 0
        for p in range(len(rows)):
            row: Row = rows[p]
            if not _moves(row, number):
                continue
            if count and row.step > k:
                self._travel(body, k, row.step, count)
            k = row.step
            clear(self.direction, 1, size)
            add_direction(row, body, number == 0, 1.0, self.direction, 0)
            for i in range(size):
                self.motions[count, i] = dot(compliance.joint, k * size + i, self.direction, 0, size)
            for r in range(compliance.rank):
                self.pinned[count, r] = 0.0
                for i in range(size):
                    self.pinned[count, r] += compliance.pinned[r, k, i] * self.direction[0, i]
            v = self.members[count] = first[p]
            for j in range(count + 1):
                product = dot(self.direction, 0, self.motions, j, size)
                product -= dot(self.pinned, count, self.pinned, j, compliance.rank)
                if j < count:
                    self.rooms[v, self.members[j]] += give * product
                    self.rooms[self.members[j], v] += give * product
                else:
                    self.rooms[v, v] += give * abs(product)
            count += 1

    @subroutine
    def _travel(self, body: Body, first: int, last: int, count: int) -> None:
        """Many motions go quicker by one transition matrix."""
        compliance = body.model.compliance
        n, size = body.flow.states, body.flow.states + body.flow.controls
        if count <= 2 * n or last - first < 8:
            compliance.travel(first, last, self.motions, count, self.direction)
            return
        compliance.travel(first, first + 1, self.motions, count, self.direction)
        self.transition = matrix(self.transition, n, size)
        clear(self.transition, n, size)
        for i in range(n):
            self.transition[i, i] = 1.0
            compliance.close_loop(first + 1, self.transition, i)
        compliance.travel(first + 1, last, self.transition, n, self.direction)
        for j in range(count):
            clear(self.direction, 1, size)
            for i in range(n):
                add_row(self.direction, 0, self.motions[j, i], self.transition, i, size)
            copy_row(self.motions, j, self.direction, 0, size)

    @subroutine
    def _add_radii(self, rows: list[Row], first: IntVector, stiffness: Matrix) -> None:
        begin: int = 0
        for p in range(len(rows)):
            one: Row = rows[p]
            for o in range(begin, len(rows)):
                two: Row = rows[o]
                if two.step > one.step:
                    break
                if two.step < one.step:
                    begin = o + 1
                    continue
                give = 0.5 / stiffness[0, RADIUS]
                give += 0.5 / stiffness[one.other, RADIUS] if 0 < one.other == two.other else 0.0
                give *= _radius_rate(one.kind) * _radius_rate(two.kind)
                for i in range(one.size):
                    for j in range(two.size):
                        self.rooms[first[p] + diagonal_at(i), first[o] + diagonal_at(j)] += give

    @subroutine
    def move(self, bodies: list[Body], first: int, rows: list[Row], stiffness: Matrix, values: Matrix) -> None:
        """Let the controls and radii of the bodies from `first` on give way to the rows' forces."""
        for number in range(first, len(bodies)):
            body: Body = bodies[number]
            steps, n, m = body.flow.steps, body.flow.states, body.flow.controls
            pushed = False
            for p in range(len(rows)):
                row: Row = rows[p]
                force = row.force
                if force == 0.0 or (number and row.other != number):
                    continue
                if body.gains_at > body.radii_at:
                    values[number, body.radii_at + row.step] += (
                        force * _radius_rate(row.kind) * 0.5 / stiffness[number, RADIUS]
                    )
                if row.kind >= FROBENIUS:
                    continue
                if not pushed:
                    self.forces = matrix(self.forces, steps + 1, n + m)
                    self.drive = matrix(self.drive, steps, m)
                    clear(self.forces, steps + 1, n + m)
                    pushed = True
                add_direction(row, body, number == 0, force * 0.5 / stiffness[number, CONTROLS], self.forces, row.step)
            if pushed:
                body.model.compliance.give_way(self.forces, self.drive)
                for k in range(steps):
                    for j in range(m):
                        values[number, k * m + j] += self.forces[k, n + j]
