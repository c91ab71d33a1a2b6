"""The visualizer node: the swarm as RViz markers. It only listens, and draws nothing while nobody watches."""

import math
import textwrap
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from dcs_ros import msg
from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.nodes.messages import conversions
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode, run_node
from dcs_ros.nodes.visualizer.flight_changes import FlightChanges
from dcs_ros.nodes.visualizer.layers import Layers
from dcs_ros.nodes.visualizer.markers import deletion
from dcs_ros.safety.moments import Tubes, tubes

SCENE_MARKERS, FLOWN_MARKERS, LIVE_MARKERS = (f"dcs/markers/{name}" for name in ("scene", "flown", "live"))
_PERIOD = 0.05  # s
_REPEAT = 3.0  # s; RViz shows a namespace that was switched back on only when it is sent again
_LONGEST_TRAIL = 10_000  # steps


class _Channel:
    """One marker topic. Each message is the whole picture, so a late or slow subscriber misses nothing.

    It uses at most the share `load` of a core, so a large swarm is drawn less often.
    """

    def __init__(self, node: HostNode, topic: str, draw: Callable[[Layers], list[Marker]], load: float) -> None:
        self.publisher = node.create_publisher(MarkerArray, topic, topics.latched())
        self.stale = True
        self._frame = node.frame
        self._draw = draw
        self._load = load
        self._message = MarkerArray()
        self._ever: set[tuple[str, int]] = set()
        self._rested = self._repeat = 0.0

    def update(self, layers: Layers) -> None:
        now = time.monotonic()
        work = time.thread_time()
        if now < (self._rested if self.stale else self._repeat) or not self.publisher.get_subscription_count():
            return
        if self.stale:
            self.stale = False
            markers = self._draw(layers)
            present = {(marker.ns, marker.id) for marker in markers}
            self._ever |= present
            self._message = MarkerArray(markers=[*(deletion(*key) for key in sorted(self._ever - present)), *markers])
            for marker in self._message.markers:
                marker.header.frame_id = self._frame
        self.publisher.publish(self._message)
        self._rested = now + (time.thread_time() - work) / self._load
        self._repeat = self._rested + _REPEAT


class Visualizer(HostNode):
    """Keeps the latest message of each topic, and reads it only when there is something to draw."""

    def __init__(self, **options: Any) -> None:
        super().__init__("visualizer", **options)
        scene, flown, live = self._channels = [
            _Channel(self, SCENE_MARKERS, self._draw_scene, load=0.1),
            _Channel(self, FLOWN_MARKERS, self._draw_flown, load=0.1),
            _Channel(self, LIVE_MARKERS, self._draw_live, load=0.3),
        ]
        self._unread: dict[str, Any] = {}
        self._mission = 0
        self._words = ""
        self._layers: Layers | None = None
        self._changes: FlightChanges | None = None
        self._tracks: Array | None = None
        self._tubes: Tubes | None = None
        self._state = msg.SwarmState()
        self._trail: dict[int, Array] = {}  # flat positions by step
        for kind, topic, changes in [
            (msg.Scenario, topics.SCENARIO, [scene, flown, live]),
            (msg.Tracks, topics.TRACKS, [scene]),
            (msg.Plan, topics.PLAN, [scene, live]),
            (msg.MissionStatus, topics.STATUS, [live]),
        ]:
            self.create_subscription(kind, topic, partial(self._keep, topic, changes), topics.latched())
        self.create_subscription(msg.SwarmState, topics.SWARM_STATE, self._on_state, topics.latched(100))
        self.every(_PERIOD, self._update)

    def _keep(self, topic: str, changes: list[_Channel], message: Any) -> None:
        self._unread[topic] = message
        for channel in changes:
            channel.stale = True

    def _on_state(self, state: msg.SwarmState) -> None:
        if not 0 <= state.progress <= _LONGEST_TRAIL:
            return
        _, flown, live = self._channels
        if state.flight != self._state.flight:
            self._trail = {}
            flown.stale = True
        if state.mode != state.HOLDING or (self._trail and self._state.mode != state.HOLDING):
            step = math.ceil(state.progress) if state.mode != state.HOLDING else max(self._trail) + 1
            self._trail[step] = np.array(state.positions)
            flown.stale = True
        self._state = state
        live.stale = True

    def _on_change(self, lasting: bool) -> None:
        scene, _, live = self._channels
        live.stale = True
        scene.stale |= lasting

    def _update(self) -> None:
        if not any(channel.publisher.get_subscription_count() for channel in self._channels):
            return
        for topic in (topics.SCENARIO, topics.TRACKS, topics.PLAN, topics.STATUS):
            message = self._unread.get(topic)  # it may have come before its mission's scenario
            if message and (topic == topics.SCENARIO or (self._layers and message.mission == self._mission)):
                try:
                    self._read(self._unread.pop(topic))
                except InputError as error:
                    self.get_logger().warning(f"ignored a message on {topic}: {error}", throttle_duration_sec=5.0)
        for channel in self._channels:
            if self._layers:
                channel.update(self._layers)

    def _read(self, message: Any) -> None:
        if isinstance(message, msg.Scenario):
            self._layers = Layers(conversions.scenario_from_msg(message))
            self._mission = message.mission
            self._tracks = self._tubes = None
            self._words = ""
            self._changes = self._changes or FlightChanges(self, self._layers.scenario, self._on_change)
            self._changes.begin(self._layers.scenario)
            return
        assert self._layers
        scenario = self._layers.scenario
        if isinstance(message, msg.Tracks):
            tracks = conversions.tracks_from_msg(message, scenario)
            self._tracks = np.full((len(scenario.agents), scenario.horizon + 1, scenario.dimension), np.nan)
            for track in tracks:
                self._tracks[track.agent] = track.path
        elif isinstance(message, msg.Plan):
            planned = tubes(scenario, conversions.policies_from_msg(message, scenario))
            if not (np.isfinite(planned.mean).all() and np.isfinite(planned.cov).all()):
                raise InputError("the plan's moments overflow")
            self._tubes = planned
        else:
            self._words = _describe(message)

    def _draw_scene(self, layers: Layers) -> list[Marker]:
        assert self._changes
        planned = self._tubes.mean if self._tubes else self._tracks
        goals = layers.goal[0].copy()
        if self._tubes and (changed := self._changes.new_paths(self._tubes.mean)):
            paths = [changed.get(row, path) for row, path in enumerate(self._tubes.mean)]
            instants = np.arange(max(map(len, paths)))
            planned = np.array([path[instants.clip(0, len(path) - 1)] for path in paths])
            goals[list(changed)] = planned[list(changed), -1]
        scene = layers.scene + layers.goals(goals) + layers.map(self._changes.map)
        return scene + ([] if planned is None else layers.mean_paths(planned, certified=bool(self._tubes)))

    def _draw_flown(self, layers: Layers) -> list[Marker]:
        trail = [_positions(layers, self._trail[step]) for step in sorted(self._trail)]
        return layers.flown_paths(np.stack(trail, axis=1)) if trail else []

    def _draw_live(self, layers: Layers) -> list[Marker]:
        assert self._changes
        state = self._state
        spread = layers.start
        positions = _positions(layers, np.array(state.positions)) if state.positions else layers.start[0]
        step = 0.0
        if self._tubes:
            step = min(state.progress, layers.scenario.horizon)
            spread = self._tubes.at(step)
            off_start, off_plan = (np.nansum(np.abs(positions - means)) for means in (layers.start[0], spread[0]))
            if state.mode == state.HOLDING and off_start < off_plan:  # the progress is still that of an earlier plan
                spread, step = layers.start, 0.0
        changed = self._changes.new_paths(self._tubes.mean) if self._tubes else {}
        expected = [marker for marker in layers.ellipsoids(*spread) if marker.id not in changed]
        traffic = layers.traffic(*self._changes.traffic(step))
        return [*expected, *layers.agents(positions), *traffic, *layers.status(self._words)]


def _positions(layers: Layers, flat: Array) -> Array:
    """[N, q], with NaN for what is unknown or does not fit the scenario."""
    shape = layers.start[0].shape
    if flat.size != math.prod(shape):
        return np.full(shape, np.nan)
    return np.where(np.abs(flat) < 1e12, flat, np.nan).reshape(shape)


def _describe(status: msg.MissionStatus) -> str:
    if status.phase == status.PLANNING:
        return f"planning\nround {status.round}\nresidual {status.primal:.2g}m"  # RViz draws spaces very wide
    if status.phase == status.WAITING:
        return textwrap.shorten(status.reason or status.phase, 50)
    return "\n".join([status.outcome or status.phase, *textwrap.wrap(status.reason, 50, max_lines=3)])


def main() -> int:
    return run_node(Visualizer)
