"""The flight topics, and their messages as the values that `flight/` works with."""

from array import array
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile

from dcs_ros import msg
from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.flight import NS
from dcs_ros.flight.control.protocol import FIRST_POLICIES, Change, Order, Sample, Setpoint, Status, Terms
from dcs_ros.geometry.quaternions import rotate
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import PlannerSettings, Scenario
from dcs_ros.nodes.messages.conversions import check_indices, pack, policy_to_msg, scenario_to_msg, unpack
from dcs_ros.nodes.runtime import topics
from dcs_ros.vehicles import SIMULATED

_UNKNOWN = 1e6  # the variance of what is not measured
SIMULATED_LINK_TIMEOUT = 20.0  # s; long, because a busy machine must not change a simulated flight


def status_qos(vehicle: str) -> QoSProfile:
    """A simulated flight loses no step. On a radio, a lost status must not hold up the next."""
    return topics.reliable(400) if vehicle in SIMULATED else topics.best_effort(400)


def to_stamp(time: int) -> Time:
    return Time(sec=time // NS, nanosec=time % NS)


def from_stamp(stamp: Time) -> int:
    return int(stamp.sec * NS + stamp.nanosec)


def set_vector(target: Any, values: Array) -> None:
    """Fills a Point or Vector3 from [q]."""
    target.x, target.y, target.z = (*values.tolist(), 0.0)[:3]


def get_vector(source: Any, dimension: int) -> Array:
    return np.array((source.x, source.y, source.z)[:dimension])


def sample_from_msg(message: Odometry, dimension: int) -> Sample:
    """The twist is in the child frame, as the message's definition says, unless that is unnamed or the world."""
    position, velocity = get_vector(message.pose.pose.position, dimension), get_vector(message.twist.twist.linear, 3)
    if message.child_frame_id not in ("", message.header.frame_id):
        turn = message.pose.pose.orientation
        quaternion = np.array([turn.x, turn.y, turn.z, turn.w])
        if not 0.5 < np.linalg.norm(quaternion) < 2.0:
            raise InputError("an odometry message has no valid orientation")
        if turn.x or turn.y or turn.z:
            velocity = rotate(quaternion, velocity)
    if not all(abs(value) < 1e12 for value in (*position.tolist(), *velocity.tolist())):
        raise InputError("an odometry message has a number that is not finite")
    return Sample(from_stamp(message.header.stamp), position, velocity[:dimension])


def fill_odometry(message: Odometry, sample: Sample) -> None:
    message.header.stamp = to_stamp(sample.time)
    set_vector(message.pose.pose.position, sample.position)
    set_vector(message.twist.twist.linear, sample.velocity)
    if sample.variance is not None:
        for part, variances in zip((message.pose, message.twist), sample.variance, strict=True):
            part.covariance[: 7 * len(variances) : 7] = variances.clip(None, _UNKNOWN)


def setpoint_from_msg(message: msg.Command, controls: int, dimension: int) -> Setpoint:
    vectors = unpack(np.ravel([get_vector(getattr(message, key), 3) for key in Setpoint._fields[1:]]), 4, 3)
    return Setpoint(unpack(message.control, controls), *vectors[:, :dimension])


def command_to_msg(stamp: int, duration: float, step: int, mode: int, blind: bool, setpoint: Setpoint) -> msg.Command:
    message = msg.Command(stamp=to_stamp(stamp), duration=duration, step=step, mode=mode, blind=blind)
    message.control = pack(setpoint.control)
    for key, vector in zip(Setpoint._fields[1:], setpoint[1:], strict=True):
        set_vector(getattr(message, key), vector)
    return message


def commands_to_msg(stamp: int, step: int, setpoints: Mapping[int, Setpoint]) -> msg.Commands:
    """By the agents' indices."""
    message = msg.Commands(stamp=to_stamp(stamp), step=step, agents=array("I", setpoints))
    message.controls = pack(np.concatenate([setpoint.control for setpoint in setpoints.values()]))
    message.vectors = pack(np.array([setpoint[1:] for setpoint in setpoints.values()]))
    return message


def setpoints_from_msg(message: msg.Commands, scenario: Scenario) -> dict[int, Setpoint]:
    agents = check_indices(message.agents, len(scenario.agents))
    ends = np.cumsum([0, *(scenario.agents[agent].profile.dynamics.controls for agent in agents)])
    controls, vectors = unpack(message.controls, ends[-1]), unpack(message.vectors, len(agents), 4, scenario.dimension)
    return {agent: Setpoint(controls[ends[row] : ends[row + 1]], *vectors[row]) for row, agent in enumerate(agents)}


def order_to_msg(order: Order) -> msg.FlightOrder:
    stamps = {"stamp": to_stamp(order.stamp), "start": to_stamp(order.start)}
    dropped = {"dropped": list(order.dropped), "dropped_after": list(order.dropped_after)}
    return msg.FlightOrder(**{**order._asdict(), **stamps, **dropped, "kind": int(order.kind)})


def order_from_msg(message: msg.FlightOrder) -> Order:
    fields = {key: getattr(message, key) for key in Order._fields}
    fields.update({key: from_stamp(fields[key]) for key in ("stamp", "start")})
    fields.update({key: tuple(fields[key]) for key in ("dropped", "dropped_after")})
    return Order(**fields)


def status_to_msg(status: Status) -> msg.ControllerStatus:
    fields = {**status._asdict(), "agents": list(status.agents), "phase": int(status.phase)}
    fields.update({key: to_stamp(fields[key]) for key in ("ordered", "heard", "stamp")})
    fields.update({key: pack(fields[key]) for key in ("states", "controls", "measurements")})
    return msg.ControllerStatus(**fields)


def status_from_msg(message: msg.ControllerStatus) -> Status:
    fields = {key: getattr(message, key) for key in Status._fields}
    fields.update({key: from_stamp(fields[key]) for key in ("ordered", "heard", "stamp")})
    fields.update({key: np.array(fields[key]) for key in ("states", "controls", "measurements")})
    return Status(**{**fields, "agents": tuple(message.agents)})


def assignment_to_msg(
    terms: Terms, scenario: Scenario, policies: dict[int, Policy], change: Change = FIRST_POLICIES
) -> msg.Assignment:
    """The policies of some agents, by their index in the scenario."""
    agents = tuple(scenario.agents[index] for index in policies)
    part = replace(scenario, agents=agents, obstacles=(), map=None, bystanders=(), planner=PlannerSettings(history=1))
    packed = [policy_to_msg(policy, 0, row) for row, policy in enumerate(policies.values())]
    return msg.Assignment(**terms._asdict(), **change._asdict(), scenario=scenario_to_msg(part, 0), policies=packed)
