"""The account of a flight: its handovers, what was known at each step, and the risk that each plan spent."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from dcs_ros.files.report import Handover, Report
from dcs_ros.flight.replanning.surroundings import Surroundings
from dcs_ros.flight.supervision.flight_monitor import FlightMonitor
from dcs_ros.flight.supervision.result import summarise
from dcs_ros.flight.supervision.running_plan import RunningPlan, Whereabouts
from dcs_ros.model.scenario import Scenario

_PIECE = 1.0  # s for which one sighting stands, at most, in the sum of risks


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What was known from a step on, which begins at `time`, ns."""

    step: int
    time: int
    surroundings: Surroundings
    lost: Mapping[int, Whereabouts]

    @cached_property
    def scenery(self) -> Scenario:
        """Goals that overlap in time share it, and the shapes that it has worked out."""
        return self.surroundings.at(self.time)


class Ledger:
    def __init__(self, monitor: FlightMonitor) -> None:
        self._monitor = monitor
        self._known: list[Knowledge] = []
        self._handovers: list[Handover] = []  # with the flight's steps
        self._spent: dict[tuple[int, int], float] = {}

    def note(self, step: int, surroundings: Surroundings, plan: RunningPlan) -> None:
        last = self._known[-1] if self._known else None
        if last is None or last.surroundings is not surroundings or last.lost.keys() != plan.lost.keys():
            step = max(step, last.step) if last else step
            self._known.append(Knowledge(step, self._monitor.clock.time_of(step), surroundings, plan.lost))

    def enter(self, handover: Handover) -> None:
        self._handovers = sorted([*self._handovers, handover], key=lambda entry: entry.step)

    def forget(self, before: int) -> None:
        self._known = self._known[_index(self._known, before) :]
        self._handovers = [handover for handover in self._handovers if handover.step >= before]
        self._spent = {piece: risk for piece, risk in dict(self._spent).items() if piece[0] >= before}

    def report(self, first: int, main: range, end: int | None) -> Callable[[Report], Report]:
        """Takes what is known of the steps from `first` to `end`, and gives a function that adds it to a report."""
        monitor, known, entered = self._monitor, list(self._known), self._handovers
        flown = monitor.flown(first, end)
        stop = monitor.timetable.until if monitor.timetable.final else math.inf
        as_forecast = len(known) == 1 and not (monitor.reason or entered or known[0].surroundings.tracked)

        def work_out(so_far: Report) -> Report:
            sceneries = [(then.step, then.scenery) for then in known[_index(known, first) :]]
            report = summarise(flown, main, sceneries or [(0, monitor.scenario)], so_far)
            if not report.paths:
                return report
            if as_forecast or not known:
                return replace(report, risk_spent=monitor.forecast.flight_risk)
            last = first + len(flown.readings[0].states) - 1
            handovers = [one for one in entered if main.start <= one.step <= last and one.step < stop + 1]
            cuts = [main.start, *(handover.step for handover in handovers), max(last, main.start)]
            spent = [self._risk(flown.plan, known, *span) for span in pairwise(cuts)]
            lead_in = monitor.forecast.lead_in_risk.probability if first < 0 else 0.0
            pairs = zip(handovers, spent[1:], strict=True)
            listed = tuple(replace(one, step=one.step - main.start, risk_spent=min(risk, 1.0)) for one, risk in pairs)
            return replace(report, handovers=listed, risk_spent=min(lead_in + sum(spent), 1.0))

        return work_out

    def _risk(self, plan: RunningPlan, known: list[Knowledge], first: int, end: int) -> float:
        """Of the whole swarm. Goals that overlap in time share the pieces of this sum."""
        length = math.ceil(_PIECE / plan.scenario.dt)
        total = 0.0
        for piece in pairwise([*range(first, end, length), end]):
            if (risk := self._spent.get(piece)) is None:
                knowledge = known[_index(known, piece[0])]
                then, steps = replace(plan, lost=knowledge.lost), piece[1] - piece[0]
                scenery = knowledge.surroundings.at(self._monitor.clock.time_of(piece[0]))
                scenery = replace(scenery, bystanders=then.lost_ways(piece[0]))
                risk = self._spent[piece] = then.stretch(scenery, then.flying, piece[0], steps).risk().probability
            total += risk
        return total


def _index(known: list[Knowledge], step: int) -> int:
    """Of what was known at this step."""
    return max(bisect_right(known, step, key=lambda entry: entry.step) - 1, 0)
