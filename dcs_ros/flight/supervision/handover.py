"""New policies on their way to the controllers: all of those that they are for take them, or none does."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from enum import Enum

from dcs_ros.flight.control.protocol import Change, Phase, Status
from dcs_ros.flight.control.timetable import OPEN_END, Timetable
from dcs_ros.flight.supervision.controller_registry import Contact
from dcs_ros.flight.supervision.legs import ForecastSegment
from dcs_ros.model.scenario import Scenario


class Standing(Enum):
    POSED = "waits until all groups have confirmed the timetable that it needs"
    SENT = "waits for its groups to take it"
    WITHDRAWN = "waits until none of its groups can keep it"
    TAKEN = "is in force"
    MISSED = "is in force nowhere, and never will be"


@dataclass(eq=False)
class Offer:
    """One handover. A flight has at most one whose end is not yet known."""

    scenario: Scenario
    """Of its agents alone."""
    segments: Mapping[int, ForecastSegment]
    """By the agents' indices in the flight, in the order of `scenario`."""
    stop_steps: int
    """The least that a shared stop may take while they fly."""
    joining: bool = False
    standing: Standing = Standing.POSED
    groups: list[Contact] = field(default_factory=list)
    unsent: bool = False
    withdrawal: int = 0
    """The sequence of the first order that withdraws it."""

    @property
    def step(self) -> int:
        return next(iter(self.segments.values())).first

    @property
    def number(self) -> int:
        return next(iter(self.segments.values())).handover

    @property
    def is_open(self) -> bool:
        return self.standing not in (Standing.TAKEN, Standing.MISSED)

    @property
    def unsure(self) -> Mapping[int, ForecastSegment]:
        """Its segments, while nobody knows whether they will be flown."""
        return self.segments if self.standing in (Standing.SENT, Standing.WITHDRAWN) else {}

    @property
    def is_shared(self) -> bool:
        return len(self.groups) > 1

    def longest_lease(self, timetable: Timetable) -> int:
        """While its groups may disagree: the last step from which a stop keeps to the way that both plans share."""
        return self.step - (timetable.stop_way.stop - timetable.until)

    def parcels(self) -> list[tuple[Contact, Change, list[int]]]:
        """What each group is to be sent: its terms, and its agents' places in `scenario`."""
        parcels = []
        for group in self.groups:
            rows = [row for row, agent in enumerate(self.segments) if agent in group.roster]
            parcels.append((group, Change(self.number, self.step, len(rows), self.joining), rows))
        return parcels

    def send_if_confirmed(self, timetable: Timetable, members: Collection[Contact], present: int) -> None:
        """It needs a flight that stays open, and a stop that is long enough, and every group must know of both."""
        late = timetable.until > self.longest_lease(timetable) if self.is_shared else present >= self.step
        if late or timetable.final or timetable.horizon != OPEN_END or not self.groups:
            self.standing = Standing.MISSED
        elif all((g.status.horizon, g.status.stop_steps) == (OPEN_END, timetable.stop_steps) for g in members):
            self.standing, self.unsent = Standing.SENT, True

    def settle(self, flight: int, members: Collection[Contact]) -> None:
        """Draws what follows from its groups' latest statuses. Those that are no `members` have been dropped."""
        statuses = [group.status for group in self.groups if group in members or self.joining]
        if not statuses or any(status.flight != flight for status in statuses):
            return
        if self.standing == Standing.WITHDRAWN and all(status.sequence >= self.withdrawal for status in statuses):
            self.standing = Standing.MISSED
        elif self.standing == Standing.SENT and all(status.handover == self.number for status in statuses):
            self.standing = Standing.TAKEN
        elif self.standing == Standing.SENT and not self.is_shared and self._is_past(statuses[0]):
            self.standing = Standing.MISSED

    def _is_past(self, status: Status) -> bool:
        """Whether a group that has not taken it never will."""
        return status.phase == Phase.ACTIVE and (status.final or status.step >= self.step)
