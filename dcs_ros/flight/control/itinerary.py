"""One agent's policies through a flight. Each handover puts a new one in the place of all that was to follow."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.flight.control.regulator import Course
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Agent


@dataclass(frozen=True, eq=False)
class Segment:
    """A policy from the flight's step `first`. After its last step the regulator keeps the agent on `course`."""

    first: int
    agent: Agent
    policy: Policy
    course: Course
    """From `first` until it has settled."""
    handover: int
    """The number of the handover that brought it; 0 for a flight's first."""

    @property
    def end(self) -> int:
        return self.first + len(self.policy.feedforward)


Part = TypeVar("Part", bound=Segment)


@dataclass(frozen=True, eq=False)
class Itinerary(Generic[Part]):
    """Before its first segment the agent is at that one's start, and after the last it stays."""

    segments: tuple[Part, ...]

    @property
    def last(self) -> Part:
        return self.segments[-1]

    def at(self, step: int) -> Part:
        for segment in reversed(self.segments):
            if segment.first <= step:
                break
        return segment

    def then(self, segment: Part) -> "Itinerary[Part]":
        return Itinerary((*(earlier for earlier in self.segments if earlier.first < segment.first), segment))

    def since(self, step: int) -> "Itinerary[Part]":
        """Without the segments that are over by this step."""
        return Itinerary(self.segments[self.segments.index(self.at(step)) :])

    def spliced(self, rows: Callable[[Part], Array], first: int, count: int) -> Array:
        """[count, ...] from step `first` on: at each step, that step's row of the segment which flies then."""
        steps = np.arange(first, first + count)
        flying = self.at(first)
        result = rows(flying).take(steps - flying.first, axis=0, mode="clip")
        for segment in self.segments:
            if flying.first < segment.first < first + count:
                since = segment.first - first
                result[since:] = rows(segment).take(steps[since:] - segment.first, axis=0, mode="clip")
        return result

    def states(self, first: int, count: int) -> Array:
        """The noise-free states [count, n] from step `first` on."""
        return self.spliced(lambda segment: segment.course.states, first, count)
