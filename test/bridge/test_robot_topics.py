"""The vehicles file of `vehicle:=external`, and the scenarios that it takes."""

import re
import textwrap
from pathlib import Path

import pytest

import dcs_ros
from dcs_ros.errors import InputError
from dcs_ros.files.document import parse_document
from dcs_ros.files.scenario import build_scenario
from dcs_ros.vehicles.robot_topics import RobotTopics, read_robots
from dcs_ros.vehicles.setup import check_setup, own_loops


def scenario(**defaults):
    defaults = {"model": "differential_drive", "start_std": 0.01, "goal_std": 0.1, "noise_std": 0.01} | defaults
    agents = [{"name": f"a{i}", "start": [i, 0.0], "goal": [i, 1.0]} for i in range(2)]
    top = {"format": 1, "dt": 0.1, "horizon": 10, "risk": 0.003, "separation": 0.3}
    return build_scenario(top | {"defaults": defaults | {"control_cost": 1.0}, "agents": agents})


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "robots.yaml").write_text(text if "format" in text else f"format: 1\n{text}")
        return str(tmp_path / "robots.yaml")

    return write


def test_without_a_file_every_robot_has_odom_and_cmd_vel():
    assert read_robots("").topics("r7") == RobotTopics("Odometry", "r7/odom", "", "Twist", "r7/cmd_vel")
    check_setup("external", "", scenario())
    assert own_loops("external", "", scenario()) == []


def test_a_robots_own_keys_come_before_the_defaults_and_those_before_the_types_usual_topics(write):
    path = write(
        "defaults: {state_type: TF, base_frame: '/{name}_base', command_type: geometry_msgs/msg/TwistStamped}\n"
        "vehicles: [{name: a1, state_type: PoseStamped, command_type: MultiDOFJointTrajectory}]"
    )
    robots = read_robots(path)
    assert robots.topics("a0") == RobotTopics("tf", "", "a0_base", "TwistStamped", "a0/cmd_vel")
    assert robots.topics("a1") == RobotTopics(
        "PoseStamped", "a1/pose", "a1_base", "MultiDOFJointTrajectory", "a1/trajectory"
    )
    assert own_loops("external", path, scenario()) == ["a1"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("defaults: {command_type: Twsit}", "defaults: command_type: unknown type 'Twsit'; did you mean 'Twist'"),
        ("defaults: {state_topic: 'a b'}", "defaults: state_topic: must be a topic"),
        ("defaults: {state_topic: '{robot}/odom'}", "defaults: state_topic: must be a topic"),
        ("defaults: {base_frame: ''}", "defaults: base_frame: must be a frame"),
        ("defaults: {command_topic: /cmd_vel}", "the topic cmd_vel is for both a1's command and a0's command"),
        ("defaults: {state_type: tf, base_frame: base_link}", "the frame base_link is for both a1's state and a0's"),
        ("vehicles: [{name: a0, command_topic: a0/command}]", "for both a0's command and the swarm itself"),
        ("vehicles: [{name: a0, state_type: tf, state_topic: /tf}]", "a0: state_topic: tf has no topic to choose"),
        ("vehicles: [{name: a0}, {name: a0}]", "the name a0 is repeated"),
        ("vehicles: [{name: a0, comand_topic: x}]", "did you mean 'command_topic'"),
        ("settings: {feedback: policy}", "settings: unknown key 'feedback'"),
        ("vehicles: [{name: a0, url: 'udpin:127.0.0.1:14540', system: 1}]", "use vehicle:=mavlink"),
        ("crazyflies: crazyflies.yaml", "use vehicle:=crazyswarm"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(write, text, complaint):
    with pytest.raises(InputError, match=r"robots\.yaml: ") as error:
        check_setup("external", write(text), scenario())
    assert complaint in str(error.value)


def test_another_link_names_this_one_for_its_file(write):
    with pytest.raises(InputError, match="describes external robots; use vehicle:=external"):
        check_setup("mavlink", write("vehicles: [{name: a0, state_type: tf}]"))


def test_a_custom_model_is_taken_only_if_its_input_is_its_velocity():
    def custom(gain):
        return scenario(model={"A": [[1, 0], [0, 1]], "B": [[gain, 0], [0, gain]], "position": [0, 1]})

    check_setup("external", "", custom(0.1))
    with pytest.raises(InputError, match="agent a0 and 1 more: model must be a built-in one, or a single integrator"):
        check_setup("external", "", custom(1.0))


def test_the_examples_of_the_manual_load_and_fit_each_other(write):
    page = (Path(__file__).parents[2] / "docs" / "wheeled.md").read_text()
    first, robots = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    first = build_scenario(parse_document(textwrap.dedent(first)))
    check_setup("external", write(robots), first)
    assert dcs_ros.plan(first).certificate.flight_risk <= first.flight_risk
