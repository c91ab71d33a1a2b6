"""`dcs plan`: find a certified plan."""

import argparse
from typing import Any

import dcs_ros
from dcs_ros.cli import arguments, terminal
from dcs_ros.cli.progress import ProgressLine


def register(subparsers: Any) -> None:
    parser = arguments.add_command(
        subparsers,
        "plan",
        "find a certified plan for a scenario",
        "dcs plan two_agents --out plan.json",
        "dcs plan room.yaml --method mc --json",
    )
    arguments.add_scenario(parser)
    parser.add_argument(
        "--method",
        type=str.lower,
        choices=("fcc", "pcc", "mc"),
        help="fcc gives the cheapest plans, mc is the quickest (default: the scenario's, else fcc)",
    )
    arguments.add_planner_options(parser)
    parser.add_argument("--central", action="store_true", help="solve one joint problem: a baseline for small swarms")
    parser.add_argument("--out", metavar="PLAN.json", help="the file to write, only if the plan is certified")
    arguments.add_output_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    options = {key: getattr(args, key) for key in ("method", "solver", "central", "workers")}
    with ProgressLine(args.quiet) as progress:
        progress.doing(f"reading {args.scenario}")
        if args.out is not None:
            arguments.check_output(args.out, args.scenario)
        scenario = dcs_ros.load_scenario(args.scenario)
        progress.doing(f"finding first routes for {terminal.counted(len(scenario.agents), 'agent')}")
        plan = dcs_ros.plan(scenario, on_progress=progress, **options)
        if args.out is not None:
            progress.doing(f"writing {args.out}")
            dcs_ros.save_plan(args.out, scenario, plan)
    assert plan.certificate
    if args.json:
        terminal.print_json({**terminal.plan_result(scenario, plan), "file": args.out})
        return 0
    rows = terminal.certificate_rows(scenario, plan.certificate)
    rows |= _choice_rows(scenario, plan)
    rows |= {"rounds": str(len(plan.rounds)), "time": f"{plan.effort.seconds:.2f} s"}
    if plan.effort.fallbacks:
        rows["fallbacks"] = f"{terminal.counted(plan.effort.fallbacks, 'local problem')} went to the reference solver"
    rows["file"] = args.out or "none; give --out PLAN.json to keep the plan"
    how = f"{plan.method}, centralised" if args.central else plan.method
    terminal.print_summary(f"Certified plan for {terminal.counted(len(scenario.agents), 'agent')} ({how})", rows)
    return 0


def _choice_rows(scenario: "dcs_ros.Scenario", plan: "dcs_ros.Plan") -> dict[str, str]:
    planned = dcs_ros.as_planned(scenario, plan)
    rows = {}
    if scenario.auto_horizon:
        rows["horizon"] = f"{terminal.counted(planned.horizon, 'step')}, {planned.horizon * planned.dt:.6g} s"
    if scenario.assign_goals:
        pairs = zip(scenario.agents, planned.agents, strict=True)
        changed = sum((listed.goal != taken.goal).any() for listed, taken in pairs)
        rows["goals"] = f"{changed:,} of {len(scenario.agents):,} went to another agent"
    return rows
