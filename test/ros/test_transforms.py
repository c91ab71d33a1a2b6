"""The tf buffer, against poses that are composed independently, and its listener on real DDS."""

import math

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


def test_a_pose_is_interpolated_the_short_way_round_whatever_the_order_of_arrival():
    buffer = filled(stamped("map", "base", (4, 0, 0), -3.0, 3), stamped("map", "base", (0, 0, 0), 3.0, 1))
    between = buffer.lookup("map", "base", round(1.5 * NS))
    assert between.translation == pytest.approx([1, 0, 0])
    assert between.yaw == pytest.approx(3.0 + (2 * math.pi - 6.0) / 4)
    assert buffer.lookup("map", "base", NS).yaw == pytest.approx(3.0)
    assert buffer.lookup("map", "base").translation == pytest.approx([4, 0, 0])


def test_a_moving_frame_serves_only_within_the_tolerance_and_a_static_one_always():
    buffer = filled(stamped("map", "odom", (1, 0, 0), seconds=5))
    buffer.add(stamped("odom", "base", (0, 2, 0)), static=True)
    assert buffer.lookup("map", "base", 6 * NS, tolerance=1.0).translation == pytest.approx([1, 2, 0])
    assert buffer.stamps("map", "base") == {"odom": 5 * NS}
    for seconds, word in [(7, "older"), (3, "newer")]:
        with pytest.raises(TransformError, match=f"frame odom in map is 2.00 s {word}"):
            buffer.lookup("map", "base", seconds * NS, tolerance=1.0)


def test_the_past_is_dropped_after_ten_seconds_a_new_parent_or_a_clock_that_was_set_back():
    buffer = filled(*(stamped("map", "base", (second, 0, 0), seconds=second) for second in range(100)))
    assert buffer.lookup("map", "base", 89 * NS).translation[0] == pytest.approx(89)
    with pytest.raises(TransformError, match="newer"):
        buffer.lookup("map", "base", 80 * NS)
    buffer.add(stamped("map", "base", (-1, 0, 0), seconds=1))
    assert buffer.lookup("map", "base").translation[0] == -1
    buffer.add(stamped("dock", "base", seconds=2))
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
    updates = []
    listener = TransformListener(ros.node, lambda: updates.append(None))
    moving = ros.node.create_publisher(TFMessage, "/tf", 100)
    ros.until(moving.get_subscription_count)
    moving.publish(TFMessage(transforms=[stamped("odom", "base", (0, 0, 3))]))
    ros.until(lambda: len(updates) == 3)
    assert listener.lookup("map", "base").translation == pytest.approx([1, 1, 3])
    listener.close()
    ros.until(lambda: not moving.get_subscription_count())
