"""In the air: the clamps, each fault's stop, pilots who take over, and the way down."""

import re

import numpy as np
import pytest

from dcs_ros.errors import SwarmError
from dcs_ros.vehicles.takeoff_landing import FleetPhase
from test.bridge.autopilots import ArduPilot, Px4
from test.bridge.field import STARTS, holding, order

BOTH = pytest.mark.parametrize("kind", [Px4, ArduPilot])
NORTH = np.array([0.0, 1.0, 0.0])


def cruise(field, speed=0.4):
    """Controllers that fly north side by side, and come to rest over a second once the fleet is not ready."""
    began, stop = field.now, []

    def controller(start):
        def command(now):
            if field.fleet.phase is not FleetPhase.READY and not stop:
                stop.append(now)
            cruised, braked = (stop[0] - began, now - stop[0]) if stop else (now - began, 0.0)
            if braked > 1.5:
                return holding(now)
            braked = min(braked, 1.0)
            position = start + NORTH * speed * (cruised + braked - braked**2 / 2)
            return order(now, position, NORTH * speed * (1 - braked), -NORTH * speed * (0 < braked < 1))

        return command

    field.orders = [controller(start) for start in field.positions]
    field.run(1.5)


def flying(field, kind=Px4):
    field = field([kind, ArduPilot], settings={"land_after": 8})
    field.take_off()
    cruise(field)
    return field


def assert_stops_in_line_then_lands(field, cause):
    field.reach(FleetPhase.HOLDING, 4.0)
    assert field.fleet.cause.startswith(cause)
    assert field.phases[-3:] == [FleetPhase.READY, FleetPhase.STOPPING, FleetPhase.HOLDING]
    field.run(3.0)
    held = field.positions
    np.testing.assert_allclose(held[:, [0, 2]], STARTS[:2, [0, 2]], atol=0.05)
    assert held[0, 1] == pytest.approx(held[1, 1], abs=0.25)
    field.run(4.0)
    np.testing.assert_allclose(field.positions, held, atol=0.01)
    field.reach(FleetPhase.GROUNDED, 10.0)
    assert all(autopilot.body.landed and not autopilot.armed for autopilot in field.autopilots)


def test_the_stream_goes_on_while_nothing_flies(field):
    field = field()
    field.take_off()
    before = len(field.autopilots[0].setpoints)
    field.run(20.0)
    assert len(field.autopilots[0].setpoints) - before == 20 * 20
    np.testing.assert_allclose(field.positions, STARTS[:2], atol=0.01)


def test_it_holds_where_a_flight_ends_and_stays_ready(field):
    field = field()
    field.take_off()
    field.orders[0] = lambda now: order(now, STARTS[0] + 0.5 * NORTH)
    field.run(1.0)
    field.orders[0] = holding
    field.run(4.0)
    assert field.fleet.phase is FleetPhase.READY
    np.testing.assert_allclose(field.positions[0], STARTS[0] + 0.5 * NORTH, atol=0.01)


def test_commands_are_clamped_to_the_limits_and_the_workspace(field):
    field = field([Px4])
    field.take_off()
    autopilot = field.autopilots[0]

    def sent(*vectors):
        field.fleet.follow(0, order(field.now, *vectors), field.now)
        autopilot.receive()
        return autopilot.reference()

    assert sent(STARTS[0], [0, 0, 0], [0, 0, 0], [40.0, -40.0, 1.0])[2] == pytest.approx([2.5, -2.5, 1.0])
    position, velocity, acceleration = sent([-9.0, 0.0, 1.0], [-9.0, 9.0, -9.0], [-9.0, -9.0, 9.0])
    assert position + autopilot.origin == pytest.approx([-2.0, 0.0, 1.0], abs=1e-6)
    assert (velocity, acceleration) == (pytest.approx([0.0, 1.5, -1.5]), pytest.approx([0.0, -2.5, 2.5]))


def test_an_acceleration_alone_never_outlives_its_command_or_its_reading(field):
    field = field([Px4, Px4])
    field.take_off()
    field.orders = [lambda now, start=start: order(now, start, control=[0, 0, 0]) for start in STARTS[:2]]
    field.run(1.0)
    assert [autopilot.setpoints[-1].type_mask for autopilot in field.autopilots] == [3135, 3135]
    field.orders[0] = lambda now: None
    field.autopilots[1].loses = lambda message: message.get_type() == "LOCAL_POSITION_NED"
    field.run(0.4)
    assert [autopilot.setpoints[-1].type_mask for autopilot in field.autopilots] == [3072, 3072]
    assert field.fleet.phase is FleetPhase.READY


@BOTH
def test_lost_telemetry_stops_the_swarm(field, kind):
    field = flying(field, kind)
    field.autopilots[0].loses = lambda message: message.get_type() == "LOCAL_POSITION_NED"
    assert_stops_in_line_then_lands(field, "a0: its telemetry is lost")


@BOTH
def test_an_estimator_jump_stops_the_swarm_and_does_not_move_the_vehicle(field, kind):
    field = flying(field, kind)
    field.autopilots[0].jump(np.array([0.6, 0.0, -0.3]))
    assert_stops_in_line_then_lands(field, "a0: its position estimate jumped by 0.67 m")


@pytest.mark.parametrize("delay", np.arange(0.0, 1.0, 0.25))
def test_a_reset_below_max_jump_is_told_by_px4s_counter(field, delay):
    field = flying(field)
    field.run(delay)
    field.autopilots[0].jump(np.array([0.04, 0.0, 0.0]))
    assert_stops_in_line_then_lands(field, "a0: its estimator was reset, by 0.04 m")


def test_a_reset_of_the_velocity_alone_stops_the_swarm(field):
    field = flying(field)
    field.autopilots[0].velocity_error = np.array([0.6, 0.0, 0.0])
    field.autopilots[0].resets += 1
    field.reach(FleetPhase.STOPPING, 1.2)
    assert re.fullmatch(r"a0: its estimator was reset, by 0\.[4-6]\d m/s", field.fleet.cause)


def test_a_heading_reset_in_flight_is_not_blamed_for_an_earlier_step(field):
    field = flying(field)
    field.autopilots[0].origin -= [0.1, 0.0, 0.0]  # a correction, which PX4 does not count
    field.run(1.2)
    field.autopilots[0].resets += 1
    field.run(1.2)
    assert (field.fleet.phase, field.fleet.cause) == (FleetPhase.READY, "")


def test_a_restarted_autopilot_stops_the_swarm(field):
    field = flying(field)
    field.autopilots[0].boot = field.now
    assert_stops_in_line_then_lands(field, "a0: its autopilot restarted")


@pytest.mark.parametrize("command", [lambda now: None, lambda now: order(now, [np.nan, 0, 1])], ids=["silent", "nan"])
def test_a_vehicle_without_its_controller_brakes_and_the_swarm_stops(field, command):
    field = flying(field)
    field.orders[0] = command
    assert_stops_in_line_then_lands(field, "a0: its controller is lost")


def test_a_controller_that_comes_back_is_not_obeyed(field):
    field = flying(field)
    field.orders[0] = lambda now: None
    field.reach(FleetPhase.STOPPING, 1.0)
    field.orders[0] = lambda now: order(now, [0.0, 1.5, 1.5])
    field.run(5.0)
    assert field.fleet.phase is FleetPhase.HOLDING
    assert field.positions[0, 0] == pytest.approx(STARTS[0, 0], abs=0.05)


def test_controllers_that_ignore_the_stop_are_overruled(field):
    field = field()
    field.take_off()
    field.orders[0] = lambda now: order(now, STARTS[0])
    field.run(0.5)
    field.fleet.land(field.now, "done")
    field.reach(FleetPhase.GROUNDED)
    assert FleetPhase.STOPPING in field.phases


@pytest.mark.parametrize(
    ("push", "cause"), [(-0.3, "a0: it has left the workspace, by 0.1"), (0.3, "a0: it is 1.0")], ids=["out", "astray"]
)
def test_a_vehicle_that_is_carried_off_stops_the_swarm_and_is_brought_back(field, push, cause):
    field = field(workspace={"min": [-1.3, -2.0, 0.3], "max": [2.0, 2.0, 2.0]})
    field.take_off()
    field.orders[0] = lambda now: order(now, STARTS[0], control=[push, 0, 0])
    field.reach(FleetPhase.STOPPING, 5.0)
    assert field.fleet.cause.startswith(cause)
    field.run(4.0)
    np.testing.assert_allclose(field.positions[0], STARTS[0], atol=0.05)


@BOTH
@pytest.mark.parametrize("moment", [FleetPhase.CLIMBING, FleetPhase.READY, FleetPhase.LANDING])
def test_after_a_pilot_takes_over_the_vehicle_is_never_commanded_or_armed(field, kind, moment):
    field = field([kind, Px4])
    field.arm()
    field.reach(FleetPhase.CLIMBING if moment is FleetPhase.CLIMBING else FleetPhase.READY)
    if moment is FleetPhase.LANDING:
        field.fleet.land(field.now, "done")
    field.run(0.2)
    autopilot = field.autopilots[0]
    autopilot.switch(autopilot.PILOT)
    field.run(1.1)
    sent = len(autopilot.commands), len(autopilot.setpoints)
    assert field.fleet.phase is not FleetPhase.READY
    field.fleet.land(field.now, "done")
    field.fleet.land_now(field.now, "done")
    field.reach(FleetPhase.GROUNDED)
    assert autopilot.mode == autopilot.PILOT
    autopilot.switch(autopilot.LAND)
    field.run(12.0)
    with pytest.raises(SwarmError, match=r"a0: a pilot or a failsafe took it out of .* will not arm it again"):
        field.fleet.arm(field.now)
    assert (len(autopilot.commands), len(autopilot.setpoints)) == sent


@BOTH
def test_a_kill_switch_stops_the_others(field, kind):
    field = field([kind, Px4])
    field.take_off()
    field.autopilots[0].armed = False
    field.reach(FleetPhase.HOLDING, 1.5)
    field.fleet.land(field.now, "done")
    field.reach(FleetPhase.GROUNDED)
    assert "a0: a pilot or a failsafe disarmed it" in field.objections()


def test_land_in_flight_waits_for_the_shared_stop(field):
    field = flying(field)
    for _ in range(2):
        field.fleet.land(field.now, "done")
    field.run(1.0)
    assert field.fleet.phase is FleetPhase.STOPPING
    assert all(autopilot.mode == autopilot.STEERED for autopilot in field.autopilots)
    field.reach(FleetPhase.GROUNDED, 8.0)


@BOTH
def test_land_is_repeated_for_as_long_as_it_is_lost(field, kind):
    field = field([kind])
    field.take_off()
    field.autopilots[0].loses = lambda message: message.get_type() == "COMMAND_LONG"
    field.fleet.land(field.now, "done")
    field.run(12.0)
    assert field.fleet.waiting_for() == "waiting for a0 to touch down and disarm"
    field.autopilots[0].loses = lambda message: False
    field.reach(FleetPhase.GROUNDED)


@pytest.mark.parametrize(
    ("spot", "hazard"),
    [([0.0, 0.0, 1.0], "the box at (0.00, 0.00, 0.20) is in the way"), ([1.0, -0.8, 1.6], "a1 is below it")],
)
def test_a_vehicle_with_no_clear_way_down_holds_until_land_now(field, spot, hazard):
    table = {"type": "box", "center": [0.0, 0.0, 0.2], "size": [0.4, 0.4, 0.4]}
    field = field(obstacles=[table], settings={"max_error": 5})
    field.take_off()
    field.orders[0] = lambda now: order(now, spot)
    field.run(4.0)
    field.orders[0] = holding
    field.fleet.land(field.now, "done")
    field.run(10.0)
    assert [autopilot.armed for autopilot in field.autopilots] == [True, False]
    assert field.fleet.waiting_for() == f"a0 holds, because {hazard}; land_now comes down regardless"
    np.testing.assert_allclose(field.positions[0], spot, atol=0.02)
    field.fleet.land_now(field.now, "done")
    field.reach(FleetPhase.GROUNDED)


def kept_up(field):
    """a0 hovers over a1, which has landed."""
    field = field(settings={"max_error": 5})
    field.take_off()
    field.orders[0] = lambda now: order(now, [1.0, -0.8, 1.6])
    field.run(4.0)
    field.orders[0] = holding
    field.fleet.land(field.now, "done")
    field.run(10.0)
    assert field.fleet.waiting_for().startswith("a0 holds, because a1 is below it")
    return field


def lose_positions(autopilot):
    autopilot.loses = lambda message: message.get_type() == "LOCAL_POSITION_NED"


def test_a_vehicle_that_was_kept_up_lands_once_its_way_is_clear_and_it_is_seen(field):
    field = kept_up(field)
    lose_positions(field.autopilots[0])
    field.run(1.0)
    field.autopilots[1].body.position[1] += 1.0
    field.run(3.0)
    assert field.fleet.waiting_for().startswith("a0 holds, because it has yet to be seen at rest")
    field.autopilots[0].loses = lambda message: False
    field.reach(FleetPhase.GROUNDED)
    np.testing.assert_allclose(field.positions[0], [1.0, -0.8, 0.0], atol=0.02)


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lose_positions, "a0: its telemetry is lost"),
        (lambda autopilot: autopilot.jump(np.array([0.0, 0.5, 0.0])), "a0: its position estimate jumped"),
        (lambda autopilot: autopilot.body.velocity.fill(2.5), "a0: it has left the workspace"),
    ],
)
def test_a_vehicle_that_is_kept_up_is_still_guarded(field, harm, cause):
    field = kept_up(field)
    harm(field.autopilots[0])
    field.run(6.0)
    assert cause in field.fleet.cause
    np.testing.assert_allclose(field.positions[0], [1.0, -0.8, 1.6], atol=0.05)


def test_a_vehicle_that_a_pilot_takes_is_no_longer_said_to_hold(field):
    field = kept_up(field)
    field.autopilots[0].switch(Px4.PILOT)
    field.reach(FleetPhase.GROUNDED, 2.0)
    assert field.fleet.cause == "done; a0: a pilot or a failsafe took it out of OFFBOARD mode"


def test_a_first_trouble_hides_no_later_one_down_to_the_ground(field):
    field = flying(field)
    field.autopilots[0].jump(np.array([0.6, 0.0, 0.0]))
    field.reach(FleetPhase.HOLDING, 4.0)
    field.autopilots[0].boot = field.now
    field.reach(FleetPhase.LANDING)
    field.run(0.2)
    lose_positions(field.autopilots[0])
    field.reach(FleetPhase.GROUNDED)
    for trouble in ("its position estimate jumped", "its autopilot restarted", "its telemetry is lost"):
        assert field.fleet.cause.count(trouble) == 1


def test_a_swarm_that_goes_on_leaves_an_absent_drone_down_and_a_lost_one_holding_until_it_is_back(field):
    field = field([Px4, ArduPilot, Px4], goes_on=True)
    field.orders[2] = lambda now: None
    field.take_off()
    assert field.fleet.warnings()[0] == "a2: it is absent, and is not armed" and not field.autopilots[2].armed
    cruise(field)
    field.orders[0] = lambda now: None
    field.run(2.0)
    assert field.fleet.phase is FleetPhase.READY and "a0 holds alone" in field.fleet.waiting_for()
    assert [np.linalg.norm(each.body.velocity) > 0.2 for each in field.autopilots] == [False, True, False]
    assert not field.fleet.shares_state(2, field.now)
    field.orders[0] = holding
    assert field.run(2.0, lambda: not field.fleet.waiting_for()) and field.fleet.shares_state(0, field.now)
    field.fleet.land(field.now, "done")
    field.run(15.0)
    assert field.fleet.waiting_for().startswith("a1 holds, because a2 is below it")  # though absent, it is there
