"""Plan on this computer, with the agents' values passed in memory."""

from collections.abc import Callable, Mapping

from dcs_ros.model.plan import Plan
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.agent import AgentPlanner
from dcs_ros.planning.coordinator import Coordinator
from dcs_ros.planning.protocol import Directive, Outcome, Progress


def run_stage(planners: Mapping[int, AgentPlanner], directives: Mapping[int, Directive]) -> dict[int, Outcome]:
    common = {i: planners[i].start(directive) for i, directive in directives.items()}
    for _ in range(max(d.rounds for d in directives.values())):
        working = [(i, d) for i, d in directives.items() if d.rounds]
        copies = {(c.sender, c.owner): c for i, d in working for c in planners[i].solve([common[j] for j in d.neighbours])}
        common.update({i: planners[i].average([copies[j, i] for j in d.holders]) for i, d in working})
    return {i: planners[i].finish([common[j] for j in d.neighbours]) for i, d in directives.items()}


def plan_locally(
    scenario: Scenario, on_progress: Callable[[Progress], None] | None = None, workers: int | None = None
) -> Plan:
    coordinator = Coordinator(scenario)
    directives = coordinator.begin()
    planners = {i: AgentPlanner(scenario, i) for i in directives}
    while directives:
        directives = coordinator.review(run_stage(planners, directives))
        if on_progress:
            on_progress(coordinator.progress)
    return coordinator.plan()
