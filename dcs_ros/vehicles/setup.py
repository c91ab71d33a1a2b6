"""Whether a link can fly a scenario on this computer."""

import importlib.util

from dcs_ros.errors import InputError
from dcs_ros.files.text import naming
from dcs_ros.model.scenario import Scenario
from dcs_ros.vehicles.checks import scenario_objections
from dcs_ros.vehicles.config import read_crazyswarm_vehicles, read_mavlink_vehicles
from dcs_ros.vehicles.robot_topics import TRAJECTORY, read_robots


def check_setup(vehicle: str, path: str, scenario: Scenario | None = None) -> None:
    """Raises InputError unless this link could fly the scenario with the vehicles file at `path`."""
    wanted = [agent.name for agent in scenario.agents] if scenario else []
    if vehicle == "external":
        robots = read_robots(path)
        with naming(path):
            robots.check(wanted)
        names = wanted
        needs = {"trajectory_msgs": "trajectory_msgs: install ros-$ROS_DISTRO-trajectory-msgs"}
    elif not path:
        file = "a vehicles file" if vehicle == "mavlink" else "Crazyswarm2's crazyflies.yaml"
        raise InputError(f"vehicle:={vehicle} needs vehicles:=FILE, {file}; see docs/flying.md")
    elif vehicle == "mavlink":
        addresses = read_mavlink_vehicles(path)[0]
        names = list(addresses)
        needs = {"pymavlink": "pymavlink: pip install pymavlink"}
        if any(address.url.scheme == "serial" for address in addresses.values()):
            needs["serial"] = "pySerial for a serial line: pip install pyserial"
    else:
        names = read_crazyswarm_vehicles(path)[0]
        needs = {"crazyflie_interfaces": "crazyflie_interfaces: build Crazyswarm2 and source its workspace"}
    if scenario and (objections := scenario_objections(scenario, takes_off=vehicle != "external")):
        raise InputError(f"this scenario is not fit for real vehicles: {'; '.join(objections)}")
    if missing := [name for name in wanted if name not in names]:
        raise InputError(f"{path}: has no vehicle named {', '.join(missing)}; it has {', '.join(names)}")
    for module, remedy in needs.items():
        if importlib.util.find_spec(module) is None:
            raise InputError(f"vehicle:={vehicle} needs {remedy}")


def own_loops(vehicle: str, path: str, scenario: Scenario) -> list[str]:
    """The agents whose vehicles close their own loop on the reference, in place of the policy's feedback."""
    names = [agent.name for agent in scenario.agents]
    if vehicle == "external":
        robots = read_robots(path)
        return [name for name in names if robots.topics(name).command_type == TRAJECTORY]
    settings = (read_mavlink_vehicles if vehicle == "mavlink" else read_crazyswarm_vehicles)(path)[1]
    return names if settings.feedback == "autopilot" else []
