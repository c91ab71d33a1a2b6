"""The likely reason why an agent found no safe path, after every guess has stalled."""

import math

import numpy as np

from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.diagnosis.fleet import place
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.protocol import Track
from dcs_ros.planning.routes.route_clearance import route_clearance
from dcs_ros.planning.routes.shortest import find_route, travelled

_HURRIED = 0.7  # of max_speed, as a mean over the trip: starting, stopping and margins need about the rest


def explain_stall(scenario: Scenario, track: Track, rival: int | None) -> str:
    """A sentence on the agent of `track`, and what may help. `rival` is the agent that it comes too close to."""
    agent = scenario.agents[track.agent]
    method = method_of(scenario)
    body = float(scenario.spacing.from_obstacles(track.agent))
    margin = float(np.median(track.margins)) / method.pair_share
    ends = np.array([agent.start_position, agent.goal_position])
    found = find_route(scenario, route_clearance(scenario, body, margin), ends, (), 1)
    if found is None:
        return f"No way round the obstacles was found for {agent.name}. Open a passage, or move its goal"
    graph, corners = found
    if len(corners) > 2:
        inner = corners[1:-1]
        widths = graph.clutter.clearance(inner, np.vstack([inner[1:], inner[-1]]), graph.need)
        if widths.min() < 0.97 * graph.need:
            tightest = inner[widths.argmin()]
            obstacle = scenario.shapes.nearest(tightest[None], np.inf)[1][0]
            return (
                f"The widest route found for {agent.name} is too narrow beside obstacles[{obstacle}], near "
                f"{place(tightest)}: it leaves {widths.min():.3g} m on each side, and method {method.name} needs about "
                f"{graph.need:.3g} m. Widen the gap, or lessen clearance or the noise{method.or_narrower}"
            )
    if (top := agent.profile.max_speed) is not None:
        steps = (np.abs(np.diff(corners, axis=0)) / top).max(axis=1).sum() / scenario.dt
        if steps > _HURRIED * scenario.horizon:
            return (
                f"The shortest route found for {agent.name} is {travelled(corners)[-1]:.3g} m long, which takes "
                f"{math.ceil(steps)} steps at max_speed, before starting, stopping and margins; horizon is "
                f"{scenario.horizon}. Try horizon {math.ceil(1.5 * steps)}, or raise max_speed"
            )
    if rival is not None:
        return (
            f"No guess took {agent.name} past {scenario.agents[rival].name}. Give them a place to pass or a longer "
            f"horizon, or lessen separation or the noise{method.or_narrower}"
        )
    remedy = f"Raise horizon or its limits, or lessen the noise{method.or_narrower}"
    return f"No guess kept {agent.name} within its margins. {remedy}"
