"""`dcs new`."""

import hashlib

import pytest

from dcs_ros import load_scenario
from dcs_ros.files.bundled import bundled_scenarios

WAREHOUSE = bundled_scenarios()["warehouse_8"].parent / "maps" / "warehouse.yaml"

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


def test_rooms_and_labs_leave_the_horizon_open_and_labs_keep_out_of_downwash(dcs, tmp_path):
    (tmp_path / "crazyflies.yaml").write_text(ROBOTS)
    dcs("new crazyflies crazyflies.yaml --out lab.yaml")
    dcs("new room 4 --out room.yaml")
    lab = load_scenario("lab.yaml")
    assert lab.auto_horizon and load_scenario("room.yaml").auto_horizon
    assert (lab.separation, lab.vertical_separation) == (0.24, 0.6)


@pytest.mark.parametrize(("kind", "digest"), [("field 1024", "e713d5f1f5e2d4c8"), ("circle 16", "0936d3dd6ada0291")])
def test_fields_and_circles_stay_as_released(dcs, kind, digest):
    text = dcs(f"new {kind}").out
    assert hashlib.sha256(text.encode()).hexdigest().startswith(digest)


@pytest.fixture
def maze(tmp_path):
    (tmp_path / "maps").mkdir()
    (tmp_path / "maps/maze.map").write_text("type octile\nheight 3\nwidth 5\nmap\n.....\n@@@@.\n..@..\n")
    tasks = [(0, 0, 3, 2), (0, 0, 4, 2), (4, 1, 1, 0), (1, 1, 2, 0)]
    lines = ["version 1", *("\t".join(map(str, [0, "maze.map", 5, 3, *task, 7.5])) for task in tasks)]
    (tmp_path / "maps/maze.scen").write_text("\r\n".join(lines))


def test_a_scen_file_gives_its_tasks_on_its_map(dcs, maze, tmp_path):
    (tmp_path / "work").mkdir()
    assert dcs("new scen maps/maze.scen 2 --out work/maze.yaml")[::2] == (0, "")
    assert "map: ../maps/maze.map " in (tmp_path / "work/maze.yaml").read_text()
    moves = [[*agent.start, *agent.goal] for agent in load_scenario("work/maze.yaml").agents]
    assert moves == [[0.5, 2.5, 3.5, 0.5], [4.5, 1.5, 1.5, 2.5]]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("scen maps/maze.scen 3", "maze.scen: line 5: the start (1, 1) is no free cell"),
        ("scen maps/maze.scen 4", "has 3 tasks with a start and a goal of their own, not 4"),
        (f"scen maps/maze.scen 1 --map {WAREHOUSE}", "is for a map of 5 by 3 cells, not 420 by 260"),
        ("scen maps/maze.map", "maze.map: line 1: 'type octile' is not a task"),
        ("scen maps/maze.scen 1 --out maps/maze.map --force", "is also the input"),
        ("map maps/maze.map 30", "maze.map: has room for about 8 robots"),
    ],
)
def test_a_problem_with_a_map_or_its_tasks_is_named(dcs, maze, command, cause):
    status, out, err = dcs(f"new {command}")
    assert (status, out) == (2, "") and cause in err


def test_robots_on_a_map_can_reach_their_goals(dcs):
    assert dcs(f"new map {WAREHOUSE} 3 --seed 1 --assign-goals --out site.yaml")[::2] == (0, "")
    assert load_scenario("site.yaml").assign_goals
    assert dcs("plan site.yaml --method mc --workers 1").status == 0


@pytest.mark.parametrize(("z", "model"), [("", "differential_drive"), (";1,5", "double_integrator_3d")])
def test_spreadsheets_give_a_scenario_that_can_be_planned(dcs, tmp_path, z, model):
    (tmp_path / "from.csv").write_text(f"Hall 2\nleft;0;0{z}\nright;2,5;0{z}\n", "utf-8-sig")
    (tmp_path / "to.csv").write_text(f"right;0;1{z}\nleft;2,5;1{z}\n")
    assert dcs("new csv from.csv to.csv --out new.yaml")[::2] == (0, "")
    left = load_scenario("new.yaml").agents[0]
    assert (left.name, left.goal[0], left.profile.dynamics.name) == ("left", 2.5, model)
    assert dcs("plan new.yaml --method mc --workers 1").status == 0
