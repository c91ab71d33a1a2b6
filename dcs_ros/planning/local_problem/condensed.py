"""A profile's states and costs over the whole horizon, as functions of its policy. All is linear in the horizon."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Agent, Profile
from dcs_ros.planning.kernels.bodies import MeanModel
from dcs_ros.planning.kernels.compliance import Compliance
from dcs_ros.planning.kernels.flow import Flow, costs_to_go
from dcs_ros.planning.local_problem.gain_model import GainModel

SMOOTH = 5.0
"""Steps over which a route with corners is rounded off."""
EXACT = 0.1
"""The same, for a route that the model can fly."""


class Condensed:
    """What all agents of one profile share."""

    def __init__(self, profile: Profile, history: int) -> None:
        self._dynamics = model = profile.dynamics
        self._costs = profile.state_cost, profile.control_cost
        self._axes = list(model.position)
        self._flow = Flow(model.a, model.b)
        self.mean = MeanModel(self._flow, model.position, *self._costs)
        self.mean.curve(
            np.broadcast_to(4 * model.bulges(2)[:, 1], (len(model.a), len(self._axes), sum(model.b.shape[1:])))
        )
        self.effort = float(np.trace(profile.control_cost, axis1=1, axis2=2).mean() / model.controls)
        """The mean weight on one control."""
        softest = self.mean.compliance.softness()[:, self._axes].max()
        self.stiffness = 1.0 / softest if softest > 1e-12 / self.effort else self.effort
        """The least cost of moving the path by 1 m, keeping its ends."""
        ends = np.eye(2 * model.states).reshape(-1, 2, model.states)
        self._by_ends = np.stack([self.mean.compliance.cheapest(*pair) for pair in ends], axis=2)
        self.gains = GainModel(profile, self._flow, history, self.effort)
        self.metres = np.array([self._reach(profile.state_cost), 1.0, self._reach(self.gains.weights)])
        """How far a unit change of the controls, a radius or the gains can move a position or a margin."""

    def _reach(self, state_cost: Array) -> float:
        b = self._dynamics.b
        curvature = np.sum(b * (costs_to_go(self._flow, state_cost)[1:] @ b)) / (len(b) * b.shape[2]) + self.effort
        return float(np.sqrt(curvature / self.stiffness))

    def cheapest(self, agent: Agent) -> Array:
        """The state and the control [T+1, n + m] of least cost, among those that end nearest the goal."""
        return self._by_ends @ np.concatenate([agent.start, agent.goal])

    def controls_of(self, motion: Array) -> Array:
        """[T m], of a state and control [T+1, n + m]."""
        return motion[:-1, self._dynamics.states :].ravel()

    def _give_way(self, compliance: Compliance, forces: Array) -> Array:
        """The change of the state and control under `forces` [T+1, q] on the position."""
        steps, n, m = self._dynamics.b.shape
        motion = np.zeros((steps + 1, n + m))
        motion[:, self._axes] = forces
        compliance.give_way(motion, np.zeros((steps, m)))
        return motion

    @cached_property
    def _pushed_halfway(self) -> tuple[Array, Array]:
        """How the controls [q, T m] and the middle position [q, q] give way to a force there along each axis."""
        q, points = len(self._axes), len(self._by_ends)
        forces = np.zeros((q, points, q))
        forces[:, points // 2] = np.eye(q)
        motions = np.array([self._give_way(self.mean.compliance, force) for force in forces])
        return np.array([self.controls_of(motion) for motion in motions]), motions[:, points // 2, self._axes]

    def hurry(self, heading: Array, metres: float) -> Array:
        """The cheapest change of the controls [T m] that puts the middle of the path further along `heading`."""
        controls, middle = self._pushed_halfway
        give, length = heading @ middle @ heading, heading @ heading
        return heading @ controls * (metres * length**0.5 / give if give > 1e-9 * length / self.stiffness else 0.0)

    def follow(self, agent: Agent, path: Array, smoothing: float) -> Array:
        """Controls [T m] that reach the goal and stay close to `path` [T+1, q], smoothing it over so many steps."""
        weight = self.stiffness * (len(path) / smoothing) ** 4
        state_cost = self._costs[0].copy()
        state_cost[:, self._axes, self._axes] += weight
        cheapest = self.cheapest(agent)
        tracking = Compliance(self._flow, state_cost, self._costs[1])
        return self.controls_of(cheapest + self._give_way(tracking, weight * (path - cheapest[:, self._axes])))


_KNOWN: WeakKeyDictionary[Profile, dict[int, Condensed]] = WeakKeyDictionary()


def condense(profile: Profile, history: int) -> Condensed:
    known = _KNOWN.setdefault(profile, {})
    if history not in known:
        known[history] = Condensed(profile, history)
    return known[history]
