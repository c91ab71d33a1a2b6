"""The `mission` executable: it hands out the scenario, watches the planning, certifies, and says when to fly."""

import os
import sys
import time
from dataclasses import replace
from typing import Any

from geometry_msgs.msg import TransformStamped
from tf2_msgs.msg import TFMessage

from dcs_ros import msg
from dcs_ros.action import Move
from dcs_ros.errors import InputError
from dcs_ros.files.atomic import check_writable
from dcs_ros.files.plan import save_plan
from dcs_ros.files.report import OUTCOMES, save_report
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes.messages.flight import to_stamp
from dcs_ros.nodes.messages.reports import exit_status, summary
from dcs_ros.nodes.mission.goal_tool import GoalTool
from dcs_ros.nodes.mission.goals import is_the_scenarios_own
from dcs_ros.nodes.mission.mission_runner import MissionRunner
from dcs_ros.nodes.mission.move_server import MoveServer, Request
from dcs_ros.nodes.mission.rest_planning import Mission
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.first_scenario import DEFAULT_AGENTS, first_scenario
from dcs_ros.nodes.runtime.hosting import HostNode, run_node
from dcs_ros.nodes.runtime.rclpy_internals import EventlessNode
from dcs_ros.vehicles import SIMULATED

_POLL = 0.05  # s
_TURN = 0.001  # s for which one thread computes while another waits; a replan waits a dozen times
_LAST_WORDS = 3.0  # s after Ctrl-C for the swarm to be stopped and the report to be written
_RESULT_WAIT = 1.0  # s for a client to collect the last result


class MissionNode(HostNode, EventlessNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("mission", **options)
        source = self.argument("scenario", "")
        vehicle = self.argument("vehicle", "sim")
        self._plan_file, self._report_file = self.argument("plan", ""), self.argument("report", "")
        self._once = self.argument("once", False)
        settings = self.argument("n", DEFAULT_AGENTS), self.argument("method", ""), self.argument("solver", "")
        scenario = first_scenario(source, *settings)
        vehicles = self.argument("vehicles", "")
        _check_outputs([self._plan_file, self._report_file], [source, vehicles])
        _check_vehicle(vehicle, vehicles, scenario)
        if vehicle in SIMULATED:
            self.follow_simulator()
        self._status = 0  # with which the node would exit now
        self._is_leaving = False
        self._earliest_exit = 0.0
        autostart = self.argument("autostart", True)
        self._runner = MissionRunner(self, scenario, vehicle, self._on_end, autostart)
        MoveServer(self, self._runner.submit, self._runner.abandon)
        GoalTool(self, self._runner.submit, self._runner.flights.places)
        self._announce_frame()
        self.get_logger().info(f"{len(scenario.agents)} agents, method {scenario.planner.method}, vehicle {vehicle}")
        if autostart:
            self._runner.submit(Request(Move.Goal(), unasked=True))

    def close(self) -> None:
        deadline = time.monotonic() + _LAST_WORDS
        if self.exit_status is None and self._runner.missions:
            self._runner.abandon("interrupted")
            while self._runner.missions and time.monotonic() < deadline:
                self.executor.spin_once(timeout_sec=_POLL)
            for mission in self._runner.missions[:1]:
                reason = "interrupted, and ended before the swarm had confirmed the stop"
                self._on_end(replace(mission, report=replace(mission.report, reason=reason)))
            self.exit_status = self._status
        elif self._once:
            self.exit_status = self._status
        self._runner.close()
        self._runner.board.close()

    def _announce_frame(self) -> None:
        """tf knows a frame only by its transforms, and RViz needs its fixed frame even where no vehicle has one."""
        transform = TransformStamped(child_frame_id=f"{self.get_namespace()}/dcs/scenario".lstrip("/"))
        transform.header.frame_id = self.frame
        transform.header.stamp = to_stamp(self.stamp())
        self.create_publisher(TFMessage, topics.TF_STATIC, topics.latched()).publish(TFMessage(transforms=[transform]))

    def _on_end(self, mission: Mission) -> None:
        report = mission.report
        self._status = exit_status(report.outcome)
        if report.outcome == msg.Report.COMPLETED:
            print(summary(report), flush=True)
        elif self._status:
            print(f"dcs: {report.reason}", file=sys.stderr, flush=True)
        self._save(mission)
        if self._once and (self._is_leaving or mission.request.unasked or report.outcome in OUTCOMES):
            self._leave(mission)

    def _save(self, mission: Mission) -> None:
        own_goals = is_the_scenarios_own(mission.request.goal)
        try:
            if self._plan_file and own_goals and mission.scenario and mission.plan and not self._status:
                save_plan(self._plan_file, mission.scenario, mission.plan)
            if self._report_file and mission.report.outcome in OUTCOMES:
                save_report(self._report_file, mission.report)
        except InputError as error:
            print(f"dcs: {error}", file=sys.stderr, flush=True)
            self._status = self._status or error.exit_status

    def _leave(self, mission: Mission) -> None:
        """Exit, once the outcomes of all missions under way are published, and real vehicles have landed."""
        runner, bridge = self._runner, self._runner.bridge
        self._earliest_exit = time.monotonic() + (0.0 if mission.request.unasked else _RESULT_WAIT)
        if any(other is not mission for other in runner.missions):
            self._is_leaving = True
            return

        def finish_when_down() -> None:
            if not runner.missions and time.monotonic() >= self._earliest_exit and (not bridge or bridge.landed):
                self.finish(self._status)

        if bridge:
            bridge.land()
        self.every(_POLL, finish_when_down)


def _check_outputs(outputs: list[str], inputs: list[str]) -> None:
    taken = {os.path.realpath(path) for path in inputs if os.path.isfile(path)}
    for path in filter(None, outputs):
        check_writable(path)
        if os.path.realpath(path) in taken:
            raise InputError(f"{path}: is also another of the swarm's files, which would be lost")
        taken.add(os.path.realpath(path))


def _check_vehicle(vehicle: str, vehicles: str, scenario: Scenario) -> None:
    if vehicle == "quadrotor":
        from dcs_ros.vehicles.simulated import quadrotor

        quadrotor.check_setup(scenario)
    elif vehicle not in SIMULATED:
        from dcs_ros.vehicles import setup

        setup.check_setup(vehicle, vehicles, scenario)


def main() -> int:
    sys.setswitchinterval(_TURN)
    return run_node(MissionNode)
