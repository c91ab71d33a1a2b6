"""A reason to plan in flight, and what has been tried for it."""

from dataclasses import dataclass, field
from enum import IntEnum

from dcs_ros.errors import DcsError, NoSafePlanError, SwarmError
from dcs_ros.flight.replanning.errand import Errand
from dcs_ros.flight.replanning.tactics import (
    DIRECT,
    ESCAPE,
    EVASION,
    LONG_WAY,
    SHAPED,
    SLOWER,
    WITH_MANY,
    WITH_SOME,
    Tactic,
)

_MOST_DELAYS = 6


class GoalTakenError(NoSafePlanError):
    """A fixed obstacle is where an agent is to rest."""


class Cause(IntEnum):
    """The most urgent first."""

    THREAT = 0
    STRAY = 1
    GOAL = 2
    RETURN = 3
    JOIN = 4


@dataclass(eq=False)
class Need:
    cause: Cause
    words: str
    agents: list[int]
    since: float
    """s on the clock that times the replans"""
    step: int
    """At which it arose."""
    errand: Errand | None = None
    is_pressing: bool = False
    failed: set[Tactic] = field(default_factory=set)
    """Since it last began again from the first."""
    delays: int = 0
    """Tries that came too late. Each doubles the time that the next is given."""
    rounds: int = 0
    """How often all tactics have failed."""
    was_overtaken: bool = False
    """Whether a try has been given up for a more urgent need."""
    is_split: bool = False
    """Whether a goal's agents are planned one by one."""
    not_before: int = -(2**31)
    error: DcsError = field(default_factory=lambda: SwarmError("no new plan came in time"))
    """Why the latest try failed."""

    @property
    def tactics(self) -> list[Tactic]:
        """Those that are left, in the order in which they are tried."""
        order: tuple[Tactic, ...] = DIRECT, SLOWER, WITH_SOME, SHAPED, WITH_MANY, LONG_WAY
        if self.is_pressing:
            order = DIRECT, EVASION, ESCAPE, SLOWER, WITH_SOME
        elif self.cause < Cause.GOAL:
            order = DIRECT, SLOWER, EVASION, WITH_SOME, WITH_MANY, SHAPED
        return [tactic for tactic in order if tactic not in self.failed]

    @property
    def tries(self) -> int:
        return len(self.failed) + self.delays

    @property
    def is_exhausted(self) -> bool:
        return not self.tactics or self.delays > _MOST_DELAYS

    @property
    def is_curable(self) -> bool:
        """Whether another tactic, or another time, may do better than the latest try."""
        return isinstance(self.error, NoSafePlanError) and not isinstance(self.error, GoalTakenError)

    @property
    def urgency(self) -> tuple[float, ...]:
        """A threat keeps its turn until it is answered. Any other need yields to those that have had fewer tries."""
        turn = 0 if self.cause == Cause.THREAT else self.tries
        return bool(self.rounds), self.cause, not self.is_pressing, turn, self.since

    def begin_again(self, rounds: int = 0) -> None:
        self.failed, self.delays, self.rounds = set(), 0, rounds

    def fail(self, tactic: Tactic, error: DcsError) -> None:
        self.error = error
        self.failed.update([tactic] if self.is_curable else self.tactics)


Needs = dict[int | Errand, Need]
"""A goal's need, and for each agent the most urgent of its own."""
