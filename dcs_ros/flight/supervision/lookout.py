"""Watches for agents that are not where the running plan has them."""

from dataclasses import replace

from dcs_ros.arrays import Array, Indices
from dcs_ros.flight.control.timetable import Timetable
from dcs_ros.flight.supervision.envelope import LEAST_MARGIN, Envelope
from dcs_ros.flight.supervision.running_plan import RunningPlan

_LEAST_SPAN = 20  # steps


class Lookout:
    """Its false alarms are as rare as `Envelope` says for every `span` steps."""

    def __init__(self, margin: float, span: int) -> None:
        self._margin = margin
        self._span = max(span, _LEAST_SPAN)
        self._envelopes: dict[int, tuple[RunningPlan, Envelope]] = {}
        self._stop: tuple[tuple[RunningPlan, int, int], RunningPlan] | None = None

    def flown(self, plan: RunningPlan, timetable: Timetable) -> RunningPlan:
        """The plan with the timetable's stop, if it has one."""
        if not (timetable.final and timetable.cut_short and timetable.until > 0):
            return plan
        key = plan, timetable.until, timetable.stop_steps
        if self._stop is None or self._stop[0] != key:
            self._stop = key, plan.stopped(replace(timetable))
        return self._stop[1]

    def strays(self, plan: RunningPlan, agents: Indices, positions: Array, step: int) -> tuple[Indices, float]:
        """As `Envelope.strays`."""
        first = step - step % self._span
        if first not in self._envelopes:
            self._envelopes = {at: kept for at, kept in self._envelopes.items() if at >= first - self._span}
            self._envelopes[first] = plan, Envelope(plan.tubes(first, self._span), self._margin)
        earlier, envelope = self._envelopes[first]
        if earlier is not plan:
            pairs = enumerate(zip(earlier.itineraries, plan.itineraries, strict=True))
            if changed := [agent for agent, (old, new) in pairs if old is not new]:
                envelope.replace(changed, plan.tubes(first, self._span, changed))
            self._envelopes[first] = plan, envelope
        return envelope.strays(agents, positions, step - first)

    @staticmethod
    def unsettled(plan: RunningPlan, agents: Indices, positions: Array) -> tuple[Indices, float]:
        """Those that are not within the spread that the plan starts from, with no margin."""
        tubes = plan.tubes(0, 1)
        at_start = replace(tubes, mean=tubes.mean[:, :1], cov=tubes.cov[:, :1])
        return Envelope(at_start, LEAST_MARGIN).strays(agents, positions, 0)
