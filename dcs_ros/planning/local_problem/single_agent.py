"""An agent's best policy with nothing in its way, and the scales that it sets."""

import math
from contextlib import suppress
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import NoSafePlanError
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Profile, Scenario
from dcs_ros.planning.kernels.bounds import Bound
from dcs_ros.planning.local_problem.condensed import Condensed, condense
from dcs_ros.planning.local_problem.constraints import DEAR, limit_bounds
from dcs_ros.planning.local_problem.feedback import Feedback, cheapest_feedback, solve_feedback
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.solvers.interface import UnsolvedError

_SPARE_RADIUS = 1.2


class _Kin(NamedTuple):
    """What the agents of one profile have in common, in one scenario."""

    model: Condensed
    feedback: Feedback
    length: float
    limits: list[Bound]


_KIN: WeakKeyDictionary[Scenario, dict[Profile, _Kin]] = WeakKeyDictionary()


def _kin_of(scenario: Scenario, index: int) -> _Kin:
    known = _KIN.setdefault(scenario, {})
    agent = scenario.agents[index]
    if agent.profile not in known:
        feedback = cheapest_feedback(scenario, agent)
        length = max(float(scenario.spacing.share(index) + feedback.margins.mean()), 1e-3)
        model = condense(agent.profile, scenario.planner.history)
        known[agent.profile] = _Kin(model, feedback, length, limit_bounds(scenario, agent.profile, length))
    return known[agent.profile]


class SingleAgent:
    """One agent alone. Raises `NoSafePlanError` if its goal mean or covariance is out of reach."""

    length: float
    """Its size, margin included, m: the scale of tolerances."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self.index = index
        self._method = method = method_of(scenario)
        self.agent = agent = scenario.agents[index]
        motion = condense(agent.profile, scenario.planner.history).cheapest(agent)
        if not (miss := max(map(abs, (motion[-1, : len(agent.goal)] - agent.goal).tolist()))) < 1e-6:
            raise NoSafePlanError(
                f"agent {agent.name}: no controls take its model from start to goal in {scenario.horizon} steps "
                f"(the nearest ends {miss:.3g} away). Check the model's A and B, or raise horizon"
            )
        self.model, self.feedback, self.length, self.limits = _kin_of(scenario, index)
        self.path = motion.take(agent.profile.dynamics.position, axis=1)
        """[T+1, q]"""
        travel = math.dist(self.path[-1].tolist(), self.path[0].tolist())
        self.energy = self.model.stiffness * self.length * max(self.length, travel / 8)
        """The cost of a typical detour: the scale of the price of slack."""
        if self.limits and not method.optimises_gains and method.fixed_radius is None:
            with suppress(UnsolvedError):
                self.feedback = solve_feedback(scenario, agent, self.limits, DEAR * self.energy)

        self.cheapest = self.model.controls_of(motion)
        """Its variables of least cost, with no goal covariance to meet."""
        self.controls = len(self.cheapest)
        """How many of the first variables are controls."""
        self._gains_at = self.controls + (scenario.horizon + 1) * method.shares_radii
        self.gain_cost = self.feedback.cost
        """That of its fixed gains, or else of the cheapest."""
        if method.optimises_gains:
            radii = self.feedback.margins[: self._gains_at - self.controls]
            self.cheapest = np.concatenate([self.cheapest, radii, self.model.gains.cheapest])
            self.gain_cost = self.model.gains.least_cost

    def first_values(self) -> Array:
        """Its variables under these controls and gains. Radii start with room to spare, so that few of them bind."""
        values = self.cheapest.copy()
        if self._method.optimises_gains:
            values[self.controls : self._gains_at] *= _SPARE_RADIUS
            values[self._gains_at :] = self.feedback.whitened
        return values

    def policy(self, values: Array) -> Policy:
        """The policy that a row of the agent's variables stands for."""
        feedforward = values[: self.controls].reshape(len(self.path) - 1, -1).copy()
        if not self._method.optimises_gains:
            return Policy(feedforward, self.feedback.gains)
        return Policy(feedforward, self.model.gains.policy_gains(values[self._gains_at : len(self.cheapest)]))
