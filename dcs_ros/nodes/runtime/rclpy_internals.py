"""Every use of rclpy's internals. They only make nodes cheaper, so an rclpy that lacks them does without."""

from pkgutil import resolve_name
from types import SimpleNamespace
from typing import Any

from rclpy.node import Node
from rclpy.waitable import NumberOfEntities, Waitable

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

_NEEDED = ["WaitSet.add_subscription", "WaitSet.get_ready_entities"]
_NEEDED += ["Subscription.take_message", "Subscription.pointer"]
_BURST = 32  # messages taken from one subscription before the others have their turn


def can_batch() -> bool:
    """Whether this rclpy has what a `SubscriptionBatch` needs."""
    try:
        return all(resolve_name(f"rclpy.impl.implementation_singleton:rclpy_implementation.{n}") for n in _NEEDED)
    except (ImportError, AttributeError):
        return False


class SubscriptionBatch(Waitable):
    """Many subscriptions as one entity of the executor, whose own work for each message grows with its entities."""

    def __init__(self, node: Node) -> None:
        super().__init__(node.default_callback_group)
        self.by_pointer: dict[int, Any] = {}
        self._ready: list[int] = []
        node.add_waitable(self)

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


class EventlessNode(Node):
    """A node with no handlers that warn of a peer's QoS. The executor pays for each at every message.

    An endpoint that a user's program may get wrong keeps them, with `event_callbacks=None`.
    """

    def create_publisher(self, msg_type: Any, topic: str, qos_profile: Any, **options: Any) -> Any:
        options.setdefault("event_callbacks", PublisherEventCallbacks(use_default_callbacks=False))
        return super().create_publisher(msg_type, topic, qos_profile, **options)

    def create_subscription(self, msg_type: Any, topic: str, callback: Any, qos_profile: Any, **options: Any) -> Any:
        options.setdefault("event_callbacks", SubscriptionEventCallbacks(use_default_callbacks=False))
        return super().create_subscription(msg_type, topic, callback, qos_profile, **options)


class BareNode(EventlessNode):
    """One with no parameter events either, whose subscriptions its `batch` serves, if any."""

    batch: SubscriptionBatch | None = None

    def create_publisher(self, msg_type: Any, topic: str, qos_profile: Any, **options: Any) -> Any:
        if topic == "/parameter_events":  # rclpy has no switch for it
            return SimpleNamespace(publish=lambda _: None)
        return super().create_publisher(msg_type, topic, qos_profile, **options)

    def create_subscription(self, msg_type: Any, topic: str, callback: Any, qos_profile: Any, **options: Any) -> Any:
        subscription = super().create_subscription(msg_type, topic, callback, qos_profile, **options)
        if self.batch:
            self.batch.by_pointer[subscription.handle.pointer] = subscription
        return subscription

    def destroy_subscription(self, subscription: Any) -> bool:
        if self.batch:
            del self.batch.by_pointer[subscription.handle.pointer]
        return super().destroy_subscription(subscription)
