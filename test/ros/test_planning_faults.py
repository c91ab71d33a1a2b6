"""Planning on real DDS with wrong messages, late starts, and planners that die or hang."""

import math
import re
import signal
import sys
import time
from array import array
from copy import deepcopy
from itertools import pairwise

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.parameter import Parameter

import dcs_ros
from dcs_ros import msg
from dcs_ros.nodes.client import Outcome, SwarmClient
from dcs_ros.nodes.messages.conversions import policies_from_msg
from dcs_ros.nodes.planner.node import PlannerHost
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.first_scenario import first_scenario
from test.ros.harness import PATIENCE
from test.ros.planned import assert_same_as_dcs_plan

SCENARIO = first_scenario(n=4)
NAMES = [agent.name for agent in SCENARIO.agents]
SLOW_PLANNER = """
import sys, time
from dcs_ros.nodes.planner import node as planner
from dcs_ros.planning.admm.agent import AgentPlanner

def slow_once(self, directive, start=AgentPlanner.run_stage):
    AgentPlanner.run_stage = start
    print("computing", flush=True)
    end = time.monotonic() + float(sys.argv[1])
    while time.monotonic() < end:
        sum(range(1000))
    return start(self, directive)

AgentPlanner.run_stage = slow_once
sys.exit(planner.main())
"""


def slow_planner(ros, agents, seconds):
    """A planner process whose first step computes for this long."""
    return ros.run(sys.executable, "-c", SLOW_PLANNER, seconds, "--ros-args", "-p", f"agents:='{agents}'")


def altered(message, **changes):
    copy = deepcopy(message)
    for key, value in changes.items():
        setattr(copy, key, value)
    return copy


class Intruder:
    """Answers every share with repeated, stale, misaddressed and malformed ones, some ahead of the honest next."""

    def __init__(self, ros):
        self.sent, self.history, self.publishers = set(), {}, {}
        for topic in (topics.of_agent(name, kind) for name in NAMES for kind in (topics.GLOBAL, topics.COPIES)):
            self.publishers[topic] = ros.node.create_publisher(msg.Share, topic, topics.latched(20))
            ros.node.create_subscription(msg.Share, topic, lambda m, t=topic: self.answer(t, m), topics.latched(50))

    def answer(self, topic, share):
        key = (topic, share.mission, share.stage, share.round, share.sender)
        if key in self.sent or share.round > 2 or share.sender >= len(NAMES) or share.feedforward[0] == 1e3:
            return
        self.sent.add(key)
        wrong = array("d", [1e3] * len(share.feedforward))
        ahead = altered(share, round=share.round + 1, feedforward=wrong)
        for message in [
            share,
            self.history.setdefault(topic, share),
            altered(ahead, mission=share.mission - 1),
            altered(ahead, stage=share.stage + 1000, round=0),
            altered(ahead, round=share.round + 1000),
            altered(ahead, sender=99),
            altered(ahead, owner=99),
            altered(ahead, feedforward=wrong[:-1]),
            altered(ahead, feedforward=wrong[:-1] + array("d", [math.nan])),
        ]:
            self.publishers[topic].publish(message)


def test_wrong_messages_never_change_the_plan(ros, monkeypatch):
    monkeypatch.setattr(
        "dcs_ros.nodes.planner.node._REPEAT_AFTER", 0.1
    )  # the flood pushes honest messages out of queues
    hosts = [
        ros.add(PlannerHost(context=ros.context, parameter_overrides=[Parameter("agents", value=agents)]))
        for agents in ("0-1", "2-3")
    ]
    try:
        intruder = Intruder(ros)
        plans = ros.record(msg.Plan, topics.PLAN, topics.latched())
        health = ros.record(msg.PlannerHealth, topics.PLANNER_HEALTH, topics.best_effort(10))
        kinds = {
            msg.Scenario: topics.SCENARIO,
            msg.Orders: "/a0/orders",
            msg.Outcomes: topics.OUTCOMES,
            msg.PlannerHealth: topics.PLANNER_HEALTH,
        }
        out = {kind: ros.node.create_publisher(kind, topic, topics.latched(10)) for kind, topic in kinds.items()}
        seen = set()

        def disturb(orders):
            if orders.stage in seen or not orders.directives or orders.stage > 3:
                return
            seen.add(orders.stage)
            mission, stage = orders.mission, orders.stage
            for message in [
                orders,
                msg.Orders(mission=mission - 1, stage=1000),
                msg.Orders(mission=mission, stage=1000, directives=[msg.Directive(agent=0, neighbours=[99])]),
                msg.Orders(mission=mission, stage=1000, directives=[msg.Directive(agent=3)]),
                msg.Scenario(mission=mission + 1),
                msg.Outcomes(mission=mission - 1, stage=stage, exit_status=3),
                msg.Outcomes(mission=mission, stage=stage, outcomes=[msg.Outcome(agent=a) for a in (0, 3, 99)]),
                msg.PlannerHealth(process=1, mission=1, agents=[0]),
                msg.PlannerHealth(process=2, mission=mission, agents=[99]),
            ]:
                out[type(message)].publish(message)

        ros.node.create_subscription(msg.Orders, "/a0/orders", disturb, topics.latched(20))
        mission = ros.start("mission", n=4)
        ros.until(lambda: plans or mission.poll() is not None or "dcs:" in mission.errors)
        assert_same_as_dcs_plan(SCENARIO, policies_from_msg(plans[0], SCENARIO))
        assert len(intruder.sent) > 10
        ros.until(lambda: any(beat.dropped > 3 for beat in health))
    finally:
        for host in hosts:
            host.close()


def test_nodes_start_in_any_order(ros, tmp_path):
    statuses = ros.record(msg.MissionStatus, topics.STATUS, topics.latched())
    health = ros.record(msg.PlannerHealth, topics.PLANNER_HEALTH, topics.best_effort())
    ros.start("controller")
    ros.start("planner", agents="a1,a3")
    ros.until(lambda: health)
    mission = ros.start("mission", n=4, once=True, plan=tmp_path / "plan.json")
    ros.until(lambda: any(status.reason == "waiting for the planner of a0, a2" for status in statuses))
    ros.start("planner", agents="a0,a2")
    ros.until(lambda: any(status.phase == "flying" for status in statuses))
    ros.start("simulator", speed=0.0)
    assert ros.exit_status(mission) == 0
    assert_same_as_dcs_plan(SCENARIO, dcs_ros.load_plan(tmp_path / "plan.json", SCENARIO).policies)


def test_a_long_solve_never_delays_a_heartbeat(ros):
    beats, plans = [], ros.record(msg.Plan, topics.PLAN, topics.latched())
    ros.node.create_subscription(msg.PlannerHealth, topics.PLANNER_HEALTH, beats.append, topics.best_effort(50))
    slow_planner(ros, "0-3", 4.0)
    mission = ros.start("mission", n=4, planner_timeout=3.0)
    ros.until(lambda: plans or "dcs:" in mission.errors)
    assert plans
    busy = [beat.busy_seconds for beat in beats if beat.busy_seconds]
    assert max(busy) > 2.5
    assert max(later - earlier for earlier, later in pairwise(busy)) < 2.0


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("dies", "a2 on .* was silent for 3 s"), pytest.param("hangs", "a2 hangs", marks=pytest.mark.long)],
)
def test_a_planner_that_fails_is_named_and_nothing_flies(ros, tmp_path, fault, cause):
    plans = ros.record(msg.Plan, topics.PLAN, topics.latched())
    planner = slow_planner(ros, "a2", PATIENCE)
    timeouts = {"planner_timeout": 3} if fault == "dies" else {"solve_timeout": 2}
    swarm = ros.swarm(n=4, agents="0-1,3", roles="mission,planner", processes=1, report="report.json", **timeouts)
    ros.until(lambda: planner.output)
    began = time.monotonic()
    if fault == "dies":
        planner.kill()
    assert ros.exit_status(swarm) == 4
    assert time.monotonic() - began < 20
    report = dcs_ros.load_report(tmp_path / "report.json")
    assert (report.outcome, report.paths, plans) == ("stopped", {}, [])
    assert re.search(f"the planner of {cause}", swarm.errors)


def test_a_restarted_planner_rejoins(ros):
    statuses = ros.record(msg.MissionStatus, topics.STATUS, topics.latched())
    diagnostics = ros.record(DiagnosticArray, topics.DIAGNOSTICS, topics.reliable())
    planner = slow_planner(ros, "a2", PATIENCE)
    ros.swarm(n=4, agents="0-1,3", roles="mission,planner", processes=1, once=False, planner_timeout=3)
    ros.until(lambda: planner.output)
    planner.send_signal(signal.SIGKILL)
    ros.until(lambda: any(status.outcome == "stopped" and "a2" in status.reason for status in statuses))
    ros.until(lambda: diagnostics and diagnostics[-1].status[1].level == DiagnosticStatus.ERROR)
    assert "a2" in diagnostics[-1].status[1].message

    ros.start("planner", agents="a2")
    ros.until(lambda: diagnostics[-1].status[1].level == DiagnosticStatus.OK)
    with SwarmClient(timeout=PATIENCE) as client:
        result = client.move(plan_only=True)
    assert result.outcome is Outcome.PLANNED
    assert_same_as_dcs_plan(SCENARIO, policies_from_msg(result.plan, SCENARIO))
