"""The Move action, its client and RViz's goal tool, on a swarm that keeps running."""

import math
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Point, PoseStamped

import dcs_ros
from dcs_ros import msg
from dcs_ros.action import Move
from dcs_ros.errors import InputError, SwarmError
from dcs_ros.nodes.client import Outcome, SwarmClient
from dcs_ros.nodes.messages.conversions import policies_from_msg, scenario_from_msg
from dcs_ros.nodes.mission.goals import goal_scenario
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.first_scenario import first_scenario
from test.ros.harness import PATIENCE
from test.ros.planned import HEADLESS, assert_at, assert_same_as_dcs_plan

SCENARIO = first_scenario(n=4)
STARTS = {agent.name: agent.start_position for agent in SCENARIO.agents}
GOALS = {agent.name: agent.goal_position for agent in SCENARIO.agents}


@pytest.fixture
def client(ros):
    with SwarmClient(timeout=PATIENCE) as client:
        yield client


def start_swarm(ros, speed=0):
    return ros.swarm(n=4, once=False, autostart=False, speed=speed, processes=2, roles=HEADLESS)


def test_a_swarm_plans_refuses_and_flies_one_goal_after_another(ros, client):
    swarm, feedback = start_swarm(ros), []
    planned = client.move(plan_only=True, on_feedback=feedback.append)
    assert (planned.outcome, planned.report.paths) == (Outcome.PLANNED, {})
    assert_same_as_dcs_plan(SCENARIO, policies_from_msg(planned.plan, SCENARIO))
    assert any(status.round > 0 and status.primal > 0 for status in feedback)

    for goals, outcome, cause in [
        ({"a9": (0, 0)}, Outcome.REFUSED, "no agent 'a9'"),
        ({"a0": (math.nan, 0)}, Outcome.REFUSED, "not a finite position"),
        ({"a0": STARTS["a1"]}, Outcome.NO_SAFE_PLAN, "a1"),
    ]:
        result = client.move(goals)
        assert (result.outcome, result.plan) == (outcome, None)
        assert cause in result.report.reason
    with pytest.raises(InputError, match="2 coordinates"):
        client.move({"a0": (1, 2, 3)})

    planned.plan.policies[0].feedforward[3] += 5.0
    tampered = client.fly(planned.plan)
    assert (tampered.outcome, tampered.report.paths) == (Outcome.NO_SAFE_PLAN, {})
    stored = dcs_ros.plan(SCENARIO, workers=1)
    flown = client.fly(stored)
    assert (flown.outcome, flown.report.rounds) == (Outcome.COMPLETED, 0)
    assert_at(flown.report, GOALS)
    elsewhere = client.fly(stored)
    assert (elsewhere.outcome, elsewhere.report.paths) == (Outcome.STOPPED, {})

    target = GOALS["a0"] + (4.0, 1.0)
    ahead = client.move({"a0": target}, horizon=20, plan_only=True)
    starts = [agent.start_position for agent in client.scenario().agents]
    np.testing.assert_allclose(starts, [path[-1] for path in flown.report.paths.values()], atol=0.5)
    assert not np.allclose(starts, list(GOALS.values()))
    moved = client.fly(ahead.plan)
    assert moved.outcome is Outcome.COMPLETED
    assert moved.report.paths["a1"].shape == (21, 2)
    assert_at(moved.report, {**GOALS, "a0": target})

    diagnostics = ros.record(DiagnosticArray, topics.DIAGNOSTICS, topics.reliable())
    levels = {status.name: status.level for status in ros.until(lambda: diagnostics)[-1].status}
    assert levels == dict.fromkeys(["dcs: mission", "dcs: planners", "dcs: flight"], DiagnosticStatus.OK)
    swarm.send_signal(signal.SIGINT)
    assert ros.exit_status(swarm) == 0


def test_a_cancelled_flight_holds_and_can_go_on(ros, client):
    start_swarm(ros, speed=0.5)
    states, meanwhile = ros.record(msg.SwarmState, "/dcs/swarm_state", topics.latched(10)), []

    def cancel_in_flight(status):
        if status.phase == "flying" and not meanwhile:
            ros.until(lambda: any(state.progress > 0 for state in states))
            client.cancel()
            meanwhile.append(status)

    cancelled = client.move(horizon=120, on_feedback=cancel_in_flight)
    assert (cancelled.outcome, cancelled.report.reason) == (Outcome.STOPPED, "the goal was cancelled")
    assert np.linalg.norm(cancelled.report.paths["a0"][-1] - GOALS["a0"]) > 2

    def interfere(status):
        if len(meanwhile) == 1:
            meanwhile.append(other.move())

    with SwarmClient(timeout=PATIENCE) as other:
        other.scenario()
        resumed = client.move(on_feedback=interfere)
    assert (meanwhile[1].outcome, resumed.outcome) == (Outcome.REFUSED, Outcome.COMPLETED)
    assert "under way" in meanwhile[1].report.reason
    assert_at(resumed.report, GOALS)


def test_the_example_flies_three_formations_and_rviz_moves_the_last(ros):
    start_swarm(ros)
    example = ros.run(sys.executable, Path(__file__).parents[2] / "examples" / "formations.py")
    assert ros.exit_status(example) == 0
    assert [line.split(" after")[0] for line in example.output.splitlines()] == [
        f"{name}: completed" for name in ("ring", "line", "grid")
    ]

    scenarios = ros.record(msg.Scenario, topics.SCENARIO, topics.latched())
    statuses = ros.record(msg.MissionStatus, topics.STATUS, topics.latched())
    tool, click = ros.node.create_publisher(PoseStamped, topics.GOAL_POSE, 1), PoseStamped()
    click.header.frame_id, click.pose.position = "map", Point(x=-6.0, y=2.0)
    ros.until(lambda: scenarios and tool.get_subscription_count())
    ros.until(lambda: tool.publish(click) or ros.spin(0.3) or len(scenarios) > 1)
    ros.until(lambda: any((s.mission, s.outcome) == (scenarios[1].mission, "completed") for s in statuses))
    grid, moved = (np.array([a.goal_position for a in scenario_from_msg(m).agents]) for m in scenarios[:2])
    np.testing.assert_allclose(moved, grid - grid.mean(axis=0) + (-6.0, 2.0), atol=1e-9)


def test_the_client_says_when_there_is_no_swarm(domain):
    with SwarmClient(timeout=0.3) as client, pytest.raises(SwarmError, match="is the swarm running"):
        client.move()


@pytest.mark.parametrize(
    ("goal", "complaint"),
    [
        (Move.Goal(names=["a0"]), "1 names but 0 goals"),
        (Move.Goal(names=["a0", "a0"], goals=[Point(), Point()]), "two goals"),
        (Move.Goal(horizon=10**6), "horizon must be"),
        (Move.Goal(horizon=5, plan=msg.Plan(policies=[msg.Policy()])), "its own goals and horizon"),
        (Move.Goal(plan=msg.Plan(policies=[msg.Policy()])), "horizon must be"),
    ],
)
def test_a_malformed_goal_is_refused(goal, complaint):
    with pytest.raises(InputError, match=complaint):
        goal_scenario(SCENARIO, goal, {agent.name: agent.start for agent in SCENARIO.agents}, STARTS)
