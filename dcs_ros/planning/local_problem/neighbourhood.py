"""An agent's local problem for one set of neighbours and obstacles, and its solution from round to round."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from dcs_ros.arrays import Array, Records
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.local_problem.condensed import pack_bodies
from dcs_ros.planning.local_problem.constraints import LEAST_PAD, limit_rows
from dcs_ros.planning.local_problem.half_planes import Hazards, hazards_of, linearise
from dcs_ros.planning.local_problem.single_agent import SingleAgent
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.methods.method import Method
from dcs_ros.planning.solvers.kernels.moments import bulges_of, excess_cost, paths_of
from dcs_ros.planning.solvers.kernels.rows import CONSTRAINT, FROBENIUS, join_rows
from dcs_ros.planning.solvers.kernels.sag import pad_faces
from dcs_ros.planning.solvers.kernels.working_set import assess
from dcs_ros.planning.solvers.problem import LocalProblem, WarmStart

OBSTACLE_PAD = 1e-3  # of the agent's size


_STRAIGHT: Array = np.zeros((0, 0, 0))
_plane_rows = lru_cache(maxsize=64)(Method.plane_rows)


def own_rows(scenario: Scenario, single: SingleAgent) -> Records:
    """The constraints that an agent has whatever is near it."""
    method = method_of(scenario)
    variances = None if method.optimises_gains else single.feedback.variances
    limits = limit_rows(scenario, single.agent.profile, single.length, variances)
    return join_rows(method.covariance_rows(single.length), limits)


class _Faces:
    """The workspace's rows among an agent's own, whose offsets follow the sag of its curve."""

    def __init__(self, scenario: Scenario, single: SingleAgent, own: Records) -> None:
        position = list(single.agent.profile.dynamics.position)
        self._rows = slice(0)
        if scenario.flight_risk is None or scenario.workspace is None:
            return
        first = int(np.isin(own["axis"], position).argmax())
        self._axes = np.repeat(np.arange(len(position)), 2)
        self._rows = slice(first, first + len(self._axes) * scenario.horizon)
        faces = own[self._rows]
        self._bare = faces["offset"].copy()
        self._margins = faces["quantile"][0] * np.sqrt(single.feedback.variances[:, position].T[self._axes])

    def pad(self, rows: Records, path: Array, bulges: Array) -> None:
        if self._rows.stop:
            pad_faces(rows[self._rows], self._bare, self._axes, path, bulges, self._margins)


class Neighbourhood:
    """The constraints of an agent among given neighbours and obstacles, and the multipliers that last solved them."""

    rows: Records
    """The agent's own constraints, then from `first_plane` on the half-planes of each neighbour and obstacle."""
    first_plane: int

    def __init__(
        self,
        scenario: Scenario,
        single: SingleAgent,
        neighbours: tuple[int, ...],
        obstacles: tuple[int, ...],
        previous: "Neighbourhood | None" = None,
    ) -> None:
        self.neighbours, self.obstacles = neighbours, obstacles
        method = method_of(scenario)
        self._single = single
        self._share = method.pair_share
        self.agents = [single.agent, *(scenario.agents[j] for j in neighbours)]
        shaped = len(self.agents) if method.shares_gains else int(method.optimises_gains)
        self.bodies = pack_bodies(self.agents, scenario.planner.history, shaped, method.shares_radii)

        pairs = len(neighbours)
        pad = OBSTACLE_PAD * single.length
        cores, self._distances = hazards_of(scenario, single.index, list(neighbours), list(obstacles), pad)
        self._hazards = Hazards(cores, self._distances.copy(), scenario.between_steps, not method.optimises_gains)

        own = own_rows(scenario, single) if previous is None else previous.rows[: previous.first_plane]
        planes = _plane_rows(method, pairs, len(obstacles))
        self.first_plane = len(own)
        self._per_hazard = len(planes) // max(len(self._distances), 1)
        self.rows = np.empty(len(own) + len(planes), CONSTRAINT)
        np.concatenate([own.view(np.uint8), planes.view(np.uint8)], out=self.rows.view(np.uint8))  # records copy slowly
        self._planes = self.rows[len(own) :]
        self._planes["scale"] = single.length
        self._curved = scenario.flight_risk is not None
        self._faces: _Faces = _Faces(scenario, single, own) if previous is None else previous._faces
        self._leeway = np.zeros(pairs)
        self.margins = np.tile(single.feedback.margins, (pairs + 1, 1))
        """[bodies, T+1]: each body's margin to an obstacle"""

        self._prices = (0.0, 0.0)
        self._linearised = False
        self.warm = WarmStart.cold(self.bodies, len(self.rows))
        if previous is not None:
            self._inherit(previous)
        elif self.bodies.shaped:
            self.warm.multipliers[0] = single.feedback.goal_multiplier

    def _slices(self) -> dict[int | None, slice]:
        """The rows of the agent itself (None), of each neighbour, and of each obstacle (by its complement)."""
        keys = (*self.neighbours, *(~o for o in self.obstacles))
        first, size = self.first_plane, self._per_hazard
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
        self.margins[:] = (own, *neighbours)
        self._linearised = False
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
        energy = self._single.energy
        own = self.rows[: self.first_plane]
        if len(own):
            own["price"] = np.where(own["kind"] < FROBENIUS, others * energy / own["scale"], np.inf)
        prices = self._planes["price"]
        split = len(self.neighbours) * self._per_hazard
        prices[:split] = pairs * energy / self._single.length
        prices[split:] = others * energy / self._single.length

    def path(self, values: Array) -> Array:
        """The agent's own mean positions [T+1, q] under `values` [bodies, variables]."""
        return paths_of(self.bodies, values[:1])[0]

    def cost(self, values: Array) -> float:
        """The agent's own expected cost under `values`."""
        return self._single.least_cost + excess_cost(self.bodies, values, self._single.cheapest)

    def linearise(self, values: Array, own_path: Array, depth: float) -> None:
        """Put the neighbours' half-planes about the bodies' `values`, and the obstacles' about `own_path`."""
        self._linearised = True
        bulges = _STRAIGHT
        if self._curved:
            bulges = bulges_of(self.bodies, values)
            self._faces.pad(self.rows, own_path, bulges[0])
        paths = paths_of(self.bodies, values)
        linearise(self._hazards, paths, own_path, bulges, self.margins, self._share, depth, self._planes)

    def problem(self, targets: Array, penalties: Array) -> LocalProblem:
        return LocalProblem(self.agents, self.bodies, self.rows, self._single.cheapest, targets, penalties)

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
