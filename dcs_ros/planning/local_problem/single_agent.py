"""An agent's best policy with nothing in its way: where planning starts, and the gains that MC keeps."""

from contextlib import suppress
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from dcs_ros.arrays import Array, Records
from dcs_ros.errors import NoSafePlanError
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Agent, Profile, Scenario
from dcs_ros.planning.local_problem.condensed import condense, pack_bodies
from dcs_ros.planning.local_problem.constraints import DEAR, limit_rows
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.solvers.choice import make_solver
from dcs_ros.planning.solvers.kernels.moments import excess_cost
from dcs_ros.planning.solvers.kernels.rows import join_rows
from dcs_ros.planning.solvers.kernels.working_set import second_moments
from dcs_ros.planning.solvers.problem import LocalProblem, UnsolvedError, WarmStart

_SPARE_RADIUS = 1.2


@dataclass(frozen=True, eq=False)
class Feedback:
    """Gains that meet the goal covariance, and what follows from them."""

    whitened: Array
    gains: Array
    """[T, history, m, n]"""
    cost: float
    covariances: Array
    """[T+1, q, q] of the position"""
    variances: Array
    """[T+1, n + m] of the state and the control"""
    margins: Array
    """[T+1] the method's margin to an obstacle, m"""
    goal_multiplier: Array


def _solve_feedback(scenario: Scenario, agent: Agent, rows: Records) -> Feedback:
    """The gains of the agent's cheapest policy under its goal covariance and `rows`."""
    settings = scenario.planner
    method = method_of(scenario)
    model = condense(agent.profile, settings.history)
    bodies = pack_bodies([agent], settings.history, shaped=1)
    controls = model.cheapest_controls(agent)
    cheapest = np.concatenate([controls, model.free_gains])
    rows = join_rows(method.goal_row(), rows)
    warm = WarmStart.cold(bodies, len(rows))
    problem = LocalProblem([agent], bodies, rows, cheapest, cheapest[None], np.zeros((1, 3)))
    values = make_solver(settings.solver).solve(problem, warm)
    values[0, : len(controls)] = controls
    whitened = values[0, len(controls) :]
    (covariances, variances) = second_moments(bodies, values)
    return Feedback(
        whitened,
        model.gains(whitened),
        model.free_gain_cost + excess_cost(bodies, values, cheapest),
        covariances[0],
        variances,
        method.margins(covariances[0]),
        warm.multipliers[0],
    )


_SHARED: WeakKeyDictionary[Scenario, dict[Profile, Feedback]] = WeakKeyDictionary()


def cheapest_feedback(scenario: Scenario, agent: Agent) -> Feedback:
    """The cheapest gains for the agent's profile, limits aside. Agents that share it share the work."""
    known = _SHARED.setdefault(scenario, {})
    if agent.profile not in known:
        rest = np.zeros(len(agent.start))
        still = Agent(agent.name, rest, rest, agent.profile)
        settings = scenario.planner
        try:
            known[agent.profile] = _solve_feedback(scenario, still, join_rows())
        except UnsolvedError:
            raise NoSafePlanError(
                f"agent {agent.name}: no feedback with planner.history {settings.history} brings its covariance within "
                "goal_cov. Widen goal_cov, lessen start_cov or noise_cov, or raise planner.history"
            ) from None
        if len(rows := method_of(scenario).feedback_rows()):
            with suppress(UnsolvedError):  # no gains meet them: keep the cheapest, and let the certificate judge
                known[agent.profile] = _solve_feedback(scenario, still, rows)
    return known[agent.profile]


class SingleAgent:
    """One agent alone. Raises `NoSafePlanError` if its goal mean or covariance is out of reach."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self.index = index
        self._method = method = method_of(scenario)
        self.agent = agent = scenario.agents[index]
        profile = agent.profile
        settings = scenario.planner
        self.model = condense(profile, settings.history)
        self.controls = self.model.cheapest_controls(agent)
        states = self.model.states(agent.start, self.controls)
        if not (miss := np.abs(states[-1] - agent.goal).max()) < 1e-6:
            raise NoSafePlanError(
                f"agent {agent.name}: no controls take its model from start to goal in {scenario.horizon} steps "
                f"(the nearest ends {miss:.3g} away). Check the model's A and B, or raise horizon"
            )
        self.path = states[:, list(profile.dynamics.position)]
        """[T+1, q]"""
        self.feedback = cheapest_feedback(scenario, agent)
        self.length = max(float(scenario.spacing.share(index) + self.feedback.margins.mean()), 1e-3)
        """Its size, margin included, m: the scale of tolerances."""
        travel = float(np.linalg.norm(self.path[-1] - self.path[0]))
        self.energy = self.model.stiffness * self.length * max(self.length, travel / 8)
        """The cost of a typical detour: the scale of the price of slack."""
        limited = scenario.workspace is not None or profile.max_speed is not None or profile.max_control is not None
        if limited and not method.optimises_gains and method.fixed_radius is None:
            rows = limit_rows(scenario, profile, self.length, None)
            rows["price"] = DEAR * self.energy / rows["scale"]
            with suppress(UnsolvedError):
                self.feedback = _solve_feedback(scenario, agent, rows)

        self._radii = self.feedback.margins[: scenario.horizon + 1 if method.shares_radii else 0]
        gains = self.model.free_gains[: None if method.optimises_gains else 0]
        self.cheapest = np.concatenate([self.controls, self._radii, gains])
        """Its variables of least cost, with no goal covariance to meet."""
        fixed = self.model.free_gain_cost if method.optimises_gains else self.feedback.cost
        self.least_cost = self.model.mean_cost(agent.start, self.controls) + fixed

    def first_values(self) -> Array:
        """Its variables under these controls and gains. Radii start with room to spare, so that few of them bind."""
        values = np.concatenate([self.controls, _SPARE_RADIUS * self._radii, self.feedback.whitened])
        return values[: len(self.cheapest)].copy()

    def policy(self, values: Array) -> Policy:
        """The policy that a row of the agent's variables stands for."""
        gains = values[len(self.controls) + len(self._radii) : len(self.cheapest)]
        feedforward = values[: len(self.controls)].reshape(-1, self.agent.profile.dynamics.controls).copy()
        return Policy(feedforward, self.model.gains(gains) if len(gains) else self.feedback.gains)

    def margins(self, covariances: Array) -> Array:
        """Its margins [T+1] to an obstacle, from the position covariances of the bodies whose gains are variables."""
        return self._method.margins(covariances[0]) if len(covariances) else self.feedback.margins
