"""The plan that a swarm flies: every agent's itinerary, with the spread that was certified for each step of it."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.flight.control.itinerary import Itinerary
from dcs_ros.flight.control.profiles import regulator_of
from dcs_ros.flight.control.timetable import Timetable
from dcs_ros.flight.supervision.legs import ForecastSegment, Leg, Stretch, slowing
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Scenario
from dcs_ros.model.traffic import Bystander
from dcs_ros.safety.curves import Curves
from dcs_ros.safety.moments import Tubes


class Whereabouts(NamedTuple):
    """Each way in which an agent that the swarm goes on without may move, from the step `first`."""

    first: int
    ways: tuple[Bystander, ...]

    def since(self, first: int) -> Iterator[Bystander]:
        """From this step on. Each ends where it comes to stay."""
        offset = max(first - self.first, 0)
        return (way.during(offset, max(len(way.slack) - offset, 1)) for way in self.ways)


@dataclass(frozen=True, eq=False)
class RunningPlan:
    """It never changes, so any thread may read it. Agents are named by their indices, and steps are the flight's."""

    scenario: Scenario
    """That of the flight's first policies."""
    exact: bool
    itineraries: tuple[Itinerary[ForecastSegment], ...]
    lost: Mapping[int, Whereabouts] = field(default_factory=dict)
    """The agents whose itineraries no longer hold."""

    @classmethod
    def of(cls, scenario: Scenario, exact: bool, segments: Sequence[ForecastSegment]) -> "RunningPlan":
        return cls(scenario, exact, tuple(Itinerary((segment,)) for segment in segments))

    @property
    def flying(self) -> list[int]:
        return [agent for agent in range(len(self.itineraries)) if agent not in self.lost]

    def end(self, agents: Collection[int]) -> int:
        """The step by which the policies of these agents have ended."""
        return max((self.itineraries[agent].last.end for agent in agents), default=0)

    def settled(self, agents: Collection[int]) -> int:
        """The step from which nothing changes for these agents."""
        lasts = (self.itineraries[agent].last for agent in agents)
        return max((last.first + len(last.course.controls) for last in lasts), default=0)

    def handed_over(self, segments: Mapping[int, ForecastSegment], oldest: int) -> "RunningPlan":
        """With these in force. Their agents' segments that are over by the step `oldest` are forgotten."""
        itineraries = list(self.itineraries)
        for agent, segment in segments.items():
            earlier = Itinerary(()) if agent in self.lost else itineraries[agent].since(oldest)
            itineraries[agent] = earlier.then(segment)
        lost = {agent: whereabouts for agent, whereabouts in self.lost.items() if agent not in segments}
        return replace(self, itineraries=tuple(itineraries), lost=lost)

    def stopped(self, timetable: Timetable) -> "RunningPlan":
        """With the shared stop of this timetable, which begins after step 0, in the place of the rest."""
        kins = defaultdict(list)
        for agent in self.flying:
            kins[self.scenario.agents[agent].profile].append(agent)
        way = timetable.stop_way
        segments: dict[int, ForecastSegment] = {}
        for profile, agents in kins.items():
            own = [self.itineraries[agent] for agent in agents]
            ahead = np.array([itinerary.states(way.start, len(way)) for itinerary in own])
            covs = np.array([itinerary.spliced(lambda part: part.spread, timetable.until, 1)[0] for itinerary in own])
            rows = np.arange(len(agents))
            regulator = regulator_of(profile, self.scenario.dt, self.exact)
            part = slowing(rows, profile, regulator, ahead, rows, covs, timetable)
            kin = replace(self.scenario, agents=tuple(self.scenario.agents[agent] for agent in agents))
            none = Policy(np.zeros((0, part.controls.shape[2])), np.zeros((0, 1, *profile.dynamics.b.shape[:0:-1])))
            made = Leg(kin, [part]).segments(kin.agents, [none] * len(agents), timetable.until, 0)
            segments.update(zip(agents, made, strict=True))
        return self.handed_over(segments, timetable.first)

    def arcs(self, agent: int, first: int, steps: int) -> Bystander:
        """An agent's course through so many steps."""
        itinerary = self.itineraries[agent]
        return Bystander(
            itinerary.last.arcs.name,
            itinerary.last.arcs.radius,
            points=itinerary.spliced(lambda part: part.arcs.points, first, steps),
            cov=itinerary.spliced(lambda part: part.arcs.cov, first, steps),
            slack=itinerary.spliced(lambda part: part.arcs.slack, first, steps),
        )

    def tubes(self, first: int, steps: int, agents: Sequence[int] = ()) -> Tubes:
        """Of these agents, or else of all, at the steps from `first` to `first + steps`."""
        return self.stretch(self.scenario, agents or range(len(self.itineraries)), first, steps).tubes

    def stretch(self, scenery: Scenario, agents: Sequence[int], first: int, steps: int) -> Stretch:
        """These agents through so many steps, among the obstacles and bystanders of `scenery`."""
        arcs = [self.arcs(agent, first, steps) for agent in agents]
        points, cov, slack = (np.array([getattr(one, key) for one in arcs]) for key in ("points", "cov", "slack"))
        scenario = replace(scenery, horizon=steps, agents=tuple(self.scenario.agents[agent] for agent in agents))
        return Stretch(scenario, Curves(points, np.arange(len(arcs)), cov, slack))

    def lost_ways(self, first: int, without: Collection[int] = ()) -> tuple[Bystander, ...]:
        kept = (whereabouts for agent, whereabouts in self.lost.items() if agent not in without)
        return tuple(way for whereabouts in kept for way in whereabouts.since(first))

    def near(self, low: Array, high: Array) -> list[int]:
        """The flying agents that may ever come within their distance of one of these boxes [B, q]."""
        apart = (self._boxes[:, None, 0] > high) | (self._boxes[:, None, 1] < low)
        found: Indices = np.flatnonzero(~np.all(np.any(apart, axis=2), axis=1))
        return [agent for agent in found.tolist() if agent not in self.lost]

    @cached_property
    def _boxes(self) -> Array:
        """[N, 2, q]"""
        boxes = np.array([itinerary.last.box for itinerary in self.itineraries])
        for box, itinerary in zip(boxes, self.itineraries, strict=True):
            for segment in itinerary.segments[:-1]:
                box[:] = np.minimum(box[0], segment.box[0]), np.maximum(box[1], segment.box[1])
        reach = np.maximum(2 * self.scenario.spacing.share(), self.scenario.spacing.from_obstacles())
        return boxes + reach[:, None, None] * [[-1.0], [1.0]]
