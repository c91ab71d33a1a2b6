"""Every method plans among the shapes, and the means keep their distances by a measure of the test's own."""

from itertools import combinations

import numpy as np
import pytest
import shapely
import shapely.affinity

import dcs_ros
from dcs_ros.geometry.occupancy import OccupancyMap
from dcs_ros.safety.distances import subdivide
from dcs_ros.safety.moments import tubes
from test.geometry.sites import pixels_of, ragged, write_map
from test.geometry.test_maps import union_of_cells

pytestmark = pytest.mark.parametrize("method", ["fcc", "pcc", "mc"])
PARTS = 5


def planned(method, trips, **keys):
    """The mean positions [N, instants, q] of a certified plan."""
    defaults = {"model": f"double_integrator_{len(trips[0][0])}d", "start_std": 0.002, "goal_std": 0.02}
    defaults |= {"noise_std": 0.002, "control_cost": 1, "deviation_cost": 100, "max_speed": 2.0}
    agents = [{"name": f"a{i}", "start": start, "goal": goal} for i, (start, goal) in enumerate(trips)]
    task = {"dt": 0.25, "horizon": 40, "risk": 0.003, "separation": 0.24, "clearance": 0.15, "defaults": defaults}
    scenario = dcs_ros.build_scenario({**task, "agents": agents, **keys})
    plan = dcs_ros.plan(scenario, method=method, workers=1)
    assert plan.certificate.certified
    return subdivide(tubes(scenario, plan.policies).mean, PARTS)


def test_a_stack_of_drones_reverses_outside_each_others_downwash(method):
    heights = np.linspace(0.5, 4.5, 6)
    trips = [([0, 0, z], [0, 0, goal]) for z, goal in zip(heights, heights[::-1], strict=True)]
    paths = planned(method, trips, vertical_separation=0.6, horizon=50)
    assert min(np.linalg.norm((a - b) / [0.24, 0.24, 0.6], axis=1).min() for a, b in combinations(paths, 2)) > 1


def test_drones_on_a_tight_grid_need_no_more_room_side_by_side(method):
    trips = [([x, y, 1], [x + 2, y, 1]) for x in (0, 0.5) for y in (0, 0.5)]
    paths = planned(method, trips, vertical_separation=0.6)
    np.testing.assert_allclose(paths[..., 1:], paths[:, :1, 1:].repeat(paths.shape[1], axis=1), atol=1e-3)


def test_a_robot_leaves_a_pocket_and_passes_a_turned_box(method):
    pocket = [[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, 0.7], [0.7, 0.7], [0.7, -0.7], [-1, -0.7]]
    box = {"type": "box", "center": [2.5, 0], "size": [0.3, 3], "yaw": 0.5}
    (path,) = planned(method, [([0, 0], [4, 0])], obstacles=[{"type": "polygon", "vertices": pocket}, box])
    solids = [shapely.Polygon(pocket), shapely.affinity.rotate(shapely.box(2.35, -1.5, 2.65, 1.5), np.degrees(0.5))]
    assert shapely.LineString(path).distance(solids).min() > 0.15


def test_a_drone_flies_over_a_low_cylinder(method):
    drum = {"type": "cylinder", "center": [0, 0], "radius": 1.5, "z": [0, 1]}
    (path,) = planned(method, [([-3, 0, 0.9], [3, 0, 0.9])], obstacles=[drum])
    over = np.hypot(path[:, 0], path[:, 1]) < 1.5
    assert over.any() and path[over, 2].min() > 1.15 and path[:, 2].max() < 1.6


def test_a_robot_gives_way_to_a_walker(method):
    walker = {"type": "sphere", "center": [0, -2.5], "radius": 0.3, "velocity": [0, 0.5], "position_std": 0.05}
    (path,) = planned(method, [([-3, 0], [3, 0])], obstacles=[walker])
    assert np.linalg.norm(path - np.linspace([0, -2.5], [0, 2.5], len(path)), axis=1).min() > 0.45 + 2.7 * 0.05


def test_two_robots_swap_rooms_through_the_door_of_a_turned_ragged_map(method, tmp_path):
    blocked = np.zeros((80, 120), bool)
    blocked[:55, 58:62] = blocked[75:, 58:62] = True
    grid = OccupancyMap(ragged(blocked, np.random.default_rng(1)), 0.05, (1.0, -2.0, 0.7))
    file = write_map(tmp_path, pixels_of(grid.blocked), origin=list(grid.origin))
    left, right = grid.place(np.array([[25.0, 12.0], [95.0, 12.0]]))
    paths = shapely.linestrings(planned(method, [(left, right), (right, left)], map=file))
    assert union_of_cells(grid).distance(paths).min() > 0.15
    assert shapely.Polygon(grid.corners).contains(paths).all()
