"""The solver that `planner.solver` names. Each loads only when it is chosen."""

from dcs_ros.planning.solvers.interface import Solver


def make_solver(name: str) -> Solver:
    if name == "reference":
        from dcs_ros.planning.solvers.reference import ReferenceSolver

        return ReferenceSolver()
    from dcs_ros.planning.solvers.fast import FastSolver

    return FastSolver()
