"""The failures that a user is told about, each with its exit status."""

import os
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

_BY_PIP = {  # what pip installs, by the module that it brings
    "numpy": "'numpy>=1.21'",
    "scipy": "'scipy>=1.8'",
    "cvxpy": "'cvxpy>=1.4'",
    "yaml": "pyyaml",
    "PIL": "pillow",
    "serial": "pyserial",
    **{name: name for name in ("clarabel", "osqp", "matplotlib", "pymavlink", "rotorpy")},
}
_ON_NUMPY_1 = ("humble", "iron", "jazzy", "kilted")  # their compiled modules break if pip brings NumPy 2
_OF_ROS = ("rclpy", "rcl_interfaces", "builtin_interfaces", "std_srvs")


class DcsError(Exception):
    """A failure whose message names the cause and needs no traceback."""

    exit_status = 1


class InputError(DcsError, ValueError):
    """A file or an argument is malformed."""

    exit_status = 2


class NoSafePlanError(DcsError):
    """No certified plan was found, or a given plan fails its certificate."""

    exit_status = 3


class SwarmError(DcsError):
    """The swarm failed or stopped early."""

    exit_status = 4


class DependencyError(DcsError, ImportError):
    """A library is missing, or fails as it loads."""

    exit_status = 2


@contextmanager
def explaining_dependencies() -> Iterator[None]:
    """Turn the failed import of a dependency, whatever it raises, into one line that says what to install."""
    try:
        yield
    except DcsError:
        raise
    except Exception as error:
        frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__) if frame.f_code.co_name == "<module>"]
        modules = [frame.f_globals.get("__name__", "") for frame in frames]  # that were loading, the outermost first
        modules += [error.name or ""] if isinstance(error, ImportError) else []
        for module in modules:
            if remedy := _remedy(module):
                cause = f"{type(error).__name__}: {' '.join(str(error).split())[:160]}"
                name = module if module.startswith("dcs_ros.") else module.partition(".")[0]
                raise DependencyError(f"{name} cannot be imported ({cause}); {remedy}") from error
        raise


def _remedy(module: str) -> str:
    package = module.partition(".")[0]
    if package in _BY_PIP:
        keep = " 'numpy<2'" if os.environ.get("ROS_DISTRO") in _ON_NUMPY_1 else ""
        return f"pip install --upgrade {_BY_PIP[package]}{keep}"
    if module.startswith(("dcs_ros.msg", "dcs_ros.action")):
        return "build the messages with `colcon build` or `make setup`, and source the result"
    if package in _OF_ROS or package.endswith("_msgs"):
        return f"source ROS 2 and install ros-$ROS_DISTRO-{package.replace('_', '-')}, or run `make setup`"
    return ""
