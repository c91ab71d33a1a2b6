"""Planning time of 16 agents on four hosts in network namespaces, against packet loss and delay. Needs root."""

import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

import dcs_ros
from benchmarks.lab import NoNamespacesError, fleet_arguments, lab_network
from benchmarks.results import parser_for, write_results
from benchmarks.swarm_runs import stay_on_loopback, swarm
from dcs_ros.nodes.runtime.first_scenario import first_scenario

HOSTS, AGENTS = 4, 16
_LONGEST = 600.0  # s


def measure(loss: float, delay: float, expected: dcs_ros.Plan) -> dict[str, Any]:
    """`loss` in per cent, and `delay` in ms each way."""
    with ExitStack() as stack:
        folder, switch = (
            Path(stack.enter_context(tempfile.TemporaryDirectory())),
            stack.enter_context(lab_network(HOSTS)),
        )
        switch.loss, switch.delay = loss / 100, delay / 1000
        files = {"plan": folder / "plan.json", "report": folder / "report.json"}
        for host in range(1, HOSTS):
            stack.enter_context(swarm(switch.on(host), **fleet_arguments(host, HOSTS, AGENTS)))
        leader = stack.enter_context(swarm(switch.on(0), **fleet_arguments(0, HOSTS, AGENTS), **files))
        output = leader.communicate(timeout=_LONGEST)[0]
        if leader.returncode:
            raise SystemExit(f"with {loss:g}% loss and {delay:g} ms of delay the swarm failed:\n{output}")
        report = dcs_ros.load_report(files["report"])
        plan = dcs_ros.load_plan(files["plan"], first_scenario(n=AGENTS))
    pairs = zip(plan.policies.values(), expected.policies.values(), strict=True)
    same = all(np.array_equal(a.feedforward, b.feedforward) and np.array_equal(a.gains, b.gains) for a, b in pairs)
    return {
        "Loss (%)": loss,
        "Delay (ms)": delay,
        "Rounds": report.rounds,
        "Planning (s)": round(report.planning_seconds, 1),
        "A round (ms)": round(1000 * report.planning_seconds / max(report.rounds, 1)),
        "Same plan as dcs plan": "yes" if same else "no",
    }


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("--losses", type=float, nargs="+", default=[0, 5, 20], help="per cent")
    parser.add_argument("--delays", type=float, nargs="+", default=[0, 50], help="ms, each way")
    args = parser.parse_args()
    stay_on_loopback()
    expected = dcs_ros.plan(first_scenario(n=AGENTS))
    try:
        rows = [measure(loss, delay, expected) for delay in args.delays for loss in args.losses]
    except NoNamespacesError as error:
        print(f"skipped: {error}")
        return 0
    write_results(args.out / "network", rows)
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
