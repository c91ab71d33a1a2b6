"""The wheel works outside the checkout, with no ROS."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from dcs_ros.files.bundled import bundled_scenarios

pytestmark = pytest.mark.long  # it compiles the kernels

ROOT = Path(__file__).parents[2]
WITHOUT_ROS = """
import importlib.metadata, os, sys
sys.modules["rclpy"] = None
sys.path.insert(0, os.getcwd())
(script,) = next(importlib.metadata.distributions(path=["."])).entry_points
assert script.name == "dcs" and script.load().__code__.co_filename.startswith(os.getcwd())
sys.exit(script.load()())
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A folder that holds the unpacked wheel."""
    setuptools = pytest.importorskip("setuptools")
    if int(setuptools.__version__.split(".")[0]) < 71:
        pytest.importorskip("wheel", reason="this setuptools needs the wheel package")
    source, site = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site")
    for folder in ("dcs_ros", "config", "scripts"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__", "*.so"))
    for file in filter(Path.is_file, ROOT.iterdir()):
        shutil.copy(file, source)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, env={**os.environ, "CFLAGS": "-O0"}, check=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(site)
    return site


def dcs(site, *arguments):
    return subprocess.run([sys.executable, "-c", WITHOUT_ROS, *arguments], cwd=site, capture_output=True, text=True)


def test_it_holds_every_module_and_scenario(site):
    def files(folder, pattern):
        return {file.relative_to(folder) for file in folder.rglob(pattern)}

    assert files(site / "dcs_ros", "*.py") == files(ROOT / "dcs_ros", "*.py")
    assert files(site / "dcs_ros" / "config", "*") == files(ROOT / "config", "*")
    assert (site / "dcs_ros" / "py.typed").exists()
    assert [name for name in os.listdir(site) if not name.startswith("dcs_ros")] == []


def test_it_finds_its_bundled_scenarios_and_verifies_a_plan(site):
    assert ", ".join(bundled_scenarios()) in dcs(site, "plan", "absent").stderr
    stored = ROOT / "test" / "files" / "format1"
    result = dcs(site, "verify", stored / "scenario.yaml", stored / "plan.json", "--samples", "10")
    assert result.returncode == 0, result.stderr


def test_it_plans_on_its_own_kernels(site):
    result = dcs(site, "plan", "two_agents")
    assert result.returncode == 0, result.stderr


def test_the_swarm_says_what_it_needs(site):
    result = dcs(site, "swarm", "n:=2")
    assert result.returncode in (2, 4) and "ROS 2" in result.stderr and "Traceback" not in result.stderr
