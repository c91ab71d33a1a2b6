"""The certificate's time against the agents and against the horizon, for an MC plan of a field that is repeated.

Each time is the least CPU time of a few runs of `certify`, with its flight risk.
"""

from dataclasses import replace
from time import process_time
from typing import Any

import numpy as np

import dcs_ros
from benchmarks.results import parser_for, write_results
from dcs_ros.generators.field import field

Policies = dict[str, dcs_ros.Policy]
_FIELD = 1024


def seconds(scenario: dcs_ros.Scenario, policies: Policies) -> float:
    times = []
    for _ in range(3 if len(policies) < 50_000 else 1):
        began = process_time()
        certificate = dcs_ros.certify(scenario, dcs_ros.Plan(policies))
        times.append(process_time() - began)
    assert certificate.certified
    return min(times)


def side_by_side(scenario: dcs_ros.Scenario, plan: dcs_ros.Plan, copies: int) -> tuple[dcs_ros.Scenario, Policies]:
    width = np.ptp([agent.start[1] for agent in scenario.agents]) + 10
    agents, obstacles, policies = [], [], {}
    for copy in range(copies):
        shift = np.array([0.0, copy * width, 0.0, 0.0])
        obstacles += [replace(one, center=one.center + shift[:2]) for one in scenario.obstacles]
        for one in scenario.agents:
            agents.append(replace(one, name=f"{one.name}_{copy}", start=one.start + shift, goal=one.goal + shift))
            policies[agents[-1].name] = plan.policies[one.name]
    return replace(scenario, agents=tuple(agents), obstacles=tuple(obstacles)), policies


def avenue(steps: int) -> tuple[dcs_ros.Scenario, Policies]:
    """Four drones pass each other and a row of pillars, on a way that grows with the steps."""
    length = 0.06 * steps
    drone = {"model": "double_integrator_3d", "start_std": 0.02, "goal_std": [0.03] * 3 + [0.06] * 3, "control_cost": 1}
    drone |= {"noise_std": [0.002] * 3 + [0.02] * 3, "deviation_cost": [30] * 3 + [3] * 3}
    trips = [([x, y, 1], [length - x, y, 1]) for x in (0, length) for y in (-0.5, 0.5)]
    agents = [{"name": f"a{i}", "start": start, "goal": goal} for i, (start, goal) in enumerate(trips)]
    places = [[x, 0.7 * (-1) ** i] for i, x in enumerate(np.arange(1.5, length - 1, 3))]
    pillars = [{"type": "cylinder", "center": place, "radius": 0.2} for place in places]
    task = {"dt": 0.1, "horizon": steps, "risk": 0.003, "separation": 0.3, "clearance": 0.1, "planner": {"history": 10}}
    scenario = dcs_ros.build_scenario({**task, "defaults": drone, "agents": agents, "obstacles": pillars})
    return scenario, dict(dcs_ros.plan(scenario, method="mc", workers=1).policies)


def main() -> int:
    out = parser_for(__doc__).parse_args().out
    scenario = dcs_ros.build_scenario(field(_FIELD))
    plan = dcs_ros.plan(scenario, method="mc", workers=1)
    rows: list[dict[str, Any]] = []
    for cases in ((side_by_side(scenario, plan, copies) for copies in (1, 10, 100)), map(avenue, (80, 800))):
        before = None
        for task, policies in cases:
            now = seconds(task, policies)
            row = {"Agents": len(task.agents), "Steps": task.horizon, "Seconds": round(now, 4)}
            rows.append({**row, "Against a tenth": before and round(now / before, 1)})
            before = now
    write_results(out / "certificate", rows)
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
