"""An agent's local problem for one set of neighbours and obstacles, and its solution from round to round."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from dcs_ros.model.arrays import Array, Records
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.admm.penalty_schedule import LEAST_PAD
from dcs_ros.planning.local_problem.condensed import pack_bodies
from dcs_ros.planning.local_problem.constraints import ball_rows, goal_row, limit_rows, make_rows
from dcs_ros.planning.local_problem.half_planes import Hazards, linearise
from dcs_ros.planning.local_problem.single_agent import SingleAgent
from dcs_ros.planning.methods.quantiles import half_plane_quantile, pair_share
from dcs_ros.planning.obstacle_index import obstacle_table
from dcs_ros.planning.solvers.kernels.layout import CONSTRAINT, DEVIATION, FIXED, FROBENIUS, RADII
from dcs_ros.planning.solvers.kernels.moments import excess_cost, paths_of
from dcs_ros.planning.solvers.kernels.working_set import assess
from dcs_ros.planning.solvers.problem import LocalProblem, WarmStart

OBSTACLE_PAD = 1e-3  # of the agent's size


@lru_cache(maxsize=64)
def _plane_rows(steps: int, between_steps: bool, method: str, risk: float, pairs: int, obstacles: int) -> Records:
    """The rows that `linearise` fills in."""
    at = np.repeat(np.arange(steps + 1), 2)[2:-1] if between_steps else np.arange(1, steps + 1)
    return make_rows(
        {"fcc": DEVIATION, "pcc": RADII, "mc": FIXED}[method],
        np.tile(at, pairs + obstacles),
        other=np.repeat([*range(1, pairs + 1), *[0] * obstacles], len(at)),
        quantile=half_plane_quantile(risk) if method == "fcc" else 0.0,
    )


def own_rows(scenario: Scenario, solo: SingleAgent) -> Records:
    """The constraints that an agent has whatever is near it."""
    method = scenario.planner.method
    parts = [limit_rows(scenario, solo.agent.profile, solo.length, solo.feedback.variances if method == "mc" else None)]
    if method == "pcc":
        parts.insert(0, ball_rows(scenario, solo.length))
    if method != "mc":
        parts.insert(0, goal_row(scenario))
    return np.concatenate(parts, dtype=CONSTRAINT)


class Neighbourhood:
    """The constraints of an agent among given neighbours and obstacles, and the multipliers that last solved them."""

    rows: Records
    """The agent's own constraints, then from `first_plane` on the half-planes of each neighbour and obstacle."""
    first_plane: int

    def __init__(
        self,
        scenario: Scenario,
        solo: SingleAgent,
        neighbours: tuple[int, ...],
        obstacles: tuple[int, ...],
        previous: "Neighbourhood | None" = None,
    ) -> None:
        self.neighbours, self.obstacles = neighbours, obstacles
        self._solo, self._share, settings = solo, pair_share(scenario), scenario.planner
        self.agents = [solo.agent, *(scenario.agents[j] for j in neighbours)]
        self.bodies = pack_bodies(self.agents, settings.history, settings.method)

        pairs, chosen, radius = len(neighbours), list(obstacles), solo.agent.profile.radius
        centers, half_sizes, radii = obstacle_table(scenario)
        boxes = np.zeros((2, pairs + len(chosen), 3))
        boxes[0, pairs:], boxes[1, pairs:] = centers[chosen], half_sizes[chosen]
        self._distances = np.empty(pairs + len(chosen))
        self._distances[:pairs] = [scenario.separation + radius + other.profile.radius for other in self.agents[1:]]
        self._distances[pairs:] = radii[chosen] + (scenario.clearance + radius + OBSTACLE_PAD * solo.length)
        self._hazards = Hazards(
            boxes[0], boxes[1], self._distances.copy(), scenario.between_steps, settings.method == "mc"
        )

        own = own_rows(scenario, solo) if previous is None else previous.rows[: previous.first_plane]
        planes = _plane_rows(
            scenario.horizon, scenario.between_steps, settings.method, scenario.risk, pairs, len(chosen)
        )
        self.first_plane, self._per_hazard = len(own), len(planes) // max(len(self._distances), 1)
        self.rows = np.empty(len(own) + len(planes), CONSTRAINT)
        np.concatenate([own.view(np.uint8), planes.view(np.uint8)], out=self.rows.view(np.uint8))  # records copy slowly
        self._planes = self.rows[len(own) :]
        self._planes["scale"] = solo.length
        self._leeway = np.zeros(pairs)
        self.margins = np.tile(solo.feedback.margins, (pairs + 1, 1))
        """[bodies, T+1]: each body's margin to an obstacle"""

        self._prices, self._linearised = (0.0, 0.0), False
        self.warm = WarmStart.cold(self.bodies, len(self.rows))
        if previous is not None:
            self._inherit(previous)
        elif self.bodies.shaped:
            self.warm.multipliers[0] = solo.feedback.goal_multiplier

    def _slices(self) -> dict[int | None, slice]:
        """The rows of the agent itself (None), of each neighbour, and of each obstacle (by its complement)."""
        keys, first, size = (*self.neighbours, *(~o for o in self.obstacles)), self.first_plane, self._per_hazard
        return {
            None: slice(first),
            **{key: slice(first + h * size, first + (h + 1) * size) for h, key in enumerate(keys)},
        }

    def _inherit(self, previous: "Neighbourhood") -> None:
        before = previous._slices()
        for key, rows in self._slices().items():
            if key in before:
                for new, old in zip(self.warm, previous.warm, strict=True):
                    new[rows] = old[before[key]]

    def announce(self, own: Array, neighbours: Sequence[Array], pad: float) -> None:
        """Take each body's `Track.margins`, and the schedule's `pair_pad`."""
        self.margins[:], self._linearised = (own, *neighbours), False
        pairs = len(neighbours)
        sizes = self.margins.mean(axis=1)
        needs = np.maximum(self._distances[:pairs] + sizes[0] + sizes[1:], 1e-3)
        self._hazards.distances[:pairs] = self._distances[:pairs] + pad * needs
        self._leeway = (pad - max(LEAST_PAD / 2, pad / 4)) * needs
        self.margins /= self._share

    def set_prices(self, pairs: float, others: float) -> None:
        """Price slack against neighbours, and against obstacles and limits, in detours for one size of slack."""
        if self._prices == (pairs, others):
            return
        self._prices = pairs, others
        energy, own = self._solo.energy, self.rows[: self.first_plane]
        if len(own):
            own["price"] = np.where(own["kind"] < FROBENIUS, others * energy / own["scale"], np.inf)
        prices, split = self._planes["price"], len(self.neighbours) * self._per_hazard
        prices[:split], prices[split:] = pairs * energy / self._solo.length, others * energy / self._solo.length

    def path(self, values: Array) -> Array:
        """The agent's own mean positions [T+1, q] under `values` [bodies, variables]."""
        return paths_of(self.bodies, values[:1])[0]

    def cost(self, values: Array) -> float:
        """The agent's own expected cost under `values`."""
        return self._solo.least_cost + excess_cost(self.bodies, values, self._solo.cheapest)

    def linearise(self, values: Array, own_path: Array, depth: float) -> None:
        """Put the neighbours' half-planes about the bodies' `values`, and the obstacles' about `own_path`."""
        self._linearised = True
        linearise(
            self._hazards, paths_of(self.bodies, values), own_path, self.margins, self._share, depth, self._planes
        )

    def problem(self, targets: Array, penalties: Array) -> LocalProblem:
        return LocalProblem(self.agents, self.bodies, self.rows, self._solo.cheapest, targets, penalties)

    def assess(self, values: Array, own_path: Array) -> tuple[float, Array]:
        """The most by which `values` miss a margin, with part of each pad as leeway, and the position covariances.

        It linearises about `values`. Any half-plane proves a margin, so a hazard is also clear by the ones before.
        """
        before = self.rows.view(np.uint8).copy().view(CONSTRAINT) if self._linearised else None
        self.linearise(values, own_path, 0.0)
        own, hazards, covariances = self._misses(self.rows, values)
        if before is not None and hazards.any():
            hazards = np.minimum(hazards, self._misses(before, values)[1])
        return float(hazards.max(initial=own)), covariances

    def _misses(self, rows: Records, values: Array) -> tuple[float, Array, Array]:
        """By how much `values` miss the agent's own rows and each hazard's, and the position covariances."""
        breaches, covariances = assess(self.bodies, rows, values)
        breaches -= 1e-4 * rows["scale"]
        hazards = breaches[self.first_plane :].reshape(-1, max(self._per_hazard, 1)).max(axis=1)
        hazards[: len(self._leeway)] -= self._leeway
        return breaches[: self.first_plane].max(initial=0.0), np.maximum(hazards, 0.0), covariances

    def pressed(self) -> tuple[int, ...]:
        """The neighbours whose half-planes bound in the last solution."""
        binding = self.warm.estimates[self.first_plane :].nonzero()[0] // max(self._per_hazard, 1)
        return tuple(self.neighbours[h] for h in sorted(set(binding.tolist())) if h < len(self.neighbours))
