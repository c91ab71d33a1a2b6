"""Fixtures for tests on real DDS: loopback only, a domain of their own, and no process left behind."""

import fcntl
import importlib.util
import os
import random
import subprocess
import tempfile
from pathlib import Path

import pytest

HAVE_ROS = all(importlib.util.find_spec(name) for name in ("rclpy", "dcs_ros.msg"))
if not HAVE_ROS:
    if os.environ.get("DCS_REQUIRE_ROS"):
        raise RuntimeError("rclpy or dcs_ros.msg cannot be imported; run `make setup` and source scripts/env.sh")
    collect_ignore_glob = ["test_*.py"]

DOMAINS = range(30, 101)  # higher domains' ports are among the kernel's ephemeral ones


@pytest.fixture(scope="session", autouse=True)
def loopback():
    script = Path(__file__).parents[2] / "scripts" / "loopback.sh"
    listing = subprocess.check_output(["bash", "-c", 'source "$1" && env -0', "bash", script], text=True)
    settings = dict(entry.split("=", 1) for entry in listing.split("\0") if entry)
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in {*os.environ, *settings} if name.startswith(("ROS_", "RMW_", "FAST"))]:
            patch.setenv(name, settings[name]) if name in settings else patch.delenv(name)
        yield


@pytest.fixture
def domain(loopback, monkeypatch, tmp_path):
    """Sets ROS_DOMAIN_ID to one that no other test on this machine is using."""
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "ros_logs"))
    for number in random.SystemRandom().sample(DOMAINS, len(DOMAINS)):
        with open(Path(tempfile.gettempdir()) / f"dcs_ros_domain_{os.getuid()}_{number}.lock", "w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            monkeypatch.setenv("ROS_DOMAIN_ID", str(number))
            yield number
            return
    pytest.fail("every ROS domain is in use")


@pytest.fixture
def ros(domain, tmp_path):
    from test.ros.harness import Harness

    harness = Harness(tmp_path)
    yield harness
    harness.close()
