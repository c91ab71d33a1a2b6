"""The results that the commands show, on standard output."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import dcs_ros

if TYPE_CHECKING:
    from dcs_ros.model.plan import Certificate, Plan
    from dcs_ros.model.scenario import Scenario


def cost_text(cost: float) -> str:
    return f"{cost:,.1f}" if 100 <= cost < 1e12 else f"{cost:.4g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def certificate_result(scenario: "Scenario", certificate: "Certificate") -> dict[str, Any]:
    """The keys of `--json` that every command shares."""
    return {
        "certified": certificate.certified,
        "agents": len(scenario.agents),
        "horizon": scenario.horizon,
        "allowed_risk": scenario.risk,
        "allowed_flight_risk": scenario.flight_risk,
        "worst_risk": asdict(certificate.worst) if certificate.worst else None,
        **asdict(certificate),
    }


def plan_result(scenario: "Scenario", plan: "Plan") -> dict[str, Any]:
    """The keys of `--json` for a plan that has just been found."""
    assert plan.certificate
    planned = dcs_ros.as_planned(scenario, plan)
    found = certificate_result(planned, plan.certificate)
    if scenario.assign_goals:
        found["goals"] = {agent.name: agent.goal_position for agent in planned.agents}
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
