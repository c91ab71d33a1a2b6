"""A mission's report as a ROS message, in words, and as an exit status."""

import math

from dcs_ros import msg
from dcs_ros.arrays import Array
from dcs_ros.files.report import FAILURES, TRACKS, Handover, Report
from dcs_ros.nodes.messages.conversions import pack, unpack

_DISTANCES = ("min_separation", "min_clearance", "max_tracking_error")
_RISKS = ("flight_risk", "stop_risk", "risk_spent")


def exit_status(outcome: str) -> int:
    """Of a swarm whose last mission had this outcome, or none."""
    return FAILURES[outcome].exit_status if outcome in FAILURES else 0


def report_to_msg(report: Report) -> msg.Report:
    figures = {key: getattr(report, key) for key in _DISTANCES + _RISKS}
    return msg.Report(
        outcome=report.outcome,
        reason=report.reason,
        rounds=report.rounds,
        planning_seconds=float(report.planning_seconds),
        names=list(report.paths),
        dimension=next((path.shape[1] for path in report.paths.values()), 0),
        flight_risk_sources=list(report.flight_risk_sources),
        handovers=[msg.Handover(**{**vars(one), "agents": list(one.agents)}) for one in report.handovers],
        **{key: pack(*getattr(report, key).values()) for key in TRACKS if report.paths},
        **{key: math.nan if value is None else float(value) for key, value in figures.items()},
    )


def report_from_msg(message: msg.Report) -> Report:
    def track(key: str) -> dict[str, Array]:
        values, count = getattr(message, key), len(message.names)
        paths = unpack(values, count, len(values) // max(1, count * message.dimension), message.dimension)
        return dict(zip(message.names, paths, strict=True)) if paths.size else {}

    figures = {key: getattr(message, key) for key in _DISTANCES + (_RISKS if message.flight_risk_sources else ())}
    return Report(
        outcome=message.outcome,
        reason=message.reason,
        rounds=message.rounds,
        planning_seconds=message.planning_seconds,
        paths=track("paths"),
        flight_risk_sources=tuple(message.flight_risk_sources),
        lead_in=track("lead_in"),
        tails=track("tails"),
        handovers=tuple(map(_handover_from_msg, message.handovers)),
        **{key: value for key, value in figures.items() if math.isfinite(value)},
    )


def _handover_from_msg(message: msg.Handover) -> Handover:
    figures = message.seconds, message.flight_risk, message.risk_spent
    return Handover(message.step, message.cause, tuple(message.agents), *figures)


def summary(report: Report) -> str:
    """Of a completed mission."""
    rows = {"planning": f"{report.rounds} rounds in {report.planning_seconds:.2f} s"}
    for key, label in zip(_DISTANCES, ("least separation", "least clearance", "tracking error"), strict=True):
        if (value := getattr(report, key)) is not None and math.isfinite(value):
            rows[label] = f"{value:.3f} m"
    if report.flight_risk is not None:
        rows["flight risk"] = f"at most {report.flight_risk:.3g}; most from {report.flight_risk_sources[0]}"
    if report.stop_risk is not None:
        rows["risk of a stop"] = f"at most {report.stop_risk:.3g}"
    if report.handovers:
        rows["handovers"] = f"{len(report.handovers)}; the last: {report.handovers[-1].cause}"
        rows["risk spent"] = f"at most {report.risk_spent:.3g}"
    count = len(report.paths)
    headline = f"Mission completed: {count:,} agent{' reached its goal' if count == 1 else 's reached their goals'}"
    if report.reason or report.handovers:  # not every agent that flew need have been sent anywhere
        headline = f"Mission completed{': ' * bool(report.reason)}{report.reason}"
    return "\n".join([headline, *(f"  {label:16}  {text}" for label, text in rows.items())])
