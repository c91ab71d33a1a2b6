"""`dcs plot`: draw a stored plan."""

import argparse
import sys
from typing import Any

import dcs_ros
from dcs_ros.cli import arguments, terminal
from dcs_ros.cli.progress import ProgressLine
from dcs_ros.plots import KINDS, VIEWS


def register(subparsers: Any) -> None:
    parser = arguments.add_command(
        subparsers,
        "plot",
        "draw a stored plan, or animate it",
        "dcs plot two_agents plan.json --out plan.png",
        "dcs plot two_agents plan.json --steps 10 15 20 --out snapshots.pdf",
        "dcs plot two_agents plan.json --flown report.json --out flight.gif",
    )
    arguments.add_scenario(parser)
    arguments.add_plan(parser)
    parser.add_argument("--out", required=True, metavar="FILE", help="a .png, .svg or .pdf, or an animated .gif")
    parser.add_argument(
        "--kind",
        type=str.lower,
        choices=KINDS,
        help="the figure (default: animation for a .gif, snapshots with --steps, else overview)",
    )
    parser.add_argument("--steps", type=float, nargs="+", metavar="K", help="the steps of the snapshots")
    parser.add_argument("--view", type=str.lower, choices=VIEWS, help="of a 3D scenario (default: oblique)")
    flights = parser.add_mutually_exclusive_group()
    flights.add_argument(
        "--samples", type=arguments.at_least(0), metavar="N", help="flights to sample (default: 100, fewer for a swarm)"
    )
    flights.add_argument("--flown", metavar="REPORT.json", help="draw a mission's flown paths in place of samples")
    parser.add_argument("--seed", type=arguments.at_least(0), default=0, help="of the sampled noise (default: 0)")
    parser.add_argument("--width", type=arguments.at_least(1), metavar="PIXELS", help="(default: 1650; 880 for a .gif)")
    arguments.add_quiet(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    arguments.check_output(args.out, *filter(None, (args.scenario, args.plan, args.flown)))
    options = {key: getattr(args, key) for key in ("kind", "steps", "view", "samples", "seed", "width")}
    with ProgressLine(args.quiet) as progress:
        progress.doing(f"reading {args.plan}")
        scenario, plan = arguments.read_plan(args)
        flown = None if args.flown is None else dcs_ros.load_report(args.flown)
        progress.show(f"drawing {terminal.counted(len(scenario.agents), 'agent')}")
        dcs_ros.plot(scenario, plan, args.out, flown=flown, **options)
        faults = dcs_ros.certify(scenario, plan).faults
    if faults:
        print(f"dcs: warning: {args.plan} is not certified: {faults[0]}", file=sys.stderr)
    print(f"Wrote {args.out}")
    return 0
