"""A dependency that is missing or broken gets one line, which says what to install."""

import os
import subprocess
import sys

import pytest

from dcs_ros.errors import DependencyError, explaining_dependencies

MISSING = "raise ModuleNotFoundError('No module named ' + repr(__name__), name=__name__)"


def shadowed(folder, module, code):
    """An environment in which this code stands in front of the installed module."""
    (folder / f"{module}.py").write_text(code)
    return {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))}


@pytest.mark.parametrize(
    ("module", "code", "options", "advice"),
    [
        ("yaml", "raise ImportError('PyYAML needs libyaml 0.2.\\nGot 0.1.')", [], "libyaml 0.2. Got"),
        ("yaml", MISSING, [], "pip install --upgrade pyyaml"),
        ("cvxpy", "raise ValueError('numpy.dtype size changed')", ["--solver", "reference"], "'cvxpy>=1.4'"),
    ],
)
def test_a_command_says_what_to_install(tmp_path, module, code, options, advice):
    command = [sys.executable, "-m", "dcs_ros", "plan", "two_agents", "--quiet", *options]
    done = subprocess.run(command, env=shadowed(tmp_path, module, code), capture_output=True, text=True, timeout=240)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert "cannot be imported" in line
    assert advice in line


@pytest.mark.parametrize(
    ("module", "advice"),
    [("tf2_msgs.msg", r"ros-\$ROS_DISTRO-tf2-msgs"), ("dcs_ros.msg", "colcon build"), ("scipy", "'numpy<2'$")],
)
def test_the_advice_fits_a_ros_distribution(monkeypatch, module, advice):
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    with pytest.raises(DependencyError, match=advice), explaining_dependencies():
        raise ModuleNotFoundError(name=module)


def test_a_failure_inside_a_library_that_did_load_is_not_blamed_on_the_installation():
    import numpy as np

    with pytest.raises(np.linalg.LinAlgError), explaining_dependencies():
        np.linalg.inv(np.zeros((2, 2)))
