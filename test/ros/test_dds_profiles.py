"""What the bundled Fast DDS profiles are for: no process is lost to a stall or to a race in discovery."""

import signal
from pathlib import Path
from xml.etree import ElementTree

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from dcs_ros.nodes.client import Outcome, SwarmClient
from dcs_ros.nodes.runtime import topics
from test.ros.harness import PATIENCE

PROFILES = Path(__file__).parents[2] / "config" / "dds"
DEFAULT_LEASE = 20.0  # s


def test_a_planner_that_stalls_past_the_default_lease_is_not_dropped_and_plans_again(ros):
    diagnostics = ros.record(DiagnosticArray, topics.DIAGNOSTICS, topics.reliable())

    def planners_are(level):
        return diagnostics and diagnostics[-1].status[1].level == level

    ros.start("mission", n=2, autostart=False)
    planner = ros.start("planner")
    ros.until(lambda: planners_are(DiagnosticStatus.OK) and ros.node.count_publishers(topics.PLANNER_HEALTH))
    planner.send_signal(signal.SIGSTOP)
    ros.spin(DEFAULT_LEASE + 2)
    ros.until(lambda: planners_are(DiagnosticStatus.ERROR))
    assert ros.node.count_publishers(topics.PLANNER_HEALTH) == 1
    planner.send_signal(signal.SIGCONT)
    ros.until(lambda: planners_are(DiagnosticStatus.OK))
    with SwarmClient(timeout=PATIENCE) as client:
        assert client.move(plan_only=True).outcome is Outcome.PLANNED


def test_no_process_looks_up_types(ros):
    threads = [path.read_text() for path in Path("/proc/self/task").glob("*/comm")]
    assert threads
    assert not [name for name in threads if name.startswith("dds.tls")]  # Fast DDS 3's type lookup service


@pytest.mark.parametrize("setting", ["leaseDuration", "propertiesPolicy"])
def test_the_lab_profile_has_the_same_settings(setting):
    loopback, lab = (
        "".join(ElementTree.parse(PROFILES / name).find(f"{{*}}participant//{{*}}{setting}").itertext()).split()
        for name in ("loopback.xml", "lab.xml")
    )
    assert loopback == lab != []


def test_the_jazzy_profile_is_the_lab_profile_in_the_words_of_fast_dds_2():
    lab, jazzy = (ElementTree.parse(PROFILES / name) for name in ("lab.xml", "lab_jazzy.xml"))
    participant = lab.find("{*}participant/{*}rtps")
    participant.remove(participant.find("{*}propertiesPolicy"))  # only Fast DDS 3 looks types up
    expected, found = (b"".join(ElementTree.tostring(tree.getroot()).split()) for tree in (lab, jazzy))
    assert found == expected.replace(b"heartbeat_period", b"heartbeatPeriod")
