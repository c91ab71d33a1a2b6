"""A plan: the policies, their certificate, and a record of how they were found."""

from collections.abc import Mapping
from dataclasses import dataclass

from dcs_ros.model.policy import Policy


@dataclass(frozen=True)
class Risk:
    """An upper bound on the probability of one unwanted event, at one instant or in one encounter."""

    probability: float
    kind: str
    """`pair`, `obstacle`, `workspace`, `max_speed` or `max_control`."""
    agent: str
    other: str
    """The other agent's name, or the obstacle, face or axis in words."""
    step: float
    """Fractional between steps."""

    def __str__(self) -> str:
        return f"{self.probability:.3g} ({self.agent} and {self.other}, step {self.step:.4g})"


@dataclass(frozen=True)
class Certificate:
    """What a scenario and its policies were shown to guarantee."""

    faults: tuple[str, ...]
    """Each broken promise, in words, the worst first."""
    cost: float
    """The expected cost."""
    risks: tuple[Risk, ...]
    """The worst risk of each kind that the scenario has, the largest first."""
    goal_error: float
    """The largest error in any entry of a terminal mean."""
    goal_cov_ratio: float
    """The largest terminal variance, in any direction, as a share of the goal's."""
    flight_risk: float = 1.0
    """A bound on the probability that any separation, clearance or workspace face is broken at any time."""
    contributors: tuple[Risk, ...] = ()
    """The encounters that add most to `flight_risk`, the largest first."""

    @property
    def certified(self) -> bool:
        return not self.faults

    @property
    def worst(self) -> Risk | None:
        return self.risks[0] if self.risks else None

    @property
    def flight_summary(self) -> str:
        """`flight_risk` and what contributes most, in words."""
        words = f"at most {self.flight_risk:.3g}"
        for most in self.contributors[:1]:
            words += f", most from {most.agent} and {most.other} near step {most.step:.3g} ({most.probability:.2g})"
        return words


@dataclass(frozen=True)
class Round:
    """The swarm after one round."""

    cost: float
    primal: float
    """The largest disagreement between a copy and its global value, m."""
    dual: float
    """The largest move of a global value in this round, m."""


@dataclass(frozen=True)
class Effort:
    """What planning took."""

    seconds: float = 0.0
    slowest_agent_seconds: float = 0.0
    """The slowest agent's time in each round, summed: the wait of a fleet with one computer each."""
    bytes_per_agent_round: float = 0.0
    """The mean payload that a working agent publishes to its neighbours in a round."""
    fallbacks: int = 0
    """Local problems that `fast` handed to `reference`."""
    guesses: int = 0
    """Times that a stalled agent started again from another guess."""


@dataclass(frozen=True, eq=False)
class Plan:
    """One policy for each agent. All else is a record, and never trusted in place of certifying again."""

    policies: Mapping[str, Policy]
    """By agent name, in the scenario's order."""
    method: str | None = None
    certificate: Certificate | None = None
    rounds: tuple[Round, ...] = ()
    effort: Effort = Effort()
