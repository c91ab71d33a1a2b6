"""Report files: how a mission went."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dcs_ros.arrays import Array
from dcs_ros.errors import DcsError, InputError, NoSafePlanError, SwarmError
from dcs_ros.files.atomic import write_atomically
from dcs_ros.files.records import array, figure, read_json, to_json
from dcs_ros.files.text import FilePath, naming
from dcs_ros.files.values import Section, choice, listed, whole, words

OUTCOMES = ("completed", "no_safe_plan", "stopped")
TRACKS = ("lead_in", "paths", "tails")
"""The parts of a flight, in order."""
FAILURES = {"refused": InputError, "no_safe_plan": NoSafePlanError, "stopped": SwarmError}
"""The outcome that each kind of error leads to."""
_MOST_BYTES = 2**30


@dataclass(frozen=True)
class Handover:
    """Some agents changed to new policies in flight."""

    step: int
    """At which they did, counted from the first of the report's `paths`."""
    cause: str
    agents: tuple[str, ...]
    seconds: float
    """From the cause to the certificate."""
    flight_risk: float
    """The bound for these agents from `step` until they rest, as known then."""
    risk_spent: float = 0.0
    """The bound for the whole swarm from `step` to the next handover, or to the report's end."""


@dataclass(frozen=True, eq=False)
class Report:
    """How a mission went. A distance that was not measured is None; an infinite one is stored as None too."""

    outcome: str
    """One of `OUTCOMES`."""
    reason: str = ""
    rounds: int = 0
    planning_seconds: float = 0.0
    min_separation: float | None = None
    """The least flown distance between two agents, m."""
    min_clearance: float | None = None
    """The least flown distance from an agent to an obstacle, m."""
    max_tracking_error: float | None = None
    """The largest distance of an agent from its planned mean, m."""
    paths: Mapping[str, Array] = field(default_factory=dict)
    """For each agent's name, its flown positions [T+1, q], m."""
    flight_risk: float | None = None
    """A bound on the probability that the planned flight breaks a distance, from its lead-in until all rest."""
    flight_risk_sources: tuple[str, ...] = ()
    """What contributes most to it, in words."""
    stop_risk: float | None = None
    """Such a bound for the shared stop, at whichever step it begins."""
    lead_in: Mapping[str, Array] = field(default_factory=dict)
    """For each agent's name, its flown positions [L, q] at the steps before `paths`, m."""
    tails: Mapping[str, Array] = field(default_factory=dict)
    """For each agent's name, its flown positions [K, q] at the steps after `paths`, until all were at rest, m."""
    handovers: tuple[Handover, ...] = ()
    """Those of any agent while the mission ran, in order."""
    risk_spent: float | None = None
    """The sum of what each plan risked while it flew, as far as was known at the time."""


def outcome_of(error: DcsError) -> str:
    return next((outcome for outcome, kind in FAILURES.items() if isinstance(error, kind)), "stopped")


def save_report(path: FilePath, report: Report) -> None:
    """Write a report atomically."""
    entries = {"format": 1, **vars(report), **{key: dict(getattr(report, key)) for key in TRACKS}}
    entries["handovers"] = [vars(handover) for handover in report.handovers]
    lines = ",\n".join(f'"{key}": {to_json(value)}' for key, value in entries.items())
    write_atomically(path, f"{{\n{lines}\n}}\n".encode())


def load_report(path: FilePath) -> Report:
    with naming(path):
        top = read_json(path, _MOST_BYTES)
        return Report(
            outcome=top.need("outcome", choice, OUTCOMES),
            reason=top.get("reason", "", words),
            rounds=top.get("rounds", 0, whole, 0, 10**12),
            planning_seconds=top.get("planning_seconds", 0.0, figure),
            min_separation=top.get("min_separation", None, figure),
            min_clearance=top.get("min_clearance", None, figure),
            max_tracking_error=top.get("max_tracking_error", None, figure),
            paths=top.get("paths", {}, _paths),
            flight_risk=top.get("flight_risk", None, figure),
            flight_risk_sources=top.get("flight_risk_sources", (), _sentences),
            stop_risk=top.get("stop_risk", None, figure),
            lead_in=top.get("lead_in", {}, _paths),
            tails=top.get("tails", {}, _paths),
            handovers=top.get("handovers", (), lambda value: tuple(map(_handover, listed(value)))),
            risk_spent=top.get("risk_spent", None, figure),
        )


def _handover(value: Any) -> Handover:
    entry = Section(value)
    return Handover(
        entry.need("step", whole, -(2**31), 2**31 - 1),
        entry.need("cause", words),
        entry.need("agents", _sentences),
        *(entry.need(key, figure) for key in ("seconds", "flight_risk", "risk_spent")),
    )


def _sentences(value: Any) -> tuple[str, ...]:
    return tuple(map(words, listed(value)))


def _paths(value: Any) -> dict[str, Array]:
    section = Section(value)
    return {name: section.need(name, _path) for name in section.entries}


def _path(value: Any) -> Array:
    positions = array(value)
    if positions.size and (positions.ndim != 2 or positions.shape[1] not in (2, 3)):
        raise InputError(f"must be a list of positions, not of shape {list(positions.shape)}")
    return positions
