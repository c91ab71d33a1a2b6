"""Arguments that several commands share."""

import argparse
import importlib.util
import os
from collections.abc import Callable
from typing import Any

import dcs_ros
from dcs_ros.errors import DependencyError, InputError


def add_command(subparsers: Any, name: str, summary: str, *examples: str) -> argparse.ArgumentParser:
    return subparsers.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog="\n  ".join(["example:", *examples]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )


def add_scenario(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a scenario file, or a bundled name such as two_agents")


def add_plan(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plan", metavar="PLAN.json", help="a plan for that scenario")


def read_plan(args: argparse.Namespace, other_scenario: bool = False) -> tuple["dcs_ros.Scenario", "dcs_ros.Plan"]:
    """The plan of the arguments, and their scenario with the horizon and the goals that it took."""
    scenario = dcs_ros.load_scenario(args.scenario)
    plan = dcs_ros.load_plan(args.plan, scenario, other_scenario=other_scenario)
    return dcs_ros.as_planned(scenario, plan), plan


def add_planner_options(parser: argparse.ArgumentParser) -> None:
    solver = "the local solver (default: the scenario's, else fast)"
    parser.add_argument("--solver", type=str.lower, choices=("fast", "reference"), help=solver)
    workers = "cores to use; the plan is the same on any (default: all)"
    parser.add_argument("--workers", type=at_least(1), metavar="N", help=workers)


def add_output_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    add_quiet(parser)


def add_quiet(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def at_least(least: int) -> Callable[[str], int]:
    """An argument type for whole numbers."""

    def whole(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"must be a whole number from {least}, not {text!r}")
        return int(text)

    return whole


def require_ros(command: str) -> None:
    for module in ("rclpy", "dcs_ros.msg"):
        if importlib.util.find_spec(module) is None:
            raise DependencyError(
                f"dcs {command} needs ROS 2 (Humble or later) and this package's messages, but {module} is missing; "
                "source a workspace built by `colcon build`, or in a clone run `make setup` and `source scripts/env.sh`"
            )


def check_output(path: str, *inputs: str) -> None:
    """Refuse, before the work, an output that cannot be written or that would replace one of the inputs."""
    from dcs_ros.files.atomic import check_writable

    check_writable(path)
    check_not_input(path, *inputs)


def check_not_input(path: str, *inputs: str) -> None:
    for source in inputs:
        files = [os.path.expanduser(name) for name in (path, source)]
        if all(map(os.path.isfile, files)) and os.path.samefile(*files):
            raise InputError(f"{path}: is also the input, which would be lost; choose another output")
