"""The planning protocol as ROS messages. Reading a malformed message raises `InputError`."""

from array import array
from typing import NamedTuple

import numpy as np

from dcs_ros import msg
from dcs_ros.errors import InputError
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes.messages.conversions import (
    check_indices,
    pack,
    policy_from_msg,
    unpack,
)
from dcs_ros.planning.protocol import Directive, Share, StageResult, Track, share_sizes


class Letter(NamedTuple):
    """A share, and the place in the protocol to which it belongs."""

    mission: int
    stage: int
    round: int
    share: Share


def letter_to_msg(letter: Letter, scenario: Scenario) -> msg.Share:
    share = letter.share
    controls, gains, _ = share_sizes(scenario, share.owner)
    values = array("d", share.values.tobytes())
    return msg.Share(
        mission=letter.mission,
        stage=letter.stage,
        round=letter.round,
        sender=share.sender,
        owner=share.owner,
        feedforward=values[:controls],
        gains=values[controls : controls + gains],
        radii=values[controls + gains :],
    )


def letter_from_msg(message: msg.Share, scenario: Scenario) -> Letter:
    sender, owner = check_indices((message.sender, message.owner), len(scenario.agents))
    sizes = share_sizes(scenario, owner)
    if (len(message.feedforward), len(message.gains), len(message.radii)) != sizes:
        raise InputError(f"a share of agent {owner} must have {sizes} numbers")
    values = unpack(message.feedforward + message.gains + message.radii, sum(sizes))
    return Letter(message.mission, message.stage, message.round, Share(sender, owner, values))


def directive_to_msg(directive: Directive, agent: int) -> msg.Directive:
    return msg.Directive(
        agent=agent,
        rounds=directive.rounds,
        neighbours=array("I", directive.neighbours),
        holders=array("I", directive.holders),
        margins=pack(*directive.margins),
        age=directive.age,
        guess=directive.guess,
        quantile=directive.quantile,
        anchored=directive.advance is not None,
        advance=directive.advance or 0.0,
        route=pack() if directive.route is None else pack(directive.route),
    )


def directive_from_msg(message: msg.Directive, scenario: Scenario, stage: int) -> Directive:
    count = len(scenario.agents)
    neighbours, holders = check_indices(message.neighbours, count), check_indices(message.holders, count)
    if message.agent in (*neighbours, *holders):
        raise InputError(f"a directive makes agent {message.agent} its own neighbour")
    return Directive(
        stage=stage,
        rounds=message.rounds,
        neighbours=neighbours,
        holders=holders,
        margins=tuple(unpack(message.margins, len(neighbours), scenario.horizon + 1)) if message.margins else (),
        age=message.age,
        guess=message.guess,
        quantile=float(unpack([message.quantile])),
        advance=float(unpack([message.advance])) if message.anchored else None,
        route=unpack(message.route, scenario.horizon + 1, scenario.dimension) if message.route else None,
    )


def outcome_to_msg(outcome: StageResult) -> msg.Outcome:
    return msg.Outcome(
        agent=outcome.track.agent,
        path=pack(outcome.track.path),
        margins=pack(outcome.track.margins),
        feedforward=pack(outcome.policy.feedforward),
        gains=pack(outcome.policy.gains),
        cost=float(outcome.cost),
        shortfall=float(outcome.shortfall),
        pressed=array("I", outcome.pressed),
        costs=pack(outcome.costs),
        primal=pack(outcome.primal),
        dual=pack(outcome.dual),
        seconds=pack(outcome.seconds),
        fallbacks=int(outcome.fallbacks),
    )


def outcome_from_msg(message: msg.Outcome, scenario: Scenario, directive: Directive) -> StageResult:
    """The answer to `directive`."""
    points = scenario.horizon + 1
    rounds = directive.rounds
    cost, shortfall = unpack(np.array([message.cost, message.shortfall]), 2).tolist()
    return StageResult(
        stage=directive.stage,
        track=Track(message.agent, unpack(message.path, points, scenario.dimension), unpack(message.margins, points)),
        policy=policy_from_msg(message, scenario),
        cost=cost,
        shortfall=shortfall,
        pressed=check_indices(message.pressed, len(scenario.agents)),
        costs=unpack(message.costs, rounds),
        primal=unpack(message.primal, rounds),
        dual=unpack(message.dual, rounds),
        seconds=unpack(message.seconds, rounds + 1),
        fallbacks=message.fallbacks,
    )
