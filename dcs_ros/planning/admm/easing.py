"""The round of a group that is on a safe guess: every iterate is safe too.

The copies are held so stiffly that they stay put, so each agent finds its best answer to the others as they are. If
all then go half of the way, every half-plane still holds. What a copy does give is the force on it. Its owner adds
that to its own cost, and so makes room for a neighbour that needs it more.
"""

from collections.abc import Sequence

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.planning.admm.penalty_schedule import YIELDING_AGE
from dcs_ros.planning.kernels.consensus import Consensus
from dcs_ros.planning.protocol import Share

_STIFF = 1e7  # a copy's penalty, relative to the curvature of its owner's cost
_FRESH = 0.2  # the weight of a round's forces, against those before


class Easing:
    """It stands in for an agent's `Consensus` in a stage, and works on that one's arrays."""

    penalties: Array

    def __init__(self, consensus: Consensus, force: Array, age: int) -> None:
        """`force` is that on the agent's shared variables, and is updated in place."""
        self._consensus = consensus
        self._force = force
        self._heed = float(age >= YIELDING_AGE)
        self.local, self.common, self.offers = consensus.local, consensus.common, consensus.offers

    def aim(self, penalty: float) -> None:
        self._consensus.forget()
        self._consensus.aim(1.0)
        self.penalties = self._consensus.penalties * _STIFF
        self.penalties[0] = self._consensus.penalties[0] * penalty
        self.offers[0, : len(self._force)] += self._heed * self._force / penalty
        self._before = self.local[0].copy()

    def propose(self, relaxation: float) -> None:
        np.multiply(self.local - self.common, _STIFF, out=self.offers)
        if len(self.local) > 1:  # an agent with no neighbour goes all the way
            self.local[0] = (self.local[0] + self._before) / 2

    def average(self, copies: Sequence[Share]) -> None:
        self._force *= 1 - _FRESH
        for copy in copies:
            self._force += _FRESH * copy.values
        self._consensus.value[:] = self.local[0, : len(self._force)]

    def update(self, globals_: Sequence[Share]) -> tuple[float, float]:
        """Stiff copies have no primal residual."""
        return 0.0, self._consensus.update(globals_)[1]
