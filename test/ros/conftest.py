"""Fixtures for tests on real DDS: loopback only, a domain of their own, and no process left behind."""

import fcntl
import importlib.util
import os
import random
import tempfile
from pathlib import Path
from unittest import mock

import pytest

import dcs_ros
from benchmarks.swarm_runs import stay_on_loopback

HAVE_ROS = all(importlib.util.find_spec(name) for name in ("rclpy", "dcs_ros.msg"))
if not HAVE_ROS:
    if os.environ.get("DCS_REQUIRE_ROS"):
        raise RuntimeError("rclpy or dcs_ros.msg cannot be imported; run `make setup` and source scripts/env.sh")
    collect_ignore_glob = ["test_*.py"]

SOURCES = str(Path(dcs_ros.__file__).parents[1])
DOMAINS = range(30, 101)  # higher domains' ports are among the kernel's ephemeral ones


@pytest.fixture(scope="session", autouse=True)
def loopback():
    with mock.patch.dict(os.environ):
        stay_on_loopback()
        # Under colcon the nodes would load the installed copy, and compile its kernels too while a test waits for them.
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [SOURCES, os.environ.get("PYTHONPATH")]))
        yield


def occupied(domain):
    """Whether a DDS participant on this machine listens in it, be it a user's or one that a test left behind."""
    ports = (int(line.split()[1].split(":")[1], 16) for line in Path("/proc/net/udp").read_text().splitlines()[1:])
    return any((port - 7400) // 250 == domain for port in ports)


@pytest.fixture
def domain(loopback, monkeypatch, tmp_path):
    """Sets ROS_DOMAIN_ID to one that nothing else on this machine is using."""
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "ros_logs"))
    for number in random.SystemRandom().sample(DOMAINS, len(DOMAINS)):
        with open(Path(tempfile.gettempdir()) / f"dcs_ros_domain_{os.getuid()}_{number}.lock", "w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            if occupied(number):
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
