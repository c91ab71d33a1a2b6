"""Keeps the cheapest state of a run that the certificate accepts, or says why there is none."""

from collections.abc import Sequence

from dcs_ros.errors import NoSafePlanError
from dcs_ros.model.plan import Certificate
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.protocol import StageResult
from dcs_ros.safety.certificate import certify_instants

_KEPT = 3  # unjudged states
_LISTED = 3  # faults


def total_cost(results: Sequence[StageResult]) -> float:
    return sum(result.cost for result in results)


def refusal(scenario: Scenario, certificate: Certificate, rounds: int, advice: str = "") -> NoSafePlanError:
    """The error for a run that ended on policies with this failed certificate."""
    settings = scenario.planner
    more = len(certificate.faults) - _LISTED
    if settings.neighbors is not None:
        advice = "planner.neighbors fixes who avoids whom: add the pair, or leave the key out"
    elif settings.max_rounds is not None and rounds >= settings.max_rounds:
        advice = "Raise planner.max_rounds"
    elif method_of(scenario).fixed_radius is not None:
        advice = "Change planner.fixed_radius, or leave it out"
    elif not advice:
        advice = "Try a longer horizon, more room or less noise" + method_of(scenario).or_narrower
    faults = "; ".join(certificate.faults[:_LISTED]) + f"; and {more} more" * (more > 0)
    return NoSafePlanError(f"no certified plan after {rounds} rounds: {faults}. {advice}")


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
