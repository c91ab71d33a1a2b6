"""Scenarios, policies and tracks as ROS messages. Reading a malformed message raises `InputError`."""

import math
from array import array
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import accumulate, chain, pairwise
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from dcs_ros import msg
from dcs_ros.arrays import Array, digest
from dcs_ros.errors import InputError
from dcs_ros.geometry.obstacles import Motion, Obstacle, Workspace
from dcs_ros.geometry.occupancy import OccupancyMap
from dcs_ros.geometry.polygons import check_simple
from dcs_ros.model.autopilot import Autopilot
from dcs_ros.model.dynamics import BUILT_IN, Dynamics, built_in
from dcs_ros.model.plan import Plan
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import BALLS, METHODS, SOLVERS, Agent, PlannerSettings, Profile, Scenario, Via
from dcs_ros.model.sensors import MEASURED, Sensor
from dcs_ros.model.traffic import Bystander
from dcs_ros.planning.protocol import Track

_OPTIONAL_NUMBERS = ("rho_v", "rho_k", "rho_r", "fixed_radius")
_PROFILES: "WeakValueDictionary[tuple[str, str], Profile]" = WeakValueDictionary()
"""Equal profiles are read as one object, so that what the planner has derived from one serves every later mission."""
_MAPS: "WeakValueDictionary[str, OccupancyMap]" = WeakValueDictionary()
"""Likewise."""
_FIXED_OBSTACLES: "WeakValueDictionary[tuple[str, str, str], Obstacle]" = WeakValueDictionary()
"""Likewise."""


def pack(*parts: Array | None) -> "array[float]":
    """Arrays, flattened and joined, in the form that a `float64[]` field takes without conversion."""
    return array("d", b"".join(np.asarray(part, float).tobytes() for part in parts if part is not None))


def unpack(values: Any, *shape: int) -> Array:
    """A `float64[]` field as a finite array of this shape."""
    flat = np.asarray(values, float)
    if flat.size != math.prod(shape):
        raise InputError(f"a message has {flat.size} numbers where {math.prod(shape)} belong")
    if not np.isfinite(flat).all():
        raise InputError("a message has a number that is not finite")
    return flat.reshape(shape)


def check_indices(indices: Iterable[int], count: int) -> tuple[int, ...]:
    """A `uint32[]` field whose entries must be below `count`."""
    checked = tuple(indices)
    if checked and max(checked) >= count:
        raise InputError(f"a message has the index {max(checked)}, but there are only {count} to choose from")
    return checked


def _pack_steps(matrices: Array) -> "array[float]":
    return pack(matrices[0] if (matrices == matrices[0]).all() else matrices)


def _unpack_steps(values: Any, steps: int, rows: int, columns: int) -> Array:
    sent = unpack(values, 1 if len(values) == rows * columns else steps, rows, columns)
    return np.broadcast_to(sent, (steps, rows, columns))


def _split(values: Any, sizes: Iterable[int]) -> list[Any]:
    ends = list(accumulate(sizes, initial=0))
    if ends[-1] != len(values):
        raise InputError(f"a message has {len(values)} numbers where {ends[-1]} belong")
    return [values[start:end] for start, end in pairwise(ends)]


def unpack_states(values: Any, profiles: Iterable[Profile]) -> list[Array]:
    """One state for each profile, from a field that holds them one after another."""
    sizes = [profile.dynamics.states for profile in profiles]
    return _split(unpack(values, sum(sizes)), sizes)


def _profile_to_msg(profile: Profile) -> msg.Profile:
    model, sensor, autopilot = profile.dynamics, profile.sensor, profile.autopilot
    return msg.Profile(
        model=model.name,
        states=model.states,
        controls=model.controls,
        position=array("I", model.position),
        velocity=array("I", model.velocity),
        a=_pack_steps(model.a),
        b=_pack_steps(model.b),
        start_cov=pack(profile.start_cov),
        goal_cov=pack(profile.goal_cov),
        noise_cov=_pack_steps(profile.noise_cov),
        control_cost=_pack_steps(profile.control_cost),
        state_cost=_pack_steps(profile.state_cost),
        deviation_cost=_pack_steps(profile.deviation_cost),
        max_control=pack(profile.max_control),
        max_speed=pack(profile.max_speed),
        radius=float(profile.radius),
        rates=pack(None if model.name in BUILT_IN else model.rates),
        measured=sensor.measured if sensor else "",
        sensor_std=pack(sensor.std if sensor else None),
        bias_std=pack(sensor.bias_std if sensor else None),
        position_gain=pack(autopilot.position_gain if autopilot else None),
        velocity_gain=pack(autopilot.velocity_gain if autopilot else None),
        look_ahead=float(profile.look_ahead),
        max_turn_rate=float(profile.max_turn_rate or 0.0),
    )


@lru_cache(maxsize=16)
def _one_step(model: str, dt: float) -> Dynamics:
    return built_in(model, dt, 1)


def _rates_from_msg(message: msg.Profile, steps: int, dt: float) -> Array | None:
    shape = message.states, message.states + message.controls
    if message.rates:
        return unpack(message.rates, 1 if len(message.rates) == math.prod(shape) else steps, *shape)
    rates = _one_step(message.model, dt).rates if message.model in BUILT_IN else None
    return rates if rates is not None and rates.shape[1:] == shape else None


def _sensor_from_msg(message: msg.Profile, q: int) -> Sensor | None:
    if not message.measured:
        return None
    if message.measured not in MEASURED:
        raise InputError(f"a scenario message has an agent that measures neither {' nor '.join(MEASURED)}")
    size = message.states if message.measured == "state" else q
    return Sensor(message.measured, unpack(message.sensor_std, size), unpack(message.bias_std, q))


def _autopilot_from_msg(message: msg.Profile, dt: float) -> Autopilot | None:
    if not message.position_gain:
        return None
    size = len(message.velocity)
    return Autopilot(unpack(message.position_gain, size), unpack(message.velocity_gain, size), dt)


def _profile_from_msg(message: msg.Profile, steps: int, q: int, dt: float) -> Profile:
    n, m = message.states, message.controls
    if len(message.position) != q or len(message.velocity) not in (0, q) or m == 0:
        raise InputError(f"a scenario message has a model that does not move in {q} dimensions")
    a, b = _unpack_steps(message.a, steps, n, n), _unpack_steps(message.b, steps, n, m)
    position, velocity = check_indices(message.position, n), check_indices(message.velocity, n)
    profile = Profile(
        Dynamics(message.model, a, b, position, velocity, _rates_from_msg(message, steps, dt)),
        start_cov=unpack(message.start_cov, n, n),
        goal_cov=unpack(message.goal_cov, n, n),
        noise_cov=_unpack_steps(message.noise_cov, steps, n, n),
        control_cost=_unpack_steps(message.control_cost, steps, m, m),
        state_cost=_unpack_steps(message.state_cost, steps + 1, n, n),
        deviation_cost=_unpack_steps(message.deviation_cost, steps + 1, n, n),
        max_control=unpack(message.max_control, m) if message.max_control else None,
        max_speed=unpack(message.max_speed, q) if message.max_speed else None,
        radius=message.radius,
        sensor=_sensor_from_msg(message, q),
        autopilot=_autopilot_from_msg(message, dt),
        look_ahead=message.look_ahead,
        max_turn_rate=message.max_turn_rate or None,
    )
    return _PROFILES.setdefault((message.model, profile.key), profile)


def _obstacle_to_msg(obstacle: Obstacle) -> msg.Obstacle:
    message = msg.Obstacle(kind=obstacle.kind, center=pack(obstacle.center), half_size=pack(obstacle.half_size))
    message.radius = float(obstacle.radius)
    message.yaw = float(obstacle.yaw)
    message.vertices = pack(obstacle.vertices)
    message.name = obstacle.name
    if motion := obstacle.motion:
        message.velocity = pack(motion.velocity)
        message.position_std = pack(motion.position_std)
        message.velocity_std = pack(motion.velocity_std)
        message.age = float(motion.age)
        message.lasts = array("d", [motion.lasts] if motion.lasts < math.inf else [])
    return message


def _obstacle_from_msg(message: msg.Obstacle, q: int) -> Obstacle:
    if len(message.half_size) != q or not all(half >= 0 for half in (*message.half_size, message.radius)):
        raise InputError("a scenario message has an obstacle with no valid size")
    yaw, age = unpack([message.yaw, message.age], 2).tolist()
    vertices = None
    if message.kind == "polygon":
        vertices = unpack(message.vertices, len(message.vertices) // 2, 2)
        check_simple(vertices)
    motion = None
    if message.velocity:
        spreads = unpack(message.position_std, q), unpack(message.velocity_std, q)
        lasts = float(unpack(message.lasts)) if message.lasts else math.inf
        motion = Motion(unpack(message.velocity, q), *spreads, age, lasts)
    center, half_size = unpack(message.center, q), np.array(message.half_size)
    obstacle = Obstacle(message.kind, center, half_size, message.radius, yaw, vertices, motion, message.name)
    if motion:
        return obstacle
    return _FIXED_OBSTACLES.setdefault((message.kind, message.name, digest(*obstacle.definition)), obstacle)


def _map_to_msg(grid: OccupancyMap | None) -> msg.Map:
    if grid is None:
        return msg.Map()
    height, width = grid.blocked.shape
    runs = array("I", grid.runs.tolist())
    origin = np.array(grid.origin, float)
    return msg.Map(width=width, height=height, resolution=float(grid.resolution), origin=origin, runs=runs)


def _map_from_msg(message: msg.Map) -> OccupancyMap | None:
    if not message.width:
        return None
    x, y, yaw = map(float, message.origin)
    grid = OccupancyMap.from_runs(message.runs, message.width, message.height, message.resolution, (x, y, yaw))
    return _MAPS.setdefault(grid.key, grid)


def _bystander_to_msg(one: Bystander) -> msg.Bystander:
    arcs = {"points": pack(one.points), "cov": pack(one.cov), "slack": pack(one.slack)}
    return msg.Bystander(name=one.name, radius=float(one.radius), **arcs)


def _bystander_from_msg(message: msg.Bystander, q: int) -> Bystander:
    steps = max(len(message.slack), 1)
    slack = unpack(message.slack, steps)
    if not 0 <= message.radius < math.inf or slack.min() < 0:
        raise InputError("a scenario message has a bystander with no valid size")
    points, cov = unpack(message.points, steps, 3, q), unpack(message.cov, steps, 3, q, 3, q)
    return Bystander(message.name, message.radius, points, cov, slack)


def _via_from_msg(message: msg.Scenario, q: int) -> list[tuple[Via, ...]]:
    """Each agent's waypoints."""
    times = [None if math.isnan(time) else time for time in message.via_times]
    if len(message.via_counts) not in (0, len(message.names)) or not all(0 <= (t or 0) < math.inf for t in times):
        raise InputError("a scenario message has waypoints that do not fit it")
    waypoints = tuple(map(Via, unpack(message.via_positions, len(times), q), times))
    return _split(waypoints, message.via_counts or [0] * len(message.names))


def _settings_from_msg(message: msg.Scenario) -> PlannerSettings:
    if message.method not in METHODS or message.solver not in SOLVERS or message.ball not in BALLS:
        raise InputError("a scenario message has an unknown method, solver or ball")
    count = len(message.names)
    if len(message.neighbour_counts) not in (0, count) or not 1 <= message.history <= message.horizon:
        raise InputError("a scenario message has neighbour sets or a history that do not fit it")
    numbers: dict[str, Any] = {key: getattr(message, key) for key in _OPTIONAL_NUMBERS}
    return PlannerSettings(
        method=message.method,
        history=message.history,
        solver=message.solver,
        max_rounds=None if message.max_rounds < 0 else message.max_rounds,
        ball=message.ball,
        neighbors=tuple(_split(check_indices(message.neighbours, count), message.neighbour_counts)) or None,
        **{key: value for key, value in numbers.items() if not math.isnan(value)},
    )


def scenario_to_msg(scenario: Scenario, mission: int) -> msg.Scenario:
    settings, workspace, agents = scenario.planner, scenario.workspace, scenario.agents
    profiles = {agent.profile.key: agent.profile for agent in agents}
    index_of = {key: index for index, key in enumerate(profiles)}
    numbers = {key: getattr(settings, key) for key in _OPTIONAL_NUMBERS}
    waypoints = [via for agent in agents for via in agent.via]
    return msg.Scenario(
        mission=mission,
        dt=float(scenario.dt),
        horizon=scenario.horizon,
        risk=float(scenario.risk),
        flight_risk=float(scenario.flight_risk or 0.0),
        separation=float(scenario.separation),
        clearance=float(scenario.clearance),
        between_steps=scenario.between_steps,
        workspace_min=pack(workspace.low if workspace else None),
        workspace_max=pack(workspace.high if workspace else None),
        obstacles=[_obstacle_to_msg(obstacle) for obstacle in scenario.obstacles],
        vertical_separation=float(scenario.vertical_separation or 0.0),
        map=_map_to_msg(scenario.map),
        bystanders=[_bystander_to_msg(bystander) for bystander in scenario.bystanders],
        via_counts=array("I", (len(agent.via) for agent in agents if waypoints)),
        via_positions=pack(*(via.position for via in waypoints)),
        via_times=array("d", (math.nan if via.time is None else via.time for via in waypoints)),
        profiles=[_profile_to_msg(profile) for profile in profiles.values()],
        names=[agent.name for agent in agents],
        profile_of=array("I", (index_of[agent.profile.key] for agent in agents)),
        starts=pack(*(agent.start for agent in agents)),
        goals=pack(*(agent.goal for agent in agents)),
        method=settings.method,
        history=settings.history,
        solver=settings.solver,
        ball=settings.ball,
        max_rounds=-1 if settings.max_rounds is None else settings.max_rounds,
        neighbour_counts=array("I", map(len, settings.neighbors or ())),
        neighbours=array("I", chain.from_iterable(settings.neighbors or ())),
        **{key: math.nan if value is None else float(value) for key, value in numbers.items()},
    )


def scenario_from_msg(message: msg.Scenario) -> Scenario:
    q = len(message.profiles[0].position) if message.profiles else 0
    if q not in (2, 3) or not 0 < len(set(message.names)) == len(message.names) == len(message.profile_of):
        raise InputError("a scenario message needs uniquely named agents, each with a profile in 2D or 3D")
    if not all(name.isascii() and name.isidentifier() for name in message.names):
        raise InputError("a scenario message has a name that cannot be a namespace")
    distances = message.separation, message.clearance, message.vertical_separation
    if not (0 < message.dt < math.inf and 0 < message.risk < 1 and all(0 <= value < math.inf for value in distances)):
        raise InputError("a scenario message has a step, a risk or a distance out of range")
    if not 0 <= message.flight_risk < 1:
        raise InputError("a scenario message has a flight risk out of range")
    settings = _settings_from_msg(message)
    distinct = [_profile_from_msg(profile, message.horizon, q, message.dt) for profile in message.profiles]
    profiles = [distinct[index] for index in check_indices(message.profile_of, len(distinct))]
    starts, goals = unpack_states(message.starts, profiles), unpack_states(message.goals, profiles)
    corners = (message.workspace_min, message.workspace_max)
    return Scenario(
        message.dt,
        message.horizon,
        message.risk,
        message.separation,
        tuple(map(Agent, message.names, starts, goals, profiles, _via_from_msg(message, q))),
        message.clearance,
        message.between_steps,
        tuple(_obstacle_from_msg(obstacle, q) for obstacle in message.obstacles),
        Workspace(*(unpack(corner, q) for corner in corners)) if any(corners) else None,
        settings,
        message.flight_risk or None,
        message.vertical_separation or None,
        _map_from_msg(message.map),
        tuple(_bystander_from_msg(bystander, q) for bystander in message.bystanders),
    )


def policy_to_msg(policy: Policy, mission: int, agent: int) -> msg.Policy:
    return msg.Policy(mission=mission, agent=agent, feedforward=pack(policy.feedforward), gains=pack(policy.gains))


def policy_from_msg(message: msg.Policy | msg.Outcome, scenario: Scenario) -> Policy:
    """The policy of agent `message.agent`. A stored plan's history may differ from the scenario's."""
    (agent,) = check_indices([message.agent], len(scenario.agents))
    model, steps = scenario.agents[agent].profile.dynamics, scenario.horizon
    history = max(1, len(message.gains) // (steps * model.controls * model.states))
    return Policy(
        unpack(message.feedforward, steps, model.controls),
        unpack(message.gains, steps, history, model.controls, model.states),
    )


def plan_to_msg(plan: Plan, mission: int, scenario: Scenario | None = None) -> msg.Plan:
    """With `scenario`, the message also says from where to where the plan leads."""
    message = msg.Plan(mission=mission)
    if scenario is not None:
        message.starts = pack(*(agent.start for agent in scenario.agents))
        message.goals = pack(*(agent.goal for agent in scenario.agents))
    message.policies = [policy_to_msg(policy, mission, agent) for agent, policy in enumerate(plan.policies.values())]
    if plan.certificate is not None:
        message.cost = float(plan.certificate.cost)
        message.flight_risk = float(plan.certificate.flight_risk)
        message.risk = float(plan.certificate.worst.probability) if plan.certificate.worst else 0.0
    return message


def policies_from_msg(message: msg.Plan, scenario: Scenario) -> dict[str, Policy]:
    """By agent name, in the scenario's order."""
    if [policy.agent for policy in message.policies] != list(range(len(scenario.agents))):
        raise InputError(f"a plan needs one policy for each of the {len(scenario.agents)} agents, in order")
    return {scenario.agents[policy.agent].name: policy_from_msg(policy, scenario) for policy in message.policies}


def tracks_to_msg(tracks: Sequence[Track], mission: int) -> msg.Tracks:
    return msg.Tracks(
        mission=mission,
        agents=array("I", (track.agent for track in tracks)),
        paths=pack(*(track.path for track in tracks)),
        margins=pack(*(track.margins for track in tracks)),
    )


def tracks_from_msg(message: msg.Tracks, scenario: Scenario) -> list[Track]:
    agents = check_indices(message.agents, len(scenario.agents))
    points = scenario.horizon + 1
    paths = unpack(message.paths, len(agents), points, scenario.dimension)
    return list(map(Track, agents, paths, unpack(message.margins, len(agents), points)))
