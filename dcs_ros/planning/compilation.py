"""Loads the compiled kernels. The first process on a machine compiles them while any others wait."""

from functools import cache

from dcs_ros.compiled import compiling_once
from dcs_ros.planning.solvers.kernels import working_set


@cache
def warm_up() -> None:
    with compiling_once(working_set.__file__):
        pass
