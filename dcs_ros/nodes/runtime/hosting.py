"""Running a process of one host node and any number of lean nodes, until it finishes or is interrupted."""

import gc
import os
import secrets
import signal
import sys
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any, TypeVar

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.waitable import NumberOfEntities, Waitable

from dcs_ros.errors import DcsError, InputError
from dcs_ros.nodes.runtime.arguments import ARGUMENTS, Argument

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

Value = TypeVar("Value", bool, int, float, str)
_SIGNAL_PERIOD = 0.2  # s; Python sees a signal only between two waits
_BURST = 32  # messages taken from one subscription before the others have their turn
_MOST_TO_DESTROY = 64  # lean nodes; each endpoint that goes is announced with the list of all that remain


class _Subscriptions(Waitable):
    """Many subscriptions as one entity of the executor, whose own work for each message grows with its entities."""

    def __init__(self, node: Node) -> None:
        super().__init__(node.default_callback_group)
        self.by_pointer: dict[int, Any] = {}
        self._ready: list[int] = []

    def __enter__(self) -> None:
        """Nothing to hold: subscriptions are destroyed only by the thread that waits on them."""

    def __exit__(self, *_: object) -> None:
        pass

    def get_num_entities(self) -> NumberOfEntities:
        return NumberOfEntities(num_subs=len(self.by_pointer))

    def add_to_wait_set(self, wait_set: Any) -> None:
        for subscription in self.by_pointer.values():
            wait_set.add_subscription(subscription.handle)

    def is_ready(self, wait_set: Any) -> bool:
        self._ready = [pointer for pointer in wait_set.get_ready_entities("subscription") if pointer in self.by_pointer]
        return bool(self._ready)

    def take_data(self) -> list[int]:
        return self._ready

    async def execute(self, taken_data: list[int]) -> None:
        for pointer in taken_data:
            for _ in range(_BURST):
                subscription = self.by_pointer.get(pointer)  # a callback may have destroyed it
                if not subscription or not (taken := subscription.handle.take_message(subscription.msg_type, False)):
                    break
                subscription.callback(taken[0])


class HostNode(Node):
    """The one node of a process that has parameters, logging, timers and services."""

    def __init__(self, name: str, unique: bool = False, **options: Any) -> None:
        """With `unique`, the name gets a random ending, for a node of which several run."""
        super().__init__(f"{name}_{secrets.token_hex(3)}" if unique else name, **options)
        self.exit_status: int | None = None
        self.lean_nodes: list[LeanNode] = []
        self.lean_subscriptions = _Subscriptions(self)
        self.add_waitable(self.lean_subscriptions)

    def parameter(
        self, name: str, default: Value, description: str, choices: Sequence[str] = (), minimum: float | None = None
    ) -> Value:
        """Declare a read-only parameter of the type of `default`, and give its value. An integer may be a float."""
        limits = f"one of {', '.join(choices)}" if choices else "" if minimum is None else f"at least {minimum:g}"
        descriptor = ParameterDescriptor(
            description=description, additional_constraints=limits, read_only=True, dynamic_typing=True
        )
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
        return self.parameter(name, default, known.description, choices, minimum)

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
        super().destroy_node()

    def close(self) -> None:
        """Runs last, also after Ctrl-C, while the node can still publish and `self.executor` can still spin."""


class LeanNode(Node):
    """A node with nothing but publishers and subscriptions, cheap enough to have a thousand in a process.

    Its callbacks run in the host's thread, which alone may create and destroy its subscriptions.
    """

    def __init__(self, host: HostNode, name: str, namespace: str = "") -> None:
        super().__init__(
            name,
            context=host.context,
            namespace=namespace,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
            parameter_overrides=[Parameter("start_type_description_service", value=False)],
        )
        self._served, self._siblings = host.lean_subscriptions.by_pointer, host.lean_nodes
        self._siblings.append(self)

    def create_publisher(self, msg_type: Any, topic: str, qos_profile: Any, **options: Any) -> Any:
        if topic == "/parameter_events":  # rclpy has no switch for it, and this node has no parameters to announce
            return SimpleNamespace(publish=lambda _: None)
        events = PublisherEventCallbacks(use_default_callbacks=False)
        return super().create_publisher(msg_type, topic, qos_profile, event_callbacks=events, **options)

    def create_subscription(self, msg_type: Any, topic: str, callback: Any, qos_profile: Any, **options: Any) -> Any:
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        made = super().create_subscription(msg_type, topic, callback, qos_profile, event_callbacks=events, **options)
        self._served[made.handle.pointer] = made
        return made

    def destroy_subscription(self, subscription: Any) -> bool:
        del self._served[subscription.handle.pointer]
        return super().destroy_subscription(subscription)

    def destroy_node(self) -> None:
        self._siblings.remove(self)
        super().destroy_node()


def run_node(create: Callable[[], HostNode]) -> int:
    """The body of a node's `main`. Ctrl-C and SIGTERM end it quietly, and a `DcsError` with its message and status."""
    interrupts = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: interrupts.append(number))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    executor, node = SingleThreadedExecutor(), None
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
