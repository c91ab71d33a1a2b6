"""The reader of a scenario's `planner` section."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from dcs_ros.errors import InputError
from dcs_ros.files import limits
from dcs_ros.files.text import naming
from dcs_ros.files.values import Section, choice, listed, number, positive, shown, suggestion, whole
from dcs_ros.model.scenario import BALLS, METHODS, SOLVERS, Agent, PlannerSettings

_SET_BY_THE_PLANNER = ("quantile", "trial", "search_effort")
KEYS = tuple(field.name for field in fields(PlannerSettings) if field.name not in _SET_BY_THE_PLANNER)


def read_settings(value: Any, agents: Sequence[Agent], horizon: int) -> PlannerSettings:
    section = Section(value, KEYS)
    usual = PlannerSettings()
    history = section.get("history", min(usual.history, horizon), _history, horizon)
    sizes = sum(agent.profile.dynamics.states * agent.profile.dynamics.controls for agent in agents)
    limits.at_most(sizes * horizon * history, limits.GAINS, "gains (agents × horizon × history × controls × states)")
    return PlannerSettings(
        method=section.get("method", usual.method, choice, METHODS),
        history=history,
        solver=section.get("solver", usual.solver, choice, SOLVERS),
        max_rounds=section.get("max_rounds", None, whole, 1, 1_000_000),
        rho_v=section.get("rho_v", None, positive),
        rho_k=section.get("rho_k", None, positive),
        rho_r=section.get("rho_r", None, positive),
        ball=section.get("ball", usual.ball, choice, BALLS),
        fixed_radius=section.get("fixed_radius", None, positive),
        neighbors=section.get("neighbors", None, _neighbors, [agent.name for agent in agents]),
    )


def _history(value: Any, horizon: int) -> int:
    if number(value) > horizon:
        raise InputError(f"must be at most the horizon, {horizon}, not {shown(value)}")
    return whole(value, 1, horizon)


def _neighbors(value: Any, names: list[str]) -> tuple[tuple[int, ...], ...]:
    """From `{name: [names]}`, or from one list for each agent in order."""
    if isinstance(value, list) and len(value) == len(names):
        value = dict(zip(names, value, strict=True))
    if not isinstance(value, dict):
        raise InputError(f"must map agents to their neighbours, as {{a0: [a1, a2], a1: [a0]}}, not {shown(value)}")
    indices = {name: index for index, name in enumerate(names)}

    def index_of(agent: Any) -> int:
        if not isinstance(agent, str):
            return whole(agent, 0, len(names) - 1)
        if agent not in indices:
            raise InputError(f"unknown agent {shown(agent)}; {suggestion(agent, names)}")
        return indices[agent]

    sets: list[tuple[int, ...]] = [()] * len(names)
    for name, others in value.items():
        own = index_of(name)
        with naming(name):
            sets[own] = tuple(sorted({index_of(other) for other in listed([] if others is None else others)}))
            if own in sets[own]:
                raise InputError("cannot be its own neighbour")
    return tuple(sets)
