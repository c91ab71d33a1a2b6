"""The topics of single agents in a large swarm, whose endpoints are made only once something else uses them.

DDS matches each new endpoint against all others. For a thousand agents that would take longer than to plan and fly.
"""

from collections.abc import Callable
from typing import Any

from dcs_ros.nodes.runtime.hosting import HostNode, LeanNode

LARGE_SWARM = 256
"""A swarm of more agents than this is large."""
_PERIOD = 0.5  # s between looks at the graph


class Demand:
    """One for a process. In a swarm that is not large, it opens every endpoint at once."""

    def __init__(self, host: HostNode, agents: int) -> None:
        self.is_large = agents > LARGE_SWARM
        self._host = host
        self._waiting: dict[str, Callable[[], object]] = {}
        self._timer = host.every(_PERIOD, self._look) if self.is_large else None

    def when_used(self, node: LeanNode, topic: str, make_endpoint: Callable[[], object]) -> None:
        """Calls this in the host's thread, once the node's topic has any other endpoint."""
        if self.is_large:
            self._waiting[node.full_name(topic)] = make_endpoint
        else:
            make_endpoint()

    def close(self) -> None:
        if self._timer is not None:
            self._host.destroy_timer(self._timer)

    def _look(self) -> None:
        for name, _ in self._host.get_topic_names_and_types():
            if make_endpoint := self._waiting.pop(name, None):
                make_endpoint()


class Outlet:
    """A publisher on demand. Whoever comes first gets the latest message."""

    def __init__(self, demand: Demand, node: LeanNode, kind: Any, topic: str, qos: Any) -> None:
        self._create = lambda: node.create_publisher(kind, topic, qos)
        self._publisher: Any = None
        self._latest: Callable[[], Any] | None = None
        demand.when_used(node, topic, self.open)

    @property
    def is_heard(self) -> bool:
        return self._publisher is not None and self._publisher.get_subscription_count() > 0

    def open(self) -> None:
        if self._publisher is None:
            self._publisher = self._create()
            if self._latest:
                self._publisher.publish(self._latest())

    def send(self, make_message: Callable[..., Any], *arguments: Any) -> None:
        """The message is made only if there is a publisher for it."""
        if self._publisher is None:
            self._latest = lambda: make_message(*arguments)
        else:
            self._publisher.publish(make_message(*arguments))
