"""The variables with which an agent opens a guess."""

from typing import NamedTuple

import numpy as np

from dcs_ros.model.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.admm.penalty_schedule import DEAR
from dcs_ros.planning.local_problem.neighbourhood import Neighbourhood
from dcs_ros.planning.local_problem.single_agent import SingleAgent
from dcs_ros.planning.obstacle_index import obstacles_near
from dcs_ros.planning.protocol import Directive
from dcs_ros.planning.routes import first_guess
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


def obstacles_along(scenario: Scenario, solo: SingleAgent, path: Array, routed: bool) -> tuple[int, ...]:
    """The obstacles that an agent on `path` could meet in a stage. A route may be drawn back to the cheapest path."""
    points = np.concatenate([path, solo.path]) if routed else path
    return obstacles_near(scenario, points, scenario.clearance + 2.5 * solo.length)


def open_guess(scenario: Scenario, index: int, solo: SingleAgent, directive: Directive, solver: Solver) -> InitialGuess:
    route = first_guess(scenario, index, solo.path, solo.feedback.margins, directive.guess, directive.avoid)
    routed, values = route is not None, solo.first_values()[None]
    local = Neighbourhood(
        scenario, solo, (), obstacles_along(scenario, solo, solo.path if route is None else route, routed)
    )
    if route is None:
        lead = (2 * ((index + 1) * directive.guess * _GOLDEN % 1) - 1) * _STAGGER * solo.length
        values[0, : len(solo.controls)] += lead * solo.model.hurry(solo.path[-1] - solo.path[0])
        return InitialGuess(values[0], local, routed)

    values[0, : len(solo.controls)] = solo.model.follow(solo.agent, route)
    if directive.guess == 1:  # smooth it alone; a retry's timing is its point, and stays
        local.set_prices(DEAR, DEAR)
        for _ in range(_POLISH_ROUNDS):
            local.linearise(values, route, 0.0)
            values = solver.solve(local.problem(values, np.array([[0.0, solo.model.stiffness, 0.0]])), local.warm)
            route = local.path(values)
    return InitialGuess(values[0], local, routed)
