"""The reader of `defaults` and `agents`. Equal values are read once, and equal agents share one `Profile`."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from dcs_ros.arrays import Array, digest
from dcs_ros.errors import InputError
from dcs_ros.files import equipment, limits
from dcs_ros.files.choices import is_auto
from dcs_ros.files.matrices import Check, definite, matrix, over_steps, semidefinite, squared, squared_definite
from dcs_ros.files.models import read_model
from dcs_ros.files.text import naming
from dcs_ros.files.values import Section, listed, non_negative, per_axis, positive, ros_name, shown, vector
from dcs_ros.files.via import read_via
from dcs_ros.model.dynamics import DIFFERENTIAL_DRIVE, SINGLE_INTEGRATORS, Dynamics
from dcs_ros.model.scenario import Agent, Profile

_TASK_KEYS = ("name", "start", "goal", "via")
_SPREADS = ("start", "goal", "noise")
KEYS = (
    *_TASK_KEYS,
    "model",
    *(f"{stem}_{form}" for stem in _SPREADS for form in ("cov", "std")),
    *("control_cost", "state_cost", "deviation_cost", "max_control", "max_speed", "radius"),
    *equipment.KEYS,
)
_ZERO = {"state_cost": 0, "deviation_cost": 0, "radius": 0}


def read_agents(scenario: Section, dt: float, horizon: int) -> tuple[Agent, ...]:
    entries = scenario.need("agents", listed)
    if not entries:
        raise InputError("agents: must list at least one agent")
    limits.at_most(len(entries), limits.AGENTS, "agents")
    limits.at_most(len(entries) * horizon, limits.AGENT_STEPS, "agent steps (agents times horizon)")
    defaults = scenario.get("defaults", {}, _own_keys)
    auto = is_auto(scenario.entries.get("horizon"))
    profiles = _Profiles(defaults, dt, horizon, auto)
    agents: dict[str, Agent] = {}
    for index, entry in enumerate(entries):
        try:
            own = _own_keys(entry)
            task = Section({**defaults, **own})
            name = task.need("name", ros_name)
            if name in agents:
                raise InputError(f"name: is repeated, in entries {list(agents).index(name) + 1} and {index + 1}")
            profile = profiles.of(own)
            start, goal = task.need("start", _state, profile.dynamics), task.need("goal", _state, profile.dynamics)
            via = task.get("via", (), read_via, len(profile.dynamics.position), dt, limits.HORIZON if auto else horizon)
            agents[name] = Agent(name, start, goal, profile, via)
        except InputError as error:
            label = entry.get("name") if isinstance(entry, dict) else None
            label = label[: limits.NAME_LENGTH] if isinstance(label, str) and label else f"number {index + 1}"
            raise InputError(f"agent {label}: {error}") from None
    by_axes = {len(agent.profile.dynamics.position): name for name, agent in reversed(agents.items())}
    if len(by_axes) > 1:
        raise InputError(f"model: agent {by_axes[2]} moves in 2D and agent {by_axes[3]} in 3D; all must share one")
    return tuple(agents.values())


def _own_keys(value: Any) -> dict[str, Any]:
    entries = Section(value, KEYS).entries
    for stem in _SPREADS:
        if entries.get(f"{stem}_cov") is not None and entries.get(f"{stem}_std") is not None:
            raise InputError(f"give {stem}_cov or {stem}_std, not both")
    return entries


def _state(value: Any, model: Dynamics) -> Array:
    axes = len(model.position)
    if isinstance(value, list) and len(value) == axes:
        if axes < model.states:
            return model.at_rest(vector(value, axes))
    elif not isinstance(value, list) or len(value) != model.states:
        raise InputError(f"must be a position of {axes} numbers or a state of {model.states}, not {shown(value)}")
    return vector(value, model.states)


class _Profiles:
    def __init__(self, defaults: dict[str, Any], dt: float, horizon: int, auto: bool) -> None:
        """With `auto`, the horizon is only a stand-in, so no matrix may change with the step."""
        self._defaults = {**_ZERO, **{key: value for key, value in defaults.items() if value is not None}}
        self._dt, self._horizon = dt, horizon
        self._auto = auto
        self._by_text: dict[Hashable, Any] = {}
        self._by_content: dict[Hashable, Any] = {}

    def of(self, own: dict[str, Any]) -> Profile:
        """The profile of an agent with these keys of its own."""
        own = {key: value for key, value in own.items() if key not in _TASK_KEYS}
        if (text := repr(own)) not in self._by_text:
            self._by_text[text] = self._build(own)
        return self._by_text[text]

    def _build(self, own: dict[str, Any]) -> Profile:
        steps = self._horizon
        model = self._need(own, "model", self._model)
        n, m = model.states, model.controls
        parts = (
            model,
            self._spread(own, "start", None, n, semidefinite, squared),
            self._spread(own, "goal", None, n, definite, squared_definite),
            self._spread(own, "noise", steps, n, semidefinite, squared),
            self._need(own, "control_cost", self._matrix, steps, m, definite),
            self._need(own, "state_cost", self._matrix, steps + 1, n, semidefinite),
            self._need(own, "deviation_cost", self._matrix, steps + 1, n, semidefinite),
        )
        keys = Section({**self._defaults, **own})  # an agent's own `null` lifts a default
        if model.name != DIFFERENTIAL_DRIVE and (key := next((k for k in equipment.WHEEL_KEYS if own.get(k)), None)):
            raise InputError(f"{key}: is only for model {DIFFERENTIAL_DRIVE}")
        look_ahead, turn_rate, wheel_speed = equipment.read_wheels(keys, model)
        profile = Profile(
            *parts,
            *self._limits(own, model, wheel_speed),
            radius=self._need(own, "radius", non_negative) + look_ahead,
            sensor=equipment.read_sensor(keys, model),
            autopilot=keys.get("autopilot", None, equipment.read_autopilot, model, self._dt),
            look_ahead=look_ahead,
            max_turn_rate=turn_rate,
        )
        rest = digest(profile.max_control, profile.max_speed, profile.radius, look_ahead, turn_rate, *profile.loop)
        return self._by_content.setdefault((*map(id, parts), rest), profile)

    def _limits(self, own: dict[str, Any], model: Dynamics, wheel_speed: float) -> tuple[Array | None, Array | None]:
        """`max_control` and `max_speed`. A single integrator's speed is its control."""
        control = self._limit(own, "max_control", model.controls)
        if model.name not in SINGLE_INTEGRATORS:
            return control, self._limit(own, "max_speed", len(model.velocity))
        speed = wheel_speed if model.name == DIFFERENTIAL_DRIVE else self._limit(own, "max_speed", model.controls)
        least = np.full(model.controls, np.inf)
        for limit in (control, speed):
            least = least if limit is None else np.minimum(least, limit)
        return least if np.isfinite(least).all() else None, None

    def _need(self, own: dict[str, Any], key: str, read: Callable[..., Any], *details: Any) -> Any:
        """`read(value, *details)` for the agent's own value, else for the default."""
        inherited = own.get(key) is None
        if inherited and key not in self._defaults:
            raise InputError(f"{key} is missing, here and in defaults")
        text = (key, None if inherited else repr(own[key]), *details)
        if text not in self._by_text:
            with naming(f"{key} (from defaults)" if inherited else key):
                self._by_text[text] = read((self._defaults if inherited else own)[key], *details)
        return self._by_text[text]

    def _spread(self, own: dict[str, Any], stem: str, steps: int | None, n: int, cov: Check, std: Check) -> Array:
        for source in (own, self._defaults):
            for key, check in ((f"{stem}_cov", cov), (f"{stem}_std", std)):
                if source.get(key) is not None:
                    return self._need(own, key, self._matrix, steps, n, check)
        raise InputError(f"{stem}_cov or {stem}_std is missing, here and in defaults")

    def _limit(self, own: dict[str, Any], key: str, size: int) -> Array | None:
        """An agent's own `null` lifts a default limit."""
        return None if own.get(key, self._defaults.get(key)) is None else self._need(own, key, self._bounds, size)

    def _bounds(self, value: Any, size: int) -> Array:
        if size == 0:
            raise InputError("needs a model that lists its velocity states")
        bounds = per_axis(value, size, positive)
        return self._by_content.setdefault(digest(bounds), bounds)

    def _model(self, value: Any) -> Dynamics:
        model = read_model(value, self._dt, self._horizon, self._auto)
        content = digest(model.name, model.a, model.b, model.position, model.velocity, model.rates)
        return self._by_content.setdefault(content, model)

    def _matrix(self, value: Any, steps: int | None, size: int, check: Check) -> Array:
        """[size, size] if `steps` is None, else [steps, size, size]."""
        if steps is None:
            values = matrix(value, size, size, check)
        else:
            values = over_steps(value, None if self._auto else steps, size, size, check)
        shaped = values if steps is None else np.broadcast_to(values, (steps, size, size))
        return self._by_content.setdefault(digest(values, steps), shaped)
