"""Loads the compiled kernels. The first process on a machine compiles them while any others wait."""

from functools import cache

import numpy as np

from dcs_ros.jit import compiled_marker, compiling_once
from dcs_ros.model.dynamics import CUSTOM, Dynamics
from dcs_ros.model.scenario import Agent, Profile
from dcs_ros.planning.admm import consensus
from dcs_ros.planning.local_problem import half_planes
from dcs_ros.planning.local_problem.condensed import pack_bodies
from dcs_ros.planning.solvers.kernels import working_set
from dcs_ros.planning.solvers.kernels.moments import bulges_of, excess_cost, paths_of
from dcs_ros.planning.solvers.kernels.rows import CONSTRAINT
from dcs_ros.planning.solvers.kernels.sag import pad_faces

_MODULES = (working_set.__file__, half_planes.__file__, consensus.__file__)


def is_compiled() -> bool:
    """Whether `warm_up` has only to load the kernels."""
    return compiled_marker(*_MODULES).exists()


@cache
def warm_up() -> None:
    """Call every kernel once, on an empty problem with the types that planning uses."""
    step = np.eye(2)[None]
    ends = np.array([[2, 2]], np.int64)
    weights = np.concatenate([step, step])
    rest = np.zeros(2)
    profile = Profile(Dynamics(CUSTOM, step, step, (0, 1), ()), step[0], step[0], step, step, weights, weights)
    bodies = pack_bodies([Agent("", rest, rest, profile)], 1, shaped=0)
    rows = np.zeros(0, CONSTRAINT)
    values = np.zeros((1, 2))
    penalties = np.ones((1, 3))
    none = np.zeros((0, 3))
    with compiling_once(*_MODULES):
        working_set.solve(bodies, rows, rest, values, penalties, 1.0, none, np.zeros(0))
        working_set.assess(bodies, rows, values)
        working_set.second_moments(bodies, values)
        excess_cost(bodies, values, rest)
        paths, bulges = paths_of(bodies, values), bulges_of(bodies, values)
        pad_faces(rows, rest, ends[0, :0], paths[0], bulges[0], values)
        half_planes.linearise(
            half_planes.Hazards(none, np.zeros(0), True, True), paths, paths[0], bulges, values, 1.0, 1.0, rows
        )
        consensus.update_duals(
            values, consensus.offer(values, values, values, 1.0), values, values, ends, values, values
        )
        consensus.rescale_duals(values, ends, penalties, penalties)
