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
from test.ros.crazyflie_server import CRASHED, LOCKED, YAW, Drone, use_interfaces
from test.ros.flying import deliver

STEP = 0.1  # s; Crazyswarm2's own period for poses
TOP = np.array([1.0, 2.0, 0.8])
pytestmark = pytest.mark.timeout(900)  # they may have to build the interfaces


class Bench:
    def __init__(self, ros, simulator):
        from dcs_ros.nodes.bridge.crazyflie_poses import CrazyfliePoses
        from dcs_ros.nodes.bridge.crazyswarm import Crazyflie

        self.ros, self.now = ros, 100.0
        self.host = ros.add(
            HostNode("link", context=ros.context, parameter_overrides=[Parameter("use_sim_time", value=True)])
        )
        self.drone = Drone(ros.node, "cf1", PointMass(TOP * [1, 1, 0]), simulator)
        lean = LeanNode(self.host, "lean")
        self.poses = CrazyfliePoses(self.host, lean)
        self.link = Crazyflie("cf1", self.host, lean, self.poses, Settings())
        assert self.run(60.0, lambda: self.link.objection(self.now) == "")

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
def bench(ros, monkeypatch, request):
    use_interfaces(monkeypatch)
    bench = Bench(ros, simulator=getattr(request, "param", "") == "simulator")
    yield bench
    assert bench.drone.breaches == []


SIMULATOR = pytest.mark.parametrize("bench", ["simulator"], indirect=True)


@pytest.mark.parametrize("bench", ["drone", "simulator"], indirect=True)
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


def test_a_drone_that_ignored_its_take_off_does_not_leap_when_told_to_land(bench):
    bench.drone.ignores = ["notify_setpoints_stop"] * 100
    bench.lift()
    bench.run(5.5)
    assert bench.link.fault == "it did not take off within 5 s"
    bench.drone.ignores = []
    bench.link.land(bench.now)
    assert not bench.run(8.0, lambda: not bench.drone.body.landed)
    assert bench.link.stage is Stage.GROUNDED


def test_a_commander_that_is_on_its_way_up_unseen_is_not_released(bench):
    bench.drone.ignores = ["notify_setpoints_stop"] * 100
    bench.lift()
    bench.run(4.0)
    bench.link.stage = Stage.GROUNDED  # as for a new bridge
    assert "still on a trajectory" in bench.link.objection(bench.now)


@pytest.mark.parametrize(("sag", "turns"), [(0.1, True), (-0.04, False)])
def test_it_hovers_where_it_is_told_whatever_its_mass_at_the_heading_that_it_came_up_with(bench, sag, turns):
    vars(bench.drone).update(sag=sag, turns=turns)
    bench.lift()
    bench.reach(Stage.AIRBORNE)
    bench.run(1.5)
    np.testing.assert_allclose(bench.drone.body.position, TOP, atol=0.02)
    bench.drone.sag += 0.03  # its battery runs down
    bench.run(6.0)
    np.testing.assert_allclose(bench.drone.body.position, TOP, atol=0.005)
    assert bench.drone.setpoints[-1].pose.orientation.z == pytest.approx(0.0 if turns else np.sin(YAW / 2), abs=0.01)


def test_what_the_supervisor_reports_keeps_it_on_the_ground_and_ends_a_hover(bench):
    for flags, words in ((CRASHED, "it has crashed"), (0x800, "one of its decks reports a fault"), (0, "")):
        bench.drone.flags = flags
        bench.run(1.2)
        assert bench.link.objection(bench.now) == words
    bench.lift()
    bench.reach(Stage.AIRBORNE)
    bench.drone.battery = 3
    bench.run(1.2)
    assert (bench.link.stage, bench.link.fault) == (Stage.AIRBORNE, "its battery is low")


@SIMULATOR
def test_a_slow_simulator_needs_its_clock_and_another_hosts_clock_does_not(bench):
    bench.drone.clock = lambda now: now / 10
    bench.run(4.5)
    assert re.fullmatch(r"its clock runs at 0\.1\d times .* give use_sim_time:=true", bench.link.objection(bench.now))
    bench.drone.clock = lambda now: now + 1000
    bench.run(4.5)
    assert bench.link.objection(bench.now) == ""


@SIMULATOR
def test_a_pose_that_overtakes_the_clock_is_not_taken_for_another_clocks(bench):
    bench.drone.clock = lambda now: now + 0.6
    assert not bench.run(1.5, lambda: bench.link.objection(bench.now))
    assert not bench.poses.latest["cf1"].on_our_clock


@SIMULATOR
def test_a_pose_that_comes_before_the_simulators_clock_is_not_taken(bench):
    known = bench.poses.latest["cf1"]
    bench.host.get_clock().set_ros_time_override(Time())
    for _ in range(5):
        bench.drone.step(bench.now, STEP)
        deliver(bench.ros)
    assert bench.poses.latest["cf1"] is known


@SIMULATOR
def test_a_drone_with_no_pose_or_in_a_frame_of_its_own_is_named(bench):
    bench.poses.follow("cf2")
    assert bench.poses.objection("cf2").startswith("there is nothing on /cf2/pose, and tf has no frame cf2")
    other = Drone(bench.ros.node, "cf2", PointMass([0.0, 0.0, 0.0]))
    other.frame = "odom_cf2"
    assert bench.run(60.0, lambda: other.step(bench.now, STEP) or "cf2" in bench.poses.latest)
    assert bench.poses.objection("cf2").startswith("it reports in frame odom_cf2, and cf1 in world")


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


@pytest.mark.parametrize(("flag", "words"), [(LOCKED, "it is locked"), (CRASHED, "it has crashed")])
def test_a_drone_that_was_stopped_from_elsewhere_is_left_alone(bench, flag, words):
    bench.lift()
    bench.reach(Stage.AIRBORNE)
    bench.drone.flags = flag
    bench.reach(Stage.TAKEN)
    sent = len(bench.drone.calls), len(bench.drone.setpoints)
    bench.link.land(bench.now)
    bench.run(2.0)
    assert words in bench.link.fault
    assert (len(bench.drone.calls), len(bench.drone.setpoints)) == sent
