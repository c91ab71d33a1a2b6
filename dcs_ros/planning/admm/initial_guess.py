"""The variables with which an agent opens a guess."""

from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.local_problem.condensed import EXACT, SMOOTH
from dcs_ros.planning.local_problem.constraints import DEAR
from dcs_ros.planning.local_problem.neighbourhood import Neighbourhood
from dcs_ros.planning.local_problem.single_agent import SingleAgent
from dcs_ros.planning.protocol import Directive, share_sizes
from dcs_ros.planning.routes.guess import first_guess
from dcs_ros.planning.solvers.interface import Solver

_GOLDEN = (5**0.5 - 1) / 2
_STAGGER = 3e-3  # of the agent's size: enough to break a tie, and no more
_SWING = 0.25  # of its extent: how wide a route may swing as it is smoothed
_POLISH_ROUNDS = 3


class InitialGuess(NamedTuple):
    values: Array
    """The agent's own variables."""
    local: Neighbourhood
    """Its constraints among the obstacles alone."""
    routed: bool
    """Whether the guess leaves its cheapest path, to go round a wall or another agent."""


def obstacles_along(scenario: Scenario, single: SingleAgent, path: Array, routed: bool) -> tuple[int, ...]:
    """The obstacles that an agent on `path` could meet in a stage. A route may be drawn back to the cheapest path."""
    reach = scenario.clearance + 2.5 * single.length
    if not routed:
        return scenario.shapes.around(path, reach)
    return scenario.shapes.around(np.concatenate([path, single.path]), reach + _SWING * np.ptp(path, axis=0).max())


def tie_break(single: SingleAgent, heading: Array, guess: int = 1) -> Array:
    """A tiny change of the controls along `heading`, forth or back, which differs from agent to agent."""
    share = 2 * ((single.index + 1) * guess * _GOLDEN % 1) - 1
    return single.model.hurry(heading, share * _STAGGER * single.length)


def initial_guess(scenario: Scenario, single: SingleAgent, directive: Directive, solver: Solver) -> InitialGuess:
    route = directive.route
    if route is None:
        route = first_guess(scenario, single.index, single.path, single.feedback.margins)
    routed = route is not None
    values = single.first_values()[None]
    obstacles = obstacles_along(scenario, single, single.path if route is None else route, routed)
    local = Neighbourhood(scenario, single, obstacles)
    if route is None:
        values[0, : single.controls] += tie_break(single, single.path[-1] - single.path[0], directive.guess)
    elif directive.route is not None:
        radii = share_sizes(scenario, single.index)[2]
        values[0, single.controls : single.controls + radii] = single.feedback.margins[:radii]  # no room to spare
        values[0, : single.controls] = single.model.follow(single.agent, route, EXACT)
    else:  # smooth it alone
        values[0, : single.controls] = single.model.follow(single.agent, route, SMOOTH)
        local.set_prices(DEAR, DEAR)
        for _ in range(_POLISH_ROUNDS):
            local.linearise(values, route, 0.0)
            solver.improve(local.problem, values.copy(), np.array([[0.0, single.model.stiffness, 0.0]]), values)
            route = local.path(values)
    return InitialGuess(values[0], local, routed)
