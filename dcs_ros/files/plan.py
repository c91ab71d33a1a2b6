"""Plan files: the policies, and a record of how they were found."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, fields
from functools import lru_cache
from typing import Any

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.files import limits
from dcs_ros.files.atomic import write_atomically
from dcs_ros.files.fingerprint import fingerprint
from dcs_ros.files.records import array, array_writer, figure, read_json, to_json
from dcs_ros.files.text import FilePath, naming
from dcs_ros.files.values import Section, listed, whole, words
from dcs_ros.model.choices import as_planned
from dcs_ros.model.plan import Certificate, Effort, Plan, Risk, Round
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Agent, Scenario

_SPARE_BYTES = 256 * 2**20
_BYTES_PER_NUMBER = 64  # room for a file that has been indented


def save_plan(path: FilePath, scenario: Scenario, plan: Plan) -> None:
    """Write a plan atomically. Every number is read back exactly."""
    scenario = as_planned(scenario, plan.policies)
    with naming(path):
        policies = _fitted({name: vars(policy) for name, policy in plan.policies.items()}, scenario)
    record = {
        "format": 2 if any(agent.profile.loop for agent in scenario.agents) else 1,  # format 1 knows no estimator
        "scenario": fingerprint(scenario),
        "method": plan.method,
        "cost": plan.certificate.cost if plan.certificate else None,
        "certificate": asdict(plan.certificate) if plan.certificate else None,
        "effort": asdict(plan.effort),
        "rounds": [vars(one) for one in plan.rounds],
    }
    write_atomically(path, _pieces(record, policies))


def _pieces(record: dict[str, Any], policies: dict[str, Policy]) -> Iterator[bytes]:
    write = array_writer()

    @lru_cache(maxsize=64)  # agents often have equal gains, and writing floats is most of the work
    def encoded(values: bytes, shape: tuple[int, ...]) -> bytes:
        return write(np.frombuffer(values).reshape(shape))

    yield ("{\n" + "".join(f'"{key}": {to_json(value)},\n' for key, value in record.items()) + '"agents": [').encode()
    for index, (name, policy) in enumerate(policies.items()):
        arrays = (encoded(values.tobytes(), values.shape) for values in (policy.feedforward, policy.gains))
        head = b",\n" if index else b"\n"
        yield b'%s{"name": %s, "feedforward": %s, "gains": %s}' % (head, json.dumps(name).encode(), *arrays)
    yield b"\n]\n}\n"


def load_plan(path: FilePath, scenario: Scenario, *, other_scenario: bool = False) -> Plan:
    """Read a plan for `scenario`. Its stored certificate is only a record: certify it again before it flies.

    With `other_scenario`, a plan that was made for another scenario is accepted if its agents and shapes fit.
    """
    sizes = sum(agent.profile.dynamics.states * agent.profile.dynamics.controls for agent in scenario.agents)
    steps = limits.longest_horizon(len(scenario.agents)) if scenario.auto_horizon else scenario.horizon
    limit = _SPARE_BYTES + _BYTES_PER_NUMBER * sizes * steps * scenario.planner.history
    with naming(path):
        top = read_json(path, limit, _with_arrays, newest=2)
        entries = top.need("agents", _by_name)
        scenario = as_planned(scenario, _unchecked_policies(entries))
        stored = top.entries.get("scenario")
        known = fingerprint(scenario).items() if isinstance(stored, dict) else ()
        changed = [part for part, value in known if top.entries["scenario"].get(part, value) != value]
        if changed and not other_scenario:
            _check_names(entries, scenario)
            raise InputError(f"was planned for another scenario, which differs in: {'; '.join(changed)}")
        return Plan(
            policies=_fitted(entries, scenario),
            method=top.get("method", None, words),
            certificate=None if changed else top.get("certificate", None, _certificate),
            rounds=tuple(top.get("rounds", (), lambda value: [_round(entry) for entry in listed(value)])),
            effort=top.get("effort", Effort(), _effort),
        )


def _with_arrays(entry: dict[str, Any]) -> dict[str, Any]:
    """Lists of floats take several times the memory of arrays, so each agent's are converted as soon as parsed."""
    for key in entry.keys() & {"feedforward", "gains"}:
        with suppress(InputError):  # reported later, with the agent's name
            entry[key] = array(listed(entry[key]))
    return entry


def _by_name(value: Any) -> dict[str, Any]:
    entries = {}
    for entry in listed(value):
        if (name := Section(entry).need("name", words)) in entries:
            raise InputError(f"the name {name} is repeated")
        entries[name] = entry
    return entries


def _unchecked_policies(entries: dict[str, Any]) -> dict[str, Policy]:
    """Those whose feed-forward controls are an array at all."""
    usable = ((name, entry) for name, entry in entries.items() if isinstance(entry.get("feedforward"), np.ndarray))
    return {name: Policy(entry["feedforward"], entry.get("gains")) for name, entry in usable}


def _check_names(entries: dict[str, Any], scenario: Scenario) -> None:
    names = dict.fromkeys(agent.name for agent in scenario.agents)
    counts = f"the plan has {len(entries)} agents and the scenario {len(names)}"
    if missing := next((name for name in names if name not in entries), None):
        raise InputError(f"is for another scenario: it has no policy for agent {missing} ({counts})")
    if (extra := next((name for name in entries if name not in names), None)) is not None:
        raise InputError(f"is for another scenario: this one has no agent {extra} ({counts})")


def _fitted(entries: dict[str, Any], scenario: Scenario) -> dict[str, Policy]:
    """The policies in the scenario's order, each checked against its agent."""
    _check_names(entries, scenario)
    return {agent.name: _policy(Section(entries[agent.name]), agent, scenario.horizon) for agent in scenario.agents}


def _policy(entry: Section, agent: Agent, steps: int) -> Policy:
    m, n = agent.profile.dynamics.controls, agent.profile.dynamics.states
    with naming(f"agent {agent.name}"):
        feedforward = entry.need("feedforward", _shaped, (steps, m))
        gains = entry.need("gains", _shaped, (steps, "history", m, n))
    return Policy(feedforward, gains[:, :steps])  # older gains would only ever meet zeros


def _shaped(value: Any, shape: tuple[int | str, ...]) -> Array:
    values = array(value)
    if values.ndim != len(shape) or any(
        isinstance(a, int) and a != b for a, b in zip(shape, values.shape, strict=True)
    ):
        needed = ", ".join(map(str, shape))
        raise InputError(f"has shape {list(values.shape)}, not [{needed}]; is the plan for another scenario?")
    if not np.isfinite(values).all():
        raise InputError("holds NaN, null or an infinite number")
    return values


def _figures(value: Any, *keys: str) -> list[float]:
    section = Section(value)
    return [section.get(key, figure(None), figure) for key in keys]


def _round(value: Any) -> Round:
    return Round(*_figures(value, "cost", "primal", "dual"))


def _risk(value: Any) -> Risk:
    probability, step = _figures(value, "probability", "step")
    kind, agent, other = (Section(value).need(key, words) for key in ("kind", "agent", "other"))
    return Risk(probability, kind, agent, other, step)


def _certificate(value: Any) -> Certificate:
    cost, goal_error, goal_cov_ratio = _figures(value, "cost", "goal_error", "goal_cov_ratio")
    faults, risks = (Section(value).need(key, listed) for key in ("faults", "risks"))
    flight_risk = Section(value).get("flight_risk", 1.0, figure)
    contributors = tuple(map(_risk, Section(value).get("contributors", [], listed)))
    return Certificate(
        tuple(map(words, faults)), cost, tuple(map(_risk, risks)), goal_error, goal_cov_ratio, flight_risk, contributors
    )


def _effort(value: Any) -> Effort:
    section = Section(value)
    entries: dict[str, Any] = {
        field.name: section.get(field.name, 0, whole, 0, 10**12)
        if field.type is int
        else section.get(field.name, 0.0, figure)
        for field in fields(Effort)
    }
    return Effort(**entries)
