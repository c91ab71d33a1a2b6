"""Turns a rough timed route into the cheapest nearby path that the agent's model can fly, all others held still."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from dcs_ros.model.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.local_problem.condensed import pack_bodies
from dcs_ros.planning.local_problem.constraints import limit_rows, make_rows
from dcs_ros.planning.local_problem.half_planes import Hazards, linearise
from dcs_ros.planning.local_problem.single_agent import SingleAgent
from dcs_ros.planning.methods.quantiles import pair_share
from dcs_ros.planning.obstacle_index import obstacles_near
from dcs_ros.planning.protocol import Track
from dcs_ros.planning.solvers.kernels.layout import CONSTRAINT, FIXED
from dcs_ros.planning.solvers.kernels.moments import paths_of
from dcs_ros.planning.solvers.problem import LocalProblem, UnsolvedError, WarmStart, make_solver

_TURNS = 8  # of linearising and solving
_PRICE = 1e3  # of slack against an obstacle or a limit, in typical detours for one agent's size
_TRACK_PRICE = 1e2  # less, as the other agent can still give way


def polished(scenario: Scenario, index: int, route: Array, avoid: Sequence[Track]) -> Array:
    """Positions [T+1, q] that pass every obstacle and track on the same side as `route` does, and in the same order."""
    solo, share, steps = SingleAgent(scenario, index), pair_share(scenario), scenario.horizon
    agent, q = solo.agent, scenario.dimension
    reach = scenario.clearance + 2.5 * solo.length
    obstacles = [scenario.obstacles[o] for o in obstacles_near(scenario, np.vstack([route, solo.path]), reach)]
    boxes = np.zeros((2, len(avoid) + len(obstacles), 3))
    for row, obstacle in enumerate(obstacles, len(avoid)):
        boxes[:, row, :q] = obstacle.center, obstacle.half_size
    distances = [scenario.separation + scenario.agents[track.agent].profile.radius for track in avoid]
    distances += [scenario.clearance + obstacle.radius for obstacle in obstacles]
    hazards = Hazards(boxes[0], boxes[1], np.array(distances, float) + agent.profile.radius, True, True)
    paths = np.array([route, *(track.path for track in avoid)])
    margins = np.array([solo.feedback.margins, *(track.margins / share for track in avoid)])

    limits = limit_rows(scenario, agent.profile, solo.length, solo.feedback.variances)
    at = np.repeat(np.arange(steps + 1), 2)[2:-1]  # both ends of every step
    rows = np.concatenate([limits, make_rows(FIXED, np.tile(at, len(distances)), scale=solo.length)], dtype=CONSTRAINT)
    planes = rows[len(limits) :]
    passing = planes[: len(avoid) * len(at)]
    rows["price"] = _PRICE * solo.energy / rows["scale"]
    passing["price"] *= _TRACK_PRICE / _PRICE

    bodies, solver = pack_bodies([agent], scenario.planner.history, "mc"), make_solver(scenario.planner.solver)
    problem = LocalProblem([agent], bodies, rows, solo.controls, solo.controls[None], np.zeros((1, 3)))
    warm = WarmStart.cold(bodies, len(rows))
    with suppress(UnsolvedError):
        for _ in range(_TURNS):
            linearise(hazards, paths, paths[0], margins, share, 0.0, planes)
            passing["offset"] += (passing["normal"][:, :q] * paths[1:, at].reshape(-1, q)).sum(axis=1)
            paths[0] = paths_of(bodies, solver.solve(problem, warm))[0]
    return paths[0]
