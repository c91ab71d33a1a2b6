"""From the ground to the starts: the refusals, the autopilots' order, and commands that are lost or refused."""

import re

import numpy as np
import pytest

from dcs_ros.errors import SwarmError
from dcs_ros.vehicles.takeoff_landing import FleetPhase
from test.bridge.autopilots import ARM, TAKE_OFF, ArduPilot, Px4
from test.bridge.field import GROUND, STARTS, document

BOTH = pytest.mark.parametrize("kind", [Px4, ArduPilot])


def refusal(field):
    """Why a call to arm is refused, after checking that it moved nothing."""
    field.run(2.5)
    with pytest.raises(SwarmError) as error:
        field.fleet.arm(field.now)
    field.run(2.0)
    assert not any(command.command != 511 for autopilot in field.autopilots for command in autopilot.commands)
    return str(error.value)


def moved(index, place):
    ground = GROUND.copy()
    ground[index] = place
    return ground


def test_nothing_arms_or_streams_without_the_operator(field):
    field = field()
    field.run(15.0)
    assert field.fleet.objections(field.now) == []
    for autopilot in field.autopilots:
        assert not autopilot.setpoints
        assert {command.command for command in autopilot.commands} == {511}


def test_a_mixed_fleet_takes_off_lands_and_takes_off_again(field):
    field = field([Px4, ArduPilot, Px4, ArduPilot])
    for _ in range(2):
        field.take_off()
        np.testing.assert_allclose(field.positions, STARTS, atol=0.05)
        with pytest.raises(SwarmError, match="not on the ground, but ready"):
            field.fleet.arm(field.now)
        field.fleet.land(field.now, "done")
        field.reach(FleetPhase.GROUNDED)
        assert all(autopilot.body.landed and not autopilot.armed for autopilot in field.autopilots)
    assert field.phases[:6] == [
        FleetPhase.GROUNDED,
        FleetPhase.ARMING,
        FleetPhase.CLIMBING,
        FleetPhase.READY,
        FleetPhase.LANDING,
        FleetPhase.GROUNDED,
    ]


def test_the_climb_is_straight_up_and_only_then_across(field):
    field = field(ground=moved(0, [-1.4, -0.8, 0.0]))
    field.arm()
    path = []
    field.run(20.0, lambda: path.append(field.positions[0]) or field.fleet.phase is FleetPhase.READY)
    low = np.array([point for point in path if point[2] < 0.55])
    assert np.abs(low[:, 0] + 1.4).max() < 0.01
    np.testing.assert_allclose(path[-1], STARTS[0], atol=0.05)


def test_refuses_a_vehicle_far_from_its_start(field):
    why = refusal(field(ground=moved(1, [1.0, 0.4, 0.0])))
    assert "a1: it stands at (1.00, 0.40, 0.00), 1.20 m beside its start (1.00, -0.80, 0.80)" in why


def test_refuses_two_vehicles_that_report_one_position(field):
    field = field()
    field.autopilots[1].origin += GROUND[1] - GROUND[0]
    assert "a0 and a1 both report (-0.90, -0.85, 0.00); is each vehicle's origin set?" in refusal(field)


def test_refuses_an_origin_at_the_wrong_height(field):
    field = field()
    field.autopilots[0].origin[2] -= 2.0
    assert "a0: its start is -1.20 m above it" in refusal(field)


def test_refuses_stale_telemetry(field):
    field = field()
    field.run(2.5)
    field.autopilots[0].loses = lambda message: message.get_type() == "LOCAL_POSITION_NED"
    assert refusal(field) == "a0: its telemetry is stale, older than 0.5 s"


def test_refuses_a_silent_vehicle_and_names_the_systems_that_it_hears(field):
    field = field()
    field.autopilots[0].codec.srcSystem = 7
    assert refusal(field) == f"a0: no heartbeat from system 1 on {field.autopilots[0].url} (systems heard there: 7)"


def test_refuses_two_vehicles_with_one_system_id(field):
    field = field([Px4, Px4])
    field.run(2.5)
    twin = field.autopilots[1]
    twin.codec.srcSystem, twin.boot, twin.loses = 1, -0.02, lambda message: message.get_srcSystem() == 245
    assert "a0: its position has just jumped" in refusal(field)


def test_refuses_a_silent_controller(field):
    field = field()
    field.orders[1] = lambda now: None
    assert refusal(field) == "a1: its controller is silent"


@pytest.mark.parametrize(
    ("change", "why"),
    [({"armed": True}, "armed already"), ({"kind": 1}, "not a multicopter"), ({"FIRMWARE": 0}, "neither PX4 nor")],
)
def test_refuses_what_the_heartbeat_gives_away(field, change, why):
    field = field()
    vars(field.autopilots[1]).update(change)
    assert why in refusal(field)


def test_refuses_a_climb_through_an_obstacle(field):
    shelf = {"type": "box", "center": [-0.9, -0.85, 0.4], "size": [0.4, 0.4, 0.05]}
    why = refusal(field(obstacles=[shelf]))
    assert why == "a0: its climb to the start is unsafe: the box at (-0.90, -0.85, 0.40) is in the way"


def test_refuses_a_climb_past_another_start(field):
    agents = document(2)["agents"]
    agents[1]["start"] = [-1.0, -0.8, 1.6]
    why = refusal(field(ground=moved(1, [-1.1, -0.7, 0.0]), agents=agents))
    assert "a0 and a1: their climbs to the start are unsafe: they pass 0.14 m apart, and need 0.30 m" in why


def test_refuses_a_climb_outside_the_workspace(field):
    room = {"min": [-1.2, -2.0, 0.3], "max": [2.0, 2.0, 2.0]}
    assert "outside the workspace" in refusal(field(ground=moved(0, [-1.4, -0.8, 0.0]), workspace=room))


@BOTH
@pytest.mark.parametrize("lost", ["COMMAND_LONG", "COMMAND_ACK"])
def test_lost_commands_and_acknowledgements_are_retried(field, kind, lost):
    field = field([kind])
    autopilot, count = field.autopilots[0], iter(range(1000))
    autopilot.loses = lambda message: message.get_type() == lost and next(count) % 3 != 2
    field.run(4.0)
    field.take_off()
    field.fleet.land(field.now, "done")
    field.reach(FleetPhase.GROUNDED)
    assert field.vehicles[0].fault == ""
    assert [command.confirmation for command in autopilot.commands if command.command == ARM][-1] == 2


def test_a_take_off_that_is_never_acknowledged_is_seen_by_the_climb(field):
    field = field([ArduPilot])
    field.autopilots[0].loses = lambda message: message.get_type() == "COMMAND_ACK" and message.command == TAKE_OFF
    field.take_off()
    assert field.vehicles[0].fault == ""


@BOTH
def test_one_refusal_to_arm_keeps_all_on_the_ground_and_quotes_the_autopilot(field, kind):
    field = field([Px4, ArduPilot, kind])
    field.run(1.0)
    field.autopilots[2].fail_check(reason := "Compass 0 is not calibrated, and it disagrees with compass 1")
    field.arm()
    field.reach(FleetPhase.GROUNDED)
    assert field.fleet.cause.startswith("a2: it refused to arm (MAV_RESULT_")
    denial = '"Arming denied: Resolve system health failures first"'
    quotes = [denial, f'"Preflight Fail: {reason}"'] if kind is Px4 else [f'"Arm: {reason}"']
    assert re.findall(r'".*?"', field.fleet.cause) == quotes
    assert not any(autopilot.armed or autopilot.flown for autopilot in field.autopilots)
    field.autopilots[2].arming_check = ""
    field.take_off()


def test_only_px4s_latest_failed_checks_are_quoted_and_a_lost_chunk_is_marked(field):
    field = field([Px4])
    autopilot = field.autopilots[0]
    autopilot.fail_check("No GPS fix")
    field.run(5.0)
    autopilot.fail_check("Battery unhealthy")
    autopilot.fail_check("High accelerometer bias")
    field.run(20.0)
    autopilot.loses = lambda message: message.get_type() == "STATUSTEXT" and message.text.startswith("Arming")
    field.arm()
    field.reach(FleetPhase.GROUNDED)
    quotes = re.findall(r'"(.*?)"', field.fleet.cause)
    assert quotes == ["...t", "Preflight Fail: Battery unhealthy", "Preflight Fail: High accelerometer bias"]


def test_px4s_heading_reset_in_the_climb_is_no_fault(field):
    agents = [{"name": "a0", "start": [-1.0, -0.8, 1.8], "goal": [1.0, 0.8, 1.8]}]
    field = field([Px4], agents=agents)
    field.take_off()
    field.run(3.0)
    assert (field.autopilots[0].resets, field.fleet.phase, field.fleet.cause) == (1, FleetPhase.READY, "")


@pytest.mark.parametrize(
    ("other_streams", "warning", "refused"), [(0, "", False), (1200, "10.0 Hz", False), (6000, "3.3 Hz", True)]
)
def test_twenty_positions_a_second_fit_px4s_default_rate_and_fewer_are_named(field, other_streams, warning, refused):
    field = field([Px4])
    vars(field.autopilots[0]).update(bytes_per_second=1200, other_streams=other_streams)
    field.run(3.0)
    remedy = "raise the port's MAV_0_RATE (or MAV_1_RATE), which is 1200 B/s by default"
    expected = f"a0: its positions come at {warning}, and rate is 20; {remedy}" if warning else ""
    assert field.objections() == (expected if refused else "")
    assert "".join(field.fleet.warnings()) == expected


def test_a_deaf_vehicle_is_named(field):
    field = field([ArduPilot, ArduPilot])
    field.arm()
    field.autopilots[1].loses = lambda message: message.get_type() == "COMMAND_LONG"
    field.reach(FleetPhase.GROUNDED)
    assert field.fleet.cause.startswith("a1: it did not answer the command to enter GUIDED mode in 10 attempts")
    assert not any(autopilot.armed or autopilot.flown for autopilot in field.autopilots)


def test_a_vehicle_that_does_not_settle_is_named(field):
    field = field([Px4], settings={"land_after": 1})
    field.arm()
    field.reach(FleetPhase.CLIMBING)
    body = field.autopilots[0].body
    calm = body.step
    body.step = lambda push, duration: calm(None if push is None else np.add(push, [1.5, 0, 0]), duration)
    field.reach(FleetPhase.GROUNDED, 45.0)
    assert field.fleet.cause.startswith("a0: did not settle at the start")
    assert FleetPhase.READY not in field.phases


@pytest.mark.parametrize("delay", np.arange(0.2, 7.5, 0.6).round(1))
def test_land_works_at_every_moment_of_the_take_off(field, delay):
    field = field()
    field.arm()
    field.run(delay)
    field.fleet.land(field.now, "changed my mind")
    field.reach(FleetPhase.GROUNDED)
    field.run(2.0)
    assert all(autopilot.body.landed and not autopilot.armed for autopilot in field.autopilots)
    assert field.objections() == ""


def test_hold_ends_a_climb_where_it_is(field):
    field = field([Px4])
    field.arm()
    assert field.run(10.0, lambda: field.vehicles[0].reading.position[2] > 0.3)
    field.fleet.hold(field.now, "wait")
    field.run(40.0)
    assert field.fleet.phase is FleetPhase.HOLDING
    assert 0.3 < field.positions[0, 2] < 0.75
