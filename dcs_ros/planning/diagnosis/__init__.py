"""Says at once why a scenario can have no plan.

Every check is a necessary condition for the scenario's method. Passing them all does not promise a plan.
"""

from dcs_ros.errors import NoSafePlanError
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.diagnosis.crowding import check_crowding
from dcs_ros.planning.diagnosis.enclosure import check_enclosure
from dcs_ros.planning.diagnosis.fleet import Fleet, narrowest
from dcs_ros.planning.diagnosis.noise import check_noise
from dcs_ros.planning.diagnosis.timing import check_timing
from dcs_ros.planning.diagnosis.waypoints import check_waypoints


def diagnose(scenario: Scenario) -> None:
    """Raise `NoSafePlanError`, naming the agents, the key, the numbers and a remedy, if there plainly is no plan."""
    try:
        _check(Fleet(scenario, advising=not scenario.planner.trial))
    except NoSafePlanError as error:
        verdict = "No plan exists as the scenario stands"
        if not scenario.planner.trial and (narrower := narrowest(scenario)) and passes(narrower):
            verdict = f"No plan exists by method {scenario.planner.method}, but the margins of method fcc do fit"
        error.args = (f"{error}. {verdict}",)
        raise


def passes(scenario: Scenario) -> bool:
    """Whether `diagnose` would raise nothing."""
    try:
        _check(Fleet(scenario, advising=False))
    except NoSafePlanError:
        return False
    return True


def _check(fleet: Fleet) -> None:
    for check in (check_noise, check_crowding, check_waypoints, check_enclosure, check_timing):
        check(fleet)
