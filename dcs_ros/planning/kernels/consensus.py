"""One agent's ADMM variables: its view of the global values, and its dual variables."""

from collections.abc import Sequence
from math import sqrt
from typing import Any

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.compiled import Matrix, Vector, kernel
from dcs_ros.planning.kernels.bodies import CONTROLS, GAINS, RADIUS
from dcs_ros.planning.kernels.linalg import copy_row


@kernel
class Stake:
    """What the agents of one profile share: their controls, and then their radii or their gains, if any."""

    controls: int
    size: int
    second: int
    """Which part follows the controls."""
    scaled: Vector
    """[3]: each part's penalty, as a multiple of the schedule's"""
    fixed: Vector
    """[3]: and as a constant"""
    metres: Vector
    """[3]: how far a unit change of each part can move a position or a margin"""

    def __init__(self, sizes: tuple[int, int, int], scaled: Vector, fixed: Vector, metres: Vector) -> None:
        """`sizes` are as `share_sizes` gives them."""
        self.controls, self.size = sizes[0], sizes[0] + sizes[1] + sizes[2]
        self.second = RADIUS if sizes[2] else GAINS
        self.scaled, self.fixed, self.metres = scaled, fixed, metres


@kernel
class Consensus:
    """One row for the agent, then one for each neighbour. Of its own row it shares all but PCC's gains.

    Its arrays are rewritten each round. No agent can be a round ahead of those that read them, since it waits for them.
    """

    stakes: list[Stake]
    local: Array
    """ṽ: the local problem's solution"""
    common: Array
    """z: the global values"""
    offers: Array
    """After `aim`, the local problem's targets. After `propose`, what each owner averages into its global value."""
    copies: list[Array]
    """The offers for the neighbours, as views."""
    value: Array
    """The agent's own global value."""
    penalties: Array
    """[members, 3]"""
    _local: Matrix
    _common: Matrix
    _offers: Matrix
    _duals: Matrix
    """y / ρ"""
    _value: Vector
    _penalties: Matrix

    def __init__(self, stakes: list[Stake], own: Vector) -> None:
        self.stakes = stakes
        width = len(own)
        stake: Stake
        for stake in stakes:
            width = max(width, stake.size)
        self.local, self.common, self.offers, self._duals = np.zeros((4, len(stakes), width))
        self._local, self._common, self._offers = self.local, self.common, self.offers
        self._local[0, : len(own)] = own
        self.copies = []
        for b in range(1, len(stakes)):
            stake = stakes[b]
            self.copies.append(self.offers[b, : stake.size])
        stake = stakes[0]
        self._value = self.value = self.local[0, : stake.size].copy()
        self._penalties = self.penalties = np.zeros((len(stakes), 3))

    def inherit(self, previous: "Consensus", places: list[int]) -> None:
        """Go on from the same agent's last variables, whose neighbours are now at `places`, or −1."""
        self._value[:] = previous._value
        for old in range(len(previous.stakes)):
            new: int = places[old - 1] + 1 if old else 0
            if new or not old:
                stake: Stake = self.stakes[new]
                copy_row(self._duals, new, previous._duals, old, stake.size)
                copy_row(self._penalties, new, previous._penalties, old, 3)

    def forget(self) -> None:
        """Clear the dual variables."""
        self._duals[:, :] = 0.0

    def receive(self, globals_: Sequence[Any]) -> None:
        """Take the neighbours' global values z, each a `Share`."""
        for b in range(len(self.stakes)):
            stake: Stake = self.stakes[b]
            value: Vector = globals_[b - 1].values if b else self.value
            for c in range(stake.size):
                self._common[b, c] = value[c]

    def aim(self, penalty: float) -> None:
        """Set the targets z − y / ρ, under the schedule's `penalty`. The true dual variables stay as they are."""
        for b in range(len(self.stakes)):
            stake: Stake = self.stakes[b]
            for second in range(2 if stake.size > stake.controls else 1):
                part = stake.second if second else CONTROLS
                before = self._penalties[b, part]
                self._penalties[b, part] = stake.scaled[part] * penalty + stake.fixed[part]
                ratio = before / self._penalties[b, part]
                for c in range(stake.controls if second else 0, stake.size if second else stake.controls):
                    self._duals[b, c] *= ratio
                    self._offers[b, c] = self._common[b, c] - self._duals[b, c]

    def propose(self, relaxation: float) -> None:
        """Make the offers from the local solution: each over-relaxed copy, plus its scaled dual variable."""
        for b in range(len(self.stakes)):
            stake: Stake = self.stakes[b]
            for c in range(stake.size):
                relaxed = self._common[b, c] + relaxation * (self._local[b, c] - self._common[b, c])
                self._offers[b, c] = relaxed + self._duals[b, c]

    def average(self, copies: Sequence[Any]) -> None:
        """z_i ← the mean of the offers of the agent itself and of its holders."""
        size, share = len(self._value), 1.0 / (len(copies) + 1)
        for c in range(size):
            self._value[c] = self._offers[0, c]
        for received in copies:
            copy: Vector = received.values
            for c in range(size):
                self._value[c] += copy[c]
        for c in range(size):
            self._value[c] *= share

    def update(self, globals_: Sequence[Any]) -> tuple[float, float]:
        """Take the neighbours' new z, and y ← y + ρ (ṽ − z). Gives the primal and the dual residual, m."""
        primal, dual = 0.0, 0.0
        for b in range(len(self.stakes)):
            stake: Stake = self.stakes[b]
            value: Vector = globals_[b - 1].values if b else self.value
            for second in range(2):
                apart, moved = 0.0, 0.0
                for c in range(stake.controls if second else 0, stake.size if second else stake.controls):
                    apart += (self._local[b, c] - value[c]) ** 2
                    moved += (value[c] - self._common[b, c]) ** 2
                    self._duals[b, c], self._common[b, c] = self._offers[b, c] - value[c], value[c]
                metres = stake.metres[stake.second if second else CONTROLS]
                primal, dual = max(primal, metres * sqrt(apart)), max(dual, metres * sqrt(moved))
        return primal, dual
