"""Routes in space and time: waiting, hurrying and stepping aside to keep clear of other agents' tracks."""

from collections.abc import Sequence

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.jit import compiling_once, kernel
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.protocol import Track
from dcs_ros.planning.routes.roadmap import Roadmap
from dcs_ros.planning.routes.shortest import at_times, paced, progress, travelled

# Costs are in units of the effort of the shortest route, and are paid for each leg.
_TOUCH = 4.0  # for each share of a margin that is missed
_CRUSH = 200.0  # for its square
_WALL = 10.0  # how much worse it is to crowd an obstacle, which cannot give way, than an agent
_SPEEDING = 100.0  # for the square of the share by which a leg is too fast
_MAX_LEGS = 160


def timed_route(
    scenario: Scenario,
    index: int,
    graph: Roadmap,
    corners: Array,
    nominal: Array,
    margin: Array,
    guess: int,
    avoid: Sequence[Track],
) -> Array:
    """Positions [T+1, q] on `graph` that best keep clear of `avoid`, in legs of equal duration.

    Missing a margin is dear but allowed, so there is always an answer, which the other agents can then respond to.
    """
    horizon = scenario.horizon
    length = max(travelled(corners)[-1], 4 * graph.stride)
    legs = int(np.clip(2.5 * length / graph.stride, 20, _MAX_LEGS))
    steps = np.arange(horizon + 1.0)
    times = np.linspace(0.0, horizon, legs + 1)
    origin = nominal[0]
    rng = np.random.default_rng([index, guess])
    points = graph.points - origin

    own = np.interp(times, steps, margin)
    share = own * method_of(scenario).pair_share
    tracks, apart = np.zeros((legs + 1, len(avoid), len(origin))), np.zeros((legs + 1, len(avoid)))
    for column, track in enumerate(avoid):
        bodies = scenario.spacing.between(index, track.agent)
        tracks[:, column] = at_times(times, steps, track.path - origin)
        apart[:, column] = np.maximum(bodies + share + np.interp(times, steps, track.margins), 1e-3)

    # Effort is least at the pace of `pace`. Later guesses lean early or late, and shun other places.
    variety = min(0.25 * max(guess - 2, 0), 1.0)
    pace = np.diff(np.interp(times, steps, progress(nominal))) + 0.2 / legs
    pace *= np.exp(variety * rng.uniform(-1.5, 1.5) * np.linspace(-1.0, 1.0, legs))
    shunned = at_times(rng.uniform(0.2, 0.8, 2) * horizon, steps, paced(corners, nominal) - origin)
    shunned += rng.normal(0.0, 0.05 * length, shunned.shape)
    toll = np.exp(-((points[:, None] - shunned) ** 2).sum(axis=2) / (0.12 * length) ** 2).sum(axis=1)

    stay = np.arange(len(points))
    tail, head = np.concatenate([stay, graph.tail, graph.head]), np.concatenate([stay, graph.head, graph.tail])
    clearance = np.concatenate([graph.clutter.nearest(graph.points, graph.need)[0], graph.clearance, graph.clearance])
    order = np.argsort(tail, kind="stable")
    with compiling_once(__file__):
        chain = _cheapest_chain(
            points,
            np.searchsorted(tail[order], np.arange(len(points) + 1)),
            head[order],
            clearance[order],
            np.maximum(graph.need - (margin.max() - np.minimum(own[:-1], own[1:])), 1e-3),
            pace.sum() / pace / length**2,
            _longest_legs(scenario, index, times * scenario.dt),
            toll * variety * 4.0 / legs,
            tracks,
            np.maximum(apart[:-1], apart[1:]),
        )
    if chain[0] < 0:
        return paced(corners, nominal)
    return at_times(steps, times, graph.points[chain])


def _longest_legs(scenario: Scenario, index: int, seconds: Array) -> Array:
    """How far [legs, q] the agent can go along each axis between the times `seconds` [legs+1]."""
    agent, q = scenario.agents[index], scenario.dimension
    profile = agent.profile
    velocity = list(agent.profile.dynamics.velocity)
    middle = (seconds[:-1, None] + seconds[1:, None]) / 2
    speed = np.full((len(middle), q), 1e9)
    if profile.max_speed is not None:
        speed = np.minimum(speed, 0.9 * profile.max_speed)
    if profile.max_control is not None and velocity:
        push = 0.8 * (np.abs(profile.dynamics.b[:, velocity]) @ profile.max_control).max(axis=0) / scenario.dt
        if push.all():  # else the controls act through other states, and this rule knows too little
            speed = np.minimum(speed, np.abs(agent.start[velocity]) + push * middle)
            speed = np.minimum(speed, np.abs(agent.goal[velocity]) + push * (seconds[-1] - middle))
    return speed * np.diff(seconds)[:, None]


@kernel
def _cheapest_chain(
    points: Array,
    first_link: Indices,
    head: Indices,
    clearance: Array,
    need: Array,
    effort: Array,
    longest: Array,
    toll: Array,
    tracks: Array,
    apart: Array,
) -> Indices:
    """The point [legs+1] to be at after each leg, from the last point but one to the last; -1 if legs are too few."""
    legs, count = len(need), len(points)
    q = points.shape[1]
    cost = np.full((legs + 1, count), np.inf)
    previous = np.full((legs + 1, count), -1)
    cost[0, count - 2] = 0.0
    for leg in range(legs):
        for here in range(count):
            if cost[leg, here] == np.inf:
                continue
            for link in range(first_link[here], first_link[here + 1]):
                there = head[link]
                total = cost[leg, here] + toll[there]
                for axis in range(q):
                    move = abs(points[there, axis] - points[here, axis])
                    total += effort[leg] * move**2 + _SPEEDING * max(move / longest[leg, axis] - 1.0, 0.0) ** 2
                missed = max(1.0 - clearance[link] / need[leg], 0.0)
                total += _WALL * missed * (_TOUCH + _CRUSH * missed)
                for other in range(tracks.shape[1]):
                    if total >= cost[leg + 1, there]:
                        break
                    gap, closing, change = 0.0, 0.0, 1e-30
                    for axis in range(q):
                        before = points[here, axis] - tracks[leg, other, axis]
                        step = points[there, axis] - tracks[leg + 1, other, axis] - before
                        gap = gap + before**2
                        closing = closing - before * step
                        change = change + step**2
                    when = min(max(closing / change, 0.0), 1.0)
                    gap += when * (when * change - 2.0 * closing)
                    if gap < apart[leg, other] ** 2:
                        missed = 1.0 - np.sqrt(max(gap, 0.0)) / apart[leg, other]
                        total += missed * (_TOUCH + _CRUSH * missed)
                if total < cost[leg + 1, there]:
                    cost[leg + 1, there], previous[leg + 1, there] = total, here
    chain = np.full(legs + 1, count - 1)
    for leg in range(legs, 0, -1):
        chain[leg - 1] = previous[leg, chain[leg]] if chain[leg] >= 0 else -1
    return chain
