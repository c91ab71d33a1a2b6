"""How often each method certifies a plan in seeded random rooms, and whether sampling bears the certificates out.

    python -m benchmarks.rooms [--rooms 200] [--first 0] [--methods fcc pcc mc] [--workers N] [--out out/bench]

Room `seed` is `dcs new room N --seed SEED --dimension D`, with N = 4 + seed mod 13 and D = 2 + seed mod 2.
"""

import statistics
from dataclasses import dataclass, replace
from time import process_time
from typing import Any

from scipy.special import bdtrc

from benchmarks.results import write_results
from benchmarks.seeded_runs import seeded_options, single_core_pool
from dcs_ros.errors import NoSafePlanError
from dcs_ros.files.scenario import build_scenario
from dcs_ros.generators.room import room
from dcs_ros.planning.runners.in_memory import plan_locally
from dcs_ros.safety.sampling import simulate

SAMPLES = 1000
CONFIRMING_SAMPLES = 20_000
UNLIKELY = 1e-6
"""A plan has hundreds of constraints at the full risk, so the worst one's count must be this unlikely to condemn it."""


@dataclass(frozen=True)
class Trial:
    """One room, planned by one method."""

    seed: int
    method: str
    agents: int
    dimension: int
    obstacles: int
    seconds: float
    """Of one core, for planning."""
    failure: str = ""
    rounds: int = 0
    guesses: int = 0
    cost: float | None = None
    sampled_risk: float = 0.0
    """The share of flights that broke the one constraint broken most often."""
    unsafe: bool = False


def run_trial(seed: int, method: str) -> Trial:
    scenario = build_scenario(room(4 + seed % 13, seed, 2 + seed % 2))
    scenario, began = replace(scenario, planner=replace(scenario.planner, method=method)), process_time()
    setting = seed, method, len(scenario.agents), scenario.dimension, len(scenario.obstacles)
    try:
        plan = plan_locally(scenario, workers=1)
    except NoSafePlanError as error:
        return Trial(*setting, process_time() - began, str(error))
    seconds = process_time() - began
    for samples, doubt in ((SAMPLES, 1e-4), (CONFIRMING_SAMPLES, UNLIKELY)):
        flown = simulate(scenario, plan.policies, samples, seed + samples, keep=0)
        risk = flown.worst.probability if flown.worst else 0.0
        claims = (risk, scenario.risk), (flown.flight_risk, plan.certificate.flight_risk if plan.certificate else 0.0)
        if not (unsafe := any(bdtrc(round(rate * samples) - 1, samples, bound) < doubt for rate, bound in claims)):
            break
    return Trial(*setting, seconds, "", len(plan.rounds), plan.effort.guesses, flown.cost, risk, unsafe)


def summary(trials: list[Trial], method: str) -> dict[str, Any]:
    tried = [trial for trial in trials if trial.method == method]
    planned, seconds = [trial for trial in tried if not trial.failure], [trial.seconds for trial in tried]
    return {
        "Method": method.upper(),
        "Certified": f"{len(planned)} of {len(tried)}",
        "Needed a search": sum(trial.guesses > 0 for trial in planned),
        "Called safe, but unsafe when sampled": sum(trial.unsafe for trial in planned),
        "Median rounds": round(statistics.median([trial.rounds for trial in planned] or [0])),
        "Median time (s)": round(statistics.median(seconds), 2),
        "Longest time (s)": round(max(seconds), 1),
    }


def main() -> int:
    """Exit status 1 means that sampling contradicted a certificate."""
    args, seeds = seeded_options(__doc__, "room")
    jobs = [(seed, method) for seed in seeds for method in args.methods]
    trials = []
    with single_core_pool(args.workers) as pool:
        for trial in pool.map(run_trial, *zip(*jobs, strict=True)):
            verdict = trial.failure or f"{'UNSAFE' if trial.unsafe else 'certified'} in {trial.rounds} rounds"
            print(f"room {trial.seed} {trial.method}: {verdict}, {trial.seconds:.1f} s", flush=True)
            trials.append(trial)
    write_results(args.out / "rooms", [summary(trials, method) for method in args.methods])
    return int(any(trial.unsafe for trial in trials))


if __name__ == "__main__":
    raise SystemExit(main())
