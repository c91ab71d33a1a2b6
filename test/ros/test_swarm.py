"""`dcs swarm` and the launch file, from the command to the goals."""

import signal
import sys

import pytest
import yaml
from nav_msgs.msg import Odometry, Path

import dcs_ros
from dcs_ros import msg
from dcs_ros.files.bundled import bundled_scenarios
from dcs_ros.nodes.client import Outcome, SwarmClient
from dcs_ros.nodes.messages.conversions import policy_from_msg
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.first_scenario import first_scenario
from dcs_ros.nodes.runtime.on_demand import LARGE_SWARM
from test.ros.harness import PATIENCE
from test.ros.planned import HEADLESS, assert_at, assert_same_as_dcs_plan


@pytest.mark.parametrize(
    ("method", "layout"),
    [("fcc", {"processes": 3}), ("pcc", {"processes": 2}), ("mc", {"processes": 2, "intra_process_above": 3})],
    ids=["fcc", "pcc", "mc, partly in memory"],
)
def test_the_swarm_finds_the_plan_of_dcs_plan_and_flies_it(ros, tmp_path, method, layout):
    scenario = first_scenario(n=8, method=method)
    published = [ros.record(msg.Policy, f"/{agent.name}/policy", topics.latched()) for agent in scenario.agents]
    shared = {kind: ros.record(msg.Share, f"/a0/{kind}", topics.gathering()) for kind in (topics.GLOBAL, topics.COPIES)}
    health = ros.record(msg.PlannerHealth, topics.PLANNER_HEALTH, topics.best_effort(10))
    files = {"plan": "plan.json", "report": "report.json"}
    swarm = ros.swarm(n=8, method=method, speed=0, roles=HEADLESS, autostart=False, **files, **layout)
    with SwarmClient(timeout=PATIENCE) as client:
        # A mission can be over before DDS has introduced the planners to this observer.
        ros.until(lambda: len({beat.process for beat in health if beat.agents}) == layout["processes"])
        assert client.move().outcome is Outcome.COMPLETED
    assert ros.exit_status(swarm) == 0
    assert "8 agents reached their goals" in swarm.output
    assert not swarm.family()

    plan, report = dcs_ros.load_plan(tmp_path / "plan.json", scenario), dcs_ros.load_report(tmp_path / "report.json")
    assert_same_as_dcs_plan(scenario, plan.policies)
    assert (report.outcome, report.rounds) == ("completed", len(plan.rounds))
    assert report.min_separation > scenario.separation
    assert_at(report, {agent.name: agent.goal_position for agent in scenario.agents})
    ros.until(lambda: all(published))
    for (message,), policy in zip(published, plan.policies.values(), strict=True):
        assert (policy_from_msg(message, scenario).feedforward == policy.feedforward).all()
    assert {(bool(s.gains), bool(s.radii)) for s in shared[topics.GLOBAL]} == {(method == "fcc", method == "pcc")}
    on_topics = {share.sender for share in shared[topics.COPIES]} & {1, 2, 3}
    assert bool(on_topics) == ("intra_process_above" not in layout)


def test_the_bare_command_plans_flies_and_exits(ros):
    swarm = ros.swarm(n=4, speed=0)
    assert ros.exit_status(swarm) == 0
    assert "4 agents reached their goals" in swarm.output
    assert "Traceback" not in swarm.errors
    assert not swarm.family()


@pytest.mark.parametrize(
    ("change", "status", "cause"),
    [({"horizn": 30}, 2, "horizn"), ({"separation": 5.0}, 3, "a0")],
    ids=["malformed", "unsolvable"],
)
def test_a_failure_names_its_cause_and_keeps_the_old_plan(ros, tmp_path, change, status, cause):
    document = yaml.safe_load(bundled_scenarios()["two_agents"].read_text())
    (tmp_path / "task.yaml").write_text(yaml.safe_dump({**document, **change}))
    (tmp_path / "plan.json").write_text("old")
    swarm = ros.swarm(scenario="task.yaml", plan="plan.json", processes=1, roles="mission,planner")
    assert ros.exit_status(swarm) == status
    assert cause in swarm.errors
    assert "Traceback" not in swarm.errors
    assert (tmp_path / "plan.json").read_text() == "old"
    assert not swarm.family()


def test_ctrl_c_in_flight_stops_the_swarm_and_leaves_no_process(ros, tmp_path):
    """At this speed the stop outlasts the mission node, which must still leave its report."""
    states = ros.record(msg.SwarmState, "/dcs/swarm_state", topics.latched(10))
    swarm = ros.swarm(n=2, processes=1, speed=0.05, report="report.json", plan="plan.json")
    ros.until(lambda: any(state.progress > 0 for state in states))
    names = sorted(name for pid, name in swarm.family().items() if pid != swarm.pid)
    assert names == [f"dcs-{role}" for role in ("controller", "mission", "planner", "simulator", "visualizer")]
    swarm.send_signal(signal.SIGINT)
    assert ros.exit_status(swarm) == 4
    assert not swarm.family()
    assert "Traceback" not in swarm.errors
    assert "interrupted" in swarm.errors
    assert dcs_ros.load_report(tmp_path / "report.json").outcome == "stopped"
    assert not (tmp_path / "plan.json").exists()


def test_ctrl_c_while_the_nodes_start_leaves_no_process(ros):
    swarm = ros.swarm(n=4, processes=2)
    ros.until(lambda: len(swarm.family()) > 1)
    swarm.send_signal(signal.SIGINT)
    assert ros.exit_status(swarm) in (0, 4)
    assert not swarm.family()
    assert "Traceback" not in swarm.errors


def test_nodes_also_start_where_libraries_cannot_be_shared(ros):
    program = (
        "import sys; from dcs_ros.nodes.launcher import child; from dcs_ros.cli.main import main;"
        "child.SHARES_LIBRARIES = False; sys.exit(main())"
    )
    swarm = ros.run(sys.executable, "-c", program, "swarm", "scenario:=missing.yaml", "roles:=mission", "rviz:=false")
    assert ros.exit_status(swarm) == 2
    assert "missing.yaml" in swarm.errors


def test_the_nodes_end_with_a_launcher_that_is_killed(ros):
    statuses = ros.record(msg.MissionStatus, topics.STATUS, topics.latched())
    swarm = ros.swarm(n=1, roles="mission", autostart=False)
    ros.until(lambda: statuses)
    swarm.kill()
    ros.until(lambda: not swarm.family())


def test_a_large_swarm_advertises_only_those_topics_of_its_agents_that_are_used(ros):
    paths = ros.record(Path, "a7/path", topics.latched())
    policies = ros.record(msg.Policy, "a7/policy", topics.latched())
    commands = ros.record(msg.Command, "a7/command", topics.latched())
    swarm = ros.swarm(n=LARGE_SWARM + 4, method="mc", speed=0, once=False, roles=HEADLESS)
    ros.until(lambda: "Mission completed" in swarm.output or swarm.poll() is not None)
    states = ros.record(Odometry, "a7/odom", topics.latched())
    ros.until(lambda: paths and policies and commands and states)
    goal, place = paths[-1].poses[-1].pose.position, states[-1].pose.pose.position
    assert (place.x, place.y) == pytest.approx((goal.x, goal.y), abs=0.5) and policies[0].agent == 7
    assert [name for name, _ in ros.node.get_topic_names_and_types() if name.startswith("/a100/")] == []
