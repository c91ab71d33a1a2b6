"""The rules that a flight is held to, and the reasons not to start it yet, or at all."""

from dataclasses import dataclass, replace
from itertools import compress

from dcs_ros.arrays import Mask
from dcs_ros.flight.control.pacing import Pacing
from dcs_ros.flight.control.protocol import Phase
from dcs_ros.flight.supervision.controller_registry import Contact, ControllerRegistry, listed
from dcs_ros.flight.supervision.envelope import LEAST_MARGIN, not_at_start
from dcs_ros.flight.supervision.forecast import Forecast


@dataclass(frozen=True)
class Rules:
    """The mission node's flight parameters, in s and m."""

    pacing: Pacing
    link_timeout: float = 1.0
    state_timeout: float = 0.5
    start_timeout: float = 60.0
    state_wait: float = 2.0
    """How long a start waits for fresh states."""
    max_clock_skew: float = 0.02
    stray_margin: float = 0.1
    goes_on: bool = False
    """Whether the swarm goes on round an agent at fault."""
    foresight: float = 2.0
    """How far ahead the running plan must be safe from tracked obstacles."""


@dataclass
class Preflight:
    """Judges the groups that are live, and the agents that are to fly."""

    forecast: Forecast
    registry: ControllerRegistry
    rules: Rules
    wanted: Mask
    """[N]"""

    def delay(self, groups: list[Contact], flight: int) -> tuple[str, float]:
        """What the start still waits for, and for how many seconds it may."""
        registry, rules = self.registry, self.rules
        patience = rules.start_timeout
        absent = self.wanted & (registry.controllers(groups) == 0)
        if lost := registry.named(absent & (registry.controllers(list(registry.contacts.values())) > 0)):
            return f"the controller of {listed(lost)} has fallen silent", rules.link_timeout
        if absent.any():
            return f"no controller was found for {listed(registry.named(absent))}", patience
        if stale := registry.named(self.wanted & registry.stale()):
            return f"{listed(stale)} had no fresh state", rules.state_wait
        for group in groups:
            status = group.status
            if (status.flight, status.phase) != (flight, Phase.READY) or status.sequence == 0:
                return f"the controller of {listed(status.agents)} did not accept the plan", patience
            if rules.pacing.time(0, status.stamp) != rules.pacing.time(0, groups[0].status.stamp):
                return f"the controller of {listed(status.agents)} is out of step with the others", patience
            if abs(group.skew[0]) + group.skew[1] > rules.max_clock_skew:
                return self._skew_words(group), patience
        return "", patience

    def refusal(self, groups: list[Contact], ready: bool) -> str:
        """A reason not to start that waiting will not remove."""
        registry = self.registry
        for group in groups:
            if abs(group.skew[0]) - group.skew[1] > self.rules.max_clock_skew:
                return self._skew_words(group)
        if not ready:
            return ""
        if twice := registry.named(registry.controllers(groups) > 1):
            return f"{listed(twice)} had more than one controller"
        states = [registry.states[slots] for slots in compress(registry.state_slots, self.wanted)]
        scenario, margin = self.forecast.scenario, LEAST_MARGIN
        if self.forecast.timetable.first:  # the lead-in's end is checked too
            scenario, margin = self.forecast.waiting, self.rules.stray_margin
        return not_at_start(replace(scenario, agents=tuple(compress(scenario.agents, self.wanted))), states, margin)

    def _skew_words(self, group: Contact) -> str:
        skew, error = group.skew
        is_off = abs(skew) > self.rules.max_clock_skew
        return (
            f"the clock of {listed(group.status.agents)} is {skew:+.3f} s (± {error:.3f}) off the mission node's, "
            f"and max_clock_skew is {self.rules.max_clock_skew:g} s; "
            + ("synchronise the clocks" if is_off else "the link is too slow to show that it is within that")
        )
