"""What a ROS parameter file gives each process."""

import json

import pytest

from dcs_ros.errors import InputError
from dcs_ros.nodes.launcher.processes import swarm_processes

LAB = """
/**:
  ros__parameters:
    vehicle: quadrotor
    seed: 1
    robot_radius: 0.2
amcl:
  ros__parameters:
    seed: 99
mission:
  ros__parameters:
    scenario: room_8
    method: PCC
    once: false
/lab:
  simulator:
    ros__parameters:
      seed: 2
      wind: [1.0, 0, -0.5]
/other/simulator:
  ros__parameters:
    seed: 3
/**/planners_0a1b2c:
  ros__parameters:
    agents: [a0, 2-3]
    shard: 1
"""


def parameters(tmp_path, text, **given):
    (tmp_path / "params.yaml").write_text(text)
    given = {"rviz": "false", "processes": "1", "params_file": str(tmp_path / "params.yaml"), **given}
    found = {}
    for process in swarm_processes(given, True, tmp_path):
        pairs = (word.split(":=") for word in process.arguments if ":=" in word and not word.startswith("__"))
        found[process.executable] = {name: json.loads(value) for name, value in pairs}
    return found


def test_the_swarm_takes_its_own_sections_and_the_wildcards(tmp_path):
    found = parameters(tmp_path, LAB, namespace="lab")
    assert found["mission"] == {"once": False, "vehicle": "quadrotor", "scenario": "room_8", "method": "pcc"}
    assert found["simulator"] == {"vehicle": "quadrotor", "seed": 2, "wind": "1.0,0,-0.5"}
    assert found["planner"] == {"agents": "a0,2-3", "shard": 0, "shards": 1}
    assert parameters(tmp_path, LAB)["simulator"] == {"vehicle": "quadrotor", "seed": 1}


def test_arguments_win(tmp_path):
    found = parameters(tmp_path, LAB, namespace="lab", n="3", seed="0", once="true", vehicle="mavlink")
    assert found["mission"] == {"once": True, "vehicle": "mavlink", "n": 3, "method": "pcc"}
    assert "bridge" in found
    assert "simulator" not in found


def test_a_dump_of_the_mission_node_is_read_back(tmp_path):
    dump = "/mission: {ros__parameters: {n: 32, scenario: room_8, method: '', start_type_description_service: true}}"
    assert parameters(tmp_path, dump)["mission"] == {"once": True, "scenario": "room_8"}


def test_a_near_miss_among_shared_parameters_is_pointed_out(tmp_path, capsys):
    assert parameters(tmp_path, "/**: {ros__parameters: {metod: mc, frame_id: odom}}")["mission"] == {"once": True}
    assert capsys.readouterr().err.split("params.yaml: ")[1:] == ["ignored 'metod'; did you mean 'method'?\n"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("n: 3", "has no ros__parameters"),
        ("[1, 2]", "has no ros__parameters"),
        ("mission: {n: 3}", "n of mission must stand under ros__parameters"),
        ("mission: {ros__parameters: [3]}", "must hold lines"),
        ("mission: {ros__parameters: {metod: mc}}", "did you mean 'method'"),
        ("mission: {ros__parameters: {namespace: lab}}", "give it as an argument"),
        ("/**: {ros__parameters: {n: 0}}", "n must be a whole number from 1"),
        ("/**: {ros__parameters: {n: {of: 3}}}", "n must be a value"),
        ("{mission: {ros__parameters: {frame: a}}, simulator: {ros__parameters: {frame: b}}}", "frame is both"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, text, complaint):
    with pytest.raises(InputError, match=rf"params\.yaml: .*{complaint}"):
        parameters(tmp_path, text)
