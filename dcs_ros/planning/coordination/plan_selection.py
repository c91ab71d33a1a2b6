"""Keeps the cheapest state of a run that the certificate accepts, or says why there is none."""

from collections.abc import Callable, Sequence

import numpy as np

from dcs_ros.model.impasse import ImpasseError
from dcs_ros.model.plan import Certificate
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.diagnosis.fleet import place
from dcs_ros.planning.protocol import StageResult, Track
from dcs_ros.planning.routes.lengths import at_times
from dcs_ros.safety.certificate import certify_instants, with_flight_risk

_KEPT = 3  # unjudged states

Adviser = Callable[[Sequence[int]], tuple[str, int | None]]
"""Gives the remedy for the agents of the worst fault, and a longer horizon that would do if that is one."""


def total_cost(results: Sequence[StageResult]) -> float:
    return sum(result.cost for result in results)


def refusal(
    scenario: Scenario, certificate: Certificate, rounds: int, advice: str | Adviser, tracks: Sequence[Track] = ()
) -> ImpasseError:
    """It speaks of the certificate's worst fault alone. `tracks` are those of the policies that it judged."""
    error = ImpasseError("")
    fault = certificate.faults[0]
    broken = [risk for risk in certificate.risks if risk.probability > scenario.risk] or certificate.contributors
    if broken and tracks:
        indices = {agent.name: i for i, agent in enumerate(scenario.agents)}
        error.agents = tuple(indices[name] for name in (broken[0].agent, broken[0].other) if name in indices)
        error.step = broken[0].step
        error.place = at_times(np.array([error.step]), np.arange(scenario.horizon + 1.0), tracks[error.agents[0]].path)[
            0
        ]
        fault += f", near {place(error.place)}"
    if tracks:
        error.paths = np.array([track.path for track in tracks])
    if more := len(certificate.faults) - 1:
        fault += f"; and {more} more fault{'s' * (more > 1)}"
    settings = scenario.planner
    if settings.neighbors is not None and broken and broken[0].kind == "pair":
        advice = "planner.neighbors fixes who avoids whom: add the pair, or leave the key out"
    elif settings.max_rounds is not None and rounds >= settings.max_rounds:
        advice = "Raise planner.max_rounds"
    elif not isinstance(advice, str):
        advice, error.horizon = advice(error.agents)
    message = f"no certified plan after {rounds} rounds: {fault}. No plan was found, but one may exist"
    error.args = (f"{message}. {advice}" if advice else message,)
    return error


class PlanSelection:
    """A state is every agent's latest result. The flight's risk is left to the coordinator."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.chosen: Sequence[StageResult] = ()
        self.certificate = Certificate(("nothing was planned",), 0.0, (), 0.0, 0.0)
        self._unjudged: list[Sequence[StageResult]] = []

    def note(self, state: Sequence[StageResult]) -> None:
        """Remember a state that keeps every margin, in case the run ends on a worse one."""
        self._unjudged = sorted([*self._unjudged, state], key=total_cost)[:_KEPT]

    def judge(self, state: Sequence[StageResult]) -> set[str]:
        """Certify a state, unless a cheaper one is certified; return the names in its worst risks if it fails."""
        self._unjudged = [other for other in self._unjudged if other is not state]
        if self.chosen and total_cost(state) >= total_cost(self.chosen):
            return set()
        certificate = certify_instants(self._scenario, self._policies(state))
        if certificate.certified or not self.chosen:
            self.certificate = certificate
        if certificate.certified:
            self.chosen = state
        risks = [risk for risk in certificate.risks if risk.probability > self._scenario.risk]
        return {name for risk in risks for name in (risk.agent, risk.other)} if certificate.faults else set()

    def accepts(self, state: Sequence[StageResult]) -> bool:
        """Whether a state passes the whole certificate, be it short of the method's own margins. It is then chosen."""
        scenario, policies = self._scenario, self._policies(state)
        certificate = certify_instants(scenario, policies)
        if not certificate.certified:
            return False
        if scenario.flight_risk is not None and not with_flight_risk(scenario, policies, certificate).certified:
            return False
        self.chosen, self.certificate = state, certificate
        return True

    def salvage(self, last: Sequence[StageResult]) -> None:
        """Judge what is left when the run ends. A failure then describes the `last` state."""
        for state in list(self._unjudged):
            self.judge(state)
        if not self.chosen:
            self.judge(last)

    def policies(self) -> dict[str, Policy]:
        return self._policies(self.chosen)

    def _policies(self, state: Sequence[StageResult]) -> dict[str, Policy]:
        return {agent.name: result.policy for agent, result in zip(self._scenario.agents, state, strict=True)}
