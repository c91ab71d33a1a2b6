"""`dcs export`: a stored plan's mean trajectories, as CSV files."""

import argparse
from typing import Any

import dcs_ros
from dcs_ros.cli import arguments, terminal
from dcs_ros.cli.progress import ProgressLine
from dcs_ros.errors import NoSafePlanError


def register(subparsers: Any) -> None:
    parser = arguments.add_command(
        subparsers,
        "export",
        "write each agent's time, mean position, velocity and acceleration to a CSV file",
        "dcs export two_agents plan.json --out trajectories",
    )
    arguments.add_scenario(parser)
    arguments.add_plan(parser)
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for NAME.csv; it is made if need be")
    parser.add_argument("--decimal-comma", action="store_true", help="write 1,5 for 1.5, with semicolons between")
    arguments.add_quiet(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from dcs_ros.files.trajectories import save_trajectories, trajectory_files

    with ProgressLine(args.quiet) as progress:
        progress.doing(f"reading {args.plan}")
        scenario, plan = arguments.read_plan(args)
        for path in trajectory_files(args.out, scenario):
            arguments.check_not_input(path, args.scenario, args.plan)
        progress.doing("certifying")
        if faults := dcs_ros.certify(scenario, plan).faults:
            raise NoSafePlanError(f"{args.plan} fails its certificate, so nothing was written: {faults[0]}")
        progress.doing(f"writing to {args.out}")
        save_trajectories(args.out, scenario, plan, args.decimal_comma)
    print(f"Wrote {terminal.counted(len(scenario.agents), 'file')} to {args.out}")
    return 0
