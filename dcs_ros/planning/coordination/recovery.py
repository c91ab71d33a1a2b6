"""Which agents of a stalled group guess again, in what order, and whom they avoid.

A retry is a series of stages with no rounds. In each, some agents that are in trouble take new guesses that keep clear
of the latest tracks near them, whose owners may respond in turn. When the guesses no longer clash, or all have had
their turns, the group's rounds start again.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import NoSafePlanError
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.protocol import Track

# An agent has stalled when, after so many rounds on one guess, it still misses by this share of its size.
_PATIENCE = ((40, 0.1), (120, 0.02), (400, 0.0))
_WINDOW = 24  # rounds through which it must have missed by that much,
_HEADWAY = 0.7  # without the miss shrinking to this share
_TROUBLED = 0.3  # of the worst miss: who misses by more joins the retry
_CLASH = 0.75  # of the distance that two agents need: a guess that comes nearer is answered by another
_TURNS = 2  # guesses of one agent in one retry
_RETRIES = 6  # of one agent
_AVOIDED = 24  # tracks, the nearest
_FIRST = 2.0  # the urgency of an agent in trouble; that of a response is below 1


class Restart(NamedTuple):
    """An agent's next guess, as in `Directive`."""

    guess: int
    avoid: tuple[Track, ...]


@dataclass
class _Record:
    """One agent's history."""

    guess: int = 1
    retries: int = 0
    shortfalls: dict[int, float] = field(default_factory=dict)
    """By age, on the present guess."""
    turns: int = 0
    """Its guesses in the retry under way."""
    urgency: float = 0.0
    """Positive if it is due to guess again."""


class _Traffic:
    """The tracks of one stage."""

    def __init__(self, scenario: Scenario, tracks: Sequence[Track]) -> None:
        self._scenario, self.tracks = scenario, tracks

    @cached_property
    def _paths(self) -> tuple[Array, Array, Array]:
        paths = np.array([track.path for track in self.tracks])
        return paths, paths.min(axis=1), paths.max(axis=1)

    def size(self, i: int) -> float:
        """An agent's share of the distance between two, m."""
        return max(float(self._scenario.spacing.share(i) + self.tracks[i].margins.mean()), 1e-3)

    def near(self, i: int) -> dict[int, float]:
        """The agents near one, the nearest first, with their least distance as a share of what the two need."""
        paths, low, high = self._paths
        pad = 0.3 * (high[i] - low[i]).max() + 6 * self.size(i)
        near = np.flatnonzero(((low <= high[i] + pad) & (high >= low[i] - pad)).all(axis=1))
        near = near[near != i]
        if (fixed := self._scenario.planner.neighbors) is not None:
            near = near[np.isin(near, fixed[i])]
        starts = (apart := paths[near] - paths[i])[:, :-1]
        moves = np.diff(apart, axis=1)
        when = (-(starts * moves).sum(axis=2) / ((moves**2).sum(axis=2) + 1e-300)).clip(0.0, 1.0)
        distances = np.linalg.norm(starts + when[..., None] * moves, axis=2).min(axis=1)
        closeness = distances / (self.size(i) + np.array([self.size(j) for j in near]))
        return {int(near[k]): float(closeness[k]) for k in np.argsort(closeness, kind="stable")[:_AVOIDED]}


class Recovery:
    """The coordinator's rule for retries. It orders the agents; each finds its own guess."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._records = [_Record() for _ in scenario.agents]
        self._traffic = _Traffic(scenario, ())
        self._guessing: set[int] = set()  # in the stage that is being directed

    def advise(
        self,
        shortfalls: Mapping[int, float],
        age: int,
        tracks: Sequence[Track],
        neighbours: Sequence[tuple[int, ...]],
    ) -> dict[int, Restart]:
        """Called before each stage for each unsettled group, whose members are the keys of `shortfalls` (m).

        If it names agents, they guess again while the rest of the group waits. All calls before one stage pass the
        same `tracks` object. Raises `NoSafePlanError` when the agents in trouble have had all their retries.
        """
        if tracks is not self._traffic.tracks:
            self._take_up(tracks)
        records = {i: self._records[i] for i in shortfalls}
        if not any(record.turns or record.urgency for record in records.values()):
            for i, record in records.items():
                record.shortfalls[age] = shortfalls[i]
            if not any(self._stalled(i, age) for i, missed in shortfalls.items() if missed):
                return {}
            self._begin_retry(shortfalls)
        restarts = self._next_turn(
            sorted((i for i in records if records[i].urgency), key=lambda i: -records[i].urgency)
        )
        for record in records.values():
            record.shortfalls.clear()
            if not restarts:
                record.turns = 0
        return restarts

    def _take_up(self, tracks: Sequence[Track]) -> None:
        """Take a stage's tracks, and call on those with whom a new guess clashes to respond."""
        self._traffic = _Traffic(self._scenario, tracks)
        for i in self._guessing:
            for j, closeness in self._traffic.near(i).items():
                if closeness < _CLASH and self._records[j].turns < _TURNS:
                    self._records[j].urgency = max(self._records[j].urgency, 1.0 - closeness)
        self._guessing = set()

    def _stalled(self, i: int, age: int) -> bool:
        history = self._records[i].shortfalls
        if (rounds := age - min(history)) < _PATIENCE[0][0]:
            return False
        recent = [missed for when, missed in history.items() if age - when <= _WINDOW]
        stuck = min(recent) / self._traffic.size(i) if recent[-1] > _HEADWAY * recent[0] else 0.0
        return any(rounds >= patience and stuck >= share for patience, share in _PATIENCE)

    def _begin_retry(self, shortfalls: Mapping[int, float]) -> None:
        worst = max(shortfalls, key=shortfalls.__getitem__)
        troubled = [i for i, missed in shortfalls.items() if missed >= _TROUBLED * shortfalls[worst]]
        if min(self._records[i].retries for i in troubled) >= _RETRIES:
            from dcs_ros.planning.diagnosis.stall import explain_stall

            rival = next((j for j, closeness in self._traffic.near(worst).items() if closeness < 1.0), None)
            raise NoSafePlanError(explain_stall(self._scenario, self._traffic.tracks[worst], rival))
        for i in troubled:
            record = self._records[i]
            record.retries += 1
            record.urgency = _FIRST + np.random.default_rng([i, record.retries]).random()  # another order each time

    def _next_turn(self, due: list[int]) -> dict[int, Restart]:
        """New guesses for as many of these agents, in order, as are out of each other's way."""
        restarts = {}
        for i in due:
            record = self._records[i]
            near = self._traffic.near(i)
            if self._guessing & near.keys():
                continue
            # Every other retry ignores the stalled tracks of those who have yet to guess, and lets them respond.
            ignoring = record.urgency >= _FIRST and record.retries % 2 == 0
            avoid = (self._traffic.tracks[j] for j in near if not (ignoring and self._records[j].urgency >= _FIRST))
            restarts[i] = Restart(record.guess + 1, tuple(avoid))
            record.guess = record.guess + 1
            record.turns = record.turns + 1
            record.urgency = 0.0
            self._guessing.add(i)
        return restarts
