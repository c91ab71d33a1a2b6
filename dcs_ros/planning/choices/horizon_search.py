"""The search for a short horizon that has a certified plan.

Most scenarios have one a little above the time that the slowest agent needs alone. From there the horizon climbs a
ladder whose rungs are less than a quarter apart. A plan that fails in full costs many that succeed, so the first trial
is only a glance, whose searches in space and time are short.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from time import perf_counter

from dcs_ros.errors import NoSafePlanError
from dcs_ros.files import limits
from dcs_ros.model.choices import as_planned
from dcs_ros.model.horizon import with_horizon
from dcs_ros.model.impasse import ImpasseError
from dcs_ros.model.plan import Plan
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.choices.travel_time import least_horizon
from dcs_ros.planning.diagnosis import diagnose
from dcs_ros.planning.protocol import Progress

Carrier = Callable[[Scenario, Callable[[Progress], None]], Plan]
"""Plans a scenario that leaves no choice open, and calls back after each stage."""

_RUNG = 1.2  # a trial's horizon, relative to the shortest that may still have a plan
_DOUBTFUL_RUNG = 1.15  # after a trial with less than full effort, which might have found a plan there
_GLANCE = 0.05  # the first trial's effort
_MANY = 12  # agents, from which later trials take the full effort: fewer have few ways to pass, and soon know them all
_AMPLE = 3  # times `least_horizon`, and
_SPARE = 50  # steps more: then lack of time is seldom what keeps a scenario from a plan


def search_horizon(scenario: Scenario, carrier: Carrier, tell: Callable[[Progress], None]) -> tuple[Scenario, Plan]:
    """The scenario at the first horizon that gave a plan, and that plan, with the time of the whole search."""
    began = perf_counter()
    plan = _first_plan(scenario, lambda fixed: carrier(fixed, tell))
    planned = as_planned(scenario, plan.policies)
    return planned, replace(plan, effort=replace(plan.effort, seconds=perf_counter() - began))


def ample_horizon(scenario: Scenario, least: int) -> int:
    return min(_AMPLE * least + _SPARE, limits.longest_horizon(len(scenario.agents)))


def _first_plan(scenario: Scenario, plan: Callable[[Scenario], Plan]) -> Plan:
    least = least_horizon(scenario)
    ample = with_horizon(scenario, ample_horizon(scenario, least))
    for count, trial in enumerate(_trials(scenario, least, ample.horizon)):
        with suppress(NoSafePlanError):
            return plan(trial)
        if count == 0:
            diagnose(ample)  # names at once what no horizon would mend
    try:
        return plan(ample)
    except NoSafePlanError as error:
        advised = error.horizon if isinstance(error, ImpasseError) else None
        if advised is None:
            error.args = (f"no horizon up to {ample.horizon} steps gave a plan. At that one: {error}",)
            raise
    return plan(with_horizon(scenario, advised))


def _trials(scenario: Scenario, least: int, ample: int) -> Iterator[Scenario]:
    patient = min((len(scenario.agents) / _MANY) ** 3, 1.0)
    effort = min(_GLANCE, patient)
    horizon = int(_RUNG * least)
    while horizon < ample:
        fixed = with_horizon(scenario, horizon)
        yield replace(fixed, planner=replace(fixed.planner, trial=True, search_effort=effort))
        horizon = int((_RUNG if effort == 1.0 else _DOUBTFUL_RUNG) * (horizon + 1))
        effort = patient
