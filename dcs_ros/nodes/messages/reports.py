"""A mission's report as a ROS message, in words, and as an exit status."""

import math

from dcs_ros import msg
from dcs_ros.errors import DcsError, InputError, NoSafePlanError, SwarmError
from dcs_ros.files.report import Report
from dcs_ros.nodes.messages.conversions import pack, unpack

_DISTANCES = ("min_separation", "min_clearance", "max_tracking_error")
_FAILURES = {msg.Report.REFUSED: InputError, msg.Report.NO_SAFE_PLAN: NoSafePlanError, msg.Report.STOPPED: SwarmError}


def outcome_of(error: DcsError) -> str:
    return next((outcome for outcome, kind in _FAILURES.items() if isinstance(error, kind)), msg.Report.STOPPED)


def exit_status(outcome: str) -> int:
    """Of a swarm whose last mission had this outcome, or none."""
    return _FAILURES[outcome].exit_status if outcome in _FAILURES else 0


def report_to_msg(report: Report) -> msg.Report:
    distances = {key: getattr(report, key) for key in _DISTANCES}
    return msg.Report(
        outcome=report.outcome,
        reason=report.reason,
        rounds=report.rounds,
        planning_seconds=float(report.planning_seconds),
        names=list(report.paths),
        dimension=next((path.shape[1] for path in report.paths.values()), 0),
        paths=pack(*report.paths.values()),
        **{key: math.nan if value is None else float(value) for key, value in distances.items()},
    )


def report_from_msg(message: msg.Report) -> Report:
    count, q = len(message.names), message.dimension
    paths = unpack(message.paths, count, len(message.paths) // max(1, count * q), q)
    distances = {key: getattr(message, key) for key in _DISTANCES}
    return Report(
        outcome=message.outcome,
        reason=message.reason,
        rounds=message.rounds,
        planning_seconds=message.planning_seconds,
        paths=dict(zip(message.names, paths, strict=True)),
        **{key: value for key, value in distances.items() if math.isfinite(value)},
    )


def summary(report: Report) -> str:
    """Of a completed mission."""
    rows = {"planning": f"{report.rounds} rounds in {report.planning_seconds:.2f} s"}
    for key, label in zip(_DISTANCES, ("least separation", "least clearance", "tracking error"), strict=True):
        if (value := getattr(report, key)) is not None and math.isfinite(value):
            rows[label] = f"{value:.3f} m"
    count = len(report.paths)
    headline = f"Mission completed: {count:,} agent{' reached its goal' if count == 1 else 's reached their goals'}"
    return "\n".join([headline, *(f"  {label:16}  {text}" for label, text in rows.items())])
