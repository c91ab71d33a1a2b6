"""A scenario's agents as arrays, with the least uncertainty that any policy leaves them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.impasse import ImpasseError
from dcs_ros.model.scenario import Profile, Scenario
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.methods.fcc import FullCovarianceConsensus
from dcs_ros.planning.uncertainty import split_uncertainty

SLACK = 1e-6  # m, or a share of a limit: a miss this small is left to the planner


class Fleet:
    def __init__(self, scenario: Scenario, advising: bool) -> None:
        self.scenario = scenario
        self.advising = advising
        """Whether a refusal is worth the work of an exact remedy."""
        self.method = method_of(scenario)
        self.members: dict[Profile, list[int]] = {}
        """The agents of each profile."""
        for index, agent in enumerate(scenario.agents):
            self.members.setdefault(agent.profile, []).append(index)
        self.positions = {end: np.empty((len(scenario.agents), scenario.dimension)) for end in ("start", "goal")}
        """[N, q] for `start` and `goal`"""
        for profile, members in self.members.items():
            for end, positions in self.positions.items():
                positions[members] = self.states(members, end)[:, list(profile.dynamics.position)]
        self.radii = scenario.spacing.radii

    def states(self, members: list[int], end: str) -> Array:
        """The `start` or `goal` states [M, n] of some agents with equally many states."""
        return np.array([getattr(self.scenario.agents[i], end) for i in members])

    def position_covariances(self, covariance: Callable[[Profile], Array]) -> Array:
        """The position's part [N, q, q] of a state covariance of each agent's profile."""
        blocks = np.empty((len(self.radii), self.scenario.dimension, self.scenario.dimension))
        for profile, members in self.members.items():
            blocks[members] = position_part(profile, covariance(profile))
        return blocks

    def refusal(
        self, index: int, cause: str, others: int = 0, at: Array | None = None, rivals: Sequence[int] = ()
    ) -> ImpasseError:
        """The error about one agent, with the count of the others that have the same trouble."""
        more = f" ({others} more agent{'s' * (others > 1)} likewise)" if others else ""
        return ImpasseError(f"agent {self.scenario.agents[index].name}: {cause}{more}", (index, *rivals), at)


def narrowest(scenario: Scenario) -> Scenario | None:
    """The scenario by the method that needs the least room, unless that is its own."""
    if method_of(scenario).directional:
        return None
    return replace(scenario, planner=replace(scenario.planner, method=FullCovarianceConsensus.name))


def least_covariances(profile: Profile) -> Array:
    """The state's covariances [T+1, n, n] that no gains can lessen."""
    innovations, fixed = split_uncertainty(profile)
    return innovations + fixed[:, : profile.dynamics.states, : profile.dynamics.states]


def position_part(profile: Profile, covariances: Array) -> Array:
    """The position's block [..., q, q] of state covariances [..., n, n]."""
    axes = list(profile.dynamics.position)
    return covariances[..., axes, :][..., axes]


def place(position: Array) -> str:
    return f"[{', '.join(f'{round(float(x), 3) + 0.0:.12g}' for x in position)}]"
