"""package.xml and requirements/distribution.txt together install all that the package imports, on each distribution."""

import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from packaging.requirements import Requirement

from test.test_imports import imports

ROOT = Path(__file__).parents[1]

# Checked against ros/rosdistro at 8468e88c. Before adding a key, look it up there: a ROS package in distribution.yaml
# of humble, jazzy and kilted, and any other in rosdep/python.yaml, for jammy and noble. rosdep does not know whether
# Ubuntu has the apt package that a key names, so check that too: it maps python3-numba, which noble lacks.
RELEASED_IN_ALL = """
    action_msgs ament_cmake ament_cmake_pytest ament_cmake_python builtin_interfaces diagnostic_msgs geometry_msgs
    launch launch_ros nav_msgs rcl_interfaces rclpy ros2launch rosgraph_msgs rosidl_default_generators
    rosidl_default_runtime rviz2 std_msgs std_srvs tf2_msgs tf_transformations trajectory_msgs visualization_msgs
"""
BY_APT_ON_BOTH = {  # each with the module that it brings
    "python3-dev": "",
    "python3-filelock": "filelock",
    "python3-hypothesis": "hypothesis",
    "python3-matplotlib": "matplotlib",
    "python3-numpy": "numpy",
    "python3-pil": "PIL",
    "python3-pip": "pip",
    "python3-pytest": "pytest",
    "python3-pytest-timeout": "pytest_timeout",
    "python3-scipy": "scipy",
    "python3-serial": "serial",
    "python3-setuptools": "setuptools",
    "python3-yaml": "yaml",
}
OPTIONAL = {"rotorpy", "crazyflie_interfaces"}  # the vehicle that needs one says how to install it


def keys(*tags):
    entries = ElementTree.parse(ROOT / "package.xml").getroot()
    return {entry.text for entry in entries if entry.tag in tags or (not tags and entry.tag.endswith("depend"))}


def by_pip():
    lines = (ROOT / "requirements" / "distribution.txt").read_text().splitlines()
    return {each.name: each.specifier for each in (Requirement(line) for line in lines if not line.startswith("#"))}


def test_every_rosdep_key_has_been_checked():
    assert keys() == {*RELEASED_IN_ALL.split(), *BY_APT_ON_BOTH}


def test_everything_that_the_package_imports_gets_installed():
    installed = {BY_APT_ON_BOTH.get(key, key) for key in keys("depend", "exec_depend")} | by_pip().keys()
    imported = {module.split(".")[0] for _, _, module in imports()} - sys.stdlib_module_names - {"dcs_ros"}
    assert imported - installed - OPTIONAL == set()


@pytest.mark.parametrize(
    ("name", "version"),
    [("cython", "0.29.28"), ("cython", "3.0.8"), ("numpy", "1.21.5"), ("numpy", "2.0.0")],
)
def test_pip_replaces_what_ubuntu_has_and_does_not_work(name, version):
    assert version not in by_pip()[name]


@pytest.mark.parametrize("file", ["docs/install.md", ".github/workflows/ci.yaml"])
def test_the_instructions_install_that_list(file):
    assert re.search(r"pip install .*-r src/dcs_ros/requirements/distribution.txt", (ROOT / file).read_text())
