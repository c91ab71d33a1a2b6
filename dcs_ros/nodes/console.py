"""The operator's calls to a running swarm, for a computer that has no `ros2` command."""

from contextlib import closing

from std_srvs.srv import Trigger

from dcs_ros.errors import SwarmError
from dcs_ros.msg import BridgeStatus
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.session import Session


def call(service: str, timeout: float, namespace: str = "") -> str:
    """The answer of a Trigger service. Raises SwarmError with a refusal's reason."""
    with closing(Session("operator", service, timeout, namespace)) as session:
        client = session.node.create_client(Trigger, service)
        session.until(client.service_is_ready)
        answer = session.until(client.call_async(Trigger.Request()).result)
    if not answer.success:
        raise SwarmError(f"refused: {answer.message}")
    return answer.message


def status(timeout: float, namespace: str = "") -> str:
    """The bridge's phase, and the reason for it."""
    with closing(Session("operator", topics.BRIDGE_STATUS, timeout, namespace)) as session:
        heard: list[BridgeStatus] = []
        session.node.create_subscription(BridgeStatus, topics.BRIDGE_STATUS, heard.append, topics.latched())
        latest = session.until(lambda: heard)[-1]
    return f"{latest.phase}: {latest.reason}" if latest.reason else latest.phase
