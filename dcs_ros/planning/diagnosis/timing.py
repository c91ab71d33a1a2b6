"""Goals that the model cannot reach at all, or not in time under `max_speed` and `max_control`."""

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.dynamics import CUSTOM, SINGLE_INTEGRATORS, Dynamics
from dcs_ros.model.scenario import Agent, Profile, Scenario
from dcs_ros.planning.diagnosis.fleet import SLACK, Fleet
from dcs_ros.planning.routes.gait import Gait
from dcs_ros.planning.routes.roadmap import in_space

_SUSPECTS = 4  # the most hurried agents, for which a linear programme decides
_LONGEST = 4096  # steps: no least horizon is sought beyond this


def check_timing(fleet: Fleet) -> None:
    by_model: dict[Dynamics, list[Profile]] = {}
    for profile in fleet.members:
        if profile.dynamics.name == CUSTOM or profile.max_speed is not None or profile.max_control is not None:
            by_model.setdefault(profile.dynamics, []).append(profile)
    hurry = np.zeros(len(fleet.radii))
    for model, profiles in by_model.items():
        members = [i for profile in profiles for i in fleet.members[profile]]
        states, controls = _gentlest_trips(fleet, model, members)
        peaks = np.abs(states[..., list(model.velocity)]).max(axis=1), np.abs(controls).max(axis=1)
        first = 0
        for profile in profiles:
            own = slice(first, first := first + len(fleet.members[profile]))
            limits = zip(peaks, (profile.max_speed, profile.max_control), strict=True)
            shares = [(peak[own] / top).max(axis=1) for peak, top in limits if top is not None]
            hurry[fleet.members[profile]] = np.max(shares, axis=0) if shares else 0.0

    scenario = fleet.scenario
    quantile = fleet.method.limit_quantile
    suspects = [int(i) for i in np.argsort(-hurry, kind="stable")[:_SUSPECTS] if hurry[i] > 1]
    suspects = [i for i in suspects if not _plainly_in_time(scenario, i)]
    late = [i for i in suspects if not _in_time(scenario.agents[i], scenario.horizon, quantile)]
    if late and not fleet.advising:
        raise fleet.refusal(late[0], f"horizon {scenario.horizon} is too little time to reach its goal")
    if late:
        horizons = [_least_horizon(scenario.agents[i], scenario.horizon, quantile) for i in late]
        raise _too_late(fleet, late[int(np.argmax(horizons))], max(horizons), quantile)


def _gentlest_trips(fleet: Fleet, model: Dynamics, members: list[int]) -> tuple[Array, Array]:
    """The states [M, T+1, n] and least-norm controls [M, T, m] that reach the goals. Refuses a goal out of reach."""
    onward = np.eye(model.states)
    effects = []
    for a, b in zip(model.a[::-1], model.b[::-1], strict=True):
        effects.append(onward @ b)
        onward = onward @ a
    reach = np.hstack(effects[::-1])
    starts, goals = fleet.states(members, "start"), fleet.states(members, "goal")
    if not np.isfinite(reach).all():
        return np.zeros((len(members), 1, model.states)), np.zeros((len(members), 1, model.controls))
    wanted = goals - starts @ onward.T
    controls = wanted @ np.linalg.pinv(reach, 1e-13).T
    missed = np.abs(controls @ reach.T - wanted)
    hopeless = missed.max(axis=1) > 1e-4 * np.maximum(np.abs(wanted).max(axis=1), 1.0)
    if hopeless.any():
        row = int(hopeless.argmax())
        raise fleet.refusal(
            members[row],
            f"no controls take its model from start to goal in {len(model.a)} steps: state {missed[row].argmax()} "
            f"stays {missed[row].max():.3g} away. Check the model's A and B, change the goal, or raise horizon",
            int(hopeless.sum()) - 1,
        )
    controls = controls.reshape(len(members), -1, model.controls)
    return model.roll_out(starts, controls), controls


def _plainly_in_time(scenario: Scenario, index: int) -> bool:
    """Whether a built-in model gets from rest to rest by speeding up, cruising and braking. That saves a programme."""
    agent = scenario.agents[index]
    model = agent.profile.dynamics
    variances = np.zeros((1, model.states + model.controls))
    variances[0, : model.states] = np.einsum("kii->ki", agent.profile.noise_cov).max(axis=0)
    gait = Gait(scenario, index, variances)
    if model.name == CUSTOM or gait.inflow.any() or gait.outflow.any():
        return False
    way = np.abs(in_space(agent.goal_position - agent.start_position))
    cruises = np.linspace(0.5, 1.0, 6) * scenario.horizon
    return any(
        (way / steps <= gait.top).all() and steps + gait.ramp(way.max() / steps) <= scenario.horizon
        for steps in np.ceil(np.append(cruises, (way / gait.top).max())).clip(1)
    )


def _in_time(agent: Agent, horizon: int, quantile: float, keys: tuple[str, ...] = ("max_speed", "max_control")) -> bool:
    """False if no mean path of `horizon` steps keeps the limits `keys`. Past its last step, a model stays as it was."""
    from scipy import sparse
    from scipy.optimize import linprog

    profile = agent.profile
    model = agent.profile.dynamics
    n, m = model.states, model.controls
    velocity = list(model.velocity)
    steps = np.arange(horizon).clip(None, len(model.a) - 1)
    top = np.full((horizon, m + n), np.inf)  # each step's control, then the state that follows
    if "max_control" in keys and profile.max_control is not None:
        top[:, :m] = profile.max_control
    if "max_speed" in keys and profile.max_speed is not None:
        noise = np.sqrt(np.einsum("kii->ki", profile.noise_cov)[steps][:, velocity].clip(0.0))
        top[:, m:][:, velocity] = (profile.max_speed - quantile * noise).clip(0.0)
    bounds = np.stack([-top, top], axis=2) * (1 + SLACK)
    bounds[-1, m:] = agent.goal[:, None]
    own = np.concatenate([-model.b[steps], np.broadcast_to(np.eye(n), (horizon, n, n))], axis=2)
    earlier = np.concatenate([np.zeros((horizon, n, m)), -model.a[steps]], axis=2)
    blocks = np.stack([earlier, own], axis=1).reshape(-1, n, m + n)[1:]
    columns = np.arange(2 * horizon - 1) // 2
    rows = np.append(0, np.arange(1, 2 * horizon, 2))
    motion = sparse.bsr_matrix((blocks, columns, rows)).tocsr()
    given = np.append(model.a[0] @ agent.start, np.zeros((horizon - 1) * n))
    return bool(linprog(np.zeros(top.size), A_eq=motion, b_eq=given, bounds=bounds.reshape(-1, 2)).status != 2)


def _least_horizon(agent: Agent, too_short: int, quantile: float) -> int:
    """The least horizon that is in time, or one over `_LONGEST`."""
    enough = 2 * too_short
    while not _in_time(agent, enough, quantile):
        if enough >= _LONGEST:
            return enough + 1
        too_short = enough
        enough = min(2 * enough, _LONGEST)
    while enough - too_short > 1:
        middle = (too_short + enough) // 2
        too_short, enough = (too_short, middle) if _in_time(agent, middle, quantile) else (middle, enough)
    return enough


def _too_late(fleet: Fleet, index: int, least: int, quantile: float) -> Exception:
    scenario, agent = fleet.scenario, fleet.scenario.agents[index]
    keys = [key for key in ("max_speed", "max_control") if getattr(agent.profile, key) is not None]
    keys = [key for key in keys if not _in_time(agent, scenario.horizon, quantile, (key,))] or keys
    values = [getattr(agent.profile, key) for key in keys]
    limits = [f"{key} {top[0] if np.ptp(top) == 0 else top.tolist()}" for key, top in zip(keys, values, strict=True)]
    advice = f"No horizon up to {_LONGEST} would do"
    if least <= _LONGEST:
        advice = f"The least horizon that could work is {least} ({least * scenario.dt:.4g} s); "
        advice += "feedback and any detours need some more"
    if agent.profile.dynamics.name in SINGLE_INTEGRATORS:
        limits = [f"{values[0].min():.3g} m/s on each axis"]
        keys = ["max_speed", "max_turn_rate", "look_ahead"] if agent.profile.max_turn_rate else ["max_speed"]
    return fleet.refusal(
        index,
        f"horizon {scenario.horizon} ({scenario.horizon * scenario.dt:.4g} s) is too little time to reach its goal, "
        f"{np.linalg.norm(agent.goal_position - agent.start_position):.4g} m away, within {' and '.join(limits)}. "
        f"{advice}. Raise horizon, dt or {' or '.join(keys)}",
    )
