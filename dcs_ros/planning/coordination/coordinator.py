"""Directs a planning run. It solves no agent's problem: it introduces neighbours, finds guesses, and certifies."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from dcs_ros.arrays import Array
from dcs_ros.errors import NoSafePlanError
from dcs_ros.model.plan import Plan
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.coordination.attempt import Attempt
from dcs_ros.planning.coordination.history import History
from dcs_ros.planning.coordination.margin_search import MarginSearch
from dcs_ros.planning.coordination.plan_selection import refusal
from dcs_ros.planning.diagnosis import diagnose
from dcs_ros.planning.methods import with_quantile
from dcs_ros.planning.protocol import Directive, Progress, StageResult, Track
from dcs_ros.safety.certificate import with_flight_risk


class Coordinator:
    """A run is one `Attempt`, or more if the first misses the scenario's `flight_risk`.

    `guesses` are mean positions [T+1, q] by agent index. Those agents start warm, from these paths.
    In a `hurry` it takes the first certified plan, gives up sooner, and diagnoses only a failure. It then bounds the
    flight's risk only if the scenario limits it.
    """

    def __init__(self, scenario: Scenario, guesses: Mapping[int, Array] | None = None, hurry: bool = False) -> None:
        self._scenario = scenario
        self._hurry = hurry
        self._guesses = guesses or {}
        self._history = History(scenario)
        self._plan: Plan | None = None
        self._failed: Attempt | None = None
        self._failure: NoSafePlanError | None = None
        self.progress = Progress(0, 0.0, 0.0, 0.0, 0.0, 0, scenario.horizon)

    @property
    def tracks(self) -> list[Track]:
        """Every agent's latest track."""
        return self._tracks

    @property
    def chosen_stages(self) -> list[int]:
        """For each agent, the stage whose policy is in the plan."""
        return [result.stage for result in self._attempt.selection.chosen]

    def begin(self) -> dict[int, Directive]:
        """The first stage's directives. Raises `NoSafePlanError` if the scenario plainly has no plan."""
        self._search = MarginSearch(self._scenario, diagnosing=not self._hurry)
        return self._try(0)

    def review(self, results: Mapping[int, StageResult]) -> dict[int, Directive]:
        """Take the results of all directed agents; return the next stage's directives, or none at the end."""
        attempt = self._attempt
        directives = attempt.review(results)
        self.progress, self._tracks = attempt.progress, attempt.tracks
        return directives or (self._try(attempt.stage) if self._conclude(attempt) else {})

    def plan(self) -> Plan:
        """The cheapest certified plan, once `review` has given no more directives."""
        if self._plan is None:
            raise self._failure or self._explain()
        return replace(self._plan, rounds=tuple(self._history.rounds), effort=self._history.effort())

    def _explain(self) -> NoSafePlanError:
        """Why the first attempt that found no plan did not, and what would help."""
        scenario, attempt = self._scenario, self._failed
        assert attempt
        if self._hurry and not scenario.planner.trial:
            diagnose(scenario)

        def advise(agents: Sequence[int]) -> tuple[str, int | None]:
            if self._hurry or scenario.planner.trial or not agents:
                return "", None
            from dcs_ros.planning.diagnosis.stall import explain_stall

            return explain_stall(attempt.scenario, agents, attempt.group_of(agents[0]))

        return refusal(scenario, attempt.selection.certificate, len(self._history.rounds), advise, attempt.tracks)

    def _try(self, stage: int) -> dict[int, Directive]:
        scenario = with_quantile(self._scenario, self._search.quantile)
        self._attempt = Attempt(scenario, self._history, stage, self._guesses, self._hurry)
        return self._attempt.directives

    def _conclude(self, attempt: Attempt) -> bool:
        """Keep the attempt's plan or its failure; say whether to make another."""
        scenario, rounds = self._scenario, len(self._history.rounds)
        in_time = scenario.planner.max_rounds is None or rounds < scenario.planner.max_rounds
        if not attempt.selection.chosen:
            self._failed = self._failed or attempt
            return in_time and not (self._hurry or scenario.planner.trial) and self._search.narrow()
        policies = attempt.selection.policies()
        certificate = attempt.selection.certificate
        if scenario.flight_risk or not self._hurry:
            certificate = with_flight_risk(scenario, policies, certificate)
        if certificate.certified:
            self._plan = Plan(policies, scenario.planner.method, certificate)
            return False
        tracks = [result.track for result in attempt.selection.chosen]
        advice = "Make room there, lessen the noise, or raise flight_risk"
        self._failure = refusal(scenario, certificate, rounds, advice, tracks)
        return in_time and self._search.widen(certificate)
