"""Replanning in flight, by a whole swarm on real DDS."""

import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import Point, PoseStamped
from nav_msgs.msg import OccupancyGrid
from nav_msgs.msg import Path as PathMessage
from rclpy.action import ActionClient
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

import dcs_ros
from dcs_ros import msg
from dcs_ros.action import Move
from dcs_ros.nodes.client import Outcome, SwarmClient
from dcs_ros.nodes.messages.flight import from_stamp
from dcs_ros.nodes.runtime import topics
from test.ros.harness import PATIENCE
from test.ros.planned import HEADLESS
from test.ros.robots import transform

LANES = {
    "format": 1,
    "dt": 0.1,
    "horizon": 70,
    "risk": 0.003,
    "separation": 0.3,
    "clearance": 0.1,
    "planner": {"method": "mc", "history": 10},
    "defaults": {
        "model": "double_integrator_2d",
        "start_std": 0.01,
        "goal_std": 0.1,
        "noise_std": [0.003, 0.003, 0.025, 0.025],
        "control_cost": 1.0,
        "deviation_cost": 10.0,
        "max_control": 3.0,
        "max_speed": 1.5,
    },
    "agents": [{"name": f"a{i}", "start": [0.0, 2.0 * i], "goal": [4.0, 2.0 * i]} for i in range(3)],
}


class Watched:
    """A swarm in lanes, and all that it reports of its positions."""

    def __init__(self, ros, task=LANES, **arguments):
        (ros.folder / "lanes.yaml").write_text(yaml.safe_dump(task))
        self.ros = ros
        self.states = ros.record(msg.SwarmState, topics.SWARM_STATE, topics.latched(1000))
        self.tracker = ros.node.create_publisher(msg.TrackedObstacles, topics.OBSTACLES, 1)
        arguments = {"once": False, "speed": 2, "processes": 2, "roles": HEADLESS, **arguments}
        self.swarm = ros.swarm(scenario="lanes.yaml", report="report.json", **arguments)

    @property
    def positions(self):
        return np.reshape(self.states[-1].positions, (-1, 2))

    @property
    def seconds(self):
        return from_stamp(self.states[-1].stamp) / 1e9 if self.states else 0.0

    @property
    def has_stopped(self):
        return any(state.mode == state.STOPPING for state in self.states)

    def fly_until(self, seconds):
        self.ros.until(lambda: self.seconds >= seconds)

    def wait(self, call):
        self.ros.until(call.done)
        return call.result()

    def report(self):
        assert self.ros.exit_status(self.swarm) in (0, 4)
        return dcs_ros.load_report(self.ros.folder / "report.json")


@pytest.fixture
def client(ros):
    with SwarmClient(timeout=PATIENCE) as client, ThreadPoolExecutor() as threads:
        client.send = lambda *goals, **keys: threads.submit(client.move, *goals, **keys)
        yield client


@pytest.mark.parametrize("vehicle", ["sim", "quadrotor"])
def test_goals_with_preempt_run_side_by_side_and_nobody_stops(ros, client, vehicle):
    if vehicle == "quadrotor":
        pytest.importorskip("rotorpy")
    swarm = Watched(ros, autostart=False, vehicle=vehicle)
    paths = ros.record(PathMessage, "a0/path", topics.latched())
    first = client.send(horizon=120)
    ros.until(lambda: swarm.states and swarm.states[-1].progress > 5)
    assert swarm.wait(client.send({"a0": (1.0, -1.0)})).outcome is Outcome.REFUSED
    assert swarm.wait(client.send({"a9": (1.0, -1.0)}, preempt=True)).outcome is Outcome.REFUSED
    near = client.send({"a0": (1.0, -1.0)}, preempt=True, horizon="auto")
    pair = client.send({"a2": (-1.0, 5.0)}, preempt=True, horizon=130)
    assert swarm.wait(near).outcome is Outcome.COMPLETED and not first.done() and not pair.done()
    assert swarm.wait(first).outcome is swarm.wait(pair).outcome is Outcome.COMPLETED and not swarm.has_stopped
    assert swarm.positions == pytest.approx(np.array([[1.0, -1.0], [4.0, 2.0], [-1.0, 5.0]]), abs=0.1)
    report = first.result().report
    assert {handover.agents for handover in report.handovers} == {("a0",), ("a2",)}
    assert 0.0 < report.risk_spent < 0.01 and report.max_tracking_error < 0.2
    assert paths[-1].poses[-1].pose.position.y == pytest.approx(-1.0, abs=1e-3)
    assert swarm.wait(client.send({"a1": (3.0, 2.0)}, horizon=25)).outcome is Outcome.COMPLETED
    assert swarm.positions[0] == pytest.approx([1.0, -1.0], abs=0.1)


def test_none_of_many_goals_that_come_at_once_is_lost(ros):
    Watched(ros, autostart=False)
    mover = ActionClient(ros.node, Move, topics.MOVE, **topics.for_many_goals())
    statuses = ros.record(msg.MissionStatus, topics.STATUS, topics.latched())
    ros.until(lambda: statuses and mover.server_is_ready())
    sent = [mover.send_goal_async(Move.Goal(names=["nobody"], goals=[Point()], preempt=True)) for _ in range(60)]
    ros.until(lambda: all(call.done() for call in sent))
    answers = [call.result().get_result_async() for call in sent]
    ros.until(lambda: all(answer.done() for answer in answers))
    assert {answer.result().result.report.outcome for answer in answers} == {"refused"}
    mover.destroy()


def test_an_rviz_goal_in_flight_is_planned_by_two_processes_for_two_controllers(ros):
    swarm = Watched(ros, once=True, roles="mission,planner,simulator")
    for agents in ("a0", "a1,a2"):
        ros.start("controller", agents=agents)
    clicks = ros.node.create_publisher(PoseStamped, topics.GOAL_POSE, 1)
    swarm.fly_until(0.5)
    click = PoseStamped()
    click.pose.position = Point(x=1.0, y=3.5)
    clicks.publish(click)
    report = swarm.report()
    assert report.outcome == "completed" and report.handovers[0].agents == ("a0", "a1", "a2") and not swarm.has_stopped
    assert swarm.positions == pytest.approx(np.array([[1.0, 1.5], [1.0, 3.5], [1.0, 5.5]]), abs=0.1)


def test_a_holding_agent_steps_aside_for_a_walker_in_another_frame_until_the_operator_stops_it(ros):
    swarm = Watched(ros, autostart=False)
    tf = ros.node.create_publisher(TFMessage, "/tf_static", topics.latched())
    tf.publish(TFMessage(transforms=[transform(Header(frame_id="map"), "door", [0.0, -4.0, 0.0], np.pi / 2)]))
    gaps = []

    def follow(until):
        def track():
            walker = msg.TrackedObstacle(id="visitor", radius=0.3, height=1.8, position_std=0.02, velocity_std=0.05)
            walker.position.y, walker.velocity.y = 5.0 - 0.7 * swarm.seconds, -0.7
            walker.position.x = 4.02
            header = Header(frame_id="door", stamp=swarm.states[-1].stamp)
            swarm.tracker.publish(msg.TrackedObstacles(header=header, obstacles=[walker]))
            gaps.append(np.linalg.norm(swarm.positions[0] - [-walker.position.y, 0.02]))
            return ros.spin(0.03) or until()

        ros.until(track)

    ros.until(lambda: swarm.states and swarm.tracker.get_subscription_count())
    swarm.tracker.publish(msg.TrackedObstacles(obstacles=[msg.TrackedObstacle(id="ghost", radius=-1.0)]))
    ros.until(lambda: "ignored on dcs/obstacles: the obstacle 'ghost'" in swarm.swarm.errors)
    follow(lambda: swarm.seconds > 9.0 and np.linalg.norm(swarm.positions[0]) < 0.05)
    assert np.nanmin(gaps) > 0.4 and not swarm.has_stopped
    assert ros.call(Trigger, topics.STOP).success
    follow(lambda: swarm.states[-1].mode == msg.SwarmState.HOLDING)
    count, turns = len(swarm.states), iter(range(20))
    follow(lambda: next(turns) == 19)
    assert len(swarm.states) == count


def test_a_new_map_and_the_scenarios_moving_obstacle_are_flown_round(ros):
    cart = {"type": "sphere", "center": [2.0, 8.0], "radius": 0.3, "velocity": [0.0, -0.4], "velocity_std": 0.02}
    swarm = Watched(ros, {**LANES, "horizon": 100, "obstacles": [cart]}, once=True)
    grid = OccupancyGrid()
    grid.info.width, grid.info.height, grid.info.resolution = 100, 100, 0.1
    grid.info.origin.position = Point(x=-3.0, y=-3.0)
    cells = np.zeros((100, 100), np.int8)
    cells[26:34, 60] = 100
    grid.data = cells.ravel().tolist()
    maps = ros.node.create_publisher(OccupancyGrid, topics.MAP, 1)
    swarm.fly_until(0.5)
    maps.publish(grid)
    report = swarm.report()
    assert report.outcome == "completed" and report.handovers[0].cause == "the map is in the way"
    assert np.abs(report.paths["a0"][:, 1]).max() > 0.5 and report.min_clearance > 0.1


def test_with_on_fault_continue_an_absent_agent_joins_later_and_a_killed_one_is_left_behind(ros, client):
    arguments = {"on_fault": "continue", "link_timeout": 3, "start_timeout": 6}
    swarm = Watched(ros, {**LANES, "horizon": 40}, roles="mission,planner,simulator", autostart=False, **arguments)
    ros.start("controller", agents="a0,a2")
    ros.until(lambda: swarm.states and np.isfinite(swarm.positions[0]).all())
    report = swarm.wait(client.send()).report
    assert (report.outcome, report.reason, list(report.paths)) == ("completed", "a1 did not come", ["a0", "a2"])
    late = ros.start("controller", agents="a1")
    ros.until(lambda: swarm.positions[1, 0] > 3.9 and swarm.states[-1].mode == msg.SwarmState.HOLDING)
    back = client.send({"a0": (0.0, 0.0), "a1": (0.0, 2.0)}, horizon=60)
    ros.until(lambda: swarm.positions[1, 0] < 3.5)
    late.send_signal(signal.SIGKILL)
    report = swarm.wait(back).report
    assert report.outcome == "stopped" and "went on without a1: the controller of a1 fell silent" in report.reason
    assert swarm.positions[0] == pytest.approx([0.0, 0.0], abs=0.1) and not swarm.has_stopped


@pytest.mark.long
def test_the_example_runs_and_draws_its_animation(ros):
    script = Path(__file__).parents[2] / "examples" / "busy_room.py"
    example = ros.run(sys.executable, script, "--seconds", 12, "--animation", ros.folder / "room.gif", "rviz:=false")
    assert ros.exit_status(example, 3 * PATIENCE) == 0
    assert "goals reached" in example.output and (ros.folder / "room.gif").stat().st_size > 10_000
