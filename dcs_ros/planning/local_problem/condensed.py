"""A profile's states and costs over the whole horizon, as functions of its policy."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from dcs_ros.arrays import Array, square_root
from dcs_ros.model.scenario import Agent, Profile
from dcs_ros.planning.solvers.kernels.layout import Bodies, lane_count
from dcs_ros.planning.solvers.kernels.rows import GOAL_SHARE
from dcs_ros.planning.uncertainty import split_uncertainty


class Condensed:
    """The matrices that all agents of one profile share. The gains are whitened, as in `kernels.layout`."""

    def __init__(self, profile: Profile, history: int) -> None:
        self.profile, self.history = profile, history
        a, b = profile.dynamics.a, profile.dynamics.b
        steps, n, m = b.shape
        self.from_start = np.zeros((steps + 1, n, n))
        """[T+1, n, n]: each state's response to the start"""
        self.from_controls = np.zeros((steps + 1, n, steps * m))
        """[T+1, n, T m]: each state's response to the controls"""
        self.from_start[0] = np.eye(n)
        for k in range(steps):
            self.from_start[k + 1] = a[k] @ self.from_start[k]
            self.from_controls[k + 1] = a[k] @ self.from_controls[k]
            self.from_controls[k + 1, :, k * m : (k + 1) * m] = b[k]
        innovations, self._fixed = split_uncertainty(profile)
        self.roots = square_root(innovations)
        """[T+1, n, n]: the square root of the covariance of each disturbance that the gains answer"""
        self._unroots = np.linalg.pinv(self.roots[:-1], 1e-7, hermitian=True)
        self.goal_whitener = np.linalg.inv(np.linalg.cholesky(GOAL_SHARE * profile.goal_cov))
        self.effort = float(np.trace(profile.control_cost, axis1=1, axis2=2).mean() / m)
        """The mean weight on one control."""
        self._condense_mean()
        self._condense_gains()

    def _cost_matrix(self, weights: Array) -> Array:
        """The quadratic form [T m, T m] of the controls, for state weights [T+1, n, n]."""
        steps, m, _ = self.profile.control_cost.shape
        matrix = self.from_controls.reshape(-1, steps * m).T @ (weights @ self.from_controls).reshape(-1, steps * m)
        for k, block in enumerate(self.profile.control_cost):
            matrix[k * m : (k + 1) * m, k * m : (k + 1) * m] += block
        return matrix

    def _condense_mean(self) -> None:
        self.hessian = self._cost_matrix(self.profile.state_cost)
        whiten = np.linalg.inv(np.linalg.cholesky(self.hessian))
        left, singular, right = np.linalg.svd(whiten @ self.from_controls[-1].T)
        rank = int((singular > 1e-10 * singular[0]).sum())
        free = whiten.T @ left[:, rank:]
        self.compliance = free @ free.T
        self._to_goal = whiten.T @ left[:, :rank] / singular[:rank] @ right[:rank]
        reach = self.from_controls[:, list(self.profile.dynamics.position)] @ free
        softest = np.square(reach).sum(axis=2).max()
        self.stiffness = 1.0 / softest if softest > 1e-12 / self.effort else self.effort
        """The least cost of moving the path by 1 m, keeping its ends."""

    def _condense_gains(self) -> None:
        a, b = self.profile.dynamics.a, self.profile.dynamics.b
        steps, n, m = b.shape
        rows = self.history * m
        weights = self.profile.state_cost + self.profile.deviation_cost
        matrix = self._cost_matrix(weights)
        to_go = weights.copy()
        for k in reversed(range(steps)):
            to_go[k] += a[k].T @ to_go[k + 1] @ a[k]
        blocks = np.tile(self.effort * np.eye(rows), (lane_count(steps), 1, 1))
        slopes = np.zeros((steps, rows, n))
        for c in range(steps):
            block = matrix[c * m : c * m + rows, c * m : c * m + rows]
            response = self.roots[c]
            blocks[c, : len(block), : len(block)] = block
            for j in range(len(block) // m):
                response = a[c + j] @ response
                slopes[c, j * m : (j + 1) * m] = b[c + j].T @ to_go[c + j + 1] @ response
        best = -np.linalg.solve(blocks[:steps], slopes)
        self.free_gains = best.transpose(1, 2, 0).ravel()
        """The cheapest gains with no goal covariance to meet."""
        self.free_gain_cost = float(np.sum(self.roots * (to_go @ self.roots)) + np.sum(best * slopes))
        self.free_gain_cost += float(np.sum(weights * self._fixed[:, :n, :n]))
        self.free_gain_cost += float(np.sum(self.profile.control_cost * self._fixed[:-1, n:, n:]))

        factor = np.linalg.cholesky(blocks).transpose(1, 2, 0)
        factor[range(rows), range(rows)] **= -1
        roots = np.zeros((n, n, lane_count(steps)))
        roots[..., : steps + 1] = self.roots.transpose(1, 2, 0)
        bulge = np.broadcast_to(
            4 * self.profile.dynamics.bulges(2)[:, 1], (steps, len(self.profile.dynamics.position), n + m)
        )
        parts = (a, b, self.hessian, self.compliance, roots, factor, self.goal_whitener, self._fixed, bulge)
        self.table = np.concatenate([part.ravel() for part in parts])
        """A flattened `kernels.layout.Model`."""
        self.metres = np.sqrt(np.array([np.diag(self.hessian).mean(), np.diag(matrix).mean()]) / self.stiffness)
        """How far a unit change of the controls, and of the gains, can move a position or its deviation."""

    def states(self, start: Array, controls: Array) -> Array:
        """The mean states [T+1, n] under `controls` [T m]."""
        return self.from_start @ start + self.from_controls @ controls

    def cheapest_controls(self, agent: Agent) -> Array:
        """The controls [T m] of least cost among those that end nearest the goal."""
        drift = self.from_start @ agent.start
        controls = self._to_goal @ (agent.goal - drift[-1])
        if self.profile.state_cost.any():
            slope = np.einsum("kij,kj->ki", self.profile.state_cost, drift).ravel()
            controls -= self.compliance @ (slope @ self.from_controls.reshape(len(slope), -1))
        return controls

    def mean_cost(self, start: Array, controls: Array) -> float:
        states = self.states(start, controls)
        steps = controls.reshape(len(self.profile.control_cost), -1)
        running = np.einsum("ki,kij,kj->", states, self.profile.state_cost, states)
        return float(running + np.einsum("ki,kij,kj->", steps, self.profile.control_cost, steps))

    def hurry(self, heading: Array) -> Array:
        """The cheapest change of the controls [T m] that puts the middle of the path 1 m further along `heading`."""
        gradient = heading @ self.from_controls[len(self.from_controls) // 2, list(self.profile.dynamics.position)]
        change = self.compliance @ gradient
        give = gradient @ change
        length = heading @ heading
        return change * (np.sqrt(length) / give if give > 1e-9 * length / self.stiffness else 0.0)

    def follow(self, agent: Agent, path: Array) -> Array:
        """Controls [T m] that reach the goal and stay close to `path` [T+1, q], smoothing it over a few steps."""
        axes = list(self.profile.dynamics.position)
        cheapest = self.cheapest_controls(agent)
        reach = self.from_controls[:, axes].reshape(path.size, -1)
        moves = self.compliance @ reach.T
        give = reach @ moves + (5.0 / len(path)) ** 4 / self.stiffness * np.eye(path.size)
        return cheapest + moves @ np.linalg.solve(give, (path - self.states(agent.start, cheapest)[:, axes]).ravel())

    def gains(self, whitened: Array) -> Array:
        """A policy's gains [T, history, m, n] from flat whitened ones."""
        steps, n, m = self.profile.dynamics.b.shape
        by_disturbance = whitened.reshape(-1, n, steps).transpose(2, 0, 1) @ self._unroots
        gains = np.zeros((steps, self.history, m, n))
        for j in range(self.history):
            gains[j:, j] = by_disturbance[: steps - j, j * m : (j + 1) * m]
        return gains


@lru_cache(maxsize=256)
def condense(profile: Profile, history: int) -> Condensed:
    return Condensed(profile, history)


@lru_cache(maxsize=64)
def _stack(models: tuple[Condensed, ...]) -> Array:
    tables = np.zeros((len(models), max(len(model.table) for model in models)))
    for row, model in zip(tables, models, strict=True):
        row[: len(model.table)] = model.table
    return tables


def pack_bodies(agents: Sequence[Agent], history: int, shaped: int, radii: bool = False) -> Bodies:
    """The kernels' view of an agent, given first, and its neighbours. The first `shaped` have gains as variables."""
    models = [condense(agent.profile, history) for agent in agents]
    distinct = tuple(dict.fromkeys(models))
    dynamics = [agent.profile.dynamics for agent in agents]
    starts = np.zeros((len(agents), max(model.states for model in dynamics)))
    for row, agent in zip(starts, agents, strict=True):
        row[: len(agent.start)] = agent.start
    steps = len(dynamics[0].a)
    return Bodies(
        np.array([(d.states, d.controls, distinct.index(c)) for d, c in zip(dynamics, models, strict=True)], np.int64),
        np.array([model.position for model in dynamics], np.int64),
        starts,
        _stack(distinct),
        steps,
        history,
        steps + 1 if radii else 0,
        shaped,
    )
