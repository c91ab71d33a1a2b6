"""The whole swarm over real MAVLink on loopback UDP, against test autopilots that fly RotorPy."""

import sys

import numpy as np
import pytest
from rclpy.action import ActionClient

pytest.importorskip("pymavlink")
pytest.importorskip("rotorpy")

from dcs_ros.action import Move
from dcs_ros.files.report import load_report
from dcs_ros.nodes.runtime import topics
from dcs_ros.vehicles.simulated.quadrotor import Quadrotor
from test.bridge.autopilots import ArduPilot, Px4
from test.bridge.field import STARTS, STEP, make_autopilots, write_vehicles
from test.ros.airfield import Airfield, seconds


@pytest.fixture
def airfield(ros):
    autopilots = []

    def make(kinds, feedback, **arguments):
        autopilots.extend(make_autopilots(kinds, Quadrotor))
        path = write_vehicles(ros.folder / "vehicles.yaml", autopilots, feedback=feedback)
        return Airfield(ros, autopilots, "mavlink", path, **arguments)

    yield make
    for autopilot in autopilots:
        autopilot.socket.close()


def dcs_fly(field, call):
    process = field.ros.run(sys.executable, "-m", "dcs_ros", "fly", call, "--timeout", "60")
    return field.ros.exit_status(process), process.output + process.errors


def test_four_vehicles_go_from_arming_to_landing(airfield):
    field = airfield([Px4, ArduPilot, Px4, ArduPilot], "policy")
    field.wait_until_fit()
    field.vehicles[1].body.position[0] += 1.0
    field.run(lambda: "1.00 m beside its start" in field.statuses[-1].reason)
    status, said = dcs_fly(field, "arm")
    assert status == 4 and said.startswith("dcs: refused: a1: it stands at (2.00, -0.70, 0.00)")
    field.vehicles[1].body.position[0] -= 1.0
    field.take_off()
    np.testing.assert_allclose(field.positions, STARTS, atol=0.1)

    assert field.finish() == 0
    assert field.phases[:4] + field.phases[-2:] == ["grounded", "arming", "climbing", "ready", "landing", "grounded"]
    np.testing.assert_allclose(field.positions, STARTS * [-1, -1, 0], atol=0.1)
    report = load_report(field.report)
    assert report.outcome == "completed" and report.max_tracking_error < 0.1
    assert field.closest > 0.3
    for autopilot in field.vehicles:  # the policy itself steered, for the plan's 4.5 s at least
        assert sum(setpoint.type_mask == 3135 for setpoint in autopilot.setpoints) > 4.5 / STEP


@pytest.mark.long
def test_a_long_solve_delays_nothing_a_fault_stops_the_swarm_and_ctrl_c_lands_it(airfield):
    field = airfield([ArduPilot, Px4], "autopilot", once=False, autostart=False)
    with field.endless_solve():
        field.take_off()
        mover = ActionClient(field.ros.node, Move, topics.MOVE)
        field.ros.until(mover.server_is_ready)
        mover.send_goal_async(Move.Goal())
        field.run(lambda: field.missions[-1].phase in ("waiting", "planning"))
        commands, setpoints = len(field.commands), [len(autopilot.setpoints) for autopilot in field.vehicles]
        field.fly_for(2.0)
        assert field.phase == "ready" and field.missions[-1].phase in ("waiting", "planning")
        steps = np.diff([seconds(command.stamp) for command in field.commands[commands:]])
        assert len(steps) >= 19 and steps == pytest.approx(0.1)
        for autopilot, before in zip(field.vehicles, setpoints, strict=True):
            assert len(autopilot.setpoints) - before >= 2.0 / STEP - 1
    field.fly_into_the_plan(12)
    field.vehicles[0].jump(np.array([0.0, 0.8, 0.0]))
    field.run(lambda: field.phase == "holding" and field.missions[-1].outcome)
    assert field.missions[-1].outcome == "stopped"
    assert "a0: its position estimate jumped by 0.8" in field.missions[-1].reason
    mover.destroy()
    field.fly_for(1.0)
    assert all(np.linalg.norm(autopilot.body.velocity) < 0.05 for autopilot in field.vehicles)
    assert (np.linalg.norm(field.positions - STARTS[:2] * [-1, -1, 1], axis=1) > 0.5).all()
    assert field.closest > 0.3
    assert not field.call("arm").success

    field.interrupt()
    field.finish()
    assert all(autopilot.commands[-1].command == 176 for autopilot in field.vehicles)
