import numpy as np
import pytest
import yaml

import dcs_ros
from dcs_ros.nodes.launcher.rviz_config import write_rviz_config
from test.safety.cases import walker, walking

FAR_AWAY = walking([[[1e6, -1e6], [1e6 + 9, -1e6 + 2]]], walker(1, 2, goal_cov=np.eye(2) / 100))[0]


@pytest.mark.parametrize("scenario", ["two_agents", "field_32", "room_8", FAR_AWAY])
def test_the_camera_fits_the_scenario(tmp_path, scenario):
    scenario = dcs_ros.load_scenario(scenario) if isinstance(scenario, str) else scenario
    write_rviz_config(scenario, tmp_path / "a.rviz")
    view = yaml.safe_load((tmp_path / "a.rviz").read_text())["Visualization Manager"]["Views"]["Current"]
    yaw, pitch = view["Yaw"], view["Pitch"]
    back = np.array([np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), np.sin(pitch)])
    eye = [view["Focal Point"][axis] for axis in "XYZ"] + view["Distance"] * back
    places = [place for agent in scenario.agents for place in (agent.start_position, agent.goal_position)]
    rays = np.pad(places, ((0, 0), (0, 3 - scenario.dimension))) - eye
    widest = np.degrees(np.arccos(-rays @ back / np.linalg.norm(rays, axis=1))).max()
    assert 12 < widest < 28  # half the window is about 28 degrees wide


@pytest.mark.parametrize(("goal_topic", "tools"), [("", ["goal_pose"]), ("/clicks", ["/clicks"]), ("none", [])])
def test_the_frame_and_the_goal_tool_are_the_swarms(tmp_path, goal_topic, tools):
    write_rviz_config(None, tmp_path / "a.rviz", "hall", goal_topic)
    manager = yaml.safe_load((tmp_path / "a.rviz").read_text())["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == "hall"
    assert [tool["Topic"]["Value"] for tool in manager["Tools"] if "Topic" in tool] == tools
