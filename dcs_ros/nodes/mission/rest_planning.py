"""A mission's plan for a swarm at rest: made by the planner nodes or stored, cleared for departure, and published."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from dcs_ros import msg
from dcs_ros.errors import NoSafePlanError, SwarmError
from dcs_ros.files.report import Report
from dcs_ros.flight.replanning.errand import Errand
from dcs_ros.flight.supervision.departure import Departure, OverBudgetError
from dcs_ros.flight.supervision.forecast import Forecast
from dcs_ros.flight.supervision.result import with_risks
from dcs_ros.model.horizon import with_horizon
from dcs_ros.model.plan import Plan
from dcs_ros.model.scenario import Scenario
from dcs_ros.nodes.messages.conversions import plan_to_msg, policies_from_msg
from dcs_ros.nodes.mission.move_server import Request
from dcs_ros.nodes.mission.paths import PathPublisher
from dcs_ros.nodes.mission.remote_planning import RemotePlanning
from dcs_ros.nodes.mission.status import StatusBoard
from dcs_ros.nodes.runtime import topics
from dcs_ros.nodes.runtime.hosting import HostNode
from dcs_ros.planning.choices import assigned, plan_with_choices
from dcs_ros.planning.protocol import Progress


@dataclass(eq=False)
class Mission:
    """What a request has come to so far."""

    request: Request
    since: float = field(default_factory=time.monotonic)
    scenario: Scenario | None = None
    plan: Plan | None = None
    """If it was planned from rest."""
    errand: Errand | None = None
    """Once a flight has taken it on."""
    report: Report = field(default_factory=lambda: Report(msg.Report.STOPPED))

    def check(self) -> None:
        if self.request.abandoned:
            raise SwarmError(self.request.abandoned)


class RestPlanning:
    """Its methods block, give the cleared flight, and leave the plan and its scenario in the mission."""

    def __init__(self, node: HostNode, planning: RemotePlanning, board: StatusBoard, paths: PathPublisher) -> None:
        self._log = node.get_logger()
        self._planning, self._board, self._paths = planning, board, paths
        self._plans = node.create_publisher(msg.Plan, topics.PLAN, topics.latched())

    def take_stored(self, mission: Mission, scenario: Scenario, departure: Departure) -> Forecast:
        goal = mission.request.goal
        if goal.plan_only:  # it is judged as if the agents were at its start
            departure = replace(departure, states={agent.name: agent.start for agent in scenario.agents})
        stored = Plan(policies_from_msg(goal.plan, scenario))
        mission.plan, forecast = departure.clear(scenario, stored, made_here=False)
        self._announce(mission, forecast.scenario)
        return forecast

    def take_earlier(self, mission: Mission, departure: Departure) -> Forecast | None:
        """The plan that was made on the ground, if it is safe from where the vehicles now are."""
        if mission.scenario and mission.plan:
            try:
                return departure.clear(mission.scenario, mission.plan, made_here=False)[1]
            except (NoSafePlanError, SwarmError) as error:
                self._log.info(f"planning again, since {str(error).removeprefix('nothing flew: ')}")
                mission.plan = None
                mission.report = Report(msg.Report.STOPPED)
        return None

    def plan_anew(self, mission: Mission, wish: Scenario, departure: Departure) -> Forecast:
        wish = assigned(wish)
        failure = None
        for posed in departure.scenarios(wish):
            if failure:
                self._log.info(f"planning again from a hold, since {failure}")
            plan = None
            try:
                scenario, plan = self._plan(mission, posed)
                plan, forecast = self._clear_within_budget(mission, scenario, plan, departure)
                wished = scenario if posed is wish else with_horizon(wish, scenario.horizon)
                mission.scenario, mission.plan = departure.as_wished(wished, scenario, plan)
                return forecast
            except NoSafePlanError as error:
                if plan is None and not departure.measured:  # the scenario itself has no plan
                    raise
                failure = error
        assert failure
        raise failure

    def publish(self, mission: Mission, forecast: Forecast) -> None:
        plan = mission.plan
        assert plan and plan.certificate and mission.scenario
        self._plans.publish(plan_to_msg(plan, self._planning.mission, mission.scenario))
        self._paths.show(mission.scenario, plan)
        mission.report = with_risks(mission.report, forecast)
        self._log.info(
            f"certified plan: {len(plan.rounds)} rounds, cost {plan.certificate.cost:,.1f}, "
            f"worst risk {plan.certificate.worst or 'none'}; flight_risk at most {forecast.flight_risk:.3g}, "
            f"most from {forecast.sources[0]}; risk of a stop at most {forecast.stop_risk:.3g}"
        )

    def _clear_within_budget(
        self, mission: Mission, scenario: Scenario, plan: Plan, departure: Departure
    ) -> tuple[Plan, Forecast]:
        """If the lead-in and the settling take the flight beyond `flight_risk`, plans for what they leave of it."""
        try:
            return departure.clear(scenario, plan, made_here=True)
        except OverBudgetError as error:
            if error.left <= 0.0:
                raise
            self._log.info(f"planning again, since {error}")
            plan = self._plan(mission, replace(scenario, flight_risk=error.left))[1]
        return departure.clear(scenario, plan, made_here=True)

    def _announce(self, mission: Mission, scenario: Scenario) -> None:
        mission.scenario = scenario
        self._planning.announce(scenario)
        mission.request.on_status(self._board.post(mission=self._planning.mission))

    def _plan(self, mission: Mission, scenario: Scenario) -> tuple[Scenario, Plan]:
        """With the horizon that was chosen, if the scenario leaves it open."""
        tell, board = mission.request.on_status, self._board
        began = time.monotonic()

        def on_wait(reason: str) -> None:
            nonlocal began
            began = time.monotonic() if reason else began
            tell(board.post_waiting(reason) if reason else board.post(phase=msg.MissionStatus.PLANNING, reason=""))

        def on_progress(progress: Progress) -> None:
            mission.report = replace(mission.report, rounds=progress.round, planning_seconds=time.monotonic() - began)
            tell(board.post_progress(progress))

        def carry(settled: Scenario, on_stage: Callable[[Progress], None]) -> Plan:
            self._announce(mission, settled)
            return self._planning.plan(mission.check, on_wait, on_stage)

        return plan_with_choices(scenario, carry, on_progress)
