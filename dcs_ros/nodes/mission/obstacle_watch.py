"""Follows `dcs/obstacles`, `dcs/map` and the simulator's moving obstacles."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid

from dcs_ros import msg
from dcs_ros.errors import InputError
from dcs_ros.flight import NS
from dcs_ros.flight.replanning.surroundings import Sighting, Surroundings
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes.messages.flight import from_stamp, get_vector
from dcs_ros.nodes.messages.obstacles import map_from_grid, obstacle_from_track
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode
from dcs_ros.nodes.runtime.transforms import Transform, TransformError, TransformListener

_MOST_AHEAD = 0.5  # s that a stamp may lie in the future; a later one is from another clock
_RETRY = 0.1  # s between looks at tf for a message that waits
_TF_WAIT = 1.0  # s before that is warned of


class ObstacleWatch:
    """Any thread may read `surroundings`. A message that cannot be used leaves them as they were, with a warning."""

    def __init__(self, node: HostNode, scenario: Scenario, simulated: bool, on_change: Callable[[], None]) -> None:
        self.surroundings = Surroundings.of(scenario)
        self._node, self._on_change = node, on_change
        self._frame, self._dimension = node.frame, scenario.dimension
        self._lock = threading.Lock()
        self._tf: TransformListener | None = None
        self._waiting: dict[str, tuple[Any, int, float]] = {}  # by topic: the message, its time, and since when
        self._takers = {topics.OBSTACLES: self._take_tracks, topics.MAP: self._take_map}
        self._timer = node.every(_RETRY, self._take_waiting)
        self._listen(msg.TrackedObstacles, topics.OBSTACLES, topics.best_effort())
        self._listen(OccupancyGrid, topics.MAP, topics.latched())  # as from a map server
        self._listen(OccupancyGrid, topics.MAP, topics.reliable(1), event_callbacks=None)
        if simulated and self.surroundings.moves:
            node.create_subscription(msg.SimulatorTick, topics.TICK, self._on_tick, topics.latched())

    def set_going(self, start: int) -> None:
        """A flight's step 0 is at this time, ns."""
        with self._lock:
            self.surroundings = self.surroundings.set_going(start)

    def _listen(self, kind: Any, topic: str, qos: Any, **options: Any) -> None:
        def on_message(message: Any) -> None:
            now, stamp = self._node.stamp(), from_stamp(message.header.stamp)
            seen = min(stamp, now) if 0 < stamp <= now + _MOST_AHEAD * NS else now
            since = self._waiting[topic][2] if topic in self._waiting else time.monotonic()
            self._waiting[topic] = message, seen, since
            self._take_waiting()

        self._node.create_subscription(kind, topic, on_message, qos, **options)

    def _take_waiting(self) -> None:
        for topic, (message, seen, since) in list(self._waiting.items()):
            try:
                self._takers[topic](message, seen, self._transform(message.header.frame_id))
            except TransformError as error:
                if time.monotonic() > since + _TF_WAIT:
                    self._node.get_logger().warning(f"{topic} waits for tf: {error}", throttle_duration_sec=5.0)
                continue
            except InputError as error:
                self._node.get_logger().warning(f"ignored on {topic}: {error}", throttle_duration_sec=5.0)
            del self._waiting[topic]
        if self._waiting:
            self._timer.reset()
        else:
            self._timer.cancel()

    def _transform(self, frame: str) -> Transform:
        if frame.lstrip("/") in ("", self._frame):
            return Transform()
        self._tf = self._tf or TransformListener(self._node)
        return self._tf.lookup(self._frame, frame)

    def _take_tracks(self, message: msg.TrackedObstacles, seen: int, transform: Transform) -> None:
        obstacles = [obstacle_from_track(track, transform, self._dimension) for track in message.obstacles]
        if obstacles or self.surroundings.tracked:
            self._change(tracked=tuple(Sighting(obstacle, seen) for obstacle in obstacles))

    def _take_map(self, message: OccupancyGrid, _: int, transform: Transform) -> None:
        grid, known = map_from_grid(message, transform), self.surroundings.map
        if known is None or grid.key != known.key:
            self._change(map=grid)

    def _change(self, **changes: Any) -> None:
        with self._lock:
            self.surroundings = replace(self.surroundings, heard=time.monotonic(), **changes)
        self._on_change()

    def _on_tick(self, tick: msg.SimulatorTick) -> None:
        q = self._dimension
        courses = [(get_vector(one.position, q), get_vector(one.velocity, q)) for one in tick.obstacles]
        moving = sum(obstacle.motion is not None for obstacle in self.surroundings.base.obstacles)
        if len(courses) == moving and math.isfinite(np.sum(courses)):
            with self._lock:
                self.surroundings = self.surroundings.revealed(from_stamp(tick.stamp), courses)
