"""Makes the choices that a scenario leaves open, then has a carrier plan it. It does no I/O of its own."""

from collections.abc import Callable

from dcs_ros.files.choices import check_choices
from dcs_ros.model.horizon import with_horizon
from dcs_ros.model.plan import Plan
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.choices.assignment import assigned
from dcs_ros.planning.choices.horizon_search import Carrier, ample_horizon, search_horizon
from dcs_ros.planning.choices.travel_time import least_horizon
from dcs_ros.planning.diagnosis import diagnose
from dcs_ros.planning.protocol import Progress

__all__ = ["assigned", "diagnose_choices", "least_horizon", "plan_with_choices"]


def plan_with_choices(
    scenario: Scenario, carrier: Carrier, on_progress: Callable[[Progress], None] | None = None
) -> tuple[Scenario, Plan]:
    """The scenario with its goals assigned and its horizon fixed, and a certified plan. Raises `NoSafePlanError`.

    The carrier's last call is the one that gave the plan.
    """
    check_choices(scenario)
    tell = on_progress or (lambda progress: None)
    scenario = assigned(scenario)
    return search_horizon(scenario, carrier, tell) if scenario.auto_horizon else (scenario, carrier(scenario, tell))


def diagnose_choices(scenario: Scenario) -> None:
    """Raise `NoSafePlanError` if plainly no choice gives the scenario a plan."""
    scenario = assigned(scenario)
    if scenario.auto_horizon:
        scenario = with_horizon(scenario, ample_horizon(scenario, least_horizon(scenario)))
    diagnose(scenario)
