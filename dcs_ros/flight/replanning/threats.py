"""The check of the running plan against what has changed since it was certified."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dcs_ros.flight.replanning.situation import Situation
from dcs_ros.flight.replanning.surroundings import moving_obstacles
from dcs_ros.flight.supervision.legs import deviations
from dcs_ros.flight.supervision.running_plan import RunningPlan, Whereabouts
from dcs_ros.model.scenario import Scenario

_STILL = 0.05  # m; an agent whose mean moves less than this gains nothing from a stop


class Threat(NamedTuple):
    name: str
    is_pressing: bool
    """Whether a stop must begin now to come before it."""


class ThreatWatch:
    """What moves is checked for the foresight, again and again. A new map or a lost agent is checked to the end."""

    def __init__(self, scenario: Scenario) -> None:
        self._map = scenario.map
        self._lost: Mapping[int, Whereabouts] = {}
        self._suspects: set[int] = set()  # not yet shown to be clear of the map and the lost agents

    def acquit(self, agent: int) -> None:
        """One that holds, and cannot be helped."""
        self._suspects.discard(agent)

    def check(self, situation: Situation, braking: int) -> dict[int, Threat]:
        """From the situation's step. A stop that is ordered now is over `braking` steps along from there."""
        plan, surroundings, first = situation.plan, situation.surroundings, situation.step
        if surroundings.map is not self._map or any(self._lost.get(i) is not new for i, new in plan.lost.items()):
            self._suspects = set(plan.flying)
        self._map, self._lost = surroundings.map, plan.lost
        self._suspects -= plan.lost.keys()
        if not self._suspects and not surroundings.moves:
            return {}
        changed = _changed(situation)
        found = {}
        if suspects := sorted(self._suspects):
            steps = max(plan.end(suspects) - first, *(len(way.slack) for way in changed.bystanders), 1)
            found = _threats(plan, replace(changed, obstacles=()), suspects, first, steps)
            self._suspects = set(found)
        if changed.obstacles:
            passing, steps = replace(changed, map=None, bystanders=()), situation.foresight
            found.update(_threats(plan, passing, _within_reach(plan, passing, first, steps), first, steps))
        soon = threats_within(situation, [agent for agent in found if _moves(plan, agent, first, braking)], braking)
        return {agent: Threat(soon.get(agent, name), agent in soon) for agent, name in found.items()}


def threats_within(situation: Situation, agents: list[int], steps: int) -> dict[int, str]:
    """To these agents, in so many steps from the situation's."""
    return _threats(situation.plan, _changed(situation), agents, situation.step, steps) if agents and steps > 0 else {}


def _changed(situation: Situation) -> Scenario:
    """With what a plan may not have been certified for: the map, the moving obstacles and the lost agents."""
    scenery = situation.surroundings.at(situation.time)
    share = (scenery.flight_risk or math.inf) / len(scenery.agents)  # no one instant may take more than an agent's
    lost = situation.plan.lost_ways(situation.step)
    return replace(scenery, obstacles=moving_obstacles(scenery), bystanders=lost, risk=min(scenery.risk, share))


def _threats(plan: RunningPlan, scenery: Scenario, agents: list[int], first: int, steps: int) -> dict[int, str]:
    found = plan.stretch(scenery, agents, first, steps).threats() if agents else {}
    return {agents[row]: name for row, name in found.items()}


def _within_reach(plan: RunningPlan, passing: Scenario, first: int, steps: int) -> list[int]:
    """The agents that a quick look does not show to be clear of the moving obstacles."""
    traffic = replace(passing, horizon=steps, agents=passing.agents[:1]).traffic
    spread = np.sqrt(np.einsum("mkii->mki", traffic.covariances).max(axis=2))
    margins = deviations(passing) * spread + np.linalg.norm(traffic.offsets[:, 1:2] - traffic.offsets[:, :1], axis=2)
    low, high = traffic.pieces.bounds()
    reach = margins[..., None]
    near = plan.near(low + (traffic.offsets - reach).min(axis=1), high + (traffic.offsets + reach).max(axis=1))
    if not near:
        return []
    tubes = plan.stretch(passing, near, first, steps).tubes
    own = deviations(passing) * np.sqrt(np.einsum("nkii->nk", tubes.cov))
    own += np.linalg.norm(np.diff(tubes.mean, axis=1), axis=2).max(axis=1, keepdims=True)
    own += plan.scenario.spacing.from_obstacles(near)[:, None]
    room = traffic.pieces[None, :, None].distance(tubes.mean[:, None] - traffic.offsets) - margins - own[:, None]
    return [agent for agent, least in zip(near, room.min(axis=(1, 2), initial=math.inf), strict=True) if least < 0.0]


def _moves(plan: RunningPlan, agent: int, first: int, steps: int) -> bool:
    points = plan.arcs(agent, first, steps).points
    return bool(np.linalg.norm(points - points[0, 0], axis=2).max() > _STILL)
