import numpy as np
import pytest
import yaml
from geometry_msgs.msg import Point, Pose, PoseStamped
from nav_msgs.msg import OccupancyGrid, Path
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker, MarkerArray

from dcs_ros import msg
from dcs_ros.geometry.obstacles import Obstacle, Workspace
from dcs_ros.model.plan import Plan
from dcs_ros.nodes.launcher.rviz_config import write_rviz_config
from dcs_ros.nodes.messages import conversions
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.visualizer import node as visualizer
from dcs_ros.nodes.visualizer.markers import ellipsoids
from dcs_ros.planning.protocol import Track
from test.safety.cases import random_cov, seeded, walker, walking

TOPICS = visualizer.SCENE_MARKERS, visualizer.FLOWN_MARKERS, visualizer.LIVE_MARKERS
PATHS = np.array([[[x, y, 1.0] for x in (0, 1, 2, 3)] for y in (0, 2, 3)])
ROOM = {
    "obstacles": (
        Obstacle.sphere([1, 5, 1], 0.5),
        Obstacle.cylinder([2, 5], 0.2, 3),
        Obstacle.box([1, -1, 1], [2, 0.2, 1]),
    ),
    "workspace": Workspace(np.array([-1.0, -2, 0]), np.array([4.0, 6, 2.5])),
}


def xyz(value):
    return np.array([value.x, value.y, value.z])


def points(marker):
    return xyz(marker.pose.position) + [xyz(point) for point in marker.points]


class Screen:
    """Plays the mission node, and keeps the markers as RViz would."""

    def __init__(self, ros):
        self.ros, self.shown = ros, {}
        self.publishers = {
            kind: ros.node.create_publisher(kind, topic, topics.latched(20))
            for kind, topic in [
                (msg.Scenario, topics.SCENARIO),
                (msg.Tracks, topics.TRACKS),
                (msg.Plan, topics.PLAN),
                (msg.MissionStatus, topics.STATUS),
                (msg.SwarmState, topics.SWARM_STATE),
            ]
        }

    def watch(self):
        for topic in TOPICS:
            self.ros.node.create_subscription(MarkerArray, topic, self.receive, topics.latched())

    def receive(self, array):
        assert len({(marker.ns, marker.id) for marker in array.markers}) == len(array.markers)
        for marker in array.markers:
            self.shown.pop((marker.ns, marker.id), None)
            if marker.action == Marker.ADD:
                assert marker.header.frame_id == "map"
                assert marker.color.a > 0
                assert np.isfinite([xyz(each) for each in (marker.pose.position, marker.scale, *marker.points)]).all()
                self.shown[marker.ns, marker.id] = marker

    def send(self, *messages):
        for message in messages:
            self.publishers[type(message)].publish(message)

    def fly(self, progress, positions, flight=1, mode=msg.SwarmState.FLYING):
        self.send(
            msg.SwarmState(flight=flight, mode=mode, progress=float(progress), positions=conversions.pack(positions))
        )

    def layer(self, ns, condition=bool):
        """Wait until a namespace's markers, by id, meet the condition."""

        def markers():
            return [self.shown[key] for key in sorted(self.shown) if key[0] == ns]

        self.ros.until(lambda: condition(markers()))
        return markers()


@pytest.fixture
def screen(ros):
    ros.add(visualizer.Visualizer(context=ros.context))
    screen = Screen(ros)
    screen.watch()
    return screen


@pytest.mark.parametrize(("q", "beta"), [(2, 11.618286), (3, 13.931423)])
@seeded(10)
def test_an_ellipsoid_is_its_covariance(q, beta, random):
    covs = np.array([random_cov(random, q, 1.0) for _ in range(4)])
    for marker, cov in zip(ellipsoids("a", np.zeros((4, q)), covs, np.ones((4, 3)), 0.5), covs, strict=True):
        turn = marker.pose.orientation
        axes = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix() * xyz(marker.scale) / 2
        np.testing.assert_allclose(axes @ axes.T / beta, np.pad(cov, (0, 3 - q)), atol=2e-6)
        assert xyz(marker.scale).min() > 0


def test_a_late_viewer_sees_the_room_from_the_executable(ros):
    screen, process = Screen(ros), ros.start("visualizer")
    screen.send(conversions.scenario_to_msg(walking(PATHS, walker(3, 3, goal_cov=np.eye(3) / 100), **ROOM)[0], 1))
    ros.until(screen.publishers[msg.Scenario].get_subscription_count)
    screen.watch()
    sphere, cylinder, box = screen.layer("obstacles")
    assert (sphere.type, cylinder.type, box.type) == (Marker.SPHERE, Marker.CYLINDER, Marker.CUBE)
    np.testing.assert_allclose(
        [xyz(m.scale) for m in (sphere, cylinder, box)], [[1, 1, 1], [0.4, 0.4, 2.5], [2, 0.2, 1]]
    )
    (walls,) = screen.layer("workspace")
    assert len(walls.points) == 24
    np.testing.assert_allclose(points(walls).max(axis=0), ROOM["workspace"].high)
    np.testing.assert_allclose([xyz(marker.pose.position) for marker in screen.layer("goals")], PATHS[:, -1])
    assert [marker.text for marker in screen.layer("names")] == ["a0", "a1", "a2"]
    process.terminate()
    assert ros.exit_status(process) == 0


def test_what_changes_in_flight_is_shown(screen):
    scenario, policies = walking(PATHS, walker(3, 3, goal_cov=np.eye(3) / 100), **ROOM)
    screen.send(conversions.scenario_to_msg(scenario, 1), conversions.plan_to_msg(Plan(policies), 1))
    screen.layer("mean_paths")

    def publish(topic, message):
        screen.ros.node.create_publisher(type(message), topic, topics.latched()).publish(message)

    for name, path in (("a0", PATHS[0]), ("a1", np.linspace([1, 2, 1], [1, 4, 2], 7))):
        poses = [PoseStamped(pose=Pose(position=Point(x=x, y=y, z=z))) for x, y, z in path.tolist()]
        publish(topics.of_agent(name, topics.PATH), Path(poses=poses))
    screen.layer("ellipsoids", lambda markers: [marker.id for marker in markers] == [0, 2])
    screen.layer("goals", lambda markers: xyz(markers[1].pose.position).tolist() == [1, 4, 2])
    assert [1, 4, 2] in points(*screen.layer("mean_paths")).tolist()

    grid = OccupancyGrid(data=[0, 100])
    grid.info.width, grid.info.height, grid.info.resolution = 2, 1, 0.5
    publish(topics.MAP, grid)
    np.testing.assert_allclose(points(screen.layer("map")[0]).max(axis=0), [1, 0.5, 0])

    tracks = screen.ros.node.create_publisher(msg.TrackedObstacles, topics.OBSTACLES, 1)
    ball = msg.TrackedObstacle(id="ball", position=Point(x=2.0, y=1.0, z=0.5), radius=0.25)
    screen.layer("traffic", lambda markers: markers or tracks.publish(msg.TrackedObstacles(obstacles=[ball])))
    (body,) = screen.layer("traffic")
    assert (*xyz(body.pose.position), body.scale.x) == (2, 1, 0.5, 0.5)


def test_a_mission_is_shown_from_planning_to_the_next_goal(screen):
    scenario, policies = walking(PATHS, walker(3, 3, std=0.03, noise=0.04))
    drafts = [Track(i, path + np.array([0, 0, 5]), np.zeros(4)) for i, path in enumerate(PATHS)]
    screen.send(conversions.tracks_to_msg(drafts, 1), msg.MissionStatus(mission=1, phase="planning", round=7))
    screen.ros.spin(0.2)  # they come before their scenario
    screen.send(conversions.scenario_to_msg(scenario, 1))
    assert (points(screen.layer("mean_paths")[0])[:, 2] == 6).all()
    assert "round 7" in screen.layer("status")[0].text
    colours = [marker.color for marker in screen.layer("starts")]

    screen.send(conversions.plan_to_msg(Plan(policies), 1))
    screen.layer("mean_paths", lambda found: (points(found[0])[:, 2] == 1).all())
    flown = PATHS + np.array([0, 0.1, 0])
    flown[2, 1, 1] = 2.4
    screen.fly(0, flown[:, 0])
    screen.fly(1, flown[:, 1])
    current = screen.layer("ellipsoids", lambda found: found[0].pose.position.x == 1)
    assert current[0].scale.x == pytest.approx(2 * 0.05 * 13.9314**0.5, rel=1e-4)
    assert [marker.color.g for marker in current] == [colour.g for colour in colours]
    np.testing.assert_allclose(points(screen.layer("agents")[0]), flown[:, 1])
    np.testing.assert_allclose(points(screen.layer("flown_paths")[0]), flown[:, :2].reshape(-1, 3))
    label = screen.layer("closest_pair")[1]
    assert label.text == "a1/a2\n0.30m"
    assert label.color.g < 0.3  # red: closer than the separation

    screen.fly(3, flown[:, 3], mode=msg.SwarmState.HOLDING)
    screen.layer("flown_paths", lambda found: points(found[0])[:, 0].max() == 3)
    scenario, policies = walking(PATHS[:, ::-1])
    screen.send(conversions.scenario_to_msg(scenario, 2))
    screen.layer("mean_paths", lambda found: not found)
    screen.send(conversions.plan_to_msg(Plan(policies), 2), msg.MissionStatus(mission=2, phase="idle"))
    screen.layer("mean_paths")
    screen.layer("status", lambda found: found and found[0].text == "idle")
    assert screen.layer("ellipsoids")[0].pose.position.x == 3
    screen.fly(0, flown[:, 3], flight=2)
    screen.layer("flown_paths", lambda found: not found)


def test_bad_messages_change_nothing_and_unknown_agents_are_left_out(screen):
    scenario, policies = walking(PATHS[..., :2])
    screen.send(msg.Scenario(mission=1))
    screen.ros.spin(0.2)
    screen.send(conversions.scenario_to_msg(scenario, 1))
    screen.layer("agents")
    screen.send(conversions.plan_to_msg(Plan(policies), 0), msg.Tracks(mission=1, agents=[9]))
    screen.fly(np.nan, PATHS[:, 0, :2])
    screen.fly(0, np.zeros(5))
    screen.layer("agents", lambda found: not found)
    screen.send(msg.Plan(mission=1))
    screen.fly(99, np.array([[0, 0], [np.inf, np.nan], [0, 3]]))
    assert len(screen.layer("agents")[0].points) == 2
    assert [marker.text for marker in screen.layer("names")] == ["a0", "a2"]
    assert screen.layer("closest_pair")[1].text == "a0/a2\n3.00m"
    assert ("mean_paths", 0) not in screen.shown


def test_a_thousand_agents_move_in_a_handful_of_markers(screen):
    paths = np.stack(np.meshgrid(np.arange(31.0), 3 * np.arange(1024.0)), axis=-1)
    scenario, policies = walking(paths)
    screen.send(conversions.scenario_to_msg(scenario, 1), conversions.plan_to_msg(Plan(policies), 1))
    (planned,) = screen.layer("mean_paths")
    assert len(planned.points) <= 20_000
    assert len(set(points(planned)[points(planned)[:, 0] == 30, 1])) == 1024
    assert len(screen.layer("agents")[0].points) == len(screen.layer("ellipsoids")[0].points) == 1024
    assert len([key for key in screen.shown if key[0] != "goal_names"]) < 12


def test_the_rviz_config_shows_every_topic(tmp_path):
    write_rviz_config(walking(PATHS)[0], tmp_path / "a.rviz")
    manager = yaml.safe_load((tmp_path / "a.rviz").read_text())["Visualization Manager"]
    displays = [display["Topic"] for display in manager["Displays"] if "Topic" in display]
    assert [(topic["Value"], topic["Durability Policy"]) for topic in displays] == [
        (t, "Transient Local") for t in TOPICS
    ]
    assert manager["Global Options"]["Fixed Frame"] == topics.FRAME
    assert [tool["Topic"]["Value"] for tool in manager["Tools"] if "Topic" in tool] == [topics.GOAL_POSE]
