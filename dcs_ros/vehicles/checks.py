"""The reasons not to arm, and not to come straight down."""

from collections.abc import Callable
from itertools import combinations, pairwise

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Agent, Profile, Scenario
from dcs_ros.vehicles.config import Settings
from dcs_ros.vehicles.limits import takes_acceleration, takes_velocity
from dcs_ros.vehicles.vehicle import Stage, Vehicle

LEAST_CLIMB = 0.25  # m; an autopilot may take less for standing on the ground
_MOST_CLIMB = 120.0  # m; more means that the origin's height is wrong
_SAME_PLACE = 0.1  # m
_STANDING = 0.3  # m/s
_CALM = 2.0  # s since the last estimator reset
_SPACING = 0.02  # m between the points at which a path is checked

_DRONE_NEEDS: dict[str, Callable[[Profile], bool]] = {
    "model must be double_integrator_3d": lambda profile: profile.dynamics.name == "double_integrator_3d",
    "max_control is missing": lambda profile: profile.max_control is not None,
    "max_speed is missing": lambda profile: profile.max_speed is not None,
    "deviation_cost must weigh each position axis, or the vehicle drifts off its path": lambda profile: bool(
        (profile.deviation_cost.sum(axis=0).diagonal()[list(profile.dynamics.position)] > 0).all()
    ),
}


def scenario_objections(scenario: Scenario, takes_off: bool) -> list[str]:
    """What a scenario lacks for real vehicles: drones that the bridge takes off, or robots that it takes over."""
    objections = ["workspace is missing"] if takes_off and not scenario.workspace else []

    def is_drivable(profile: Profile) -> bool:
        return takes_acceleration(profile.dynamics) or takes_velocity(profile.dynamics, scenario.dt)

    needs = _DRONE_NEEDS if takes_off else {"model must be a built-in one, or a single integrator": is_drivable}
    for complaint, is_met in needs.items():
        if names := [agent.name for agent in scenario.agents if not is_met(agent.profile)]:
            others = f" and {len(names) - 1} more" if len(names) > 1 else ""
            objections.append(f"agent {names[0]}{others}: {complaint}")
    return objections


def climb_path(ground: Array, start: Array) -> list[Array]:
    """The corners of the way from the ground to the start: straight up, then across."""
    return [ground, np.append(ground[:2], start[2]), start]


def vehicle_objection(vehicle: Vehicle, now: float) -> str:
    """Why this vehicle may not arm wherever it stands; empty if it may."""
    if vehicle.stage is Stage.TAKEN:
        return f"{vehicle.fault}, so the bridge will not arm it again until the bridge is restarted"
    if objection := vehicle.objection(now):
        return objection
    if vehicle.reading is None:
        return "it has reported no position"
    if vehicle.age(now) > vehicle.settings.timeout:
        return f"its telemetry is stale, older than {vehicle.settings.timeout:g} s"
    if now - vehicle.reset_time < _CALM:
        return "its position has just jumped, as when an estimator is reset or two vehicles report as one"
    return "it is moving" if np.linalg.norm(vehicle.reading.velocity) > _STANDING else ""


def placement_objections(scenario: Scenario, places: Array, settings: Settings) -> list[str]:
    """Why vehicles that stand at `places` [N, 3] may not climb to their starts."""
    agents = scenario.agents
    twins = _twins(scenario, places, "is each vehicle's origin set?")
    astray = [
        f"{agent.name}: {objection}"
        for agent, place in zip(agents, places, strict=True)
        if (objection := _misplaced(scenario, agent, place, settings))
    ]
    if twins or astray:
        return twins + astray
    paths = [_points(climb_path(place, agent.start_position)) for agent, place in zip(agents, places, strict=True)]
    objections = [
        f"{agent.name}: its climb to the start is unsafe: {hazard}"
        for index, agent in enumerate(agents)
        if (hazard := _obstacle_near(scenario, index, paths[index]))
    ]
    # The climbs are not timed, so they must be apart whichever vehicle is ahead.
    for i, j in combinations(range(len(agents)), 2):
        needed, keep_out = scenario.spacing.between(i, j), scenario.spacing.keep_out(i, j)
        if np.linalg.norm((places[i] - places[j])[:2]) < needed + 2 * settings.start_tolerance:
            offsets = (paths[i][:, None] - paths[j]).reshape(-1, 3)
            if (room := keep_out.distance(offsets)).min() < 0.0:
                gap = np.linalg.norm(offsets[room.argmin()])
                needed = gap - room.min()
                objections.append(
                    f"{agents[i].name} and {agents[j].name}: their climbs to the start are unsafe: "
                    f"they pass {gap:.2f} m apart, and need {needed:.2f} m"
                )
    return objections


def standing_objections(scenario: Scenario, places: Array, tolerance: float) -> list[str]:
    """Why robots may not be taken over at `places` [N, q], of which each may be `tolerance` (m) from its start."""
    objections = _twins(scenario, places, "does each robot have an odometry frame of its own?")
    room = scenario.workspace
    for agent, place in zip(scenario.agents, places, strict=True):
        if (away := np.linalg.norm(place - agent.start_position)) > tolerance:
            objections.append(
                f"{agent.name}: it is at {_words(place)}, {away:.2f} m from its start {_words(agent.start_position)}, "
                f"and start_tolerance is {tolerance:g} m; move it, or correct its localisation"
            )
        elif room and ((place < room.low).any() or (place > room.high).any()):
            objections.append(f"{agent.name}: it is at {_words(place)}, outside the workspace")
    return objections


def descent_hazard(scenario: Scenario, index: int, places: Array, floor: float) -> str:
    """What is in the way if agent `index` comes straight down to z = `floor`, with all at `places` [N, 3]."""
    place = places[index]
    for other, there in enumerate(places):
        if there[2] < place[2] and np.linalg.norm((there - place)[:2]) < scenario.spacing.between(index, other):
            return f"{scenario.agents[other].name} is below it"
    return _obstacle_near(scenario, index, _points([place, np.append(place[:2], floor)]))


def _twins(scenario: Scenario, places: Array, hint: str) -> list[str]:
    return [
        f"{scenario.agents[i].name} and {scenario.agents[j].name} both report {_words(places[i])}; {hint}"
        for i, j in combinations(range(len(places)), 2)
        if np.linalg.norm(places[i] - places[j]) < _SAME_PLACE
    ]


def _misplaced(scenario: Scenario, agent: Agent, place: Array, settings: Settings) -> str:
    start = agent.start_position
    room = scenario.workspace
    assert room is not None
    if (beside := np.linalg.norm((place - start)[:2])) > settings.start_tolerance:
        return (
            f"it stands at {_words(place)}, {beside:.2f} m beside its start {_words(start)}, "
            f"and start_tolerance is {settings.start_tolerance:g} m; move it, or correct its origin"
        )
    if not LEAST_CLIMB <= (climb := start[2] - place[2]) <= _MOST_CLIMB:
        return f"its start is {climb:.2f} m above it, and a take-off climbs from {LEAST_CLIMB} to {_MOST_CLIMB:g} m"
    if any((corner < room.low).any() or (corner > room.high).any() for corner in climb_path(place, start)[1:]):
        return f"its climb from {_words(place)} to the start is unsafe: it is outside the workspace"
    return ""


def _obstacle_near(scenario: Scenario, index: int, path: Array) -> str:
    needed = scenario.spacing.from_obstacles(index)
    fixed = (obstacle for obstacle in scenario.obstacles if not obstacle.motion)
    gaps = [(obstacle.distance(path).min(), f"the {obstacle.kind} at {_words(obstacle.center)}") for obstacle in fixed]
    if scenario.map:  # it comes last, so it is named only if no obstacle is near
        gaps.append((scenario.site.exact.nearest(path, float(needed) + _SPACING)[0].min(), "the map"))
    for gap, what in gaps:
        if gap < needed:
            return f"{what} is in the way" if gap <= 0 else f"{what} is {gap:.2f} m away, and it needs {needed:.2f} m"
    return ""


def _points(corners: list[Array]) -> Array:
    legs = pairwise(corners)
    return np.vstack([np.linspace(a, b, min(int(np.linalg.norm(b - a) / _SPACING), 10_000) + 2) for a, b in legs])


def _words(point: Array) -> str:
    return f"({', '.join(f'{value + 0.0:.2f}' for value in point.round(2))})"
