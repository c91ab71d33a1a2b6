"""The library's calls that join several parts of the package. `dcs_ros` exports them."""

from collections.abc import Callable
from dataclasses import replace

from dcs_ros.errors import InputError
from dcs_ros.files.values import Section, choice, shown, whole
from dcs_ros.model import choices
from dcs_ros.model.plan import Certificate, Plan
from dcs_ros.model.scenario import METHODS, SOLVERS, Scenario
from dcs_ros.planning.protocol import Progress
from dcs_ros.safety import certificate, sampling

_MOST_WORKERS = 1024
_MOST_SAMPLES = 100_000_000


def plan(
    scenario: Scenario,
    *,
    method: str | None = None,
    solver: str | None = None,
    central: bool = False,
    workers: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """Find a certified plan, or raise `NoSafePlanError` with the cause.

    `method` and `solver` override the scenario's. `central` solves one joint problem in place of the distributed
    rounds. `workers` limits the cores used, and does not change the plan. `on_progress` is called every few rounds.
    """
    _expect(scenario, Scenario, "load_scenario or build_scenario")
    options = Section({"method": method, "solver": solver, "workers": workers})
    settings = scenario.planner
    settings = replace(
        settings,
        method=options.get("method", settings.method, choice, METHODS),
        solver=options.get("solver", settings.solver, choice, SOLVERS),
    )
    workers = options.get("workers", None, whole, 1, _MOST_WORKERS)
    from dcs_ros.planning.choices import plan_with_choices

    def carry(settled: Scenario, tell: Callable[[Progress], None]) -> Plan:
        if central:
            from dcs_ros.planning.runners.central import plan_centrally

            return plan_centrally(settled, tell)
        from dcs_ros.planning.runners.in_memory import plan_locally

        return plan_locally(settled, tell, workers)

    return plan_with_choices(replace(scenario, planner=settings), carry, on_progress)[1]


def as_planned(scenario: Scenario, plan: Plan) -> Scenario:
    """The scenario with the horizon and the goals that the plan took, where it left those to the planner."""
    _expect(scenario, Scenario, "load_scenario or build_scenario")
    _expect(plan, Plan, "plan or load_plan")
    return choices.as_planned(scenario, plan.policies)


def certify(scenario: Scenario, plan: Plan) -> Certificate:
    """Work out from the policies alone what the plan guarantees. An unsafe plan gives a certificate with faults."""
    return certificate.certify(as_planned(scenario, plan), plan.policies)


def simulate(
    scenario: Scenario, plan: Plan, *, samples: int = 1000, seed: int = 0, keep: int | None = None
) -> sampling.Simulation:
    """Fly the plan `samples` times under the scenario's noise, and return the first `keep` flights (up to 100)."""
    scenario = as_planned(scenario, plan)
    samples = Section({"samples": samples}).need("samples", whole, 1, _MOST_SAMPLES)
    return sampling.simulate(scenario, plan.policies, samples, seed, keep)


def _expect(value: object, kind: type, makers: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"expected a {kind.__name__}, as {makers} returns, not {shown(value)}")
