"""Which agents of a stalled group guess again, and whom they avoid."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.protocol import Track

_PATIENCE = 100  # rounds on one guess


class Restart(NamedTuple):
    guess: int
    avoid: tuple[Track, ...]


class Recovery:
    def __init__(self, scenario: Scenario) -> None:
        self._guesses = [1] * len(scenario.agents)

    def advise(
        self,
        shortfalls: Mapping[int, float],
        age: int,
        tracks: Sequence[Track],
        neighbours: Sequence[tuple[int, ...]],
    ) -> dict[int, Restart]:
        """Called before each stage for each unsettled group, whose members are the keys of `shortfalls` (m).

        If it names agents, they guess again while the rest of the group waits, and the group's age returns to 0.
        It may raise `NoSafePlanError` to give up.
        """
        if age < _PATIENCE or not any(shortfalls.values()):
            return {}
        agent = min((i for i, missed in shortfalls.items() if missed), key=lambda i: (self._guesses[i], -shortfalls[i]))
        self._guesses[agent] += 1
        return {agent: Restart(self._guesses[agent], tuple(tracks[j] for j in neighbours[agent]))}
