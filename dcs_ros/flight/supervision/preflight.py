"""The reasons not to start a flight yet, or at all."""

from dcs_ros.flight.control.protocol import Phase
from dcs_ros.flight.supervision.controller_registry import Contact, ControllerRegistry, listed
from dcs_ros.flight.supervision.envelope import Envelope
from dcs_ros.flight.supervision.rules import Rules
from dcs_ros.model.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.vehicles import SIMULATED


class Preflight:
    """Judges the crews that are live."""

    def __init__(self, scenario: Scenario, envelope: Envelope, roster: ControllerRegistry, rules: Rules) -> None:
        self._scenario, self._envelope, self._roster, self._rules = scenario, envelope, roster, rules
        self._lock_step = rules.vehicle in SIMULATED

    def delay(self, crews: list[Contact], flight: int) -> tuple[str, float]:
        """What the start still waits for, and for how many seconds it may."""
        roster, rules = self._roster, self._rules
        patience, absent = rules.start_timeout, roster.controllers(crews) == 0
        if lost := roster.named(absent & (roster.controllers(list(roster.contacts.values())) > 0)):
            return f"the controller of {listed(lost)} has fallen silent", rules.link_timeout
        if absent.any():
            return f"no controller was found for {listed(roster.named(absent))}", patience
        if stale := roster.stale():
            return f"{listed(stale)} had no fresh state", patience if self._lock_step else 2 * rules.link_timeout
        for crew in crews:
            status = crew.status
            if (status.flight, status.phase) != (flight, Phase.READY) or status.sequence == 0:
                return f"the controller of {listed(status.agents)} did not accept the plan", patience
            if self._lock_step and status.stamp != crews[0].status.stamp:
                return f"the controller of {listed(status.agents)} is out of step with the simulator", patience
            if not self._lock_step and abs(crew.skew[0]) > rules.max_clock_skew:
                return self._skew_words(crew), patience
        return "", patience

    def refusal(self, crews: list[Contact], ready: bool) -> str:
        """A reason not to start that waiting will not remove."""
        roster = self._roster
        for crew in () if self._lock_step else crews:
            if abs(crew.skew[0]) - crew.skew[1] > self._rules.max_clock_skew:
                return self._skew_words(crew)
        if not ready:
            return ""
        if twice := roster.named(roster.controllers(crews) > 1):
            return f"{listed(twice)} had more than one controller"
        states = (roster.states[slots] for slots in roster.state_slots)
        away = [
            (a, x) for a, x in zip(self._scenario.agents, states, strict=True) if not self._envelope.is_at_start(a, x)
        ]
        if not away:
            return ""
        agent, state = away[0]
        return (
            f"{listed([agent.name for agent, _ in away])} must be at the plan's start: {agent.name} has the state "
            f"{_rounded(state)}, and the plan starts from {_rounded(agent.start)}"
        )

    def _skew_words(self, crew: Contact) -> str:
        return (
            f"the clock of {listed(crew.status.agents)} is {crew.skew[0]:+.3f} s (± {crew.skew[1]:.3f}) off the "
            f"mission node's, and max_clock_skew is {self._rules.max_clock_skew:g} s; synchronise the clocks"
        )


def _rounded(state: Array) -> list[float]:
    return (state.round(2) + 0.0).tolist()
