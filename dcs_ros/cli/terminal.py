"""What the commands show: progress on standard error, and results on standard output."""

import math
import os
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dcs_ros.model.plan import Certificate, Plan
    from dcs_ros.model.scenario import Scenario
    from dcs_ros.planning.protocol import Progress

_ERASE = "\r\x1b[K"
_PLAIN_INTERVAL = 2.0  # s


class ProgressLine:
    """One line that is rewritten on a terminal. Elsewhere, a plain line every few seconds."""

    def __init__(self, quiet: bool, label: str = "") -> None:
        self._quiet = quiet
        self._label = label
        self._live = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._due = 0.0

    def __enter__(self) -> "ProgressLine":
        return self

    def __exit__(self, *failure: object) -> None:
        if self._live and not self._quiet:
            print(end=_ERASE, file=sys.stderr, flush=True)

    def __call__(self, progress: "Progress") -> None:
        if progress.round == 0:  # first guesses have no residuals yet
            return
        parts = [f"round {progress.round}", f"residual {progress.primal:.2g} m"]
        if math.isfinite(progress.worst_margin):
            parts.append(f"worst margin {progress.worst_margin:+.3f} m")
        self.show(", ".join([*parts, f"cost {cost_text(progress.cost)}"]))

    def show(self, text: str) -> None:
        if self._quiet:
            return
        line = self._label + text
        if self._live:
            with suppress(OSError, ValueError):  # a line that wraps cannot be erased
                line = line[: (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1]
            print(_ERASE + line, end="", file=sys.stderr, flush=True)
        elif time.monotonic() >= self._due:
            self._due = time.monotonic() + _PLAIN_INTERVAL
            print(line, file=sys.stderr, flush=True)


def cost_text(cost: float) -> str:
    return f"{cost:,.1f}" if 100 <= cost < 1e12 else f"{cost:.4g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def certificate_result(scenario: "Scenario", certificate: "Certificate") -> dict[str, Any]:
    """The keys of `--json` that every command shares."""
    return {
        "certified": certificate.certified,
        "agents": len(scenario.agents),
        "allowed_risk": scenario.risk,
        "allowed_flight_risk": scenario.flight_risk,
        "worst_risk": asdict(certificate.worst) if certificate.worst else None,
        **asdict(certificate),
    }


def plan_result(scenario: "Scenario", plan: "Plan") -> dict[str, Any]:
    """The keys of `--json` for a plan that has just been found."""
    assert plan.certificate
    found = certificate_result(scenario, plan.certificate)
    return {"method": plan.method, **found, "rounds": len(plan.rounds), **asdict(plan.effort)}


def certificate_rows(scenario: "Scenario", certificate: "Certificate") -> dict[str, str]:
    worst = f"{certificate.worst}; {scenario.risk:g} allowed" if certificate.worst else "none"
    flight = certificate.flight_summary + (f"; {scenario.flight_risk:g} allowed" if scenario.flight_risk else "")
    return {"cost": cost_text(certificate.cost), "flight risk": flight, "worst risk": worst}


def print_summary(headline: str, rows: Mapping[str, str]) -> None:
    width = max(map(len, rows), default=0)
    print(headline, *(f"  {name:{width}}  {value}" for name, value in rows.items()), sep="\n")


def print_json(result: object) -> None:
    from dcs_ros.files.records import to_json

    print(to_json(result, indent=2))
