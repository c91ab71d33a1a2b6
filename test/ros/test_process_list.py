"""Which processes a host starts, and what it refuses."""

import subprocess
import sys

import pytest

from dcs_ros.errors import InputError
from dcs_ros.nodes.launcher.processes import swarm_processes


def listed(tmp_path, once=False, **given):
    return swarm_processes({"rviz": "false", **given}, once, tmp_path)


def executables(processes):
    return [process.executable for process in processes]


@pytest.mark.parametrize(
    ("given", "planners"),
    [
        ({"n": "40", "processes": "40"}, 40),
        ({"n": "3", "processes": "8"}, 3),
        ({"scenario": "drones_8", "processes": "n"}, 8),
        ({"roles": "planner", "agents": "a0,4-6", "processes": "n"}, 4),
    ],
)
def test_there_is_no_planner_process_without_an_agent(tmp_path, given, planners):
    assert executables(listed(tmp_path, **given)).count("planner") == planners


def test_a_real_vehicle_has_the_bridge_in_place_of_the_simulator(tmp_path):
    processes = listed(tmp_path, vehicle="MAVLink", vehicles="lab.yaml", processes="1")
    assert executables(processes) == ["mission", "planner", "controller", "bridge", "visualizer"]
    assert 'vehicle:="mavlink"' in processes[3].arguments


def test_a_host_without_the_mission_node_follows_it_when_run_once(tmp_path):
    processes = listed(tmp_path, once=True, roles="controller", agents="3")
    assert [(process.executable, process.leads) for process in processes] == [("controller", False), ("follower", True)]
    assert 'agents:="3"' in processes[0].arguments


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"n": "0"}, "n must be a whole number from 1"),
        ({"n": "2.5"}, "n must be a whole number"),
        ({"n": "2", "scenario": "room_8"}, "not both"),
        ({"metod": "mc"}, "did you mean method"),
        ({"method": "best"}, "one of fcc, pcc, mc"),
        ({"speed": "nan"}, "speed must be a number"),
        ({"rviz": "maybe"}, "true or false"),
        ({"processes": "-1"}, "processes must be"),
        ({"namespace": "lab-1"}, "namespace must be"),
        ({"namespace": "a//b"}, "namespace must be"),
        ({"frame": "my map"}, "frame must be"),
        ({"goal_topic": "2d goal"}, "goal_topic must be"),
        ({"remap": "a0/odom"}, "remap must be"),
        ({"remap": "__ns:=/lab"}, "remap must be"),
        ({"params_file": "nowhere.yaml"}, "nowhere.yaml"),
        ({"roles": "pilot"}, "'pilot' is none of"),
        ({"roles": "bridge"}, "has no bridge"),
    ],
)
def test_a_bad_argument_is_named(tmp_path, given, complaint):
    with pytest.raises(InputError, match=complaint):
        listed(tmp_path, **given)


def test_without_ros_the_command_says_what_it_needs():
    program = "import sys; sys.modules['rclpy'] = None; from dcs_ros.cli.main import main; sys.exit(main(['swarm']))"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=60)
    assert done.returncode == 2
    assert "needs ROS 2" in done.stderr
    assert "make setup" in done.stderr
