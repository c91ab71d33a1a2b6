"""The operator's calls to a running swarm, for a computer that has no `ros2` command."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from dcs_ros.errors import SwarmError
from dcs_ros.msg import BridgeStatus
from dcs_ros.nodes import bridge_watch, topics
from dcs_ros.nodes.hosting import HostNode


def call(service: str, timeout: float) -> str:
    """The answer of a Trigger service. Raises SwarmError with a refusal's reason."""
    with _session(service, timeout) as (node, until):
        client = node.create_client(Trigger, service)
        until(client.service_is_ready)
        answer = until(client.call_async(Trigger.Request()).result)
    if not answer.success:
        raise SwarmError(f"refused: {answer.message}")
    return answer.message


def status(timeout: float) -> str:
    """The bridge's phase, and the reason for it."""
    with _session(bridge_watch.STATUS, timeout) as (node, until):
        heard: list[BridgeStatus] = []
        node.create_subscription(BridgeStatus, bridge_watch.STATUS, heard.append, topics.latched())
        latest = until(lambda: heard)[-1]
    return f"{latest.phase}: {latest.reason}" if latest.reason else latest.phase


@contextmanager
def _session(name: str, timeout: float) -> Iterator[tuple[HostNode, Callable[[Callable[[], Any]], Any]]]:
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node, deadline = HostNode("operator", unique=True, start_parameter_services=False), time.monotonic() + timeout

    def until(condition: Callable[[], Any]) -> Any:
        while not (value := condition()):
            if time.monotonic() > deadline:
                raise SwarmError(f"no answer on {name} for {timeout:g} s; does the swarm run, in this ROS domain?")
            rclpy.spin_once(node, timeout_sec=0.02)
        return value

    try:
        yield node, until
    finally:
        node.destroy_node()
        rclpy.shutdown()
