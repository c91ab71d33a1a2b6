"""The paper's table of cost and violation rate, by Monte Carlo, beside the published figures."""

from dataclasses import replace
from typing import Any

import dcs_ros
from benchmarks.results import parser_for, write_results

PUBLISHED = {  # cost, and violation rate in percent
    "two_agents": {"fcc": (174.6, 0.02), "pcc": (193.9, 0.0), "mc": (205.9, 0.0)},
    "drones_8": {"fcc": (1145.9, 0.01), "pcc": (1408.3, 0.0), "mc": (1638.3, 0.0)},
}
PAPERS_RADIUS = 0.65  # m


def measure(name: str, method: str, radius: float | None, samples: int) -> dict[str, Any]:
    scenario = dcs_ros.load_scenario(name)
    scenario = replace(scenario, planner=replace(scenario.planner, method=method, fixed_radius=radius))
    flown = dcs_ros.simulate(scenario, dcs_ros.plan(scenario), samples=samples, keep=0)
    cost, rate = (None, None) if method == "mc" and radius is None else PUBLISHED[name][method]
    return {
        "Task": name,
        "Method": method.upper() + (f", `fixed_radius: {radius}`" if radius else ""),
        "Cost": round(flown.cost, 1),
        "Published cost": cost,
        "Violations (%)": f"{100 * flown.violation_rate:.3f}",
        "Published violations (%)": None if rate is None else f"{rate:.2f}",
    }


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("--samples", type=int, default=20_000, help="flights of each plan")
    args = parser.parse_args()
    runs = [("fcc", None), ("pcc", None), ("mc", PAPERS_RADIUS), ("mc", None)]
    write_results(args.out / "paper", [measure(name, *run, args.samples) for name in PUBLISHED for run in runs])
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
