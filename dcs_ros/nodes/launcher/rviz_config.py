"""The RViz configuration, with its camera and grid fitted to a scenario. It needs no ROS."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from dcs_ros.arrays import Array
from dcs_ros.files.atomic import write_atomically
from dcs_ros.files.bundled import bundled_scenarios
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes.runtime.arguments import NO_TOPIC
from dcs_ros.plots.appearance import bounds, box_edges, is_tall

_SLOPES = math.tan(math.pi / 8) * np.array([1.25, 1.0])  # of the view's sides: RViz sees 45 degrees from top to bottom
_SPARE = 1.12  # room for the labels
_MOST_CELLS = 100  # within a factor of ten


def write_rviz_config(scenario: Scenario | None, path: Path, frame: str = "", goal_topic: str = "") -> None:
    """Write config/swarm.rviz to `path`, fitted to the scenario if this host has it, and to any other names."""
    template = next(iter(bundled_scenarios().values())).with_name("swarm.rviz")
    config = yaml.safe_load(template.read_text(encoding="utf-8"))
    manager = config["Visualization Manager"]
    if scenario:
        _fit(manager, scenario)
    if frame:
        manager["Global Options"]["Fixed Frame"] = frame
    goal_tool = next(tool for tool in manager["Tools"] if "Topic" in tool)
    if goal_topic == NO_TOPIC:  # a click would reach another program, such as Nav2
        manager["Tools"].remove(goal_tool)
    elif goal_topic:
        goal_tool["Topic"]["Value"] = goal_topic
    write_atomically(path, yaml.safe_dump(config).encode())


def _fit(manager: dict[str, Any], scenario: Scenario) -> None:
    """Look at the whole scenario, with its long side across the window."""
    low, high = (np.pad(corner, (0, 3 - len(corner))) for corner in bounds(scenario))
    middle = (low + high) / 2
    turn, pitch = (0.0, 1.35) if scenario.dimension == 2 else (0.42, 0.55)
    yaw = turn if is_tall(low, high) else turn - math.pi / 2

    toward = np.array([math.cos(yaw) * math.cos(pitch), math.sin(yaw) * math.cos(pitch), math.sin(pitch)])
    right = np.array([-math.sin(yaw), math.cos(yaw), 0.0])
    corners = box_edges(low, high).reshape(-1, 3) - middle
    aside = _SPARE * np.abs(corners @ np.array([right, np.cross(toward, right)]).T) / _SLOPES
    distance = float(np.max(corners @ toward + aside.max(axis=1)))
    view = manager["Views"]["Current"]
    view.update({"Focal Point": _xyz(middle), "Yaw": yaw, "Pitch": pitch})
    view.update({"Distance": distance, "Near Clip Distance": distance / 2000})

    side = float((high - low)[:2].max())
    cell = 10.0 ** math.floor(math.log10(max(math.sqrt((high - low)[:2].prod()) / 4, side / _MOST_CELLS)))
    grid = next(display for display in manager["Displays"] if display["Name"] == "Grid")
    offset = np.append(np.round(middle[:2] / cell) * cell, low[2] - side / 1000)
    grid.update({"Cell Size": cell, "Plane Cell Count": 2 * math.ceil(side / cell / 2 + 1), "Offset": _xyz(offset)})


def _xyz(point: Array) -> dict[str, float]:
    return dict(zip("XYZ", point.tolist(), strict=True))
