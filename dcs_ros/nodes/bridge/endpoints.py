"""Why a publisher and a subscriber of one topic do not hear each other. DDS itself only stays silent."""

import posixpath
from collections.abc import Iterable
from copy import copy
from typing import Any

from rclpy.duration import Infinite
from rclpy.publisher import Publisher
from rclpy.qos import QoSCompatibility, qos_check_compatible


def mismatch(own: Any, others: Iterable[Any], key: str) -> str:
    """What parts this publisher or subscription from one of the topic's `others`; `key` is what sets its type."""
    publishes = isinstance(own, Publisher)
    kind = f"{own.msg_type.__module__.split('.')[0]}/msg/{own.msg_type.__name__}"
    profile = copy(own.qos_profile)
    profile.deadline = profile.liveliness_lease_duration = Infinite  # as the graph tells of the others' defaults
    for other in others:
        node = posixpath.join(other.node_namespace, other.node_name)
        who = f"{node} {'subscribes to' if publishes else 'publishes'} {own.topic_name}"
        if other.topic_type != kind:
            return f"{who} as {other.topic_type}, not {kind}; set {key} in a vehicles file"
        profiles = (profile, other.qos_profile)
        verdict, reason = qos_check_compatible(*(profiles if publishes else reversed(profiles)))
        if verdict == QoSCompatibility.ERROR:
            errors = [part.strip().removeprefix("ERROR: ") for part in reason.split(";") if "ERROR" in part]
            return f"{who} with a QoS that does not match the bridge's ({', '.join(errors)})"
    return ""
