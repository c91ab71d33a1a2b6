"""What the mission node tells others about itself: its status, its log and the swarm's diagnostics."""

import threading
import time
from collections.abc import Callable
from copy import copy
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.duration import Duration

from dcs_ros import msg
from dcs_ros.nodes.messages.flight import to_stamp
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode
from dcs_ros.planning.protocol import Progress

_STATUS_PERIOD, _DIAGNOSTICS_PERIOD, _LOG_PERIOD = 0.5, 1.0, 2.0  # s
_REMINDER = 10.0  # s between log lines that say what is awaited
_FAREWELL = 2.0  # s for the last status to reach other hosts


class StatusBoard:
    """Any thread may post to it."""

    def __init__(self, node: HostNode, health: Callable[[], list[DiagnosticStatus]]) -> None:
        self._node = node
        self._health = health
        self._lock = threading.Lock()
        self._remind_at = self._log_at = 0.0
        self._status = msg.MissionStatus(phase=msg.MissionStatus.IDLE)
        self._publisher = node.create_publisher(msg.MissionStatus, topics.STATUS, topics.latched())
        self._diagnostics = node.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, topics.reliable())
        node.every(_STATUS_PERIOD, self.post)
        node.every(_STATUS_PERIOD / 2, self._log_progress)
        node.every(_DIAGNOSTICS_PERIOD, self._diagnose)

    def clear(self) -> None:
        """Forget the figures and the outcome of the last mission."""
        self._remind_at = time.monotonic() + _REMINDER / 2
        with self._lock:
            kept = {key: getattr(self._status, key) for key in ("mission", "checking", "warnings")}
            self._status = msg.MissionStatus(phase=msg.MissionStatus.WAITING, **kept)

    def post(self, **changes: Any) -> msg.MissionStatus:
        with self._lock:
            for key, value in changes.items():
                setattr(self._status, key, value)
            self._publisher.publish(self._status)
            return copy(self._status)

    def post_waiting(self, reason: str) -> msg.MissionStatus:
        if time.monotonic() > self._remind_at:
            self._node.get_logger().info(reason)
            self._remind_at = time.monotonic() + _REMINDER
        return self.post(phase=msg.MissionStatus.WAITING, reason=reason)

    def post_progress(self, progress: Progress) -> msg.MissionStatus:
        figures = {key: float(getattr(progress, key)) for key in ("cost", "primal", "dual", "worst_margin")}
        self._log_at *= bool(self._status.working)  # the first is logged at once
        status = self.post(round=progress.round, working=progress.working, **figures)
        self._log_progress()
        return status

    def close(self) -> None:
        self.post(phase=msg.MissionStatus.ENDED)
        self._publisher.wait_for_all_acked(Duration(seconds=_FAREWELL))

    def _log_progress(self) -> None:
        """By the clock, since one stage, or the checks after the last, may take long."""
        status, now = self._status, time.monotonic()
        if status.phase != status.PLANNING:
            self._log_at = now + _LOG_PERIOD
        elif now >= self._log_at:
            self._log_at = now + _LOG_PERIOD - _STATUS_PERIOD / 2
            figures = (
                f"residual {status.primal:.2g} m, worst margin {status.worst_margin:+.3f} m, cost {status.cost:,.1f}"
            )
            self._node.get_logger().info(
                f"round {status.round}, {figures}" if status.working else "making first guesses"
            )

    def _diagnose(self) -> None:
        status = self._status
        failed = status.outcome in (msg.Report.STOPPED, msg.Report.NO_SAFE_PLAN)
        words = f"{status.phase}: {status.reason}" if status.reason else status.phase
        warns = failed or status.warnings or status.phase == status.WAITING
        own = DiagnosticStatus(
            level=DiagnosticStatus.WARN if warns else DiagnosticStatus.OK,
            name="dcs: mission",
            message="; ".join([words, *status.warnings]),
            values=[KeyValue(key=key, value=str(getattr(status, key))) for key in ("mission", "round", "outcome")],
        )
        array = DiagnosticArray(status=[own, *self._health()])
        if (namespace := self._node.get_namespace()) != "/":  # swarms share the topic
            for entry in array.status:
                entry.hardware_id = namespace
        array.header.stamp = to_stamp(self._node.stamp())
        self._diagnostics.publish(array)
