"""What the agents and their coordinator say to each other, whatever carries it.

Planning runs in stages. The coordinator sends a `Directive` to each agent that has work, and the others rest.
A working agent runs `AgentPlanner.run_stage`, which stops at each `Exchange` until its carrier has the shares that it
awaits: first the global values, then for each of `directive.rounds` the copies and the global values again.

Every neighbour and holder of a working agent works in that stage too, for as many rounds. The coordinator reviews
the results and directs the next stage. Agents are named by their index in the scenario.
"""

from dataclasses import dataclass
from typing import NamedTuple

from dcs_ros.arrays import Array
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.methods import method_of


@dataclass(frozen=True, eq=False)
class Track:
    """Where an agent means to be, and the room that it takes."""

    agent: int
    path: Array
    """[T+1, q] mean positions, m"""
    margins: Array
    """[T+1] its share of the method's margin for uncertainty between two agents, m"""


@dataclass(frozen=True, eq=False)
class Directive:
    """One agent's orders for one stage."""

    stage: int
    rounds: int
    """May be 0, as in the stage that only collects first guesses."""
    neighbours: tuple[int, ...] = ()
    """The agents that it keeps clear of, and holds copies of; ascending."""
    holders: tuple[int, ...] = ()
    """The agents that hold a copy of it; ascending."""
    age: int = 0
    """The rounds that its group has spent on the present guess, which set penalties and step sizes."""
    guess: int = 0
    """If positive, start afresh from a guess: 1 for the first, and 2 for one that a search has found."""
    margins: tuple[Array, ...] = ()
    """For each neighbour, the `Track.margins` [T+1] that it last announced."""
    quantile: float = 0.0
    """With a guess: the `PlannerSettings.quantile` to plan with from now on."""
    route: Array | None = None
    """With a guess: the positions [T+1, q] to take as that guess. With none, the agent finds its own."""
    advance: float | None = None
    """If given, the agent moves its anchor by this share of the way to its last result, and starts from there.

    Its anchor is at first its guess. The stage's rounds are then those of `admm.easing`, which keep it safe.
    """


class Share(NamedTuple):
    """A value of `owner`'s shared variables: the global value if `sender` is the owner, else the sender's copy."""

    sender: int
    owner: int
    values: Array
    """Flat: feed-forward controls, then gains, then radii, as long as `share_sizes` says."""


class Exchange(NamedTuple):
    """What an agent sends at one point of a stage. It goes on with one share from each of `senders`, in that order."""

    round: int
    of_copies: bool
    """Whether copies go to their owners, and not a global value to its holders."""
    sent: list[Share]
    senders: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class StageResult:
    """One agent's state at the end of a stage."""

    stage: int
    track: Track
    policy: Policy
    cost: float
    shortfall: float
    """The most by which its policy misses a margin against a neighbour, an obstacle or a limit; 0 if none."""
    pressed: tuple[int, ...]
    """The neighbours whose half-planes bind."""
    costs: Array
    """[R] its cost after each round"""
    primal: Array
    """[R] the largest disagreement of its copies with their global values, m"""
    dual: Array
    """[R] the largest move of the global values that it sees, m"""
    seconds: Array
    """[R+1] its computing time: the opening, then each round"""
    fallbacks: int
    """Local problems of this stage that `fast` handed to `reference`."""


@dataclass(frozen=True)
class Progress:
    """The swarm's state at the end of a stage, for people to watch."""

    round: int
    cost: float
    primal: float
    """m"""
    dual: float
    """m"""
    worst_margin: float
    """m; negative while some margin is missed."""
    working: int
    """The agents that worked in this stage."""
    horizon: int = 0
    """The steps that are being planned."""


def share_sizes(scenario: Scenario, agent: int) -> tuple[int, int, int]:
    """How many feed-forward, gain and radius entries a `Share` of this agent's variables holds."""
    model, steps = scenario.agents[agent].profile.dynamics, scenario.horizon
    method = method_of(scenario)
    gains = scenario.planner.history * model.controls * model.states * steps
    return steps * model.controls, gains * method.shares_gains, (steps + 1) * method.shares_radii
