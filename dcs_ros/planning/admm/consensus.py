"""One agent's ADMM variables: its view of the global values, and its dual variables."""

from collections.abc import Sequence

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.jit import kernel
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.admm.penalty_schedule import GAIN_PENALTY, RADIUS_PENALTY, RELAXATION
from dcs_ros.planning.local_problem.condensed import condense
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.protocol import Share, share_sizes
from dcs_ros.planning.solvers.problem import CONTROLS, GAINS, RADII


class Consensus:
    """One row for the agent, then one for each neighbour. Of its own row it shares all but PCC's gains."""

    def __init__(self, scenario: Scenario, members: tuple[int, ...], own: Array, previous: "Consensus | None") -> None:
        self.members = members
        settings = scenario.planner
        method = method_of(scenario)
        sizes = [share_sizes(scenario, j) for j in members]
        self._sizes = [sum(size) for size in sizes]
        self._ends = np.array([(size[0], sum(size)) for size in sizes], np.int64)
        rows: Array = np.zeros((4, len(members), max(len(own), *self._sizes)))
        self.local, self.common, self._duals, self._offers = rows
        self.local[0, : len(own)] = own
        self._metres = np.ones((len(members), 2))
        self._scaled, self._fixed = np.zeros((2, len(members), 3))  # penalties that follow the schedule, or do not
        for b, j in enumerate(members):
            model = condense(scenario.agents[j].profile, settings.history)
            parts = [(CONTROLS, 1.0, settings.rho_v, model.effort)]
            if method.shares_radii:
                parts.append((RADII, RADIUS_PENALTY * model.stiffness, settings.rho_r, 1.0))
                self._metres[b, 0] = model.metres[0]
            else:
                self._metres[b] = model.metres
            if method.shares_gains:
                parts.append((GAINS, GAIN_PENALTY, settings.rho_k, model.effort))
            for part, automatic, given, unit in parts:
                self._scaled[b, part], self._fixed[b, part] = (0.0, given / (2 * unit)) if given else (automatic, 0.0)

        self._penalty: float = 1.0 if previous is None else previous._penalty
        self.penalties = self._scaled * self._penalty + self._fixed
        self.value: Array = own[: self._sizes[0]].copy() if previous is None else previous.value
        """The agent's own global value."""
        for b, (j, size) in enumerate(zip(members, self._sizes, strict=True)):
            if previous is not None and j in previous.members:
                self._duals[b, :size] = previous._duals[previous.members.index(j), :size]

    def forget(self) -> None:
        """Clear the dual variables."""
        self._duals.fill(0.0)

    def receive(self, globals_: Sequence[Share]) -> None:
        """Take the neighbours' global values z."""
        self._before = self.common
        self.common = self.common.copy()
        values = [self.value, *(share.values for share in globals_)]
        for row, size, value in zip(self.common, self._sizes, values, strict=True):
            row[:size] = value

    def update_duals(self) -> tuple[float, float]:
        """y ← y + ρ (ṽ − z), for the over-relaxed copies ṽ. Gives the primal and the dual residual, m."""
        return update_duals(self.local, self._offers, self._before, self.common, self._ends, self._metres, self._duals)

    def targets(self, penalty: float) -> Array:
        """z − y / ρ: what the local problem is drawn towards, under the schedule's `penalty`."""
        if penalty != self._penalty:
            before = self.penalties
            self.penalties = self._scaled * penalty + self._fixed
            self._penalty = penalty
            rescale_duals(self._duals, self._ends, before, self.penalties)
        return self.common - self._duals

    def propose(self, local: Array) -> list[Share]:
        """Take the local problem's solution; return the copies for the neighbours."""
        self.local = local
        self._offers = offer(local, self.common, self._duals, RELAXATION)
        members = self.members
        return [Share(members[0], members[b], self._offers[b, : self._sizes[b]]) for b in range(1, len(members))]

    def average(self, copies: Sequence[Share]) -> None:
        """z_i ← the mean of ṽ + y / ρ, over the agent itself and its holders."""
        total = self._offers[0, : self._sizes[0]].copy()
        for copy in copies:
            total += copy.values
        self.value = total / (len(copies) + 1)


@kernel
def offer(local: Array, common: Array, duals: Array, relaxation: float) -> Array:
    """What each owner averages into its global value: the over-relaxed copy plus its scaled dual variable."""
    offers = np.empty_like(local)
    for b in range(len(local)):
        for c in range(local.shape[1]):
            offers[b, c] = common[b, c] + relaxation * (local[b, c] - common[b, c]) + duals[b, c]
    return offers


@kernel
def update_duals(
    local: Array, offers: Array, before: Array, common: Array, ends: Indices, metres: Array, duals: Array
) -> tuple[float, float]:
    """Take the dual step after the global values moved from `before` to `common`; return both residuals, in metres.

    `ends` [bodies, 2] are where the shared controls, and the shared radii or gains, end in each body's row.
    """
    primal, dual = 0.0, 0.0
    for b in range(len(local)):
        for part in range(2):
            apart, moved = 0.0, 0.0
            for c in range(ends[b, 0] if part else 0, ends[b, part]):
                duals[b, c] = offers[b, c] - common[b, c]
                apart += (local[b, c] - common[b, c]) ** 2
                moved += (common[b, c] - before[b, c]) ** 2
            primal, dual = max(primal, metres[b, part] * np.sqrt(apart)), max(dual, metres[b, part] * np.sqrt(moved))
    return primal, dual


@kernel
def rescale_duals(duals: Array, ends: Indices, before: Array, penalties: Array) -> None:
    """Keep the true dual variables as they are when the penalties [bodies, 3] change from `before`."""
    for b in range(len(duals)):
        second = RADII if penalties[b, RADII] else GAINS
        for c in range(ends[b, 1]):
            part = CONTROLS if c < ends[b, 0] else second
            duals[b, c] *= before[b, part] / penalties[b, part]
