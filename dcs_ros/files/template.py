"""A scenario document as YAML, with a comment on each key and the unused keys commented out."""

from collections.abc import Iterator, Mapping
from typing import Any

import yaml

from dcs_ros.files.document import plain

_Dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_COMMENT_COLUMN = 40
_NOTES = {
    "format": "of this file",
    "dt": "s, one step",
    "horizon": "steps; the move takes dt times this",
    "assign_goals": "any agent may take any of the goals",
    "risk": "allowed probability for each pair, obstacle, wall and limit, at each instant",
    "flight_risk": "allowed probability that any distance is broken at any time of the flight",
    "separation": "m, the least between two agents' centres",
    "vertical_separation": "m, the least up and down, which keeps a drone out of another's downwash",
    "clearance": "m, the least from an agent's centre to an obstacle",
    "between_steps": "keep the risk on the line between steps too",
    "map": "its occupied and unknown cells are obstacles; the path is from this file",
    "workspace": "m, the box that the centres stay in; make it fit your room",
    "planner": "how to plan",
    "method": "fcc (cheapest plans), pcc, or mc (quickest)",
    "history": "past disturbances fed back at each step",
    "defaults": "for every agent; an agent's own value wins",
    "model": "double_integrator_2d, double_integrator_3d, drone, or {A, B, position, velocity}",
    "start_cov": "covariance of the first state (positions, then velocities)",
    "start_std": "standard deviations of the first state (positions, then velocities)",
    "goal_cov": "the most covariance allowed at the goal",
    "goal_std": "the most standard deviation allowed at the goal",
    "noise_cov": "covariance that each step adds",
    "noise_std": "standard deviations that each step adds",
    "measured": "what the sensor gives: state or position",
    "sensor_std": "white error of each measured entry; `dcs calibrate` measures it",
    "bias_std": "m, unknown constant offset of the measured position",
    "autopilot": "the vehicle's own loop, in 1/s^2 and 1/s",
    "control_cost": "weight on the controls",
    "state_cost": "weight on the state",
    "deviation_cost": "weight on straying from the planned path; real flights need it",
    "max_control": "on each axis; m/s^2 for a double integrator",
    "max_speed": "m/s, on each axis",
    "radius": "m, of the body; added to separation and clearance",
    "look_ahead": "m; start and goal are those of a point this far before the axle",
    "max_turn_rate": "rad/s",
    "agents": "start and goal are a position (at rest) or a whole state",
    "obstacles": "sphere {center, radius}, cylinder {center: [x, y], radius} or box {center, size}",
}
_NOTES_WITH = {  # those that change where the horizon or the model is this word
    "auto": {"horizon": "the planner picks a quick flight under max_speed; or give a number of steps"},
    "differential_drive": {"model": "or single_integrator_2d, if holonomic", "max_speed": "m/s, forwards"},
}
_OPTIONAL: dict[str, dict[str, Any]] = {
    "planner": {"method": "fcc", "history": 3},
    "defaults": {"deviation_cost": 1.0, "max_control": 2.0, "max_speed": 1.5, "radius": 0.1},
}


def scenario_text(document: Mapping[str, Any], title: str) -> str:
    entries = {"between_steps": True, "planner": {}, "obstacles": [], **plain(document)}
    corner = [10.0] * len(entries["agents"][0]["start"])
    entries.setdefault("workspace", None)
    notes = dict(_NOTES)
    for word in (entries["horizon"], entries["defaults"]["model"]):
        notes |= _NOTES_WITH.get(word, {})
    lines = [
        f"# {title}.",
        "# SI units. A matrix is one number (times the identity), a list (the diagonal) or nested lists.",
    ]
    for key in sorted(entries, key=list(_NOTES).index):
        value = entries[key]
        if key in _OPTIONAL:
            lines += ["", _noted(f"{key}:", notes[key]), *_section(value, _OPTIONAL[key], notes)]
        elif key in ("agents", "obstacles") and value:
            lines += ["", _noted(f"{key}:", notes[key]), *(f"  - {_inline(entry)}" for entry in value)]
        elif value is None:
            lines.append(_noted(f"# {key}: {_inline({'min': [-x for x in corner], 'max': corner})}", notes[key]))
        else:
            lines.append(_noted(f"{key}: {_inline(value)}", notes[key]))
    return "\n".join(lines) + "\n"


def _section(entries: Mapping[str, Any], optional: Mapping[str, Any], notes: Mapping[str, str]) -> Iterator[str]:
    for key, value in {**entries, **optional, **entries}.items():
        yield _noted(f"  {'' if key in entries else '# '}{key}: {_inline(value)}", notes.get(key))


def _noted(line: str, note: str | None) -> str:
    return f"{line:{_COMMENT_COLUMN - 2}}  # {note}" if note else line


def _inline(value: Any) -> str:
    return yaml.dump([value], Dumper=_Dumper, default_flow_style=True, sort_keys=False, width=2**30).strip()[1:-1]
