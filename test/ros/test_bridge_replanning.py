"""Replanning in flight with vehicles that wait for nobody: external robots, and autopilots over MAVLink."""

import numpy as np
import pytest
from geometry_msgs.msg import Point
from rclpy.action import ActionClient

pytest.importorskip("pymavlink")

from dcs_ros import msg
from dcs_ros.action import Move
from dcs_ros.files.report import load_report
from dcs_ros.nodes.runtime import topics
from test.bridge.autopilots import ArduPilot, Px4
from test.bridge.field import document, make_autopilots, write_vehicles
from test.ros.airfield import Airfield
from test.ros.robots import Robot, turned
from test.ros.test_bridge_wheeled import LOOK_AHEAD, ROLLERS, SWAP, WHEELS

SIDE_BY_SIDE = {
    **SWAP,
    "horizon": 70,
    "agents": [
        {"name": "a0", "start": [0.0, 0.0], "goal": [2.0, 0.0], **WHEELS},
        {"name": "a1", "start": [0.0, 1.5], "goal": [2.0, 1.5], **ROLLERS},
    ],
}


def floor(ros, **arguments):
    axle = -turned([LOOK_AHEAD, 0.0, 0.0], 0.3)
    robots = [Robot(ros.node, "a0", axle, yaw=0.3), Robot(ros.node, "a1", [0.0, 1.5])]
    return Airfield(ros, robots, "external", "", SIDE_BY_SIDE, step=0.02, **arguments)


def preempt(field, name, place):
    """Gives the goal's report."""
    mover = ActionClient(field.ros.node, Move, topics.MOVE)
    field.ros.until(mover.server_is_ready)
    sent = mover.send_goal_async(
        Move.Goal(names=[name], goals=[Point(**dict(zip("xyz", place, strict=False)))], preempt=True)
    )
    field.run(sent.done)
    answer = sent.result().get_result_async()
    field.run(answer.done)
    mover.destroy()
    assert not any(command.mode == command.STOPPING for command in field.commands)
    return answer.result().result.report


def test_a_wheeled_robot_takes_a_new_goal_while_it_drives(ros):
    field = floor(ros, once=False)
    field.take_off()
    field.fly_into_the_plan(10)
    report = preempt(field, "a0", (1.0, -1.0))
    assert (report.outcome, report.handovers[0].agents) == ("completed", ["a0"])
    assert field.vehicles[0].point(LOOK_AHEAD) == pytest.approx([1.0, -1.0, 0.0], abs=0.05)


@pytest.mark.long
def test_with_on_fault_continue_a_robot_comes_late_falls_silent_and_still_arrives(ros):
    field = floor(ros, once=False, on_fault="continue")
    late, other = field.vehicles
    late.reports = False
    field.take_off()
    assert "a0: it is absent" in "".join(status.reason for status in field.statuses)
    field.fly_into_the_plan(10)
    assert not late.commands
    late.reports = True
    field.run(lambda: late.position[0] > 0.1)
    late.reports = False
    field.run(lambda: "a0 holds alone" in field.statuses[-1].reason)
    field.fly_for(0.5)
    assert late.told_to_stand and field.phase == "ready"
    late.reports = True
    field.run(lambda: field.missions[-1].outcome)
    assert not any(command.mode == msg.Command.STOPPING for command in field.commands)
    assert other.position == pytest.approx([2.0, 1.5, 0.0], abs=0.05)


def test_a_drone_takes_a_new_goal_over_mavlink(ros):
    quadrotor = pytest.importorskip("dcs_ros.vehicles.simulated.quadrotor")
    pytest.importorskip("rotorpy")
    autopilots = make_autopilots([Px4, ArduPilot], quadrotor.Quadrotor)
    try:
        path = write_vehicles(ros.folder / "vehicles.yaml", autopilots, feedback="policy")
        field = Airfield(ros, autopilots, "mavlink", path, document(2, horizon=60))
        field.take_off()
        field.fly_into_the_plan(8)
        assert preempt(field, "a0", (-1.2, 1.2, 1.5)).outcome == "completed"
        assert field.finish() == 0 and field.closest > 0.3
        assert np.allclose(field.positions[0], [-1.2, 1.2, 0.0], atol=0.1) and load_report(field.report).handovers
    finally:
        for autopilot in autopilots:
            autopilot.socket.close()
