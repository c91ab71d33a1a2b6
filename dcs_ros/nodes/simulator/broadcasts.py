"""What the simulator publishes outside its namespace, for the rest of the graph: tf and /clock."""

from collections.abc import Sequence

from geometry_msgs.msg import TransformStamped
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from dcs_ros.arrays import Array
from dcs_ros.nodes.messages.flight import set_vector, to_stamp
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode

_REPEAT = 1.0  # s; time stands still between flights, and a listener may come then


class PoseBroadcaster:
    """Each agent's body frame on /tf, all in one message, which is made only while something listens."""

    def __init__(self, node: HostNode, names: Sequence[str]) -> None:
        self._publisher = node.create_publisher(TFMessage, topics.TF, topics.reliable(100))
        self._message = TFMessage(transforms=[TransformStamped(child_frame_id=node.body_frame(name)) for name in names])
        for transform in self._message.transforms:
            transform.header.frame_id = node.frame
        self._poses: Sequence[tuple[int, Array]] = ()
        self._timer = node.every(_REPEAT, lambda: self.send(self._poses))

    def send(self, poses: Sequence[tuple[int, Array]]) -> None:
        """Each agent's stamp in ns, and its position [q]."""
        self._poses = poses
        self._timer.reset()
        if poses and self._publisher.get_subscription_count():
            for transform, (time, position) in zip(self._message.transforms, poses, strict=True):
                transform.header.stamp = to_stamp(time)
                set_vector(transform.transform.translation, position)
            self._publisher.publish(self._message)


class ClockBroadcaster:
    """The simulated time on /clock, until another node publishes there: two clocks would upset all that follow it."""

    def __init__(self, node: HostNode) -> None:
        self._node = node
        self._publisher = None
        if node.argument("publish_clock", True):
            self._publisher = node.create_publisher(Clock, topics.CLOCK, topics.latched())
            node.every(_REPEAT, self._give_way)  # a rival may be discovered while time stands still

    def send(self, time: int) -> None:
        self._give_way()
        if self._publisher is not None:
            self._publisher.publish(Clock(clock=to_stamp(time)))

    def _give_way(self) -> None:
        if self._publisher is not None and (rival := self._rival(self._publisher.topic_name)):
            self._node.get_logger().info(f"leaving {self._publisher.topic_name} to {rival}")
            self._node.destroy_publisher(self._publisher)
            self._publisher = None

    def _rival(self, topic: str) -> str:
        """Among swarms' simulators, that of the first namespace keeps it. A node whose name is not known yet waits."""
        node = self._node
        for other in node.get_publishers_info_by_topic(topic) if node.count_publishers(topic) > 1 else ():
            known = other.node_namespace.startswith("/")
            if known and (other.node_name != node.get_name() or other.node_namespace < node.get_namespace()):
                return f"{other.node_namespace.rstrip('/')}/{other.node_name}"
        return ""
