"""The whole swarm over real DDS, against a Crazyswarm2 test server whose drones fly RotorPy."""

import numpy as np
import pytest
from geometry_msgs.msg import Point
from nav_msgs.msg import Odometry
from rclpy.action import ActionClient

pytest.importorskip("pymavlink")  # for the helpers that the two links' tests share
pytest.importorskip("rotorpy")

from dcs_ros.action import Move
from dcs_ros.files.report import load_report
from dcs_ros.nodes.runtime import topics
from dcs_ros.vehicles.simulated.quadrotor import Quadrotor
from test.bridge.bodies import PointMass
from test.bridge.field import GROUND, STARTS, STEP
from test.ros.airfield import EPOCH, Airfield, seconds
from test.ros.crazyflie_server import Drone, use_interfaces


@pytest.fixture(autouse=True)
def interfaces(monkeypatch):
    use_interfaces(monkeypatch)


def airfield(ros, drones, **arguments):
    robots = [f"  a{i}: {{enabled: true, initial_position: {place}}}\n" for i, place in enumerate(GROUND.tolist())]
    (ros.folder / "crazyflies.yaml").write_text(f"fileversion: 3\nrobots:\n{''.join(robots)}")
    path = ros.folder / "vehicles.yaml"
    path.write_text(f"format: 1\ncrazyflies: crazyflies.yaml\nsettings: {{rate: {1 / STEP}}}\n")
    return Airfield(ros, drones, "crazyswarm", path, **arguments)


def refuse_a_second_source_of_states(field):
    rival = field.ros.node.create_publisher(Odometry, "/a2/odom", 10)
    field.run(lambda: "another node publishes /a2/odom" in field.statuses[-1].reason)
    assert not field.call("arm").success
    field.ros.node.destroy_publisher(rival)


def land_on_the_way_to_a_second_goal(field):
    mover, first = ActionClient(field.ros.node, Move, topics.MOVE), field.missions[-1].mission
    field.ros.until(mover.server_is_ready)
    goals = [Point(x=x, y=y, z=1.6) for x, y, _ in field.positions.tolist()]
    mover.send_goal_async(Move.Goal(names=[f"a{i}" for i in range(4)], goals=goals, horizon=30))
    field.run(lambda: field.missions[-1].mission != first and field.missions[-1].phase == "flying")
    field.fly_into_the_plan(5)
    assert field.call("land").message == "stopping"
    field.run(lambda: field.phase == "grounded" and field.missions[-1].outcome)
    mover.destroy()


@pytest.mark.timeout(900)  # it may have to build the interfaces
def test_four_crazyflies_go_from_arming_to_landing(ros):
    drones = [Drone(ros.node, f"a{i}", Quadrotor(place, ground=0.0)) for i, place in enumerate(GROUND)]
    field = airfield(ros, drones, once=False)
    field.wait_until_fit()
    refuse_a_second_source_of_states(field)
    field.vehicles[0].ignores = ["arm", "takeoff", "land"]
    field.take_off()
    np.testing.assert_allclose(field.positions, STARTS, atol=0.03)

    field.run(lambda: field.missions[-1].outcome)
    report = load_report(field.report)
    assert (report.outcome, report.reason) == ("completed", "") and report.max_tracking_error < 0.15
    np.testing.assert_allclose(field.positions, STARTS * [-1, -1, 1], atol=0.04)

    land_on_the_way_to_a_second_goal(field)
    assert (field.missions[-1].outcome, field.missions[-1].reason) == ("stopped", "the vehicles were told to land")
    assert field.phases == ["grounded", "arming", "climbing", "ready", "stopping", "landing", "grounded"]
    field.run(lambda: not any(drone.armed for drone in field.vehicles))
    np.testing.assert_allclose(field.positions, STARTS * [-1, -1, 0], atol=0.1)
    assert field.closest > 0.3
    for drone in field.vehicles:
        assert drone.breaches == drone.ignores == []
        assert max(abs(setpoint.acc.x) for setpoint in drone.setpoints) > 0.3


@pytest.mark.timeout(900)
def test_crazyswarm2s_simulator_is_flown_from_its_tf_and_its_clock(ros):
    drones = [Drone(ros.node, f"a{i}", PointMass(place), simulator=True) for i, place in enumerate(GROUND[:2])]
    field = airfield(ros, drones, frame="world")
    states = ros.record(Odometry, "a0/odom", topics.reliable())
    field.take_off()
    assert field.finish() == 0
    assert load_report(field.report).max_tracking_error < 0.1
    np.testing.assert_allclose(field.positions, STARTS[:2] * [-1, -1, 0], atol=0.05)
    assert {state.header.frame_id for state in states} == {"world"}
    assert all(EPOCH < seconds(state.header.stamp) <= field.now for state in states)
