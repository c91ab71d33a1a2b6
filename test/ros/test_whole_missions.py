"""What a swarm checks and says before it flies, and that it can always fly on."""

import json
import signal
from dataclasses import replace

import numpy as np
import pytest
import yaml
from nav_msgs.msg import Odometry

from dcs_ros import msg
from dcs_ros.files.report import Report, load_report, save_report
from dcs_ros.nodes.client import Outcome, SwarmClient
from dcs_ros.nodes.messages.reports import report_from_msg, report_to_msg
from dcs_ros.nodes.runtime import topics
from test.ros.harness import PATIENCE
from test.ros.planned import HEADLESS
from test.vehicles.flights import moving_goal


def written(ros, name, content):
    (ros.folder / name).write_text(yaml.safe_dump(content))
    return name


def test_a_goal_that_would_end_in_a_wall_does_not_fly(ros):
    scenario = written(ros, "wall.yaml", moving_goal(3.25))
    swarm = ros.swarm(scenario=scenario, speed=0, roles=HEADLESS, report="report.json")
    assert ros.exit_status(swarm) != 0
    report = json.loads((ros.folder / "report.json").read_text())
    assert report["outcome"] == "no_safe_plan" and "cannot brake" in report["reason"] and not report["paths"]


def test_a_swarm_leaves_a_goal_that_its_first_spread_would_not_fit(ros):
    swarm = ros.swarm(scenario="two_agents", once=False, speed=0, roles=HEADLESS)
    with SwarmClient(timeout=PATIENCE) as client:
        client.wait_until_idle()
        for goal in [(8.0, -3.0), (2.0, -3.0), (0.0, -3.0)]:
            result = client.move({"a0": goal})
            assert result.outcome is Outcome.COMPLETED, result.report.reason
    assert 0.0 < result.report.flight_risk < 0.2 and result.report.tails["a0"].shape == (9, 2)
    swarm.send_signal(signal.SIGINT)
    assert ros.exit_status(swarm) == 0
    assert "flight_risk at most" in swarm.errors and "risk of a stop" in swarm.output


def test_agents_with_sensors_fly_goal_after_goal_and_their_record_calibrates(ros):
    content = {**moving_goal(4.0), "flight_risk": 0.001}
    content["defaults"].update(measured="position", sensor_std=0.004)
    content["agents"] = [{"name": f"a{i}", "start": [0, i, 1], "goal": [2, i, 1]} for i in range(3)]
    odometry = ros.record(Odometry, topics.of_agent("a0", topics.ODOMETRY), topics.latched())
    scenario = written(ros, "sensors.yaml", content)
    ros.swarm(scenario=scenario, once=False, autostart=False, speed=0, roles=HEADLESS, record="flight.json")
    with SwarmClient(timeout=PATIENCE) as client:
        first, second = client.move().report, client.move({"a0": (0.0, -1.0, 1.0)}).report
    assert (first.outcome, second.outcome) == ("completed", "completed")
    assert max(first.flight_risk, second.flight_risk) <= 0.001 and second.stop_risk is not None
    assert not first.lead_in and len(second.lead_in["a0"]) > 10
    assert second.paths["a0"][-1] == pytest.approx([0.0, -1.0, 1.0], abs=0.15)
    message = ros.until(lambda: odometry)[-1]
    assert message.pose.covariance[[0, 7, 14]] == pytest.approx(0.004**2) and message.twist.covariance[0] > 1e3
    calibration = ros.run("dcs", "calibrate", scenario, "flight.json", "--json", cwd=ros.folder)
    assert ros.exit_status(calibration) == 0
    assert json.loads(calibration.output)["calibrations"][0]["sensor_std"] == pytest.approx([0.004] * 3, rel=0.25)


def test_the_risk_and_the_loop_are_warned_of_while_the_vehicles_are_on_the_ground(ros):
    pytest.importorskip("pymavlink")
    vehicles = [{"name": f"a{i}", "url": "udpin:127.0.0.1:14540", "system": i + 1} for i in range(8)]
    path = written(ros, "vehicles.yaml", {"format": 1, "vehicles": vehicles})  # no bridge runs, so nothing opens it
    statuses = ros.record(msg.MissionStatus, topics.STATUS, topics.latched(100))
    swarm = ros.swarm(scenario="room_8", vehicle="mavlink", vehicles=path, roles="mission,planner")
    status = ros.until(lambda: [s for s in statuses if "waiting for the vehicles" in s.reason])[0]
    assert statuses[0].checking and not status.checking
    loop, risk = status.warnings
    assert "the loop that will fly is not the one certified" in loop and risk.startswith("flight_risk is up to")
    assert loop in swarm.errors and risk in swarm.errors


def test_a_report_is_whole_in_a_file_and_in_a_message_and_an_old_one_has_no_risk(tmp_path):
    tracks = {key: {"a": np.full((rows, 2), rows)} for key, rows in [("lead_in", 2), ("paths", 3), ("tails", 4)]}
    report = Report("completed", flight_risk=0.02, flight_risk_sources=("a and b",), stop_risk=0.1, **tracks)
    save_report(tmp_path / "report.json", report)
    for copy in (load_report(tmp_path / "report.json"), report_from_msg(report_to_msg(report))):
        assert (copy.flight_risk, copy.flight_risk_sources, copy.stop_risk) == (0.02, ("a and b",), 0.1)
        assert all(np.array_equal(getattr(copy, key)["a"], track["a"]) for key, track in tracks.items())
    assert report_from_msg(msg.Report()).flight_risk is None
    assert report_from_msg(report_to_msg(replace(report, paths={}))).paths == {}
