"""The Crazyswarm2 link alone, on real DDS within one process: the moments that a whole flight does not reach."""

import re

import numpy as np
import pytest
from rclpy.parameter import Parameter
from rclpy.time import Time

pytest.importorskip("pymavlink")  # for the helpers that the two links' tests share

from dcs_ros.nodes.runtime.hosting import HostNode, LeanNode
from dcs_ros.vehicles.config import Settings
from dcs_ros.vehicles.vehicle import AutopilotSetpoint, Stage
from test.bridge.bodies import PointMass
from test.ros.crazyflie_server import Drone, use_interfaces
from test.ros.flying import deliver

STEP = 0.1  # s; Crazyswarm2's own period for poses
TOP = np.array([1.0, 2.0, 0.8])
pytestmark = pytest.mark.timeout(900)  # they may have to build the interfaces


class Bench:
    def __init__(self, ros):
        from dcs_ros.nodes.bridge.crazyswarm import Crazyflie

        self.ros, self.now = ros, 100.0
        self.host = ros.add(
            HostNode("link", context=ros.context, parameter_overrides=[Parameter("use_sim_time", value=True)])
        )
        self.drone = Drone(ros.node, "cf1", PointMass(TOP * [1, 1, 0]))
        self.link = Crazyflie("cf1", self.host, LeanNode(self.host, "lean"), Settings())
        self.run(60.0, lambda: self.link.objection(self.now) == "")

    def run(self, seconds, until=lambda: False):
        """Gives whether `until` came true in that time."""
        for _ in range(round(seconds / STEP)):
            self.now += STEP
            self.host.get_clock().set_ros_time_override(Time(nanoseconds=round(self.now * 1e9)))
            self.drone.step(self.now, STEP)
            deliver(self.ros)
            self.link.listen(self.now)
            self.link.steer(self.now, AutopilotSetpoint(TOP))
            deliver(self.ros)
            if until():
                return True
        return False

    def reach(self, stage):
        assert self.run(12.0, lambda: self.link.stage is stage), (self.link.stage, self.link.fault)

    def lift(self):
        self.link.arm(self.now)
        self.reach(Stage.ARMED)
        self.link.take_off(self.now, TOP[2])


@pytest.fixture
def bench(ros, monkeypatch):
    use_interfaces(monkeypatch)
    bench = Bench(ros)
    yield bench
    assert bench.drone.breaches == []


def test_land_works_at_every_moment_of_the_take_off(bench):
    for delay in (0.0, 0.2, 1.5, 4.0):
        bench.lift()
        bench.run(delay)
        bench.link.land(bench.now)
        bench.reach(Stage.GROUNDED)
        bench.run(1.1)
        assert bench.drone.body.landed and not bench.drone.armed


def test_a_take_off_without_effect_is_a_fault(bench):
    bench.drone.ignores = ["takeoff"] * 100
    bench.lift()
    bench.run(5.5)
    assert bench.link.fault == "it did not take off within 5 s"


def test_a_jump_does_not_move_the_drone_and_a_blind_landing_is_not_repeated(bench):
    bench.lift()
    bench.reach(Stage.AIRBORNE)
    bench.run(1.0)
    bench.drone.error = np.array([0.5, 0.0, 0.0])
    bench.run(2.0)
    assert re.fullmatch(r"its position estimate jumped by 0\.(4[89]|50) m", bench.link.fault)
    np.testing.assert_allclose([bench.drone.body.position, bench.link.reading.position], [TOP, TOP], atol=0.02)
    bench.drone.reports = False
    bench.run(1.0)
    bench.link.land(bench.now)
    bench.run(4.0)
    calls = len(bench.drone.calls)
    bench.run(8.0)
    assert bench.drone.body.landed and len(bench.drone.calls) == calls


def test_a_drone_that_was_stopped_from_elsewhere_is_left_alone(bench):
    bench.lift()
    bench.reach(Stage.AIRBORNE)
    bench.drone.locked = True
    bench.reach(Stage.TAKEN)
    sent = len(bench.drone.calls), len(bench.drone.setpoints)
    bench.link.land(bench.now)
    bench.run(2.0)
    assert bench.link.fault.startswith("it is locked")
    assert (len(bench.drone.calls), len(bench.drone.setpoints)) == sent
