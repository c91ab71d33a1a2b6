"""What would help agents for which no plan was found. A remedy is named only if the search has found routes with it."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dcs_ros.errors import InputError, NoSafePlanError
from dcs_ros.files import limits
from dcs_ros.model.horizon import with_horizon
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.diagnosis.fleet import narrowest, place
from dcs_ros.planning.local_problem.single_agent import SingleAgent
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.protocol import Track
from dcs_ros.planning.routes.gait import Gait
from dcs_ros.planning.routes.group_search import GroupRoutes, route_group
from dcs_ros.planning.routes.lengths import at_times, shortest_route, travelled
from dcs_ros.planning.routes.roadmap import in_space, surfaces_of, terrain_of
from dcs_ros.planning.routes.route_clearance import route_clearance, route_clearances
from dcs_ros.planning.routes.traveller import stops_of

_LONGER = 1.3  # each horizon that is tried, relative to the last
_AMPLE = 3.0  # times the first in which each agent alone has time
_AGENTS_OF_EFFORT = 6  # a trial search is as patient as a real one for so many
_LEAST_EFFORT, _MOST_EFFORT = 0.05, 0.5


def explain_stall(scenario: Scenario, culprits: Sequence[int], group: Sequence[int]) -> tuple[str, int | None]:
    """A sentence on what would help the `culprits` and the rest of their `group`, and a horizon if that would."""
    for index in culprits:
        if gap := _narrow_gap(scenario, index):
            return gap, None
    agents = tuple(scenario.agents[i] for i in group)
    part = replace(scenario, agents=agents, planner=replace(scenario.planner, neighbors=None))
    found = _trial(part)
    if found and found.complete:
        remedy = "Lessen the noise, or raise max_speed and max_control"
        if method_of(scenario).fixed_radius is not None:
            remedy = "Change planner.fixed_radius, or leave it out"
        return f"There are routes with no conflict, but no policy kept its margins along them. {remedy}", None
    late = bool(found and found.stranded)
    if horizon := _longer_horizon(part, late):
        cause = "The way round is too long for the horizon" if late else "There is too little time to take turns"
        return f"{cause}. Try horizon {horizon}, in which the search finds routes with no conflict", horizon
    if (narrower := narrowest(part)) and _is_solved(_trial(narrower)):
        return "Use method fcc: with its narrower margins the search finds routes with no conflict", None
    if _is_solved(_trial(part, 0.0)):
        return "Only the margins are in the way: without them the search finds routes. Lessen the noise", None
    remedy = "Widen the passage or add a place to pass, move a start or a goal, or lessen separation or clearance"
    if len(group) == 1:
        remedy = "Make room there, move its start, goal or waypoints, or raise its limits"
    if _effort(len(group)) < _MOST_EFFORT:
        remedy += f". With {len(group)} agents it can miss a way, so fewer at a time or another method may do too"
    return f"The search finds no way with more time, nor with no margins. {remedy}", None


def _is_solved(found: GroupRoutes | None) -> bool:
    return found is not None and found.complete


def _trial(scenario: Scenario, share: float = 1.0) -> GroupRoutes | None:
    """A search for all agents, with this share of their margins; None if one cannot even plan alone."""
    try:
        singles = [SingleAgent(scenario, i) for i in range(len(scenario.agents))]
    except NoSafePlanError:
        return None
    share *= method_of(scenario).pair_share
    tracks = [Track(single.index, single.path, share * single.feedback.margins) for single in singles]
    gaits = [Gait(scenario, single.index, single.feedback.variances) for single in singles]
    return route_group(scenario, tracks, range(len(tracks)), gaits.__getitem__, effort=_effort(len(tracks)))


def _effort(agents: int) -> float:
    return min(max(_AGENTS_OF_EFFORT / agents, _LEAST_EFFORT), _MOST_EFFORT)


def _longer_horizon(scenario: Scenario, late: bool) -> int | None:
    """About the least in which there are routes. If an agent is `late` even alone, it may be many times longer."""
    longest = limits.longest_horizon(len(scenario.agents))
    rungs = [scenario.horizon]
    with suppress(InputError):  # a matrix that changes with the step has no longer horizon
        while rungs[-1] < longest and (late or rungs[-1] < _AMPLE * rungs[0]):
            rungs.append(min(math.ceil(_LONGER * rungs[-1]), longest))
            if late:
                found = _trial(with_horizon(scenario, rungs[-1]))
                if found is None or found.complete:
                    return rungs[-1] if found else None
                late = bool(found.stranded)
                rungs = rungs[-1:]
        if len(rungs) > 1 and _is_solved(_trial(with_horizon(scenario, rungs[-1]))):
            return next((rung for rung in rungs[1:-1] if _is_solved(_trial(with_horizon(scenario, rung)))), rungs[-1])
    return None


def _narrow_gap(scenario: Scenario, index: int) -> str:
    """Words on a leg of an agent's trip that has no way wide enough for its usual margin, if there is one."""
    name, method = scenario.agents[index].name, method_of(scenario)
    margin = _usual_margin(scenario, index)
    wanted = route_clearance(scenario, index, margin)
    stops = stops_of(scenario, index)[:, : scenario.dimension]
    for ends in (stops[k : k + 2] for k in range(len(stops) - 1)):
        if shortest_route(scenario, [wanted], ends) is not None:
            continue
        corners = shortest_route(scenario, route_clearances(scenario, index, np.array([margin])), ends)
        if corners is None:
            return f"No way round the obstacles was found for {name}. Open a passage, or move its goal"
        along = travelled(corners)
        points = at_times(np.linspace(0.0, along[-1], 2000), along, corners)
        surfaces = surfaces_of(terrain_of(scenario), wanted.setback)
        tightest, width = surfaces.neck(in_space(points), wanted.need)
        tightest = tightest[: scenario.dimension]
        remedy = "Widen the gap, or lessen the noise" + " or clearance" * (scenario.clearance > 0)
        if narrower := narrowest(scenario):
            clearance = route_clearance(narrower, index, _usual_margin(narrower, index))
            remedy += ", or use method fcc" * (shortest_route(narrower, [clearance], ends) is not None)
        nearest = int(scenario.shapes.nearest(tightest[None], 2 * wanted.need)[1][0])
        shape = scenario.shape_name(nearest) if nearest >= 0 else "a face of the workspace"
        return (
            f"The widest way found for {name} is too narrow beside {shape}, near {place(tightest)}: it leaves about "
            f"{width:.3g} m on each side, and method {method.name} needs {wanted.need:.3g} m. {remedy}"
        )
    return ""


def _usual_margin(scenario: Scenario, index: int) -> float:
    return float(np.median(SingleAgent(scenario, index).feedback.margins))
