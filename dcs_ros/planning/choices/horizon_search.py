"""The search for a short horizon that has a certified plan."""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter

from dcs_ros.errors import NoSafePlanError
from dcs_ros.files import limits
from dcs_ros.model.horizon import with_horizon
from dcs_ros.model.plan import Plan
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.choices.travel_time import least_horizon
from dcs_ros.planning.diagnosis import diagnose
from dcs_ros.planning.protocol import Progress

Carrier = Callable[[Scenario, Callable[[Progress], None]], Plan]
"""Plans a scenario that leaves no choice open, and calls back after each stage. What the callback raises ends it."""

_RUNG = 1.2
_MOST_TRIALS = 8
_AMPLE = 4


def with_ample_horizon(scenario: Scenario) -> Scenario:
    """So long that time is not what keeps it from a plan."""
    return with_horizon(
        scenario, min(_AMPLE * least_horizon(scenario) + 50, limits.longest_horizon(len(scenario.agents)))
    )


def search_horizon(scenario: Scenario, carrier: Carrier, tell: Callable[[Progress], None]) -> tuple[Scenario, Plan]:
    began = perf_counter()
    longest = limits.longest_horizon(len(scenario.agents))
    least = least_horizon(scenario)
    for count in range(_MOST_TRIALS):
        trial = with_horizon(scenario, min(int(_RUNG * least), longest))
        try:
            plan = carrier(trial, tell)
        except NoSafePlanError as error:
            failure = error
        else:
            return trial, replace(plan, effort=replace(plan.effort, seconds=perf_counter() - began))
        if count == 0:
            diagnose(with_ample_horizon(scenario))
        if trial.horizon == longest:
            break
        least = trial.horizon + 1
    raise NoSafePlanError(f"no horizon up to {trial.horizon} steps gave a plan. At that one: {failure}")
