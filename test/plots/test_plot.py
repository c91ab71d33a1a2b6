import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from PIL import Image, ImageSequence

import dcs_ros
from dcs_ros.cli.main import main
from dcs_ros.files.report import Handover, Report, save_report
from dcs_ros.geometry.obstacles import Motion, Obstacle, Workspace
from dcs_ros.geometry.occupancy import OccupancyMap
from dcs_ros.model.plan import Plan, Round
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Via
from dcs_ros.model.traffic import Bystander
from dcs_ros.plots import animation, plot
from dcs_ros.plots.appearance import TRAFFIC, agent_colours
from dcs_ros.plots.camera import Camera
from test.safety.cases import random_obstacle, seeded, walker, walking
from test.safety.test_flight_risk import ARC

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
ROUNDS = Round(9.0, 0.5, 0.1), Round(8.0, 0.01, 0.0)


def crossing(q=2, origin=0.0, std=0.05, **keys):
    """Two agents that pass each other, and an obstacle of each kind."""
    paths = np.array([np.linspace([-3, y, 1][:q], [3, y, 1][:q], 5) for y in (0.0, 0.75)])
    paths[1] = paths[1, ::-1]
    place = [origin + np.array([x, -1.5, 1][:q]) for x in (-2, 0, 2)]
    obstacles = Obstacle.sphere(place[0], 0.5), Obstacle.cylinder(place[1][:2], 0.3, q), Obstacle.box(place[2], [1] * q)
    profile = walker(4, q, std, goal_cov=np.eye(q) * 0.02)
    scenario, policies = walking(paths + origin, profile, **{"obstacles": obstacles, **keys})
    return scenario, Plan(policies, "fcc", rounds=ROUNDS)


def words(figure):
    return " ".join([text.get_text() for text in figure.texts] + [ax.get_title(loc="left") for ax in figure.axes])


def shapes(ax, kind):
    return [path.vertices for each in ax.collections if isinstance(each, kind) for path in each.get_paths()]


@pytest.fixture
def short_animations(monkeypatch):
    monkeypatch.setattr(animation, "_SECONDS", (0.35, 0.35))


@pytest.mark.parametrize(("name", "magic"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")])
def test_a_still_is_written_in_the_format_of_its_name_and_is_repeatable(tmp_path, name, magic):
    written = []
    for _ in range(2):
        plot(*crossing(), tmp_path / name, kind="paths", samples=2, width=400)
        written.append((tmp_path / name).read_bytes())
    assert written[0].startswith(magic)
    assert written[0] == written[1]
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(("q", "origin", "std"), [(2, 0.0, 0.0), (3, 1e6, 0.05)])
def test_the_overview_has_every_chart_and_the_verdict(tmp_path, q, origin, std):
    workspace = Workspace(np.full(q, origin - 4), np.full(q, origin + 4))
    figure = plot(*crossing(q, origin, std, workspace=workspace), tmp_path / "a.png", samples=2, width=600)
    for expected in "2 agents, FCC-DCS", "Certified", "nearest agent", "nearest obstacle", "cost", "residuals":
        assert expected in words(figure)
    assert len(figure.axes) == q + 3
    with Image.open(tmp_path / "a.png") as image:
        assert image.width == 600
        pixels = np.asarray(image.convert("RGB")).reshape(-1, 3) / 255
    for colour in agent_colours(2):
        assert np.abs(pixels - colour).max(axis=1).min() < 0.2


@pytest.mark.parametrize(("q", "view", "axes", "beta"), [(2, None, [0, 1], 11.618), (3, "front", [0, 2], 13.931)])
def test_a_snapshot_shows_the_confidence_ellipse_of_its_step(q, view, axes, beta):
    cov = np.array([[4, 1, -1.5], [1, 2, 0], [-1.5, 0, 1]])[:q, :q] / 1000
    scenario, plan = crossing(q, obstacles=())
    agents = tuple(replace(agent, profile=replace(agent.profile, start_cov=cov)) for agent in scenario.agents)
    figure = plot(replace(scenario, agents=agents), plan, steps=[1, 2.5], view=view, samples=0)
    assert "Step 2.5, at 0.25 s" in words(figure)
    offsets = [outline - np.array([0.75, 0, 1])[axes] for outline in shapes(figure.axes[1], PolyCollection)]
    levels = [np.sum(x @ np.linalg.inv(cov[np.ix_(axes, axes)]) * x, axis=1) for x in offsets]
    assert any(np.allclose(level, beta, rtol=1e-3) for level in levels)


def test_distances_are_drawn_against_their_limits():
    for ax, least, limit in zip(
        plot(*crossing(clearance=0.2), kind="distances").axes, (0.75, 1.0), (0.4, 0.2), strict=True
    ):
        means, line = ax.lines
        assert means.get_ydata().min() == pytest.approx(least, abs=0.01)
        assert line.get_ydata()[0] == limit
        assert len(shapes(ax, LineCollection)) >= 100


def test_an_unsafe_plan_is_drawn_but_never_called_certified():
    text = words(plot(*crossing(separation=1.0), kind="paths"))
    assert "NOT CERTIFIED: a0 may come too close to a1" in text
    assert "Certified" not in text


def test_a_long_field_is_wrapped_and_gets_a_close_up():
    paths = [[[0, y], [2, y], [4, y]] for y in range(1024)]
    paths[7] = np.add(paths[7], [0, 0.3])
    scenario, policies = walking(paths, walker(2, 2, goal_cov=np.eye(2) / 100))
    *strips, _, close_up = plot(scenario, Plan(policies), kind="paths").axes
    assert len(strips) == 8
    assert (strips[0].get_xlabel(), strips[0].yaxis_inverted()) == ("y (m)", True)
    assert {"a7", "a8"} <= {text.get_text() for text in close_up.texts}
    assert not any(ax.texts for ax in strips)


@pytest.mark.parametrize("q", [2, 3])
@pytest.mark.usefixtures("short_animations")
def test_an_animation_follows_what_was_flown(tmp_path, q):
    scenario, plan = crossing(q)
    paths = {"a0": np.linspace([-3, 0, 1], [3, 2, 1], 5)[:, :q], "a1": np.array([[3, 0.75, 1][:q]])}
    figure = plot(scenario, plan, tmp_path / "a.gif", flown=Report("stopped", paths=paths), view="top", width=300)
    centres = [(outline.min(axis=0) + outline.max(axis=0)) / 2 for outline in shapes(figure.axes[0], PolyCollection)]
    for end in [3, 2], [3, 0.75]:
        assert np.isclose(centres, end).all(axis=1).any()
    with Image.open(tmp_path / "a.gif") as image:
        frames = [frame.convert("RGB") for frame in ImageSequence.Iterator(image)]
    assert len({frame.tobytes() for frame in frames}) == 5
    assert frames[-1].getpixel((0, 0)) == (255, 255, 255)


@seeded(25)
def test_what_is_behind_an_obstacle_is_hidden(random):
    obstacle, points = random_obstacle(random, 3, 0.2), random.uniform(-1.5, 1.5, (60, 3))
    camera = Camera.of(random.choice(["oblique", "top", "front", "side"]), np.full(3, -9.0), np.full(3, 9.0))
    depth = obstacle.distance(points[:, None] + np.linspace(0, 5, 500)[:, None] * camera.toward).min(axis=1)
    clear = np.abs(depth) > 0.01
    np.testing.assert_array_equal(camera.hidden(points, obstacle.pieces)[clear], depth[clear] < 0)


def test_a_replanned_flight_is_drawn_to_its_end():
    scenario, plan = crossing()
    paths = {name: np.linspace([-3, y], [3, y + 4], 9) for name, y in (("a0", 0), ("a1", 1))}
    report = Report("completed", paths=paths, handovers=(Handover(2, "a new goal", ("a0",), 0.1, 0.001),))
    lines = shapes(plot(scenario, plan, kind="paths", flown=report, width=300).axes[0], LineCollection)
    assert any(np.array_equal(line, paths["a0"][4:]) for line in lines)


def test_an_agent_that_was_absent_is_left_out():
    scenario, plan = crossing()
    path = np.linspace([3, 0.75], [-3, 2], 5)
    report = Report("completed", paths={"a1": path}, handovers=(Handover(0, "a new goal", ("a1",), 0.1, 0.001),))
    figure = plot(scenario, plan, flown=report, width=300)
    assert figure.texts[0].get_text().startswith("1 agent,")
    assert any(np.array_equal(line, path) for line in shapes(figure.axes[0], LineCollection))


def colour_at(figure, point):
    """RGB from 0 to 1, at a point of the first panel's data."""
    figure.canvas.draw()
    x, y = figure.axes[0].transData.transform(point)
    pixels = np.asarray(figure.canvas.buffer_rgba())
    return pixels[len(pixels) - 1 - int(y), int(x), :3] / 255


def test_a_turned_map_and_each_shape_are_painted_where_they_are():
    ell = Obstacle.polygon([[1, 1.5], [3, 1.5], [3, 3], [2.5, 3], [2.5, 2], [1, 2]], 2)
    grid = OccupancyMap(np.array([[False, False, True], [False, False, False]]), 1.0, (0.0, -3.5, np.pi / 2))
    obstacles = ell, Obstacle.box([-2, 2], [2, 0.3], np.pi / 4)
    figure = plot(*crossing(obstacles=obstacles, map=grid), kind="paths", samples=0, width=500)
    dark = {(-0.5, -1.2): True, (-1.5, -1.2): False, (-0.5, -2.5): False, (2.75, 2.6): True, (1.5, 2.6): False}
    dark |= {(-1.5, 2.5): True, (-2.5, 2.5): False}
    assert {point: colour_at(figure, point).max() < 0.5 for point in dark} == dark


@pytest.mark.parametrize("q", [2, 3])
def test_traffic_is_painted_where_it_is_at_each_step(q, tmp_path, short_animations):
    motion = Motion(np.array([10.0, 0, 0])[:q], np.zeros(q), np.zeros(q))
    ball = replace(Obstacle.cylinder([-2, -1.5], 0.4, q, (0, 2)), motion=motion)
    lost = Bystander.along("lost", 0.2, np.array([[0, 2.0, 1][:q]]), 0.001 * np.eye(q)[None])
    grid = OccupancyMap(np.eye(3, dtype=bool), 0.1, (-3.0, 1.5, 0.3))
    scenario, plan = crossing(q, obstacles=(ball,), bystanders=(lost,), map=grid)
    agent = replace(scenario.agents[0], via=(Via(np.array([0, 0, 1.0])[:q], 0.2),))
    scenario = replace(scenario, agents=(agent, scenario.agents[1]))
    figure = plot(scenario, plan, steps=[3], samples=0, width=500, view="top" if q == 3 else None)
    amber = np.argsort(to_rgb(TRAFFIC)).tolist()
    assert np.argsort(colour_at(figure, (1.1, -1.4))).tolist() == amber
    assert colour_at(figure, (-1.9, -1.4)).min() > 0.85
    overview = plot(scenario, plan, samples=1, width=400)
    assert "nearest moving obstacle" in words(overview) and "nearest bystander" in words(overview)
    assert "0.2 s" in [text.get_text() for text in overview.axes[0].texts]
    plot(scenario, plan, tmp_path / "a.gif", width=200)
    assert Image.open(tmp_path / "a.gif").n_frames > 2


@pytest.mark.parametrize("upper", [0, 1])
def test_a_3d_picture_shows_who_passes_above_whom(upper):
    paths = np.array([np.linspace([-2, 0, 1], [2, 0, 1], 5), np.linspace([0, -2, 1], [0, 2, 1], 5)])
    paths[upper, :, 2] += 0.7
    scenario, policies = walking(paths, walker(4, 3, 0.01, goal_cov=np.eye(3) * 0.001), vertical_separation=0.6)
    figure = plot(scenario, Plan(policies), kind="paths", samples=0, width=400)
    assert f"1:  a{upper} is 0.70 m above a{1 - upper}" in [text.get_text() for text in figure.axes[0].texts]
    paths[1, :, 1] += 0.9  # it now crosses earlier, so no mark covers the crossing
    scenario, policies = walking(paths, walker(4, 3, 0.0, goal_cov=np.eye(3) * 0.001))
    figure = plot(scenario, Plan(policies), kind="paths", view="top", samples=0, width=1600)
    assert np.abs(agent_colours(2) - colour_at(figure, (0, 0))).sum(axis=1).argmin() == upper


def test_colours_are_stable_and_distinct():
    colours = agent_colours(1024)
    np.testing.assert_allclose(colours[:8], agent_colours(8))
    assert (np.linalg.norm(colours[:8, None] - colours[:8], axis=2) + np.eye(8)).min() > 0.15


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.jpg", {}, "must end in .png, .svg, .pdf or .gif"),
        ("missing/a.png", {}, "does not exist"),
        ("a.png", {"kind": "pie"}, "kind must be one of"),
        ("a.png", {"kind": "animation"}, "must be written to a .gif"),
        ("a.gif", {"kind": "paths"}, "a GIF is an animation"),
        ("a.png", {"steps": [5]}, "step 5 is outside the plan, which has steps 0 to 4"),
        ("a.png", {"steps": [np.nan]}, "outside the plan"),
        ("a.png", {"steps": []}, "from 1 to 12 steps"),
        ("a.gif", {"steps": [1]}, "do not apply to the animation"),
        ("a.png", {"view": "side"}, "a 2D scenario has only the top view"),
        ("a.png", {"samples": 10**9}, "samples must be from 0"),
        ("a.png", {"width": 10**6}, "width must be from"),
        ("a.gif", {"flown": Report("no_safe_plan")}, "no flown paths: its outcome is no_safe_plan"),
        ("a.gif", {"flown": Report("completed", paths={"a0": np.zeros((5, 2))})}, "only one of them has the agent a1"),
        ("a.gif", {"flown": Report("completed", paths=dict.fromkeys(["a0", "a1"], np.zeros((9, 2))))}, "shape .9, 2."),
    ],
)
def test_bad_requests_are_refused_and_write_nothing(tmp_path, name, options, message):
    with pytest.raises(dcs_ros.InputError, match=message):
        plot(*crossing(), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_a_figure_with_nothing_to_show_is_refused_and_the_old_file_stays(tmp_path):
    scenario, policies = walking([[[0, 0], [0, 0]]])
    (path := tmp_path / "a.png").write_text("old")
    broken = Plan({"a0": Policy(np.full((1, 2), np.nan), policies["a0"].gains)})
    for plan, kind, message in [
        (Plan(policies), "distances", "no distances"),
        (Plan(policies), "convergence", "records no rounds"),
        (broken, "paths", "cannot be drawn: a0's policy holds NaN"),
        (policies, "paths", "expected a Scenario and a Plan"),
    ]:
        with pytest.raises(dcs_ros.InputError, match=message):
            plot(scenario, plan, path, kind=kind)
    assert path.read_text() == "old"
    assert len(plot(scenario, Plan(policies)).axes) == 1


@pytest.mark.usefixtures("short_animations")
def test_the_command_animates_a_report_and_warns_of_an_unsafe_plan(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    scenario = dcs_ros.load_scenario("two_agents")
    idle = Policy(np.zeros((30, 2)), np.zeros((30, 3, 2, 4)))
    dcs_ros.save_plan("plan.json", scenario, Plan({"a0": idle, "a1": idle}))
    paths = {agent.name: np.linspace(agent.start_position, agent.goal_position, 31) for agent in scenario.agents}
    save_report("report.json", Report("completed", paths=paths))
    command = ["plot", "two_agents", "plan.json", "--quiet", "--width", "300"]
    assert main([*command, "--flown", "report.json", "--out", "a.gif"]) == 0
    output = capsys.readouterr()
    assert output.out == "Wrote a.gif\n"
    assert "plan.json is not certified" in output.err
    assert (tmp_path / "a.gif").read_bytes().startswith(b"GIF89a")
    assert main([*command, "--steps", "31", "--out", "a.png"]) == 2


def test_the_markers_and_the_certificate_load_neither_matplotlib_nor_the_planner():
    modules = "dcs_ros.plots.appearance, dcs_ros.safety.certificate, dcs_ros.safety.sampling"
    check = f"import sys, {modules}; sys.exit('matplotlib' in sys.modules or 'dcs_ros.planning' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], timeout=120).returncode == 0


def test_the_true_curve_is_drawn_with_the_flight_risk():
    scenario = dcs_ros.build_scenario(ARC)
    figure = dcs_ros.plot(scenario, dcs_ros.plan(scenario), kind="distances")
    assert min(figure.axes[0].lines[0].get_ydata()) == pytest.approx(-0.075)
    assert "Flight risk at most 1, most from a and obstacles[0]" in figure.texts[1].get_text()


def test_braking_after_the_plan_is_drawn_too():
    scenario = dcs_ros.build_scenario(ARC)
    flown = dcs_ros.Report("completed", paths={"a": np.zeros((3, 2))}, tails={"a": np.array([[0, 2.0], [0, 7.0]])})
    figure = dcs_ros.plot(scenario, dcs_ros.plan(scenario), kind="paths", flown=flown)
    drawn = np.concatenate([path.vertices for lines in figure.axes[0].collections for path in lines.get_paths()])
    assert drawn.max() == 7
