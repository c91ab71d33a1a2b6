"""The bridge as the mission node sees it."""

from collections.abc import Callable

from std_srvs.srv import Trigger

from dcs_ros.msg import BridgeStatus
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode

_SILENCE = 2.0  # s on the node's clock; the bridge speaks five times a second
_PERIOD = 0.5  # s


class BridgeWatch:
    """Follows the bridge's status, and calls `on_change` when `ready`, `reason` or `landed` changes."""

    def __init__(self, node: HostNode, on_change: Callable[[], None]) -> None:
        self.ready = False
        """Whether the vehicles have settled in the air, and may plan and fly."""
        self.reason = "waiting for the bridge"
        """Why they are not ready."""
        self.landed = True
        """Whether there is no landing to wait for: the vehicles are down, or the bridge is gone."""
        self._clock = node.get_clock()
        self._on_change = on_change
        self._heard: float | None = None
        self._must_land = False
        self._hold = node.create_client(Trigger, topics.HOLD)
        self._land = node.create_client(Trigger, topics.LAND)
        node.create_subscription(BridgeStatus, topics.BRIDGE_STATUS, self._on_status, topics.latched())
        node.every(_PERIOD, self._check)

    def hold(self) -> None:
        """Stop a take-off. In flight the mission's own stop is enough, and leaves the swarm ready."""
        if not self.ready and not self.landed:
            self._hold.call_async(Trigger.Request())

    def land(self) -> None:
        """Ask for the landing, until it has begun."""
        self._must_land = not self.landed
        self._check()

    def _now(self) -> float:
        return self._clock.now().nanoseconds / 1e9

    def _on_status(self, status: BridgeStatus) -> None:
        self._heard = self._now() or None  # a simulated clock reads 0 until its first tick
        if status.phase in (BridgeStatus.LANDING, BridgeStatus.GROUNDED):
            self._must_land = False
        self._set(status.ready, status.reason, status.phase == BridgeStatus.GROUNDED)

    def _check(self) -> None:
        if self._heard is not None and self._now() - self._heard > _SILENCE:
            self._set(False, f"the bridge has been silent for {_SILENCE:g} s", True)
        elif self._must_land and self._land.service_is_ready():
            self._land.call_async(Trigger.Request())

    def _set(self, ready: bool, reason: str, landed: bool) -> None:
        if (ready, reason, landed) != (self.ready, self.reason, self.landed):
            self.ready, self.reason, self.landed = ready, reason, landed
            self._on_change()
