"""The tf buffer, against poses that are composed independently, and its listener on real DDS."""

import math
from contextlib import suppress

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped
from scipy.spatial.transform import Rotation
from tf2_msgs.msg import TFMessage

from dcs_ros.flight import NS
from dcs_ros.nodes.messages.flight import to_stamp
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.transforms import TransformBuffer, TransformError, TransformListener


def stamped(parent, child, position=(0, 0, 0), yaw=0.0, seconds=0.0, quaternion=None):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id = parent
    message.header.stamp = to_stamp(round(seconds * NS))
    shift, turn = message.transform.translation, message.transform.rotation
    shift.x, shift.y, shift.z = map(float, position)
    about_z = (0, 0, math.sin(yaw / 2), math.cos(yaw / 2))
    turn.x, turn.y, turn.z, turn.w = map(float, about_z if quaternion is None else quaternion)
    return message


def filled(*messages):
    buffer = TransformBuffer()
    for message in messages:
        buffer.add(message)
    return buffer


def test_any_two_frames_of_a_random_tree_are_connected():
    random = np.random.default_rng(0)
    buffer = TransformBuffer()
    in_root = [np.eye(4)]
    for child in range(1, 12):
        parent = random.integers(child)
        turn = Rotation.from_quat(random.normal(size=4))
        pose = np.eye(4)
        pose[:3, :3], pose[:3, 3] = turn.as_matrix(), random.normal(size=3)
        in_root.append(in_root[parent] @ pose)
        buffer.add(stamped(f"f{parent}", f"/f{child}", pose[:3, 3], quaternion=turn.as_quat()), static=child % 2 == 0)
    for target, source in np.ndindex(12, 12):
        expected = np.linalg.inv(in_root[target]) @ in_root[source] @ [1, 2, 3, 1]
        assert buffer.lookup(f"f{target}", f"f{source}").point(np.array([1, 2, 3])) == pytest.approx(expected[:3])


def test_the_latest_pose_counts_whatever_the_order_of_arrival():
    buffer = filled(stamped("map", "odom", (4, 0, 0), math.pi / 2, 3), stamped("map", "odom", (0, 0, 0), 3.0, 1))
    buffer.add(stamped("odom", "base", (0, 2, 0)), static=True)
    assert buffer.lookup("map", "base").translation == pytest.approx([2, 0, 0])
    assert buffer.lookup("map", "base").yaw == pytest.approx(math.pi / 2)
    assert buffer.stamps("map", "base") == {"odom": 3 * NS}


def test_an_older_pose_counts_with_a_new_parent_or_a_clock_that_was_set_back():
    buffer = filled(stamped("map", "base", (99, 0, 0), seconds=99))
    buffer.add(stamped("map", "base", (-1, 0, 0), seconds=1))
    assert buffer.lookup("map", "base").translation[0] == -1
    buffer.add(stamped("dock", "base", seconds=0))
    with pytest.raises(TransformError, match="names frame map"):
        buffer.lookup("map", "base")


@pytest.mark.parametrize(
    ("messages", "complaint"),
    [
        ([stamped("map", "odom")], "frame base to map: nothing on /tf or /tf_static names frame base$"),
        ([stamped("odom", "base")], "names frame map$"),
        ([stamped("odom", "base"), stamped("map", "other")], "no transform between odom and map"),
        ([stamped("odom", "base"), stamped("base", "odom")], "loop through frame base"),
        ([stamped("map", "base"), stamped("map", "base", (math.nan, 0, 0))], "frame base is malformed"),
        ([stamped("map", "odom", quaternion=(0, 0, 0, 0)), stamped("odom", "base")], "frame odom is malformed"),
    ],
)
def test_an_error_names_the_frame(messages, complaint):
    with pytest.raises(TransformError, match=complaint):
        filled(*messages).lookup("map", "base")


def test_the_listener_hears_moving_frames_and_static_ones_that_were_sent_before_it(ros):
    for message in (stamped("map", "dock", (1, 0, 0), math.pi / 2), stamped("dock", "odom", (1, 0, 0))):
        ros.node.create_publisher(TFMessage, "/tf_static", topics.latched()).publish(TFMessage(transforms=[message]))
    listener = TransformListener(ros.node)

    def is_connected():
        with suppress(TransformError):
            return listener.lookup("map", "base")

    moving = ros.node.create_publisher(TFMessage, "/tf", 100)
    ros.until(moving.get_subscription_count)
    moving.publish(TFMessage(transforms=[stamped("odom", "base", (0, 0, 3))]))
    ros.until(is_connected)
    assert listener.lookup("map", "base").translation == pytest.approx([1, 1, 3])
    listener.close()
    ros.until(lambda: not moving.get_subscription_count())
