"""How tight the bound for a whole flight is, and what `flight_risk: 0.001` costs. By FCC, on one core."""

from dataclasses import replace
from time import process_time
from typing import Any

import dcs_ros
from benchmarks.results import parser_for, write_results
from dcs_ros.generators.field import field

ALLOWED = 0.001
TASKS = ("room_8", "field_32", 128, 1024)
_AGENT_FLIGHTS = 400_000
_REPEATS = 3


def timed(scenario: dcs_ros.Scenario) -> tuple[dcs_ros.Plan, float]:
    """A plan, and the least CPU time of a few runs."""
    seconds = []
    for _ in range(_REPEATS):
        began = process_time()
        plan = dcs_ros.plan(scenario, method="fcc", workers=1)
        seconds.append(process_time() - began)
    return plan, min(seconds)


def measure(task: str | int) -> dict[str, Any]:
    usual = dcs_ros.load_scenario(task) if isinstance(task, str) else dcs_ros.build_scenario(field(task))
    strict = replace(usual, flight_risk=ALLOWED, between_steps=True)
    (before, before_seconds), (after, after_seconds) = timed(usual), timed(strict)
    assert before.certificate and after.certificate
    samples = _AGENT_FLIGHTS // len(usual.agents)
    rate, strict_rate = (dcs_ros.simulate(*run, samples=samples, keep=0) for run in ((usual, before), (strict, after)))
    return {
        "Scenario": task if isinstance(task, str) else f"field of {task}",
        "Flights": samples,
        "Bound under `risk`": f"{before.certificate.flight_risk:.3g}",
        "Sampled": f"{rate.flight_risk:.3g}",
        "Bound under `flight_risk`": f"{after.certificate.flight_risk:.2g}",
        "Flights broken": round(strict_rate.flight_risk * samples),
        "Cost ratio": round(after.certificate.cost / before.certificate.cost, 3),
        "Time ratio": round(after_seconds / before_seconds, 2),
    }


def main() -> int:
    write_results(parser_for(__doc__).parse_args().out / "flight_risk", [measure(task) for task in TASKS])
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
