"""Where Crazyswarm2 says that its drones are: on `pose`, or as its simulator does, on tf alone."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from tf2_msgs.msg import TFMessage

from dcs_ros.nodes.messages.flight import from_stamp
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode, LeanNode

_SAME_CLOCK = 0.1  # s; a stamp further from now is on another clock, and the time of arrival is used instead
_TIMING = 2.0  # s over which the pace of another clock is measured
_PACE_ERROR = 0.2  # of our own clock's


@dataclass(frozen=True, eq=False)
class ReportedPose:
    arrived: float
    stamp: float
    """s, on the server's clock"""
    frame: str
    position: Any
    orientation: Any

    @property
    def on_our_clock(self) -> bool:
        return abs(self.arrived - self.stamp) < _SAME_CLOCK

    @property
    def time(self) -> float:
        return self.stamp if self.on_our_clock else self.arrived


class CrazyfliePoses:
    """Keeps each drone's latest pose. The frame that all of them report in is taken for the scenario's."""

    def __init__(self, host: HostNode, lean: LeanNode) -> None:
        self.latest: dict[str, ReportedPose] = {}
        self._clock = host.get_clock()
        self._lean = lean
        self._topics: dict[str, str] = {}
        self._logged: set[str] = set()  # the drones heard on `pose`; motion capture's tf has their names too
        self._timed: dict[str, ReportedPose] = {}  # the pose from which its clock is being timed
        self._paces: dict[str, float] = {}
        self._agreed: dict[str, float] = {}  # when a pose last came that was on our clock
        lean.create_subscription(TFMessage, topics.TF, self._on_tf, topics.best_effort(10))

    def follow(self, name: str) -> None:
        topic = topics.of_agent(name, "pose")
        on_pose = partial(self._on_pose, name)
        self._topics[name] = self._lean.create_subscription(
            PoseStamped, topic, on_pose, topics.best_effort()
        ).topic_name

    def objection(self, name: str) -> str:
        """Why this drone's poses cannot be flown by; empty if they can."""
        if (pose := self.latest.get(name)) is None:
            return (
                f"there is nothing on {self._topics[name]}, and tf has no frame {name}; enable pose under "
                "firmware_logging in crazyflies.yaml, or for the simulator the rviz visualization in server.yaml"
            )
        first = min(self.latest)
        if pose.frame != (frame := self.latest[first].frame):
            return f"it reports in frame {pose.frame}, and {first} in {frame}; give all drones one reference_frame"
        if abs(pose.arrived - self._agreed.get(name, math.inf)) < _TIMING:  # on a busy host, one may overtake /clock
            return ""
        if (pace := self._paces.get(name)) is None:
            return "its poses are stamped on another clock, which is being timed"
        if abs(pace - 1) > _PACE_ERROR:
            return (
                f"its clock runs at {pace:.2f} times the bridge's; for Crazyswarm2's simulator give use_sim_time:=true"
            )
        return ""

    def _on_pose(self, name: str, message: PoseStamped) -> None:
        self._logged.add(name)
        self._keep(name, message.header, message.pose.position, message.pose.orientation)

    def _on_tf(self, message: TFMessage) -> None:
        for each in message.transforms:
            if (name := each.child_frame_id) in self._topics and name not in self._logged:
                self._keep(name, each.header, each.transform.translation, each.transform.rotation)

    def _keep(self, name: str, header: Any, position: Any, orientation: Any) -> None:
        if not (now := self._clock.now().nanoseconds / 1e9):  # under use_sim_time, before the first word of /clock
            return
        pose = ReportedPose(now, from_stamp(header.stamp) / 1e9, header.frame_id, position, orientation)
        self.latest[name] = pose
        if pose.on_our_clock:
            self._agreed[name] = now
        since = self._timed.setdefault(name, pose)
        if abs(elapsed := now - since.arrived) >= _TIMING:
            self._paces[name] = (pose.stamp - since.stamp) / elapsed
            self._timed[name] = pose
