"""How often each method certifies a plan in seeded hard worlds, and what it costs beside the plan that is known.

    python -m benchmarks.hard_worlds [--worlds 200] [--first 0] [--methods fcc pcc mc] [--workers N] [--out DIR]

`benchmarks.known_worlds` builds the worlds. Each known plan is certified too, with the cheapest gains. Ratios are of
the whole expected cost, and of the effort of the mean controls alone, which is the part that routes can change.
"""

import statistics
from collections.abc import Mapping
from dataclasses import dataclass, replace
from time import process_time
from typing import Any

import numpy as np

from benchmarks.known_worlds import KINDS, HardWorld, hard_world
from benchmarks.results import write_results
from benchmarks.seeded_runs import seeded_options, single_core_pool
from dcs_ros.errors import NoSafePlanError
from dcs_ros.files.scenario import build_scenario
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.local_problem.feedback import cheapest_feedback
from dcs_ros.planning.runners.in_memory import plan_locally
from dcs_ros.safety.certificate import certify_instants


@dataclass(frozen=True)
class HardTrial:
    """One world, planned by one method. Ratios are to the known plan."""

    seed: int
    kind: str
    agents: int
    method: str
    seconds: float
    """Of one core."""
    failure: str = ""
    cost_ratio: float = 0.0
    effort_ratio: float = 0.0


def known_policies(world: HardWorld, scenario: Scenario) -> dict[str, Policy]:
    gains = cheapest_feedback(scenario, scenario.agents[0]).gains
    controls = np.diff(world.leads, 2, axis=1) / scenario.dt**2
    return {agent.name: Policy(own, gains) for agent, own in zip(scenario.agents, controls, strict=True)}


def _effort(policies: Mapping[str, Policy]) -> float:
    return sum(float(np.square(policy.feedforward).sum()) for policy in policies.values())


def run_world(seed: int, methods: list[str]) -> list[HardTrial]:
    world = hard_world(seed)
    scenario = build_scenario(world.document)
    policies = known_policies(world, scenario)
    known = certify_instants(scenario, policies)
    if not known.certified:
        raise AssertionError(f"the known plan of world {seed} is not certified: {known.faults[0]}")
    trials = []
    for method in methods:
        setting = seed, world.kind, len(scenario.agents), method
        began = process_time()
        try:
            plan = plan_locally(replace(scenario, planner=replace(scenario.planner, method=method)), workers=1)
        except NoSafePlanError as error:
            trials.append(HardTrial(*setting, process_time() - began, str(error)))
            continue
        assert plan.certificate
        ratios = plan.certificate.cost / known.cost, _effort(plan.policies) / _effort(policies)
        trials.append(HardTrial(*setting, process_time() - began, "", *ratios))
    return trials


def summary(trials: list[HardTrial], method: str, kind: str = "") -> dict[str, Any]:
    tried = [trial for trial in trials if trial.method == method and kind in ("", trial.kind)]
    planned = [trial for trial in tried if not trial.failure]
    costs, seconds = [trial.cost_ratio for trial in planned] or [0.0], [trial.seconds for trial in tried] or [0.0]
    return {
        "Method": method.upper(),
        "Worlds": kind or "all",
        "Certified": f"{len(planned)} of {len(tried)}",
        "Median cost ratio": round(statistics.median(costs), 2),
        "Largest": round(max(costs), 2),
        "Median effort ratio": round(statistics.median([trial.effort_ratio for trial in planned] or [0.0]), 2),
        "Median time (s)": round(statistics.median(seconds), 2),
        "Longest (s)": round(max(seconds), 1),
    }


def main() -> None:
    args, seeds = seeded_options(__doc__, "world")
    trials = []
    with single_core_pool(args.workers) as pool:
        for some in pool.map(run_world, seeds, [args.methods] * len(seeds)):
            for trial in some:
                verdict = trial.failure or f"certified at {trial.cost_ratio:.2f} of the known cost"
                world = f"world {trial.seed} ({trial.kind}, {trial.agents} agents)"
                print(f"{world} {trial.method}: {verdict}, {trial.seconds:.1f} s", flush=True)
            trials += some
    rows = [summary(trials, method) for method in args.methods]
    write_results(args.out / "hard_worlds", rows + [summary(trials, args.methods[-1], kind) for kind in KINDS])


if __name__ == "__main__":
    main()
