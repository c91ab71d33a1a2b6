"""The paper's variables, costs and constraints in CVXPY, for the reference solver and the centralised baseline."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sparse

from dcs_ros.arrays import Array, square_root
from dcs_ros.errors import explaining_dependencies
from dcs_ros.model.scenario import Agent
from dcs_ros.planning.kernels.rows import DEVIATION, FROBENIUS, GOAL, POSITION, RADII, SPECTRAL, Row
from dcs_ros.planning.solvers.interface import UnsolvedError
from dcs_ros.planning.uncertainty import GOAL_SHARE, split_uncertainty

with explaining_dependencies():
    import cvxpy as cp

Expression = Any  # CVXPY's atoms are untyped


class PolicyVariables:
    """One agent's feed-forward controls v, with its radii r and whitened gains K W^½ where they are variables.

    Stacked over the horizon, (states, controls) = θ(v) + Θ(K) ŵ, where ŵ is the disturbances at unit covariance.
    Each step also has a covariance that no gains change.
    """

    def __init__(self, agent: Agent, history: int, radii: bool) -> None:
        """With no `history`, the gains are no variables."""
        self.agent = agent
        profile = agent.profile
        a, b = profile.dynamics.a, profile.dynamics.b
        self._steps, self._n, self._m = steps, n, m = b.shape
        g_w: Array = np.eye((steps + 1) * n).reshape(steps + 1, n, -1)
        for k in range(steps):
            g_w[k + 1] += a[k] @ g_w[k]
        g_w = g_w.reshape((steps + 1) * n, -1)
        g_u = g_w[:, n:] @ sparse.block_diag(list(b))
        innovations, fixed = split_uncertainty(profile)
        roots = sparse.block_diag(list(square_root(innovations)))
        self._fixed = _stacked(fixed, n)
        self._by_control = np.vstack([g_u, np.eye(steps * m)])
        self._by_noise = np.vstack([g_w @ roots, np.zeros((steps * m, len(g_w)))])
        self._drift = np.concatenate([g_w[:, :n] @ agent.start, np.zeros(steps * m)])

        self.v = cp.Variable(steps * m)
        self.r = cp.Variable(steps + 1) if radii else None
        self.k = cp.Variable(history * m * n * steps) if history else None
        row, column, c = np.indices((history * m, n, steps)).reshape(3, -1)
        self._used = c * m + row < steps * m
        self._place = ((c * m + row)[self._used], (c * n + column)[self._used])

    @property
    def variables(self) -> list[Expression]:
        return [part for part in (self.v, self.r, self.k) if part is not None]

    def solution(self) -> Array:
        """The variables' values as one flat row."""
        return np.concatenate([np.zeros(part.size) if part.value is None else part.value for part in self.variables])

    def mean(self, select: Any) -> Expression:
        """select · θ(v), for a matrix `select` on the stacked states and controls."""
        return select @ self._by_control @ self.v + select @ self._drift

    def _response(self, lever: Array, gains: Expression) -> Expression:
        """lever · K, where K [T m, (T+1) n] is the banded matrix of the flat `gains`."""
        width, (rows, columns) = self._by_noise.shape[1], self._place
        entries = sparse.coo_matrix(lever[:, rows])
        places = (entries.row * width + columns[entries.col], np.flatnonzero(self._used)[entries.col])
        matrix = sparse.csr_matrix((entries.data, places), (len(lever) * width, gains.size))
        return cp.reshape(matrix @ gains, (len(lever), width), order="C")

    def deviation(self, select: Any) -> Expression:
        """select · Θ(K): a factor of the covariance of the selected outputs."""
        return select @ self._by_noise + self._response(select @ self._by_control, self.k)

    def fixed_cov(self, select: Any) -> Array:
        """The rest of that covariance, among outputs of one step."""
        return sparse.csr_matrix(select @ self._fixed @ select.T).toarray()

    def factor(self, select: Any) -> Expression:
        """A row for each selected output, whose length is its standard deviation."""
        fixed = np.sqrt(np.diag(self.fixed_cov(select)).clip(0.0))[:, None]
        return cp.hstack([self.deviation(select), fixed]) if fixed.any() else self.deviation(select)

    def _weights(self, with_deviation: bool) -> Any:
        """The square root of bdiag(Q, R), less its zero rows."""
        profile = self.agent.profile
        states = profile.state_cost + with_deviation * profile.deviation_cost
        root = sparse.block_diag([*square_root(states), *square_root(profile.control_cost)], "csr")
        return root[np.flatnonzero(abs(root).sum(axis=1))]

    def cost(self) -> Expression:
        """J(v, K), or its mean part where the gains are fixed."""
        cost = cp.sum_squares(self.mean(self._weights(False)))
        if self.k is None:
            return cost
        weights = self._weights(True)
        lever = weights @ self._by_control
        free = weights @ self._by_noise
        slope = np.zeros(self.k.size)
        slope[self._used] = (lever.T @ free)[self._place]
        cost += np.trace(self.fixed_cov(weights))
        return cost + cp.quad_form(self.k, self._gain_metric(), assume_PSD=True) + 2 * slope @ self.k + np.sum(free**2)

    def _gain_metric(self) -> Any:
        """The quadratic part of the covariance cost, on the flat gains."""
        lever = self._weights(True) @ self._by_control
        (rows, columns) = self._place
        curvature = lever.T @ lever
        used = np.flatnonzero(self._used)
        by_column = sparse.csr_matrix((np.ones(len(used)), (np.arange(len(used)), columns)))
        one, two = (by_column @ by_column.T).nonzero()
        metric = sparse.csr_matrix((curvature[rows[one], rows[two]], (used[one], used[two])), (self._used.size,) * 2)
        metric = metric + sparse.diags(1.0 * ~self._used)  # gains past the horizon do nothing: hold them at zero
        return (metric + metric.T) / 2

    def distance(self, target: Array, penalties: Array) -> Expression:
        """The consensus penalty: the weighted squared distance of the variables from a flat `target`."""
        lever = self._weights(False) @ self._by_control
        total = penalties[0] * cp.sum_squares(lever @ (self.v - target[: self.v.size]))
        at = self.v.size
        if self.r is not None:
            total += penalties[1] * cp.sum_squares(self.r - target[at : at + self.r.size])
            at += self.r.size
        if self.k is not None and penalties[2]:
            metric = penalties[2] * self._gain_metric()
            centre = target[at : at + self.k.size]
            total += cp.quad_form(self.k, metric, assume_PSD=True) - 2 * (metric @ centre) @ self.k
            total += centre @ metric @ centre
        return total

    def states(self, step: int, entries: Sequence[int]) -> Any:
        """The matrix that selects some entries of one step's state."""
        return sparse.eye(len(self._drift), format="csr")[[step * self._n + i for i in entries]]

    def directions(self, rows: Sequence[Row]) -> Any:
        """The matrix that selects each constraint's normal · position, or its signed state or control."""
        select = np.zeros((len(rows), len(self._drift)))
        axes = np.array(self.agent.profile.dynamics.position)
        for line, row in zip(select, rows, strict=True):
            if row.axis == POSITION:
                line[row.step * self._n + axes] = (row.x, row.y, row.z)[: len(axes)]
            elif row.axis < self._n:
                line[row.step * self._n + row.axis] = row.x
            else:
                line[self._steps * self._n + row.step * self._m + row.axis] = row.x
        return sparse.csr_matrix(select)

    def reaches_goal(self) -> Expression:
        return self.mean(self.states(self._steps, range(self._n))) == self.agent.goal

    def within(self, select: Any, bound: Expression) -> list[Expression]:
        """‖select · Θ‖₂ ≤ bound. The covariance is a sum over disturbances, so its one large LMI splits into T+1."""
        size = select.shape[0]
        n = self._n
        factor = self.deviation(select)
        reached = np.flatnonzero(abs(select).sum(axis=0)).max() // n + 1
        blocks = [factor[:, c * n : (c + 1) * n] for c in range(reached)]
        if (fixed := self.fixed_cov(select)).any():
            blocks.append(square_root(fixed))
        shares = [cp.Variable((size, size), symmetric=True) for _ in blocks]
        return [
            *(cp.bmat([[s, f], [f.T, bound * np.eye(f.shape[1])]]) >> 0 for s, f in zip(shares, blocks, strict=True)),
            bound * np.eye(size) - sum(shares) >> 0,
        ]

    def meets_goal_covariance(self) -> list[Expression]:
        whiten = np.linalg.inv(square_root(GOAL_SHARE * self.agent.profile.goal_cov))
        return self.within(whiten @ self.states(self._steps, range(self._n)), 1.0)


def _stacked(fixed: Array, n: int) -> Any:
    """Each step's covariance [T+1, n + m, n + m] of state and control, on all the states and then all the controls."""
    step, entry = np.indices(fixed.shape[:2]).reshape(2, -1)
    order = np.lexsort((step, entry >= n))[: n - fixed.shape[1]]  # step T has no control
    return sparse.block_diag(list(fixed), "csr")[order][:, order]


def impose(rows: Sequence[Row], bodies: Sequence[PolicyVariables]) -> tuple[list[Expression], Expression]:
    """The constraints that `rows` put on body 0 and its neighbours, and the price of their slack."""
    own = bodies[0]
    constraints = []
    price = 0.0
    groups = defaultdict(list)
    for row in rows:
        if row.kind < FROBENIUS:
            groups[row.kind, row.other, np.isinf(row.price)].append(row)
    for (kind, other, hard), group in groups.items():
        offset, quantile, variance, cost = np.array([(r.offset, r.quantile, r.variance, r.price) for r in group]).T
        involved = [(body, body.directions(group)) for body in ([own, bodies[other]] if other else [own])]
        room = sum(sign * body.mean(a) for sign, (body, a) in zip((1, -1), involved, strict=False)) - offset
        margin: Expression = 0.0
        if kind == DEVIATION:
            factor = cp.hstack([*(body.factor(a) for body, a in involved), np.sqrt(variance.clip(0.0))[:, None]])
            margin = cp.multiply(quantile, cp.norm(factor, axis=1))
        elif kind == RADII:
            margin = sum(body.r[[row.step for row in group]] for body, _ in involved if body.r is not None)
        slack = np.zeros(len(group)) if hard else cp.Variable(len(group), nonneg=True)
        constraints.append(margin <= room + slack)
        price += 0.0 if hard else cost @ slack

    for row in (row for row in rows if row.kind >= FROBENIUS):
        position = own.states(row.step, own.agent.profile.dynamics.position)
        radius = ((0.0 if own.r is None else own.r[row.step]) - row.offset) / row.quantile
        if row.kind == FROBENIUS:
            constraints.append(cp.norm(own.factor(position), "fro") <= radius)
        elif row.kind == SPECTRAL:
            constraints += own.within(position, radius)
        elif row.kind == GOAL:
            constraints += own.meets_goal_covariance()
    return constraints, price


def minimise(objective: Expression, constraints: list[Expression]) -> None:
    """Solve a quadratic programme with OSQP; anything else, or one that OSQP leaves unfinished, with Clarabel."""
    problem = cp.Problem(cp.Minimize(objective), constraints)
    attempts: list[tuple[str, dict[str, float]]] = [("CLARABEL", {}), ("CLARABEL", {"equilibrate_enable": False})]
    if problem.is_qp():
        attempts.insert(0, ("OSQP", {"eps_abs": 1e-7, "eps_rel": 1e-7, "polishing": True, "max_iter": 20000}))
    status = "no answer"
    for solver, options in attempts:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                problem.solve(solver, **options)
        except cp.SolverError:
            continue
        status = problem.status
        if status == cp.OPTIMAL or (status == cp.OPTIMAL_INACCURATE and solver != "OSQP"):
            return
    raise UnsolvedError(f"the reference solver reports: {status}")
