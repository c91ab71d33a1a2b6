"""A node for a program that talks to a running swarm, and waits for the answers."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from dcs_ros.errors import SwarmError
from dcs_ros.nodes.runtime.arguments import read_namespace
from dcs_ros.nodes.runtime.hosting import HostNode

_POLL = 0.05  # s


class Session:
    """It has a ROS context of its own, and spins only inside `until`, in one of the threads that wait there."""

    def __init__(self, name: str, peer: str, timeout: float, namespace: str) -> None:
        """`peer` is the node or service in `namespace` that may be silent for `timeout` seconds."""
        self._peer, self._timeout = peer, timeout
        self._namespace = read_namespace(namespace)
        self._heard = 0.0
        self._turn = threading.RLock()
        self._spun = threading.Condition()
        self._wanted = 0  # threads that wait for `alone`
        self._context = Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = HostNode(
            name, unique=True, context=self._context, namespace=self._namespace, start_parameter_services=False
        )
        self.executor = SingleThreadedExecutor(context=self._context)
        self.executor.add_node(self.node)

    def hear(self) -> None:
        """Note a sign of life, which starts the time-out again."""
        self._heard = time.monotonic()

    def until(self, condition: Callable[[], Any], patient: bool = True) -> Any:
        """The first true value of `condition`. Unless `patient`, signs of life do not extend the wait."""
        self.hear()
        deadline = math.inf if patient else self._heard + self._timeout
        while not (value := condition()):
            if time.monotonic() > min(deadline, self._heard + self._timeout):
                hint = f"is the swarm running, in this ROS domain and in namespace {self._namespace}?"
                raise SwarmError(f"no answer from {self._peer} for {self._timeout:g} s; {hint}")
            self._spin()
        return value

    @contextmanager
    def alone(self) -> Iterator[None]:
        """No other thread spins during this block, so an answer cannot come before its request is noted."""
        with self._spun:
            self._wanted += 1
        self.executor.wake()
        try:
            with self._turn:
                yield
        finally:
            with self._spun:
                self._wanted -= 1
                self._spun.notify_all()

    def _spin(self) -> None:
        with self._spun:
            if self._wanted or not self._turn.acquire(blocking=False):
                self._spun.wait(_POLL)
                return
        try:
            self.executor.spin_once(timeout_sec=_POLL)
        finally:
            with self._spun:
                self._turn.release()
                self._spun.notify_all()

    def close(self) -> None:
        self.node.destroy_node()
        self.executor.shutdown()
        rclpy.shutdown(context=self._context)
