"""The scenario that a swarm starts with."""

from dataclasses import replace

from dcs_ros.files.scenario import build_scenario, load_scenario
from dcs_ros.generators.field import field
from dcs_ros.model.scenario import Scenario

DEFAULT_AGENTS = 32


def first_scenario(scenario: str = "", n: int = DEFAULT_AGENTS, method: str = "", solver: str = "") -> Scenario:
    """From the arguments of these names. An empty string counts as none."""
    found = load_scenario(scenario) if scenario else build_scenario(field(n), f"n:={n}")
    settings = found.planner
    return replace(found, planner=replace(settings, method=method or settings.method, solver=solver or settings.solver))
