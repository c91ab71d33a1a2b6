"""The compiled kernels against their Python source."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import dcs_ros
from dcs_ros.files.bundled import bundled_scenarios
from dcs_ros.model.scenario import METHODS
from test.planning.cases import crossing

PACKAGE = Path(dcs_ros.__file__).parent


def plan(*arguments, folder=None, **environment):
    command = [sys.executable, "-m", "dcs_ros", "plan", *arguments, "--json", "--quiet"]
    return subprocess.run(command, cwd=folder, env={**os.environ, **environment}, capture_output=True, text=True)


@pytest.mark.parametrize("method", METHODS)
def test_the_source_gives_the_same_plan_with_every_index_checked(tmp_path, method):
    box = {"type": "box", "center": [1.5, 1.0], "size": [0.4, 0.4], "yaw": 0.3}
    made = crossing(horizon=7, obstacles=[box], flight_risk=0.01, workspace={"min": [-1, -2], "max": [4, 2]})
    made["planner"] = {"history": 2, "method": method}
    (tmp_path / "scenario.yaml").write_text(yaml.safe_dump(made))
    source = plan(tmp_path / "scenario.yaml", DCS_INTERPRETED="1")
    assert source.returncode == 0, source.stderr
    compiled = dcs_ros.plan(dcs_ros.build_scenario(made)).certificate
    assert json.loads(source.stdout)["cost"] == pytest.approx(compiled.cost, rel=1e-7)
    assert json.loads(source.stdout)["flight_risk"] == pytest.approx(compiled.flight_risk, rel=1e-3)


@pytest.mark.skipif(not any(PACKAGE.rglob("*.so")), reason="these sources take their kernels from an installed copy")
@pytest.mark.parametrize("fault", ["are not compiled", "were compiled from another source"])
def test_kernels_that_are_missing_or_stale_are_refused(tmp_path, fault):
    kernels = shutil.copytree(PACKAGE, tmp_path / "dcs_ros") / "planning" / "kernels"
    with (tmp_path / "dcs_ros" / "__init__.py").open("a") as init:
        init.write("del __path__[1:]  # no other copy of the package\n")
    if "another" in fault:
        (kernels / "sag.py").write_text((kernels / "sag.py").read_text().replace("1.02", "1.03"))
    else:
        for extension in kernels.glob("*.so"):
            extension.unlink()
    refused = plan(bundled_scenarios()["two_agents"], folder=tmp_path)
    assert refused.returncode == 2
    assert refused.stderr.startswith(f"dcs: the kernels of dcs_ros.planning.kernels {fault}")
    assert "make setup" in refused.stderr
