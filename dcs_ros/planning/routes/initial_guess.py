"""The variables with which an agent opens a guess."""

from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.local_problem.constraints import DEAR
from dcs_ros.planning.local_problem.neighbourhood import Neighbourhood
from dcs_ros.planning.local_problem.single_agent import SingleAgent
from dcs_ros.planning.protocol import Directive
from dcs_ros.planning.routes.guess import first_guess
from dcs_ros.planning.solvers.problem import Solver

_GOLDEN = (5**0.5 - 1) / 2
_STAGGER = 3e-3  # of the agent's size: enough to break a tie, and no more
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
    points = np.concatenate([path, single.path]) if routed else path
    return scenario.shapes.around(points, scenario.clearance + 2.5 * single.length)


def initial_guess(scenario: Scenario, single: SingleAgent, directive: Directive, solver: Solver) -> InitialGuess:
    route = first_guess(scenario, single.index, single.path, single.feedback.margins, directive.guess, directive.avoid)
    routed = route is not None
    values = single.first_values()[None]
    local = Neighbourhood(
        scenario, single, (), obstacles_along(scenario, single, single.path if route is None else route, routed)
    )
    if route is None:
        lead = (2 * ((single.index + 1) * directive.guess * _GOLDEN % 1) - 1) * _STAGGER * single.length
        values[0, : len(single.controls)] += lead * single.model.hurry(single.path[-1] - single.path[0])
        return InitialGuess(values[0], local, routed)

    values[0, : len(single.controls)] = single.model.follow(single.agent, route)
    if directive.guess == 1:  # smooth it alone; a retry's timing is its point, and stays
        local.set_prices(DEAR, DEAR)
        for _ in range(_POLISH_ROUNDS):
            local.linearise(values, route, 0.0)
            values = solver.solve(local.problem(values, np.array([[0.0, single.model.stiffness, 0.0]])), local.warm)
            route = local.path(values)
    return InitialGuess(values[0], local, routed)
