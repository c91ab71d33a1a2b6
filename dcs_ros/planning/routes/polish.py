"""Turns a rough timed route into the cheapest nearby path that the agent's model can fly, all others held still."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.local_problem.condensed import pack_bodies
from dcs_ros.planning.local_problem.constraints import limit_rows
from dcs_ros.planning.local_problem.half_planes import Hazards, hazards_of, linearise
from dcs_ros.planning.local_problem.single_agent import SingleAgent
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.protocol import Track
from dcs_ros.planning.solvers.choice import make_solver
from dcs_ros.planning.solvers.kernels.moments import paths_of
from dcs_ros.planning.solvers.kernels.rows import FIXED, join_rows, make_rows
from dcs_ros.planning.solvers.problem import LocalProblem, UnsolvedError, WarmStart

_TURNS = 8  # of linearising and solving
_PRICE = 1e3  # of slack against an obstacle or a limit, in typical detours for one agent's size
_TRACK_PRICE = 1e2  # less, as the other agent can still give way


def polished(scenario: Scenario, index: int, route: Array, avoid: Sequence[Track]) -> Array:
    """Positions [T+1, q] that pass every obstacle and track on the same side as `route` does, and in the same order."""
    single = SingleAgent(scenario, index)
    share = method_of(scenario).pair_share
    steps = scenario.horizon
    agent = single.agent
    q = scenario.dimension
    reach = scenario.clearance + 2.5 * single.length
    obstacles = scenario.shapes.around(np.vstack([route, single.path]), reach)
    cores, distances = hazards_of(scenario, index, [track.agent for track in avoid], list(obstacles), 0.0)
    hazards = Hazards(cores, distances, True, True)
    paths = np.array([route, *(track.path for track in avoid)])
    margins = np.array([single.feedback.margins, *(track.margins / share for track in avoid)])

    limits = limit_rows(scenario, agent.profile, single.length, single.feedback.variances)
    at = np.repeat(np.arange(steps + 1), 2)[2:-1]  # both ends of every step
    rows = join_rows(limits, make_rows(FIXED, np.tile(at, len(distances)), scale=single.length))
    planes = rows[len(limits) :]
    passing = planes[: len(avoid) * len(at)]
    rows["price"] = _PRICE * single.energy / rows["scale"]
    passing["price"] *= _TRACK_PRICE / _PRICE

    bodies = pack_bodies([agent], scenario.planner.history, shaped=0)
    solver = make_solver(scenario.planner.solver)
    problem = LocalProblem([agent], bodies, rows, single.controls, single.controls[None], np.zeros((1, 3)))
    warm = WarmStart.cold(bodies, len(rows))
    with suppress(UnsolvedError):
        for _ in range(_TURNS):
            linearise(hazards, paths, paths[0], np.zeros((0, 0, 0)), margins, share, 0.0, planes)
            passing["offset"] += (passing["normal"][:, :q] * paths[1:, at].reshape(-1, q)).sum(axis=1)
            paths[0] = paths_of(bodies, solver.solve(problem, warm))[0]
    return paths[0]
