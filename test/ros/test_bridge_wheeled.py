"""The whole swarm over real DDS, with robots that join as `vehicle:=external`."""

import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("pymavlink")  # for the helpers that the links' tests share

from dcs_ros.files.report import load_report
from test.bridge.field import STARTS, document
from test.ros.airfield import Airfield
from test.ros.robots import Robot, turned

LOOK_AHEAD = 0.15  # m
WHEELS = {"model": "differential_drive", "look_ahead": LOOK_AHEAD, "max_speed": 1.0, "max_turn_rate": 6.0}
ROLLERS = {"model": "double_integrator_2d", "max_control": 2.0, "noise_std": [0.004, 0.004, 0.02, 0.02]}
SWAP = {
    "format": 1,
    "dt": 0.1,
    "horizon": 50,
    "risk": 0.003,
    "separation": 0.3,
    "planner": {"method": "mc", "history": 10},
    "defaults": {"start_std": 0.01, "goal_std": 0.1, "noise_std": 0.004, "control_cost": 1.0, "deviation_cost": 3.0},
    "agents": [
        {"name": "a0", "start": [-0.8, 0.0], "goal": [0.8, 0.0], **WHEELS},
        {"name": "a1", "start": [0.8, 0.0], "goal": [-0.8, 0.0], **ROLLERS},
    ],
}


def floor(ros, **arguments):
    axle = [-0.8, 0.0, 0.0] - turned([LOOK_AHEAD, 0.0, 0.0], 2.5)
    robots = [Robot(ros.node, "a0", axle, yaw=2.5), Robot(ros.node, "a1", [0.8, 0.0])]
    field = Airfield(ros, robots, "external", "", SWAP, step=0.02, **arguments)
    field.take_off()
    return field


def test_two_kinds_of_robot_in_frames_of_their_own_swap_places_and_the_report_is_true(ros):
    field = floor(ros)
    first, second = field.vehicles
    gaps = []
    field.run(
        lambda: gaps.append(np.linalg.norm(first.point(LOOK_AHEAD) - second.position)) or field.swarm.poll() is not None
    )
    report = load_report(field.report)
    assert (field.swarm.returncode, report.outcome) == (0, "completed")
    assert min(gaps) > 0.3 + LOOK_AHEAD and report.min_separation == pytest.approx(min(gaps), abs=0.02)
    np.testing.assert_allclose([first.point(LOOK_AHEAD), second.position], [[0.8, 0, 0], [-0.8, 0, 0]], atol=0.04)
    assert first.told_to_stand and second.told_to_stand


@pytest.mark.long
@pytest.mark.parametrize("end", ["stop", "jump", "interrupt"])
def test_robots_are_left_with_zeros_however_the_drive_ends(ros, end):
    field = floor(ros, once=False)
    field.fly_into_the_plan(8)
    assert not any(robot.told_to_stand for robot in field.vehicles)
    if end == "interrupt":
        field.interrupt()
        field.run(lambda: field.swarm.poll() is not None)
    else:
        if end == "stop":
            assert field.call("stop").success
        else:
            field.vehicles[0].error[1] = 0.5
        field.run(lambda: field.missions[-1].outcome)
        assert field.missions[-1].outcome == "stopped"
        assert ("a0: its position estimate jumped" in field.missions[-1].reason) == (end == "jump")
    field.fly_for(0.5)
    assert all(robot.told_to_stand for robot in field.vehicles)
    assert field.closest > 0.3 and field.positions[0, 0] < 0.6


@pytest.mark.long
def test_hovering_robots_fly_a_plan_by_each_kind_of_command(ros):
    kinds = [("tf", "TwistStamped"), ("PoseStamped", "MultiDOFJointTrajectory"), ("Odometry", "Command")]
    robots = [
        Robot(ros.node, f"a{i}", STARTS[i], state=state, command=command) for i, (state, command) in enumerate(kinds)
    ]
    lines = [
        f"- {{name: a{i}, state_type: {state}, command_type: {command}}}\n" for i, (state, command) in enumerate(kinds)
    ]
    (ros.folder / "robots.yaml").write_text(f"format: 1\nsettings: {{rate: 50}}\nvehicles:\n{''.join(lines)}")
    field = Airfield(ros, robots, "external", ros.folder / "robots.yaml", document(3), step=0.02, once=False)
    field.take_off()
    field.run(lambda: field.missions[-1].outcome)
    assert field.missions[-1].outcome == "completed" and load_report(field.report).max_tracking_error < 0.1
    field.fly_for(2.0)
    np.testing.assert_allclose(field.positions, STARTS[:3] * [-1, -1, 1], atol=0.06)
    assert field.closest > 0.3


@pytest.mark.long
@pytest.mark.timeout(900)
def test_eight_robots_of_ir_sim_swap_places_among_obstacles_with_no_violation(ros):
    pytest.importorskip("irsim")
    example = ros.run(sys.executable, Path(__file__).parents[2] / "examples" / "wheeled_irsim.py")
    assert ros.exit_status(example, timeout=800) == 0
    assert "Mission completed: 8 agents" in example.output and example.output.endswith("\n0 violations\n")
