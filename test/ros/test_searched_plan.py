"""A plan that starts from a search is the same over topics as in memory."""

import dcs_ros
from test.ros.planned import HEADLESS, assert_same_as_dcs_plan
from test.routes.test_narrow import DATA


def test_the_planner_nodes_take_up_routes_and_anchors(ros, tmp_path):
    task = DATA / "aisle_2.yaml"
    swarm = ros.swarm(scenario=str(task), plan="plan.json", processes=2, roles=HEADLESS, speed=0)
    assert ros.exit_status(swarm) == 0
    scenario = dcs_ros.load_scenario(task)
    plan = dcs_ros.load_plan(tmp_path / "plan.json", scenario)
    assert plan.effort.guesses
    assert_same_as_dcs_plan(scenario, plan.policies)
