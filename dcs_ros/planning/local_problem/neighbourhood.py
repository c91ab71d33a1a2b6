"""An agent's local problem, as its neighbours and obstacles change."""

from collections.abc import Sequence

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.kernels.bounds import Bounds
from dcs_ros.planning.kernels.half_planes import HalfPlanes, PlaneRules
from dcs_ros.planning.kernels.problem import LocalProblem
from dcs_ros.planning.local_problem.constraints import via_bounds
from dcs_ros.planning.local_problem.shared_parts import shared_parts, thread_gauge
from dcs_ros.planning.local_problem.single_agent import SingleAgent
from dcs_ros.planning.routes.via import via_steps

OBSTACLE_PAD = 1e-3  # of the agent's size


class Neighbourhood:
    """It begins with no neighbours. Values are [bodies, variables]: the agent's, then its copy of each neighbour."""

    problem: LocalProblem

    def __init__(self, scenario: Scenario, single: SingleAgent, obstacles: tuple[int, ...]) -> None:
        self._scenario = scenario
        self._single = single
        self._parts = parts = shared_parts(scenario)
        method = parts.method
        bounds = [*method.covariance_bounds(single.length), *single.limits]
        bounds += via_bounds(single.agent, via_steps(scenario, single.index))
        self._bounds = Bounds(bounds, method.optimises_gains, single.feedback.variances)
        self._rules = PlaneRules(
            method.plane_kind,
            method.quantile * method.directional,
            method.pair_share,
            scenario.between_steps,
            single.length,
            parts.obstacles,
            float(scenario.spacing.from_obstacles(single.index)),
            parts.traffic(single.index),
            OBSTACLE_PAD * single.length,
        )
        self.neighbours: tuple[int, ...] = ()
        self.obstacles = obstacles
        self.problem = self._new_problem()
        if method.optimises_gains:
            self.problem.working = [single.feedback.goal_row.twin()]

    def _new_problem(self) -> LocalProblem:
        parts, single, method = self._parts, self._single, self._parts.method
        agents = [single.agent, *[self._scenario.agents[j] for j in self.neighbours]]
        bodies = [parts.body(single.index, method.optimises_gains)]
        bodies += [parts.body(j, method.shares_gains) for j in self.neighbours]
        pairs = parts.pairs(single.index, self.neighbours)
        near = np.array(self.obstacles, np.int64)
        planes = HalfPlanes(self._rules, self._bounds.count, pairs, near, single.feedback.margins)
        curved = self._scenario.flight_risk is not None
        return LocalProblem(agents, bodies, single.cheapest, self._bounds, planes, curved, thread_gauge())

    def introduce(self, neighbours: tuple[int, ...]) -> list[int]:
        """Take other neighbours; give the new place of each old one, or −1. Their margins are yet to be announced."""
        places = [neighbours.index(j) if j in neighbours else -1 for j in self.neighbours]
        self.neighbours = neighbours
        previous = self.problem
        self.problem = self._new_problem()
        self.problem.inherit(previous, places)
        return places

    def mind(self, obstacles: tuple[int, ...]) -> None:
        """Keep clear of these of the scenario's shapes from now on."""
        if obstacles != self.obstacles:
            self.obstacles = obstacles
            self.problem.mind(np.array(obstacles, np.int64))

    def announce(self, own: Array, neighbours: Sequence[Array], pad: float) -> None:
        """Take each body's `Track.margins`, and the schedule's `pair_pad`."""
        self.problem.announce([own, *neighbours], pad)

    def set_prices(self, pairs: float, others: float) -> None:
        """Price slack against neighbours, and against obstacles and limits, in detours for one size of slack."""
        self.problem.set_prices(pairs * self._single.energy, others * self._single.energy)

    def linearise(self, values: Array, own_path: Array, depth: float) -> None:
        """Put the neighbours' half-planes about the bodies' `values`, and all others about `own_path` [T+1, q]."""
        self.problem.linearise(values, own_path, depth)

    def path(self, values: Array) -> Array:
        """The agent's own mean positions [T+1, q]."""
        return self.problem.path(values)

    def cost(self, values: Array) -> float:
        """The agent's own expected cost."""
        return self._single.gain_cost + self.problem.cost(values)

    def assess(self, values: Array, own_path: Array) -> tuple[float, Array]:
        """As `LocalProblem.assess`, and the agent's `Track.margins`."""
        shortfall, method = self.problem.assess(values, own_path), self._parts.method
        if not method.optimises_gains:
            return shortfall, self._single.feedback.margins
        return shortfall, method.pair_share * method.margins(self.problem.covariances())

    def pressed(self) -> tuple[int, ...]:
        """The neighbours whose half-planes bound in the last solution."""
        return tuple([self.neighbours[place] for place in self.problem.pressed()])
