"""`dcs swarm`: run the ROS 2 swarm, as the launch file does."""

import argparse
import tempfile
import textwrap
from pathlib import Path
from typing import Any

from dcs_ros.cli import arguments
from dcs_ros.errors import InputError
from dcs_ros.nodes.runtime.arguments import ARGUMENTS


def register(subparsers: Any) -> None:
    summary = "plan and fly on ROS 2 nodes, one planner and one controller for each agent"
    examples = ["dcs swarm n:=32 method:=mc", "dcs swarm scenario:=room_8 vehicle:=quadrotor report:=report.json"]
    parser = arguments.add_command(subparsers, "swarm", summary, *examples)
    parser.add_argument("settings", nargs="*", metavar="name:=value", help="the launch file's arguments, listed below")
    rows = [
        textwrap.fill(argument.help, 100, initial_indent=f"  {name:17}", subsequent_indent=" " * 19)
        for name, argument in ARGUMENTS.items()
    ]
    parser.epilog = "\n".join(["names:", *rows, "", str(parser.epilog)])
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from dcs_ros.nodes.launcher.processes import swarm_processes
    from dcs_ros.nodes.launcher.supervise import run_processes

    given = {}
    for word in args.settings:
        name, separator, value = word.partition(":=")
        if not separator:
            raise InputError(f"{word!r} is not of the form name:=value, as in n:=32 or scenario:=room_8")
        given[name] = value
    with tempfile.TemporaryDirectory(prefix="dcs_") as scratch:
        processes = swarm_processes(given, once=True, scratch=Path(scratch))
        arguments.require_ros("swarm")
        return run_processes(processes)
