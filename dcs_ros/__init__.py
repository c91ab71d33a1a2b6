"""Distributed covariance steering for robot swarms.

The names in `__all__` are the public library. Each loads on first use, so importing the package costs nothing.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"
__path__ = extend_path(__path__, __name__)  # lets a checkout find the generated dcs_ros.msg

if TYPE_CHECKING:
    from dcs_ros.api import as_planned, certify, plan, simulate
    from dcs_ros.errors import DcsError, InputError, NoSafePlanError, SwarmError
    from dcs_ros.files.plan import load_plan, save_plan
    from dcs_ros.files.report import Report, load_report
    from dcs_ros.files.scenario import build_scenario, load_scenario
    from dcs_ros.model.plan import Certificate, Plan
    from dcs_ros.model.policy import Policy, PolicyRunner
    from dcs_ros.model.scenario import Agent, Scenario
    from dcs_ros.planning.protocol import Progress
    from dcs_ros.plots import plot
    from dcs_ros.safety.sampling import Simulation
else:
    from dcs_ros.errors import explaining_dependencies

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                with explaining_dependencies():
                    return globals().setdefault(name, getattr(import_module(f"dcs_ros.{module}"), name))
        raise AttributeError(f"module 'dcs_ros' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


_HOMES = {
    "api": ("as_planned", "certify", "plan", "simulate"),
    "errors": ("DcsError", "InputError", "NoSafePlanError", "SwarmError"),
    "files.plan": ("load_plan", "save_plan"),
    "files.report": ("Report", "load_report"),
    "files.scenario": ("build_scenario", "load_scenario"),
    "model.plan": ("Certificate", "Plan"),
    "model.policy": ("Policy", "PolicyRunner"),
    "model.scenario": ("Agent", "Scenario"),
    "planning.protocol": ("Progress",),
    "plots": ("plot",),
    "safety.sampling": ("Simulation",),
}

__all__ = [
    "Agent",
    "Certificate",
    "DcsError",
    "InputError",
    "NoSafePlanError",
    "Plan",
    "Policy",
    "PolicyRunner",
    "Progress",
    "Report",
    "Scenario",
    "Simulation",
    "SwarmError",
    "as_planned",
    "build_scenario",
    "certify",
    "load_plan",
    "load_report",
    "load_scenario",
    "plan",
    "plot",
    "save_plan",
    "simulate",
]
