"""The dual function of a working set of constraints.

Every constraint has the form  quantile · sqrt(G) ≤ room,  where G is a covariance of features (a number, or a matrix
whose largest eigenvalue counts) and the room is linear in the controls and radii. With an estimate t of sqrt(G), the
root is replaced by G / 2t + t / 2, which is never below it and equal at the optimum. The Lagrangian is then quadratic.
"""

from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array, Indices, Records
from dcs_ros.jit import subroutine
from dcs_ros.planning.solvers.kernels.layout import Bodies, model_of, radii_at
from dcs_ros.planning.solvers.kernels.rows import DEVIATION, FIXED, FROBENIUS, GOAL, POSITION, RADII, SPECTRAL
from dcs_ros.planning.solvers.kernels.spread import Spread, make_spread, respond, trace_back


class Dual(NamedTuple):
    """A working set. Each constraint has a block of multipliers: one, or a packed matrix."""

    constraints: Records
    sizes: Indices
    """[constraints]: the order of each block"""
    first: Indices
    """[constraints + 1]: where each block begins"""
    rooms: Array
    """[constraints]: the room at the centres"""
    coupling: Array
    """[multipliers, multipliers]: the room that a unit of each multiplier makes for each constraint"""
    shifts: Array
    """[constraints, 2, controls]: how a unit multiplier moves the controls of body 0 and of the other body"""


@subroutine
def block_size(bodies: Bodies, kind: int) -> int:
    return bodies.sizes[0, 0] if kind == GOAL else bodies.position.shape[1] if kind == SPECTRAL else 1


@subroutine
def rooms_of(bodies: Bodies, constraints: Records, values: Array, means: Array) -> Array:
    """The linear side of each constraint."""
    rooms = np.empty(len(constraints))
    position = bodies.position
    for p in range(len(constraints)):
        row = constraints[p]
        room = -row.offset
        k, other = row.step, row.other
        if row.kind >= FROBENIUS:
            if bodies.radii and row.kind != GOAL:
                room += values[0, bodies.steps * bodies.sizes[0, 1] + k]
        elif row.axis != POSITION:
            room += row.normal[0] * means[0, k, row.axis]
        else:
            for i in range(position.shape[1]):
                base = means[other, k, position[other, i]] if other else 0.0
                room += row.normal[i] * (means[0, k, position[0, i]] - base)
        if row.kind == RADII:
            room -= values[0, bodies.steps * bodies.sizes[0, 1] + k]
            if other:
                room -= values[other, bodies.steps * bodies.sizes[other, 1] + k]
        rooms[p] = room
    return rooms


@subroutine
def _fill_direction(bodies: Bodies, body: int, constraints: Records, p: int, direction: Array) -> None:
    """The direction, in a body's state and control, along which constraint p gains room."""
    row = constraints[p]
    if row.axis != POSITION:
        direction[row.axis] = row.normal[0]
        return
    for i in range(bodies.position.shape[1]):
        direction[bodies.position[body, i]] = -row.normal[i] if body else row.normal[i]


@subroutine
def radius_rate(bodies: Bodies, kind: int) -> float:
    """The room that a constraint gains when a radius at its step grows by one."""
    return -1.0 if kind == RADII else 1.0 if bodies.radii and FROBENIUS <= kind <= SPECTRAL else 0.0


@subroutine
def make_dual(bodies: Bodies, constraints: Records, rooms: Array, stiffness: Array) -> Dual:
    """The part of the dual that the controls and radii contribute. `stiffness` is [bodies, 3]."""
    count = len(constraints)
    sizes = np.empty(count, np.int64)
    first = np.zeros(count + 1, np.int64)
    for p in range(count):
        sizes[p] = block_size(bodies, constraints[p].kind)
        first[p + 1] = first[p] + sizes[p] * (sizes[p] + 1) // 2
    coupling = np.zeros((first[count], first[count]))
    shifts = np.zeros((count, 2, bodies.steps * bodies.sizes[:, 1].max()))
    members = np.empty(count, np.int64)

    for body in range(len(stiffness)):
        found = 0
        for p in range(count):
            if constraints[p].kind < FROBENIUS and (body == 0 or constraints[p].other == body):
                members[found] = p
                found += 1
        if not found:
            continue
        model = model_of(bodies, body)
        steps, n, m = model.b.shape
        gradients = np.zeros((found, steps * m))
        by_state = np.empty((steps + 1, n))
        directions = np.zeros((found, n + m))
        for i in range(found):
            _fill_direction(bodies, body, constraints, members[i], directions[i])
            trace_back(model, constraints[members[i]].step, directions[i], gradients[i], by_state)
        moves = np.dot(gradients, model.compliance)
        products = np.dot(moves, gradients.T)
        give = 0.5 / stiffness[body, 0]
        for i in range(found):
            for c in range(steps * m):
                shifts[members[i], min(body, 1), c] = give * moves[i, c]
            for j in range(found):
                coupling[first[members[i]], first[members[j]]] += give * products[i, j]
            coupling[first[members[i]], first[members[i]]] += give * abs(products[i, i]) - give * products[i, i]

    for p in range(count if bodies.radii else 0):
        for o in range(count):
            one, two = constraints[p], constraints[o]
            if one.step != two.step:
                continue
            give = 0.5 / stiffness[0, 1] + (0.5 / stiffness[one.other, 1] if 0 < one.other == two.other else 0.0)
            give *= radius_rate(bodies, one.kind) * radius_rate(bodies, two.kind)
            for i in range(sizes[p]):
                for j in range(sizes[o]):
                    coupling[first[p] + i * (i + 3) // 2, first[o] + j * (j + 3) // 2] += give
    return Dual(constraints, sizes, first, rooms, coupling, shifts)


@subroutine
def make_spreads(bodies: Bodies, dual: Dual, centres: Array, stiffness: Array) -> list[Spread]:
    """The part of the dual that the gains contribute: a spread for each body that a constraint shapes."""
    spreads = []
    constraints = dual.constraints
    q = bodies.position.shape[1]
    for body in range(bodies.shaped):
        n, m = bodies.sizes[body, 0], bodies.sizes[body, 1]
        most = q * dual.first[-1] + n
        steps = np.empty(most, np.int64)
        directions = np.zeros((most, n + m))
        terms = np.empty((most, 3), np.int64)
        features, count = 0, 0
        for p in range(len(constraints)):
            kind = constraints[p].kind
            if kind in (FIXED, RADII) or (body and constraints[p].other != body):
                continue
            at = dual.first[p]
            for i in range(q if kind == FROBENIUS else dual.sizes[p]):
                steps[features] = constraints[p].step
                if kind == DEVIATION:
                    _fill_direction(bodies, body, constraints, p, directions[features])
                elif kind == GOAL:
                    whiten = model_of(bodies, body).goal
                    for j in range(n):
                        directions[features, j] = whiten[i, j]
                else:
                    directions[features, bodies.position[body, i]] = 1.0
                for j in range(i if kind == FROBENIUS else 0, i + 1):
                    terms[count, 0], terms[count, 1] = at, features
                    terms[count, 2] = features - i + j
                    count += 1
                    at += kind != FROBENIUS
                features += 1
        if features:
            spreads.append(
                make_spread(bodies, body, centres, stiffness[body, 2], steps[:features], directions, terms[:count])
            )
    return spreads


@subroutine
def rates_of(dual: Dual, estimates: Array) -> Array:
    """What turns each multiplier into a weight on a covariance: quantile / 2t."""
    rates = np.empty(dual.first[-1])
    for p in range(len(estimates)):
        for v in range(dual.first[p], dual.first[p + 1]):
            rates[v] = dual.constraints[p].quantile / (2.0 * estimates[p])
    return rates


@subroutine
def weights_of(dual: Dual, x: Array, estimates: Array) -> Array:
    weights = rates_of(dual, estimates)
    for v in range(len(x)):
        weights[v] *= x[v]
    return weights


@subroutine
def covariances_at(dual: Dual, spreads: list[Spread], x: Array, estimates: Array) -> tuple[float, Array]:
    """The cost of the best gains for the multipliers x, and the packed covariance G of each constraint."""
    weights = weights_of(dual, x, estimates)
    covariances = np.zeros(len(x))
    cost = 0.0
    for spread in spreads:
        cost += respond(spread, weights, covariances)
    return cost, covariances


@subroutine
def value_at(dual: Dual, x: Array, estimates: Array, cost: float, covariances: Array) -> tuple[float, Array]:
    """The dual function and its gradient, which is how far each constraint is broken."""
    gradient = rates_of(dual, estimates)
    value = cost
    for v in range(len(x)):
        gradient[v] *= covariances[v]
    for p in range(len(estimates)):
        for i in range(dual.sizes[p]):
            gradient[dual.first[p] + i * (i + 3) // 2] += (
                dual.constraints[p].quantile * estimates[p] / 2 - dual.rooms[p]
            )
    for v in range(len(x)):
        made = 0.0
        for w in range(len(x)):
            made += dual.coupling[v, w] * x[w]
        value += x[v] * (gradient[v] - made / 2)
        gradient[v] -= made
    return value, gradient


@subroutine
def move_means(bodies: Bodies, dual: Dual, x: Array, stiffness: Array, values: Array) -> None:
    """Move the controls and radii from their centres to the best ones for the multipliers x."""
    for p in range(len(dual.constraints)):
        row = dual.constraints[p]
        force = 0.0
        for i in range(dual.sizes[p]):
            force += x[dual.first[p] + i * (i + 3) // 2]
        for side in range(2 if row.other else 1):
            body = row.other * side
            controls = radii_at(bodies, body)
            for c in range(controls):
                values[body, c] += force * dual.shifts[p, side, c]
            if bodies.radii:
                values[body, controls + row.step] += force * radius_rate(bodies, row.kind) * 0.5 / stiffness[body, 1]
