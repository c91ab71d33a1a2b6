"""A flight's steps as times, in ns."""

import math

from dcs_ros.flight import NS
from dcs_ros.flight.supervision.preflight import Rules

_NOTICE = 0.3  # s that an order is given to arrive, at most


class FlightClock:
    def __init__(self, dt: float, rules: Rules) -> None:
        self.start = 0
        """The time of step 0, once the order to fly is given."""
        self.period = round(dt * NS)
        self._notice = round(min(_NOTICE, rules.link_timeout / 2) * NS)
        self._pacing = rules.pacing

    @property
    def notice(self) -> int:
        """The steps that an order is given to arrive."""
        return math.ceil(self._notice / self.period)

    def time_of(self, step: int) -> int:
        return self.start + step * self.period

    def step_at(self, time: int, notices: int = 0) -> int:
        """At this time, or once so many orders have gone round, one after another."""
        return (time + notices * self._notice - self.start) // self.period

    def runs_out(self, step: int, now: int, notices: int) -> bool:
        """Whether this step comes by itself before so many orders have gone round."""
        return self._pacing.runs_out(step - self.step_at(now, notices))
