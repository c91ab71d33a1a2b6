"""Running a process of one host node and any number of lean nodes, until it finishes or is interrupted."""

import gc
import os
import posixpath
import secrets
import signal
import sys
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.action import ActionClient, ActionServer
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from dcs_ros.errors import DcsError, InputError
from dcs_ros.msg import SimulatorTick
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.arguments import ARGUMENTS, Argument
from dcs_ros.nodes.runtime.rclpy_internals import BareNode, SubscriptionBatch, can_batch

Value = TypeVar("Value", bool, int, float, str)
_SIGNAL_PERIOD = 0.2  # s; Python sees a signal only between two waits
_NOT_FOR_LEAN_NODES = ("start_type_description_service", "use_sim_time")
_MOST_TO_DESTROY = 64  # lean nodes; each endpoint that goes is announced with the list of all that remain


class HostNode(Node):
    """The one node of a process that has parameters, logging, timers and services."""

    def __init__(self, name: str, unique: bool = False, **options: Any) -> None:
        """With `unique`, the name gets a random ending, for a node of which several run."""
        super().__init__(f"{name}_{secrets.token_hex(3)}" if unique else name, **options)
        self.exit_status: int | None = None
        self._simulated_time: int | None = None
        self.lean_nodes: set[LeanNode] = set()
        self.batch = SubscriptionBatch(self) if can_batch() else None

    def parameter(
        self, name: str, default: Value, description: str, choices: Sequence[str] = (), minimum: float | None = None
    ) -> Value:
        """Declare a read-only parameter of the type of `default`, and give its value. An integer may be a float."""
        limits = f"one of {', '.join(choices)}" if choices else "" if minimum is None else f"at least {minimum:g}"
        descriptor = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
        descriptor.additional_constraints = limits
        kind = type(default)
        value = self.declare_parameter(name, default, descriptor).value
        if kind is float and type(value) is int:
            value = float(value)
        if type(value) is not kind:
            raise InputError(f"parameter {name} must be of type {kind.__name__}, not {value!r}")
        if (choices and value not in choices) or (minimum is not None and not float(value) >= minimum):
            raise InputError(f"parameter {name} must be {limits}, not {value!r}")
        return value

    def argument(self, name: str, default: Value) -> Value:
        """A `parameter` that the launch argument of this name describes. An empty default is a choice too."""
        known: Argument = ARGUMENTS[name]
        choices = (*known.choices, "") if known.choices and default == "" else known.choices
        minimum = known.minimum if known.kind in (int, float) else None
        value: Any = self.parameter(name, default, known.description, choices, minimum)
        if isinstance(value, str):
            value = known.parse(value)
        return value

    @cached_property
    def frame(self) -> str:
        """The scenario's frame. Its first use declares the parameter, so a node that needs it reads it at its start."""
        return self.argument("frame", topics.FRAME)

    def body_frame(self, agent: str) -> str:
        """An agent's own frame. tf is global, so the name holds the namespace."""
        return posixpath.join(self.get_namespace(), agent, "base_link").lstrip("/")

    def follow_simulator(self) -> None:
        """From now on `stamp` gives the time of this swarm's simulator, whoever publishes /clock."""

        def on_tick(tick: SimulatorTick) -> None:
            self._simulated_time = tick.stamp.sec * 10**9 + tick.stamp.nanosec

        self._simulated_time = 0
        self.create_subscription(SimulatorTick, topics.TICK, on_tick, topics.latched())

    def stamp(self) -> int:
        """ns; the time on the run's clock, for every stamp that this node publishes."""
        return self.get_clock().now().nanoseconds if self._simulated_time is None else self._simulated_time

    def every(self, seconds: float, callback: Callable[[], None]) -> Any:
        """A timer on the steady clock, which runs whatever `use_sim_time` says."""
        return self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def finish(self, exit_status: int = 0) -> None:
        """End the process. Any thread may call this."""
        self.exit_status = exit_status
        if self.executor is not None:
            self.executor.wake()

    def destroy_node(self) -> None:
        for node in list(self.lean_nodes):
            node.destroy_node()
        for action in [each for each in self.waitables if isinstance(each, ActionClient | ActionServer)]:
            action.destroy()  # rclpy leaves them up
        super().destroy_node()

    def close(self) -> None:
        """Runs last, also after Ctrl-C, while the node can still publish and `self.executor` can still spin."""


class LeanNode(BareNode):
    """A node with nothing but publishers and subscriptions, cheap enough to have a thousand in a process.

    Its callbacks run in the host's thread, which alone may create and destroy its subscriptions.
    """

    def __init__(self, host: HostNode, name: str, agent: str = "") -> None:
        """It lies in the namespace of this agent, or without one in the swarm's."""
        self._host = host
        super().__init__(
            name,
            context=host.context,
            # Rules of its own come before the process's, which would give it the host's name and namespace.
            cli_args=["--ros-args", "-r", f"__node:={name}", "-r", f"__ns:={self.in_swarm(agent)}"],
            enable_rosout=False,
            start_parameter_services=False,
            parameter_overrides=[Parameter(off, value=False) for off in _NOT_FOR_LEAN_NODES],
        )
        self.batch = host.batch
        host.lean_nodes.add(self)
        if not self.batch:  # the stock executor serves this node, as soon as the host has one
            host.create_guard_condition(lambda: self in host.lean_nodes and host.executor.add_node(self)).trigger()

    def in_swarm(self, name: str) -> str:
        """The full form of a name that is relative to the swarm's namespace."""
        return posixpath.normpath(posixpath.join(self._host.get_namespace(), name))

    def full_name(self, topic: str) -> str:
        """As the graph has it, after remapping."""
        return self.resolve_topic_name(self._remapped(topic))

    def create_publisher(self, msg_type: Any, topic: str, qos_profile: Any, **options: Any) -> Any:
        return super().create_publisher(msg_type, self._remapped(topic), qos_profile, **options)

    def create_subscription(self, msg_type: Any, topic: str, callback: Any, qos_profile: Any, **options: Any) -> Any:
        return super().create_subscription(msg_type, self._remapped(topic), callback, qos_profile, **options)

    def _remapped(self, topic: str) -> str:
        """A rule may be relative to the swarm, as `a0/odom:=...`, where it is not to this node, as `odom:=...`."""
        name = self.resolve_topic_name(topic, only_expand=True)
        return self._host.resolve_topic_name(name) if self.resolve_topic_name(topic) == name else topic

    def destroy_node(self) -> None:
        self._host.lean_nodes.discard(self)
        if self.executor:
            self.executor.remove_node(self)
        super().destroy_node()


def run_node(create: Callable[[], HostNode]) -> int:
    """The body of a node's `main`. Ctrl-C and SIGTERM end it quietly, and a `DcsError` with its message and status."""
    interrupts = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: interrupts.append(number))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    executor = SingleThreadedExecutor()
    node = None
    try:
        node = create()
        executor.add_node(node)
        gc.freeze()
        gc.enable()
        while node.exit_status is None and not interrupts:
            executor.spin_once(timeout_sec=_SIGNAL_PERIOD)
        node.close()
        status = node.exit_status or 0
    except DcsError as error:
        print(f"dcs: {error}", file=sys.stderr)
        status = error.exit_status
    if node is not None:
        if len(node.lean_nodes) > _MOST_TO_DESTROY:
            sys.stdout.flush()
            os._exit(status)
        node.destroy_node()
    executor.shutdown()
    rclpy.shutdown()
    gc.freeze()  # spares Python's exit its last collections
    return status
