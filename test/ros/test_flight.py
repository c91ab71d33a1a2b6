"""Controllers and the simulator, each in processes of their own."""

import signal
from dataclasses import replace

import numpy as np
import pytest
from rosgraph_msgs.msg import Clock

from benchmarks.rehearsal import rehearse
from dcs_ros import msg
from dcs_ros.errors import NoSafePlanError
from dcs_ros.files.scenario import load_scenario
from dcs_ros.flight import NS
from dcs_ros.flight.calibration import calibrate
from dcs_ros.flight.recording import load_recording
from dcs_ros.nodes.messages import flight
from dcs_ros.nodes.runtime import topics
from dcs_ros.planning.runners.in_memory import plan_locally
from dcs_ros.safety.moments import tubes
from dcs_ros.vehicles.simulated.world import World
from test.ros.flying import Tower
from test.vehicles.flights import KINEMATIC, LAGGING, crossing, scenario_of, steer


def launch(ros, selections=("",), **simulator):
    return [
        ros.start("simulator", **{"speed": 0, **simulator}),
        *(ros.start("controller", agents=s) for s in selections),
    ]


def test_a_mixed_fleet_flies_its_seeds_flight_however_it_is_delayed_and_then_flies_on(ros, tmp_path):
    scenario = crossing(own={1: LAGGING, 2: {}})
    scenario = replace(
        scenario,
        agents=(*scenario.agents, replace(scenario_of([([5.0, 5.0], [6.0, 5.0])], **KINEMATIC).agents[0], name="a3")),
    )
    plan, tower = steer(scenario), Tower(ros, scenario, record=str(tmp_path / "flight.json"))
    clock, states = (
        ros.record(Clock, "/clock", topics.latched(100)),
        ros.record(msg.SwarmState, topics.SWARM_STATE, 100),
    )
    *_, last = launch(ros, ["a0,a3", "1-2"], seed=5)
    ros.until(lambda: clock and not tower.supervisor.missing())
    ros.spin(0.5)
    assert [flight.from_stamp(tick.clock) for tick in clock] == [0]
    with pytest.raises(NoSafePlanError):
        tower.begin(replace(plan, certificate=None))

    tower.begin(plan)
    ros.until(lambda: tower.supervisor.progress > 5)
    last.send_signal(signal.SIGSTOP)
    ros.spin(0.5)
    last.send_signal(signal.SIGCONT)
    result, expected = tower.result(), rehearse(World(scenario, 5), plan.policies)
    assert result.outcome == "completed"
    assert np.array(list(result.paths.values())) == pytest.approx(expected.positions[:, :31], abs=1e-12)
    assert result.min_separation > scenario.separation and 0.0 < result.max_tracking_error < 0.15
    assert load_recording(tmp_path / "flight.json").controls["a1"] == pytest.approx(expected.recording.controls["a1"])
    assert max(state.progress for state in states) == 30

    refused = tower.fly(plan)
    assert "must be at the plan's start" in refused.reason and not refused.paths
    starts = tower.supervisor.starts()
    for agent in scenario.agents:
        assert starts[agent.name] == pytest.approx(agent.goal, abs=0.15)
    back = replace(scenario, agents=tuple(replace(a, start=starts[a.name], goal=a.start) for a in scenario.agents))
    result = tower.fly(steer(back), back)
    assert result.outcome == "completed"
    for agent in back.agents:
        assert result.paths[agent.name][0] == pytest.approx(agent.start_position)
        assert result.paths[agent.name][-1] == pytest.approx(agent.goal_position, abs=0.15)


def test_flown_covariances_match_the_planned_ones(ros):
    scenario = scenario_of([([0.0, 2.0 * i], [1.0, 2.0 * i]) for i in range(130)], 12)
    plan, tower = steer(scenario), Tower(ros, scenario, stray_margin=1e-6)
    launch(ros)
    result, planned = tower.fly(plan), tubes(scenario, plan.policies)
    assert result.outcome == "completed"
    offsets = np.array(list(result.paths.values())) - planned.mean
    assert (offsets**2).mean(axis=(0, 2)) == pytest.approx(planned.cov[0, :, 0, 0], rel=0.3)


@pytest.mark.parametrize(
    ("victim", "reason"), [(0, "the simulator made no step"), (2, "the controller of a1 fell silent")]
)
@pytest.mark.long
def test_a_process_that_dies_in_flight_is_named(ros, victim, reason):
    scenario = crossing()
    tower, now = Tower(ros, scenario), [0]
    tower.supervisor.now = lambda: now[0]
    processes = launch(ros, ["a0,a2", "a1"], link_timeout=1.0)
    tower.begin(steer(scenario))
    ros.until(lambda: tower.supervisor.progress > 2)
    processes[victim].kill()

    def pass_time(status):
        """The mission node's clock moves only when a survivor speaks, so a busy machine cannot silence one."""
        heard.add(status.agents[0])
        if heard >= ({"a0"} if victim else {"a0", "a1"}) and not tower.supervisor.missing():
            heard.clear()
            now[0] += 7 * NS

    heard = set()
    ros.node.create_subscription(msg.ControllerStatus, topics.CONTROLLER_STATUS, pass_time, 1)
    result = tower.result()
    assert reason in result.reason
    assert result.paths["a0"].shape == (31, 2) and result.paths["a0"][-1, 0] < 2.4


def test_quadrotors_fly_the_room_in_a_wind_and_their_record_calibrates(ros, tmp_path):
    pytest.importorskip("rotorpy")
    scenario, record = load_scenario("room_8"), tmp_path / "flight.json"
    plan = plan_locally(replace(scenario, planner=replace(scenario.planner, method="mc")), workers=1)
    tower = Tower(ros, scenario, "quadrotor", record=str(record))
    ros.start("simulator", vehicle="quadrotor", wind="1,0,0", speed=0)
    ros.start("controller", vehicle="quadrotor")
    result = tower.fly(plan)
    assert result.outcome == "completed" and result.max_tracking_error < 0.1
    assert result.min_separation > scenario.separation and result.min_clearance > scenario.clearance
    (found,) = calibrate(scenario, [load_recording(record)])
    assert found.steps == 8 * 80
    assert all(0.005 < std < 0.05 for std in np.hypot(found.noise_std, found.sensor_std)[3:])
    assert found.sensor_std == pytest.approx([0.001] * 3 + [0.01] * 3, rel=0.5)
