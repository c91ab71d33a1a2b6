"""A map's pieces against Shapely's union of its cells, and map files as users have them."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import shapely
import shapely.affinity
import yaml
from PIL import Image

import dcs_ros
from dcs_ros.errors import InputError
from dcs_ros.files.maps import read_map
from dcs_ros.geometry.map_pieces import cell_outlines, cover_outlines
from dcs_ros.geometry.occupancy import OccupancyMap
from dcs_ros.model.plan import Plan
from dcs_ros.safety.certificate import certify
from dcs_ros.safety.sampling import simulate
from test.geometry.sites import pixels_of, ragged, random_map, write_map
from test.safety.cases import seeded, walker, walking

GREYS = np.array([[0, 89, 90, 204], [205, 206, 254, 255]], np.uint8)


def union_of_cells(grid):
    rows, columns = np.nonzero(grid.blocked)
    cells = shapely.union_all(shapely.box(columns, rows, columns + 1, rows + 1))
    x, y, yaw = grid.origin
    cos, sin = grid.resolution * np.cos(yaw), grid.resolution * np.sin(yaw)
    return shapely.affinity.affine_transform(cells, [cos, -sin, sin, cos, x, y])


def hallway():
    """10 by 2 m, with ragged walls."""
    blocked = np.ones((40, 200), bool)
    blocked[3:-3] = False
    return OccupancyMap(ragged(blocked, np.random.default_rng(0)), 0.05)


@seeded(40)
def test_the_rectangles_are_the_cells_and_the_cover_holds_them_closely(random):
    grid = random_map(random)
    cells = union_of_cells(grid)
    scenario = replace(walking([[[0, 0], [1, 0]]])[0], map=grid)
    points = grid.place(random.uniform(-0.2, 1.2, (1500, 2)) * grid.blocked.shape[::-1])
    expected = cells.distance(shapely.points(points))
    np.testing.assert_allclose(scenario.site.exact.nearest(points, 999.0)[0], expected, atol=1e-9)
    assert shapely.area(shapely.polygons(cell_outlines(grid))).sum() == pytest.approx(cells.area)
    excess = expected - scenario.site.covered.nearest(points, 999.0)[0]
    assert excess.min() > -1e-9 and excess.max() < (min(0.15, 3 * grid.resolution) if grid.resolution < 1 else 0) + 1e-9
    corners = shapely.get_coordinates(cells)
    assert scenario.site.covered.nearest(corners, 1.0)[0].max() < 1e-9


def test_a_ragged_wall_is_one_piece():
    assert len(cell_outlines(hallway())) > 100
    assert len(cover_outlines(hallway())) == 2


@pytest.mark.parametrize("blocked", [False, True])
def test_a_map_may_be_all_free_or_all_blocked(blocked):
    scenario, policies = walking(
        [[[2, 2], [3, 2]]], walker(1, 2, goal_cov=0.01 * np.eye(2)), map=OccupancyMap(np.full((5, 5), blocked), 1.0)
    )
    assert certify(scenario, policies).certified != blocked
    assert len(scenario.shapes) == (1 if blocked else 4)


def test_the_cover_takes_no_room_from_a_goal_and_the_edge_is_a_wall():
    blocked = np.zeros((40, 200), bool)
    blocked[:3] = blocked[:5, :2] = blocked[:5, -2:] = True
    profile = walker(1, 2, 0.0, goal_cov=1e-6 * np.eye(2))
    scenario, _ = walking([[[2, 1], [5, 0.36]]], profile, clearance=0.2, map=OccupancyMap(blocked, 0.05))
    goal = scenario.agents[0].goal[None]
    assert scenario.site.covered.nearest(goal, 1.0)[0] == pytest.approx(0.11)
    assert scenario.shapes.nearest(goal, 1.0)[0] == pytest.approx(0.21)
    (gap,), (edge,) = scenario.shapes.nearest(np.array([[5, 1.9]]), 1.0)
    assert (gap, scenario.shape_name(edge), scenario.shape_name(0)) == (pytest.approx(0.1), "the map's edge", "the map")
    outside, _ = walking([[[2, 1], [5, 3]]], profile, map=scenario.map)
    assert outside.shapes.nearest(np.array([[5, 1.9]]), 1.0)[0] == 1.0


@pytest.mark.parametrize("q", [2, 3])
@pytest.mark.parametrize(("gap", "certified"), [(1e-4, True), (-1e-4, False)])
def test_the_certificate_sees_each_cell_and_nothing_else(q, gap, certified):
    """The path is within the cover's clearance, and passes a single cell between two steps."""
    blocked = np.zeros((40, 200), bool)
    blocked[:3] = blocked[:5, :2] = blocked[:5, -2:] = blocked[3, 101] = True
    path = [[3, 0.4 + gap, 7][:q], [8, 0.4 + gap, 7][:q]]
    scenario, policies = walking([path], walker(1, q, 0.0), clearance=0.2, map=OccupancyMap(blocked, 0.05))
    certificate = certify(scenario, policies)
    assert (certificate.certified, certificate.worst.other) == (certified, "the map")
    assert certificate.flight_risk == pytest.approx(1 - certified, abs=1e-8)


def test_a_scenario_that_has_been_searched_can_be_pickled():
    scenario, policies = walking([[[1, 1], [9, 1]]], clearance=0.2, map=hallway())
    certificate = certify(scenario, policies)
    assert certify(pickle.loads(pickle.dumps(scenario)), policies) == certificate


def test_the_flight_risk_along_a_ragged_wall_is_near_the_sampled_rate():
    path = np.linspace([1, 0.57], [9, 0.57], 21)
    scenario, policies = walking([path], walker(20, 2, 0.05, 0.005), clearance=0.2, map=hallway())
    sampled = simulate(scenario, policies, 1500, keep=0).flight_risk
    assert 0.005 < sampled < certify(scenario, policies).flight_risk < 2.5 * sampled


@pytest.mark.parametrize(
    ("keys", "free"),
    [
        ({}, [206, 254, 255]),
        ({"free_thresh": 0.25, "mode": "trinary"}, [204, 206, 254, 255]),
        ({"free_thresh": 0.3}, [204, 205, 206, 254, 255]),
        ({"free_thresh": 0.9}, [90, 204, 205, 206, 254, 255]),
        ({"negate": 1}, [0]),
        ({"negate": True, "free_thresh": 0.35, "mode": "scale"}, [0, 89]),
        ({"mode": "raw", "free_thresh": 0.9, "occupied_thresh": 0.95}, [0, 89]),
    ],
)
@pytest.mark.parametrize("image", ["site.pgm", "site.png"])
def test_pixels_are_read_by_their_mode_and_thresholds(tmp_path, image, keys, free):
    assert GREYS[~read_map(write_map(tmp_path, GREYS, image, **keys)).blocked[::-1]].tolist() == free


@pytest.mark.parametrize("kind", ["RGB", "RGBA", "LA", "P", "16 bits", "plain", "100 levels"])
def test_every_kind_of_pixel_gives_the_same_map(tmp_path, kind):
    grey = Image.fromarray(GREYS)
    expected = read_map(write_map(tmp_path, grey)).blocked
    if kind in ("plain", "100 levels"):
        most = 255 if kind == "plain" else 100
        values = " ".join(str(int(value) * most // 255 + (value == 206 and most < 255)) for value in GREYS.ravel())
        (tmp_path / "site.pgm").write_text(f"P2\n# CREATOR: map_saver.cpp 0.050 m/pix\n4 2\n{most}\n{values}\n")
    else:
        write_map(tmp_path, GREYS.astype(np.uint16) * 257 if kind == "16 bits" else grey.convert(kind), "site.png")
    np.testing.assert_array_equal(read_map(tmp_path / "site.yaml").blocked, expected)


def test_a_transparent_pixel_is_unknown(tmp_path):
    pixels = np.array([[[255, 255, 255, 255], [255, 255, 255, 0]]], np.uint8)
    assert read_map(write_map(tmp_path, pixels, "site.png", mode="scale")).blocked.tolist() == [[False, True]]


def test_the_origin_is_the_lower_left_corner_and_the_map_turns_about_it(tmp_path):
    pixels = np.array([[254, 254, 0], [254, 254, 254]], np.uint8)
    grid = read_map(write_map(tmp_path, pixels, resolution=2.0, origin=[10, 20, np.pi / 2]))
    np.testing.assert_allclose(cell_outlines(grid).mean(axis=1), [[7, 25]])


def test_the_free_cells_bounds_leave_the_unknown_out():
    blocked = np.ones((9, 9), bool)
    blocked[4, 2:6] = False
    np.testing.assert_allclose(OccupancyMap(blocked, 1.0, (0.0, 0.0, np.pi / 2)).free_bounds, [[-6, 1], [-3, 7]])


def test_a_moving_ai_map_looks_like_its_file(tmp_path):
    (tmp_path / "a.map").write_bytes(b"type octile\r\nheight 2\r\nwidth 4\r\nmap\r\n@.GS\r\n.TOW\r\n")
    grid = read_map(tmp_path / "a.map")
    assert (grid.resolution, grid.blocked.astype(int).tolist()) == (1.0, [[0, 1, 1, 1], [1, 0, 0, 0]])


def test_an_occupancy_grids_unknown_and_likely_cells_are_blocked():
    grid = OccupancyMap.from_values(np.array([0, 24, 25, 100, -1, 0], np.int8), 3, 2, 0.1, (0.0, 0.0, 0.0))
    assert grid.blocked.astype(int).tolist() == [[0, 0, 1], [1, 1, 0]]
    assert OccupancyMap.from_runs(grid.runs, 3, 2, 0.1, grid.origin).key == grid.key
    with pytest.raises(InputError, match="3 by 2 cells has values for 5"):
        OccupancyMap.from_values([0] * 5, 3, 2, 0.1, (0.0, 0.0, 0.0))


@pytest.mark.parametrize(
    ("image", "content", "words"),
    [
        ("site.pgm", None, "cannot be read: No such file"),
        ("site.pgm", slice(-40), "is cut off"),
        ("site.png", slice(-300), "is cut off"),
        ("site.png", slice(0), "is not a PGM"),
        ("site.pgm", b"<html>", "is not a PGM"),
        ("site.pgm", b"P5\n9000 9000\n255\n\0", "9,000 by 9,000 cells is over the limit"),
        ("site.pgm", b"P5\n900000 900000\n255\n\0", "is over the limit"),
    ],
)
def test_a_bad_image_is_refused_by_name(tmp_path, image, content, words):
    file = write_map(tmp_path, np.random.default_rng(0).integers(0, 256, (40, 40), np.uint8), image)
    if content is None:
        (tmp_path / image).unlink()
    else:
        (tmp_path / image).write_bytes(
            (tmp_path / image).read_bytes()[content] if isinstance(content, slice) else content
        )
    with pytest.raises(InputError, match=f"site.yaml: image .*{image}: .*{words}"):
        read_map(file)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.map", "type octile\nheight 2\nwidth 2\nmap\n..\n", "1 rows of cells, but its height is 2"),
        ("a.map", "type octile\nheight 2\nwidth 2\nmap\n..\n.", "row 2 has 1 cells"),
        ("a.map", "type octile\nheight 1\nwidth 2\nmap\n.?", "row 1 has the cell '.'"),
        ("a.map", "type octile\nheight 1\nmap\n..", "needs a line 'width'"),
        ("a.map", "version 1\n", "is no MovingAI map"),
        ("a.pgm", "P2 1 1 255 0", "name the map's YAML file"),
        ("a.yaml", "image: a.pgm\norigin: [0, 0, 0]", "resolution is missing"),
        (
            "a.yaml",
            "image: a.pgm\nresolution: 1\norigin: [0, 0, 0]\nfree_thresh: 25",
            "free_thresh: must be from 0 to 1",
        ),
    ],
)
def test_a_bad_map_file_is_refused_by_name(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}: .*{words}"):
        read_map(tmp_path / name)


def test_a_stored_plan_notices_one_changed_cell_but_not_another_file_format(tmp_path):
    agent = {"name": "a", "model": "single_integrator_2d", "start": [1, 1], "goal": [2, 1], "control_cost": 1}
    agent |= {"start_std": 0, "goal_std": 1, "noise_std": 0}
    task = {"dt": 1, "horizon": 1, "risk": 0.01, "separation": 0, "agents": [agent], "map": "site.yaml"}
    (file := tmp_path / "task.yaml").write_text(yaml.safe_dump(task))
    write_map(tmp_path, pixels := pixels_of(hallway().blocked))
    policy = dcs_ros.Policy(np.array([[1.0, 0.0]]), np.zeros((1, 1, 2, 2)))
    dcs_ros.save_plan(stored := tmp_path / "plan.json", dcs_ros.load_scenario(file), Plan({"a": policy}))
    write_map(tmp_path, pixels, "site.png")
    assert dcs_ros.load_plan(stored, dcs_ros.load_scenario(file)).policies
    pixels[20, 150] = 0
    write_map(tmp_path, pixels)
    for changed in (dcs_ros.load_scenario(file), replace(dcs_ros.load_scenario(file), map=None)):
        with pytest.raises(InputError, match="differs in: obstacles"):
            dcs_ros.load_plan(stored, changed)
