"""`dcs compare`: the three methods on one scenario."""

import argparse
import sys
from typing import Any

import dcs_ros
from dcs_ros.cli import arguments, terminal
from dcs_ros.cli.progress import ProgressLine
from dcs_ros.errors import NoSafePlanError

_HEADINGS = ("method", "cost", "worst risk", "rounds", "time (s)", "bytes/agent/round", "flight risk", "most from")


def register(subparsers: Any) -> None:
    parser = arguments.add_command(
        subparsers,
        "compare",
        "plan by all three methods, and tabulate cost, risk, time and bytes",
        "dcs compare field_32",
    )
    arguments.add_scenario(parser)
    arguments.add_planner_options(parser)
    arguments.add_output_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    with ProgressLine(args.quiet) as progress:
        progress.doing(f"reading {args.scenario}")
        scenario = dcs_ros.load_scenario(args.scenario)
        from dcs_ros.model.scenario import METHODS

        results = [_attempt(scenario, method, args, progress) for method in METHODS]
    if args.json:
        terminal.print_json({"methods": results})
    else:
        table = [_HEADINGS, *map(_row, results)]
        if scenario.auto_horizon:  # each method's own, on which its cost depends
            horizons = ["horizon", *(str(result.get("horizon", "-")) for result in results)]
            table = [(row[0], horizon, *row[1:]) for row, horizon in zip(table, horizons, strict=True)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        for name, *cells in table:
            print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")
    failed: dict[str, list[str]] = {}
    for result in results:
        if not result["certified"]:
            failed.setdefault(result["reason"], []).append(result["method"])
    for reason, methods in failed.items():
        print(f"dcs: {', '.join(methods)}: {reason}", file=sys.stderr)
    return 0 if any(result["certified"] for result in results) else NoSafePlanError.exit_status


def _attempt(
    scenario: "dcs_ros.Scenario", method: str, args: argparse.Namespace, progress: ProgressLine
) -> dict[str, Any]:
    progress.label = f"{method}: "
    progress.tells_horizon = scenario.auto_horizon
    progress.doing("planning")
    try:
        plan = dcs_ros.plan(scenario, method=method, solver=args.solver, workers=args.workers, on_progress=progress)
    except NoSafePlanError as error:
        return {"method": method, "certified": False, "reason": str(error)}
    return terminal.plan_result(scenario, plan)


def _row(result: dict[str, Any]) -> tuple[str, ...]:
    if not result["certified"]:
        return (result["method"], "no safe plan", *["-"] * (len(_HEADINGS) - 2))
    return (
        result["method"],
        terminal.cost_text(result["cost"]),
        f"{result['worst_risk']['probability']:.3g}" if result["worst_risk"] else "0",
        str(result["rounds"]),
        f"{result['seconds']:.2f}",
        f"{result['bytes_per_agent_round']:,.0f}",
        f"{result['flight_risk']:.3g}",
        next((f"{most['agent']} and {most['other']}" for most in result["contributors"]), "-"),
    )
