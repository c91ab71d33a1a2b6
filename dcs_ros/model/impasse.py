"""A failure to plan that can be drawn."""

from collections.abc import Sequence

from dcs_ros.arrays import Array
from dcs_ros.errors import NoSafePlanError


class ImpasseError(NoSafePlanError):
    """The planner shows where its trouble is."""

    def __init__(
        self,
        message: str,
        agents: Sequence[int] = (),
        place: Array | None = None,
        step: float | None = None,
        paths: Array | None = None,
    ) -> None:
        super().__init__(message)
        self.agents = tuple(agents)
        """The indices of those that the message names."""
        self.place = place
        """[q], m"""
        self.step = step
        """When they are there; fractional between steps."""
        self.paths = paths
        """[N, T+1, q] the mean positions of the last attempt; None if the scenario was refused before any."""
        self.horizon: int | None = None
        """A longer one, at which the search found routes for all."""
