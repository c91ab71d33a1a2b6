"""What a replan or a check of the running plan sees from one step on: the scenery, and who is near."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.flight.replanning.resting_place import RestingPlaces
from dcs_ros.flight.replanning.surroundings import Surroundings
from dcs_ros.flight.supervision.preflight import Rules
from dcs_ros.flight.supervision.running_plan import RunningPlan
from dcs_ros.model.scenario import Scenario, Via
from dcs_ros.model.traffic import Bystander

BERTH = 0.1
"""m more from what is tracked, so that a track's jitter calls for no replan."""
_BEYOND_FORESIGHT = 0.7  # s for which a new plan stays good, if the tracks come true
_AT_WAYPOINT = 2e-3  # m


@dataclass(frozen=True, eq=False)
class Situation:
    """All that a replan rests on, for policies from `step` on, which begins at `time`, ns."""

    plan: RunningPlan
    surroundings: Surroundings
    rules: Rules
    step: int
    time: int
    foresight: int
    """The steps from there for which the running plan must keep clear of what moves."""

    @property
    def sight(self) -> int:
        """The steps for which a new plan must."""
        return self.foresight + math.ceil(_BEYOND_FORESIGHT / self.plan.scenario.dt)

    def scale(self, agent: int) -> float:
        """m; about the distance that an agent keeps from others."""
        scenario = self.plan.scenario
        return max(scenario.separation + 2 * scenario.agents[agent].profile.radius, 0.1)

    def scenery(self, berth: float = 0.0) -> Scenario:
        return self.surroundings.at(self.time, self.sight * self.plan.scenario.dt, berth)

    def bystanders(self, agents: Sequence[int], without: Sequence[int]) -> tuple[Bystander, ...]:
        """These agents until each rests, and the lost ones but those `without`."""
        plan = self.plan
        flying = (plan.arcs(agent, self.step, max(plan.settled([agent]) - self.step, 1)) for agent in agents)
        return *flying, *plan.lost_ways(self.step, without)

    def beside(self, ways: Sequence[Array], width: float, without: Sequence[int]) -> list[int]:
        """The flying agents that are yet to come within `width`, m, of a line in `ways` [2, q], the nearest first."""
        ends = np.array(ways)
        gaps = {}
        for other in set(self.plan.near(ends.min(axis=1) - width, ends.max(axis=1) + width)).difference(without):
            axes = list(self.plan.scenario.agents[other].profile.dynamics.position)
            count = max(self.plan.end([other]) - self.step, 0) + 1
            offsets = self.plan.itineraries[other].states(self.step, count)[:, None, axes] - ends[:, 0]
            lines = ends[:, 1] - ends[:, 0]
            shares = ((offsets * lines).sum(axis=2) / (lines**2).sum(axis=1).clip(1e-12)).clip(0.0, 1.0)
            gaps[other] = np.linalg.norm(offsets - shares[..., None] * lines, axis=2).min()
        return sorted((other for other, gap in gaps.items() if gap < width), key=lambda other: (gaps[other], other))

    def resting_places(self, agent: int, goal: Array, without: Sequence[int], reach: float = 3.0) -> RestingPlaces:
        """Within `reach` times its `scale` of this goal [q]. The agents `without` do not count."""
        scenery = self.scenery(BERTH)
        others = self.beside([np.array([goal, goal])], reach * self.scale(agent), [agent, *without])
        bystanders = self.bystanders(others, [agent, *without])
        steps = max(self.sight, *(len(bystander.slack) for bystander in bystanders), 1)
        own = (self.plan.scenario.agents[agent],)
        return RestingPlaces(replace(scenery, agents=own, horizon=steps, bystanders=bystanders), self.plan.exact)


def still_to_pass(plan: RunningPlan, agent: int, step: int) -> tuple[Via, ...]:
    """The waypoints of an agent's last policy that lie after this step, timed from it."""
    segment = plan.itineraries[agent].last
    path = segment.course.states[:, list(segment.agent.profile.dynamics.position)]
    flown, dt = step - segment.first, plan.scenario.dt
    passed, left = 0, []
    for via in segment.agent.via:
        there = np.linalg.norm(path[passed:] - via.position, axis=1) <= _AT_WAYPOINT
        passed = via.step(dt) or passed + int(there.argmax())
        if passed > flown:
            left.append(via if via.time is None else replace(via, time=via.time - flown * dt))
    return tuple(left)
