"""`dcs verify`: certify a stored plan again, and fly it in Monte Carlo."""

import argparse
import math
from dataclasses import asdict
from typing import Any

import dcs_ros
from dcs_ros.cli import arguments, terminal
from dcs_ros.cli.progress import ProgressLine
from dcs_ros.errors import NoSafePlanError

_FAULTS_SHOWN = 10
_AGENT_FLIGHTS = 200_000  # a few seconds of sampling


def register(subparsers: Any) -> None:
    parser = arguments.add_command(
        subparsers,
        "verify",
        "certify a stored plan again, and sample flights of it",
        "dcs verify two_agents plan.json --samples 10000",
    )
    arguments.add_scenario(parser)
    arguments.add_plan(parser)
    parser.add_argument(
        "--samples",
        type=arguments.at_least(1),
        metavar="N",
        help="flights to sample (default: 1000, and down to 100 for over 200 agents)",
    )
    parser.add_argument("--seed", type=arguments.at_least(0), default=0, help="of the sampled noise (default: 0)")
    parser.add_argument(
        "--other-scenario",
        action="store_true",
        help="accept a plan that was made for another scenario, to see whether it is safe in this one too",
    )
    arguments.add_output_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    with ProgressLine(args.quiet) as progress:
        progress.doing(f"reading {args.plan}")
        scenario, plan = arguments.read_plan(args, args.other_scenario)
        progress.doing("certifying")
        certificate = dcs_ros.certify(scenario, plan)
        simulation = None
        samples = args.samples or min(max(_AGENT_FLIGHTS // len(scenario.agents), 100), 1000)
        if math.isfinite(certificate.cost):  # else its flights would overflow
            progress.show(f"sampling {terminal.counted(samples, 'flight')}")
            simulation = dcs_ros.simulate(scenario, plan, samples=samples, seed=args.seed, keep=0)
    if args.json:
        sampled = simulation and {key: value for key, value in asdict(simulation).items() if key != "flights"}
        terminal.print_json({**terminal.certificate_result(scenario, certificate), "monte_carlo": sampled})
    else:
        verdict = "Certified" if certificate.certified else "NOT certified:"
        rows = {**terminal.certificate_rows(scenario, certificate), **_rows(certificate, simulation)}
        headline = f"{verdict} plan for {terminal.counted(len(scenario.agents), 'agent')}"
        terminal.print_summary(headline, rows if simulation else {})
    if faults := certificate.faults:
        more = [f"and {len(faults) - _FAULTS_SHOWN} more"] if len(faults) > _FAULTS_SHOWN else []
        raise NoSafePlanError("\n  ".join([f"{args.plan} fails its certificate:", *faults[:_FAULTS_SHOWN], *more]))
    return 0


def _rows(certificate: "dcs_ros.Certificate", simulation: "dcs_ros.Simulation | None") -> dict[str, str]:
    if simulation is None:
        return {}
    flights = terminal.counted(simulation.samples, "flight")
    return {
        "goal": f"mean error {certificate.goal_error:.2g}, variance {certificate.goal_cov_ratio:.1%} of the allowed",
        "sampled cost": f"{terminal.cost_text(simulation.cost)} +/- {simulation.cost_error:.2g} in {flights}",
        "sampled risk": f"{simulation.flight_risk:.2%} of flights broke a distance on the true curve",
        "violation rate": f"{simulation.violation_rate:.3g} for each agent and instant",
        "most frequent": str(simulation.worst or "none"),
    }
