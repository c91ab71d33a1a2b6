"""`dcs new`."""

import pytest

from dcs_ros import load_scenario

ROBOTS = """\
fileversion: 3
robots:
  alpha: {enabled: true, uri: "radio://0/80/2M/E7E7E7E701", initial_position: [0, 0, 0], type: small}
  spare: {enabled: false, initial_position: [0, 0, 0]}
  beta: {enabled: true, initial_position: [0.5, -1, 0.25]}
robot_types:
  small: {big_quad: false}
"""


@pytest.mark.parametrize(("kind", "agents", "axes"), [("field", 32, 2), ("circle 5", 5, 2), ("room 4 --seed 3", 4, 3)])
def test_a_file_or_standard_output(dcs, tmp_path, kind, agents, axes):
    assert dcs(f"new {kind} --out new.yaml").status == 0
    task = load_scenario("new.yaml")
    assert (len(task.agents), task.dimension) == (agents, axes)
    assert dcs(f"new {kind}").out == (tmp_path / "new.yaml").read_text()


def test_an_edited_scenario_is_replaced_only_by_force(dcs, tmp_path):
    (tmp_path / "mine.yaml").write_text("my work")
    status, _, err = dcs("new field 2 --out mine.yaml")
    assert status == 2 and "--force" in err and (tmp_path / "mine.yaml").read_text() == "my work"
    assert dcs("new field 2 --out mine.yaml --force").status == 0 and load_scenario("mine.yaml")


@pytest.mark.parametrize(
    ("text", "starts"),
    [
        (ROBOTS, {"alpha": [0, 0, 0.8], "beta": [0.5, -1, 1.05]}),
        ("crazyflies:\n- {id: 7, channel: 80, initialPosition: [1, 2, 0]}", {"cf7": [1, 2, 0.8]}),
    ],
)
def test_enabled_crazyflies_start_above_where_they_stand(dcs, tmp_path, text, starts):
    (tmp_path / "crazyflies.yaml").write_text(text)
    status, _, err = dcs("new crazyflies crazyflies.yaml --height 0.8 --out lab.yaml")
    assert (status, err) == (0, "")
    assert {agent.name: agent.start_position.tolist() for agent in load_scenario("lab.yaml").agents} == starts


@pytest.mark.parametrize(
    ("text", "status", "message"),
    [
        (ROBOTS.replace("[0.5, -1, 0.25]", "[0, 0, 0]"), 0, "needs editing"),
        (ROBOTS.replace("[0.5, -1, 0.25]", "[0.5, -1]"), 2, "robots: beta: initial_position: must be a list of 3"),
        (ROBOTS.replace("true", "false"), 2, "has no enabled robot"),
        (ROBOTS.replace("beta", "cf-2"), 2, "ROS cannot use 'cf-2'"),
    ],
)
def test_a_problem_in_crazyflies_yaml_is_named(dcs, tmp_path, text, status, message):
    (tmp_path / "crazyflies.yaml").write_text(text)
    result = dcs("new crazyflies crazyflies.yaml")
    assert result.status == status and message in result.err
