"""Says at once why a scenario can have no plan.

Every check is a necessary condition for the scenario's method. Passing them all does not promise a plan.
"""

from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.diagnosis.crowding import check_crowding
from dcs_ros.planning.diagnosis.enclosure import check_enclosure
from dcs_ros.planning.diagnosis.fleet import Fleet
from dcs_ros.planning.diagnosis.noise import check_noise
from dcs_ros.planning.diagnosis.timing import check_timing


def diagnose(scenario: Scenario) -> None:
    """Raise `NoSafePlanError`, naming the agents, the key, the numbers and a remedy, if there plainly is no plan."""
    fleet = Fleet(scenario)
    for check in (check_noise, check_crowding, check_enclosure, check_timing):
        check(fleet)
