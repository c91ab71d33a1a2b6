"""Faults in flight, with vehicles that do not wait for their controllers.

The nodes talk over DDS, but the test moves their clock and runs their timers, so that a busy machine trips nothing.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from std_srvs.srv import Trigger

from dcs_ros import msg
from dcs_ros.flight import NS
from dcs_ros.flight.control.protocol import Terms
from dcs_ros.nodes.controller.node import ControllerHost
from dcs_ros.nodes.messages import flight
from dcs_ros.nodes.messages.conversions import pack
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode
from dcs_ros.safety.distances import min_separation
from dcs_ros.vehicles.simulated.world import World
from test.ros.flying import Tower, deliver, options
from test.vehicles.flights import crossing, steer

SCENARIO = crossing(max_control=2.5)
PLAN = steer(SCENARIO)
GOALS = np.array([agent.goal_position for agent in SCENARIO.agents])


class ByHand(HostNode):
    """A node whose timers the test runs."""

    def __init__(self, *arguments, **keywords):
        self.chores = []
        super().__init__(*arguments, **keywords)

    def every(self, seconds, callback):
        self.chores.append(callback)


class Host(ByHand, ControllerHost):
    """Its clock may be off, and its radio may fail in either direction."""

    def __init__(self, rig, agents, skew):
        super().__init__(**options(rig.ros, agents=agents, vehicle="mavlink"))
        self.now = lambda: rig.world.time + round(skew * NS)
        self.deaf_to, self.mute = (), False
        self.loses = lambda: False

    def _on_order(self, message):
        if message.kind not in self.deaf_to and not self.loses():
            super()._on_order(message)

    def _on_notice(self, message):
        if not self.mute:
            super()._on_notice(message)

    def _watch(self):
        if not self.mute:
            super()._watch()

    def _report(self):
        if not self.mute and not self.loses():
            super()._report()

    def cut_off(self):
        self.deaf_to, self.mute = range(4), True


class Rig:
    """Two hosts: one for a0 and a2, one for a1."""

    def __init__(self, ros, skew=0.0):
        self.ros, self.world = ros, World(SCENARIO, 1)
        self.world.time = 100 * NS
        self.tower = Tower(ros, SCENARIO, "mavlink", ByHand)
        self.supervisor = self.tower.supervisor
        self.supervisor.now = lambda: self.world.time
        self.hosts = [ros.add(Host(self, "a0,a2", 0.0)), ros.add(Host(self, "a1", skew))]
        self.orders = ros.record(msg.FlightOrder, topics.FLIGHT_ORDER, topics.best_effort(10))
        self.commands = [ros.record(msg.Command, f"/a{i}/command", 10) for i in range(3)]
        self.odometry = [ros.node.create_publisher(Odometry, f"/a{i}/odom", 10) for i in range(3)]
        self.blind, self.track, self.running = set(), [], [*self.hosts, self.tower.node]
        ros.until(lambda: all(host.chores for host in self.hosts))
        self.step()
        assert not self.supervisor.missing()

    def step(self):
        """The vehicles report, each node does its chores, and the vehicles move."""
        for index, sample in enumerate(self.world.samples()):
            if index not in self.blind:
                self.odometry[index].publish(odometry(sample.time, sample.position, sample.velocity))
        deliver(self.ros)
        for node in self.running:
            for chore in node.chores:
                chore()
            deliver(self.ros)
        self.world.advance(0, [flight.setpoint_from_msg(commands[-1], 2, 2) for commands in self.commands])
        self.track.append([state[:2] for state in self.world.states])

    def lose_mission_node(self):
        self.running.remove(self.tower.node)
        self.ros.executor.remove_node(self.tower.node)

    def run(self, condition):
        for _ in range(200):
            if condition():
                return
            self.step()
        pytest.fail(f"it did not happen in 20 s of flight: {self.supervisor.health()[0].message}")

    def begin(self):
        self.tower.begin(PLAN)
        self.run(lambda: self.orders and self.orders[-1].kind != msg.FlightOrder.PREPARE)

    def fly_to(self, step):
        self.begin()
        self.run(lambda: self.commands[0][-1].step >= step)

    def result(self):
        self.run(lambda: self.tower.results)
        return self.tower.result()

    def check_shared_stop(self):
        """All began to stop at one step, short of their goals, and hold apart and at rest."""
        self.run(lambda: all(commands[-1].mode == msg.Command.HOLDING for commands in self.commands))
        begins = {min(c.step for c in commands if c.mode == c.STOPPING) for commands in self.commands}
        assert len(begins) == 1
        for _ in range(3):
            self.step()
        track = np.swapaxes(self.track, 0, 1)
        assert min_separation(SCENARIO, track) > SCENARIO.separation
        assert track[:, -1] == pytest.approx(track[:, -4], abs=0.04)
        assert np.linalg.norm(track[:, -1] - GOALS, axis=1).min() > 0.1
        return begins.pop()

    def check_nothing_flew(self):
        starts = [agent.start_position for agent in SCENARIO.agents]
        assert not self.result().paths
        assert np.abs(np.array(self.track) - starts).max() < 0.1


def odometry(stamp, position, velocity):
    message = Odometry()
    message.header.stamp = flight.to_stamp(stamp)
    flight.set_vector(message.pose.pose.position, np.array(position))
    flight.set_vector(message.twist.twist.linear, np.array(velocity))
    return message


def test_all_start_together_and_bad_or_old_messages_change_nothing(ros):
    rig = Rig(ros)
    publisher = partial(ros.node.create_publisher, qos_profile=topics.latched(10))
    orders, notices = publisher(msg.FlightOrder, topics.FLIGHT_ORDER), publisher(msg.StopNotice, topics.STOP_NOTICE)
    statuses, assignments = (
        publisher(msg.ControllerStatus, topics.CONTROLLER_STATUS),
        publisher(msg.Assignment, "/a1/assignment"),
    )
    heard = ros.record(msg.ControllerStatus, topics.CONTROLLER_STATUS, topics.best_effort(10))
    rig.fly_to(3)
    now, order, status = rig.world.time, flight.order_from_msg(rig.orders[-1]), flight.status_from_msg(heard[-1])

    for change in ({"flight": order.flight - 1, "sequence": 10**6}, {"sequence": 1}, {"sequence": 10**6, "kind": 9}):
        orders.publish(flight.order_to_msg(order._replace(**{"kind": msg.FlightOrder.STOP, "until": 5, **change})))
    notices.publish(msg.StopNotice(flight=order.flight - 1, step=5))
    alarming = status._replace(states=status.states + 5.0, step=status.step + 1)
    for change in ({"flight": 1}, {"stamp": now - NS}, {"agents": ("zed",)}, {"agents": ()}, {"states": np.zeros(3)}):
        statuses.publish(flight.status_to_msg(alarming._replace(**change)))
    wild = replace(PLAN.policies["a1"], feedforward=np.ones((30, 2)))
    for number in (order.flight - 1, order.flight, order.flight + 1):
        assignments.publish(flight.assignment_to_msg(Terms(number, 4, 1.0, 0.5), SCENARIO, {1: wild}))
    assignments.publish(msg.Assignment(flight=order.flight + 2, policies=[msg.Policy(gains=pack(np.full(3, np.nan)))]))
    for stamp, position in ((now + 1, [np.nan, 0.0]), (now - NS, [9.0, 9.0]), (now + 50 * NS, [9.0, 9.0])):
        rig.odometry[0].publish(odometry(stamp, position, [0.0, 0.0]))
        deliver(ros)

    result = rig.result()
    assert result.outcome == "completed" and result.max_tracking_error < 0.1
    starts = {next(flight.from_stamp(c.stamp) for c in commands if c.step == 1) for commands in rig.commands}
    assert len(starts) == 1
    assert np.array(rig.track[-1]) == pytest.approx(GOALS, abs=0.06)
    assert rig.supervisor.health()[0].level == DiagnosticStatus.OK


def test_none_starts_if_one_misses_the_order_to_fly(ros):
    rig = Rig(ros)
    rig.hosts[1].deaf_to = [msg.FlightOrder.FLY]
    rig.begin()
    assert "the controller of a1 did not answer" in rig.result().reason
    rig.check_nothing_flew()


def test_none_starts_if_a_controller_has_gone(ros):
    rig = Rig(ros)
    rig.hosts[1].cut_off()
    rig.tower.begin(PLAN)
    assert "nothing flew: the controller of a1" in rig.result().reason
    rig.check_nothing_flew()
    assert rig.supervisor.missing() == ["a1"] and "a1" in rig.supervisor.health()[0].message


def test_clock_skew_is_reported_and_blocks_the_start(ros):
    rig = Rig(ros, skew=0.2)
    rig.tower.begin(PLAN)
    result = rig.result()
    assert "the clock of a1 is +0.200 s" in result.reason and not result.paths
    assert all(command.mode == command.HOLDING for commands in rig.commands for command in commands)


def test_the_operator_stops_the_swarm(ros):
    rig = Rig(ros)
    rig.fly_to(6)
    assert ros.call(Trigger, topics.STOP).success
    result = rig.result()
    assert result.reason == "the operator called stop" and result.max_tracking_error < 0.1
    assert rig.check_shared_stop() <= 11


def test_a_lossy_radio_neither_stops_the_swarm_nor_splits_its_stop(ros):
    rig, random = Rig(ros), np.random.default_rng(0)
    for host in rig.hosts:
        host.loses = lambda: random.random() < 0.2
    rig.fly_to(8)
    rig.supervisor.stop("enough")
    assert rig.result().reason == "enough"
    rig.check_shared_stop()


def test_a_stale_state_stops_the_swarm(ros):
    rig = Rig(ros)
    rig.fly_to(1)
    rig.blind.add(1)
    rig.run(lambda: rig.commands[1][-1].mode == msg.Command.STOPPING)
    assert rig.commands[1][-1].blind and rig.supervisor.health()[0].level == DiagnosticStatus.ERROR
    rig.blind.clear()
    assert "the state of a1 was over 0.5 s old" in rig.result().reason
    rig.check_shared_stop()


def test_a_straying_agent_stops_the_swarm(ros):
    rig = Rig(ros)
    rig.fly_to(4)
    rig.world.states[1][0] += 0.4
    assert "a1 strayed 0.4" in rig.result().reason
    rig.check_shared_stop()


def test_without_the_mission_node_the_controllers_agree_on_one_stop(ros):
    rig = Rig(ros)
    rig.begin()
    rig.run(lambda: rig.orders[-1].until >= 10)
    rig.hosts[1].deaf_to = range(4)  # so that the two hosts are left with different leases
    lease = rig.orders[-1].until
    rig.run(lambda: rig.orders[-1].until > lease)
    rig.lose_mission_node()
    rig.run(lambda: rig.commands[0][-1].mode == msg.Command.STOPPING)
    ros.add(rig.tower.node)  # so that it is destroyed with the others
    assert rig.check_shared_stop() == lease


def test_the_swarm_stops_in_step_with_an_agent_that_is_cut_off(ros):
    rig = Rig(ros)
    rig.begin()
    rig.run(lambda: rig.orders[-1].until >= 10)
    rig.hosts[1].cut_off()
    assert "the controller of a1 fell silent" in rig.result().reason
    rig.check_shared_stop()


def test_a_controller_that_is_restarted_in_flight_holds_and_the_others_stop(ros):
    rig = Rig(ros)
    assignments = ros.record(msg.Assignment, "/a1/assignment", topics.latched())
    rig.fly_to(2)
    rig.hosts[1]._reset()
    rig.hosts[1]._on_assignment(assignments[-1])
    assert "the controller of a1 missed the start or was restarted" in rig.result().reason
    assert rig.commands[0][-1].position.x < GOALS[0, 0] - 0.1
    assert rig.commands[1][-1].position.y < -1.8
