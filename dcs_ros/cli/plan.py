"""`dcs plan`: find a certified plan."""

import argparse
from typing import Any

import dcs_ros
from dcs_ros.cli import arguments, terminal
from dcs_ros.cli.progress import ProgressLine
from dcs_ros.errors import InputError, NoSafePlanError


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
    debug = "if there is no plan, draw the last attempt and its trouble: a .png, .svg or .pdf"
    parser.add_argument("--debug-plot", metavar="FILE", help=debug)
    arguments.add_output_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    options = {key: getattr(args, key) for key in ("method", "solver", "central", "workers")}
    with ProgressLine(args.quiet) as progress:
        progress.doing(f"reading {args.scenario}")
        _check_outputs(args)
        scenario = dcs_ros.load_scenario(args.scenario)
        progress.tells_horizon = scenario.auto_horizon
        progress.doing(f"planning for {terminal.counted(len(scenario.agents), 'agent')}")
        try:
            plan = dcs_ros.plan(scenario, on_progress=progress, **options)
        except NoSafePlanError as error:
            if args.debug_plot is not None:
                progress.doing(f"drawing {args.debug_plot}")
                error.args = (f"{error}\n{_draw(scenario, error, args.debug_plot)}",)
            raise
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


def _check_outputs(args: argparse.Namespace) -> None:
    if args.out is not None:
        arguments.check_output(args.out, args.scenario)
    if args.debug_plot is not None:
        from dcs_ros.plots.impasse import check_impasse_file

        check_impasse_file(args.debug_plot)
        arguments.check_not_input(args.debug_plot, args.scenario)


def _draw(scenario: "dcs_ros.Scenario", failure: NoSafePlanError, path: str) -> str:
    """Words on the picture. One that cannot be written must not hide the failure."""
    from dcs_ros.plots.impasse import plot_impasse

    try:
        plot_impasse(scenario, failure, path)
    except InputError as error:
        return str(error)
    return f"Wrote {path}"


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
