"""The launch file under the real `ros2 launch`, alone and included."""

import importlib.util
import shutil
import signal
from pathlib import Path

import pytest

import dcs_ros

pytestmark = pytest.mark.skipif(
    not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")), reason="needs launch_ros and ros2 launch"
)

FILE = Path(__file__).parents[2] / "launch" / "swarm.launch.py"
QUICK = {"once": "true", "rviz": "false", "speed": "0", "processes": "1"}
PARENT = """
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, GroupAction, IncludeLaunchDescription, LogInfo
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace, SetRemap


def generate_launch_description():
    swarm = IncludeLaunchDescription(PythonLaunchDescriptionSource({file!r}), launch_arguments={arguments!r}.items())
    later = [DeclareLaunchArgument("params_file", default_value="own")]
    later += [LogInfo(msg=["file ", LaunchConfiguration("params_file")])]
    group = GroupAction([PushRosNamespace("lab"), SetRemap("a0/odom", "robot/odom"), swarm, *later])
    return LaunchDescription([ExecuteProcess(cmd=["sleep", "280"]), group])
"""


def children(launch):
    return [name for pid, name in launch.family().items() if pid != launch.pid]


@pytest.mark.parametrize(
    ("file", "task", "status", "words"),
    [
        (["dcs_ros", "swarm.launch.py"], "n:=4", 0, "4 agents reached their goals"),
        (["dcs_ros", "swarm.launch.py"], "scenario:=nowhere.yaml", 2, "nowhere.yaml"),
        ([FILE], "scenario:=crowded.yaml", 3, "a0"),
        ([FILE], "n:=0", 2, "n must be"),
    ],
    ids=["completed", "refused by a node", "unsolvable", "refused by the launch file"],
)
def test_alone_it_exits_with_the_missions_status(ros, tmp_path, file, task, status, words):
    text = (FILE.parents[1] / "config" / "two_agents.yaml").read_text()
    (tmp_path / "crowded.yaml").write_text(text.replace("\nseparation:", "\nseparation: 5 #"))
    arguments = [task, "report:=report.json", *(f"{name}:={value}" for name, value in QUICK.items())]
    launch = ros.run("ros2", "launch", *file, *arguments, cwd=tmp_path)
    assert ros.exit_status(launch) == status
    assert not launch.family()
    assert words in launch.output + launch.errors
    assert "Traceback" not in launch.output + launch.errors
    assert status or dcs_ros.load_report(tmp_path / "report.json").outcome == "completed"


@pytest.mark.parametrize(
    ("task", "words"),
    [({"n": "2"}, "2 agents reached"), ({"scenario": "nowhere.yaml"}, "nowhere.yaml"), ({"n": "0"}, "n must be")],
    ids=["completed", "refused by a node", "refused by the launch file"],
)
def test_included_it_ends_only_its_own_processes(ros, tmp_path, task, words):
    parent = tmp_path / "swarm.launch.py"
    parent.write_text(PARENT.format(file=str(FILE), arguments={**QUICK, **task, "namespace": "red"}))
    launch = ros.run("env", "PYTHONUNBUFFERED=1", "ros2", "launch", parent, cwd=tmp_path)
    if task == {"n": "2"}:
        ros.until(lambda: ros.node.count_publishers("/lab/red/robot/odom"))
    ros.until(lambda: words in launch.output + launch.errors and children(launch) == ["sleep"])
    ros.spin(1.0)
    assert children(launch) == ["sleep"]
    assert launch.poll() is None
    assert "file own" in launch.output
    launch.signal_group(signal.SIGINT)
    assert ros.exit_status(launch) == 0
