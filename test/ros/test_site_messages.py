"""A site's shapes, map, traffic and waypoints, in the scenario's message and as RViz markers."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from dcs_ros.errors import InputError
from dcs_ros.files.fingerprint import fingerprint
from dcs_ros.geometry.obstacles import Motion, Obstacle, Workspace
from dcs_ros.geometry.occupancy import OccupancyMap
from dcs_ros.model.scenario import Via
from dcs_ros.model.traffic import Bystander
from dcs_ros.nodes.messages.conversions import scenario_from_msg, scenario_to_msg
from dcs_ros.nodes.visualizer.layers import Layers
from dcs_ros.plots.appearance import traffic_at
from test.ros.test_conversions import sent
from test.ros.test_visualizer import PATHS, points, xyz
from test.safety.cases import walker, walking

ELL = [[0, 4], [2, 4], [2, 5], [1, 5], [1, 6], [0, 6]]


def site():
    motion = Motion(np.array([2.0, 0, 0]), np.full(3, 0.1), np.zeros(3), age=0.5, lasts=0.2)
    scenario, _ = walking(
        PATHS,
        walker(3, 3, goal_cov=0.01 * np.eye(3)),
        obstacles=(
            Obstacle.box([1, -1, 1], [2, 0.2, 1], 0.6),
            Obstacle.cylinder([3, 5], 0.2, 3, (0.5, 1.5)),
            Obstacle.polygon(ELL, 3, (0, 1)),
            replace(Obstacle.sphere([0, 1, 1], 0.3), motion=motion, name="ball"),
        ),
        workspace=Workspace(np.array([-1.0, -2, 0]), np.array([4.0, 6, 2.5])),
        vertical_separation=0.9,
        map=OccupancyMap(np.array([[True, False, False], [True, True, False]]), 0.5, (3.0, -2.0, np.pi / 2)),
        bystanders=(Bystander.along("lost", 0.2, np.array([[3, 1.0, 2]]), 0.01 * np.eye(3)[None]),),
    )
    routed = replace(scenario.agents[1], via=(Via(np.array([1, 2, 1.0])), Via(np.array([2, 2, 1.0]), 0.2)))
    return replace(scenario, agents=(scenario.agents[0], routed, scenario.agents[2]))


def test_a_site_survives_its_message():
    scenario = site()
    message = sent(scenario_to_msg(scenario, 1))
    received = scenario_from_msg(message)
    assert fingerprint(received) == fingerprint(scenario)
    assert received.traffic.names == ["ball (sphere)", "lost"]
    np.testing.assert_array_equal(received.shapes.packed[0], scenario.shapes.packed[0])
    assert scenario_from_msg(message).map is received.map


@pytest.mark.parametrize(
    "spoil",
    [
        lambda message: message.map.runs.append(1),
        lambda message: setattr(message.map, "resolution", 0.0),
        lambda message: message.obstacles[2].vertices.pop(),
        lambda message: message.obstacles[2].vertices.__setitem__(0, 9.0),
        lambda message: message.obstacles[3].position_std.pop(),
        lambda message: message.bystanders[0].cov.pop(),
        lambda message: message.via_counts.append(0),
        lambda message: message.via_times.append(0.0),
        lambda message: setattr(message, "vertical_separation", -1.0),
    ],
)
def test_a_malformed_site_is_refused(spoil):
    spoil(message := scenario_to_msg(site(), 1))
    with pytest.raises(InputError):
        scenario_from_msg(message)


def level_faces(marker, height):
    faces = points(marker).reshape(-1, 3, 3)
    return shapely.union_all(shapely.polygons(faces[np.isclose(faces[..., 2], height).all(axis=1), :, :2].round(9)))


def test_rviz_gets_each_shape_the_map_the_traffic_and_the_downwash():
    layers = Layers(scenario := site())
    box, cylinder, polygon = (marker for marker in layers.scene if marker.ns == "obstacles")
    assert (*xyz(box.scale), 2 * np.arcsin(box.pose.orientation.z)) == pytest.approx((2, 0.2, 1, 0.6))
    assert (*xyz(cylinder.scale), cylinder.pose.position.z) == pytest.approx((0.4, 0.4, 1, 1))
    assert level_faces(polygon, 1).equals(shapely.Polygon(ELL))
    cells = shapely.union_all([shapely.box(2, -2, 3, -1.5), shapely.box(2, -1.5, 2.5, -1)])
    assert level_faces(layers.map(scenario.map)[0], 0).equals(cells)
    (waypoints,) = (marker for marker in layers.scene if marker.ns == "waypoints")
    np.testing.assert_allclose(points(waypoints), [[1, 2, 1], [2, 2, 1]])
    for step, places in [(1, [[1.2, 1, 1], [3, 1, 2]]), (3, [[3, 1, 2]])]:
        bodies = [marker for marker in layers.traffic(*traffic_at(scenario, step)) if marker.ns == "traffic"]
        np.testing.assert_allclose([xyz(body.pose.position) for body in bodies], places)
    halves = [xyz(marker.scale) for marker in layers.agents(PATHS[:, 0]) if marker.ns == "downwash"]
    np.testing.assert_allclose(halves, [[0.4, 0.4, 0.9]] * 3)
