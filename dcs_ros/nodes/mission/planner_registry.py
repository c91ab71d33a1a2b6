"""What the mission node knows of the planner processes, from their heartbeats."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from dcs_ros import msg
from dcs_ros.flight.supervision.controller_registry import listed


@dataclass(eq=False)
class Member:
    """One planner process."""

    health: msg.PlannerHealth
    heard: float  # when its last heartbeat came, on the monotonic clock
    stepped: float  # when a heartbeat last showed progress


class PlannerRegistry:
    """An agent belongs to the process that claimed it last, so a restarted planner takes its place at once."""

    def __init__(self, names: Sequence[str], silence: float, patience: float) -> None:
        """A process may be silent for `silence` seconds, and take `patience` seconds over one step."""
        self._names = names
        self._silence, self._patience = silence, patience
        self._members: dict[int, Member] = {}
        self.owners: list[Member | None] = [None] * len(names)

    @property
    def members(self) -> list[Member]:
        return list(self._members.values())

    def hear(self, health: msg.PlannerHealth, mission: int) -> bool:
        """Take a heartbeat during this mission. True if it changes who is ready for it."""
        if not health.agents or max((*health.agents, *health.waiting_for, health.busy_agent)) >= len(self._names):
            return False
        if health.process not in self._members and health.mission < mission:
            return False
        now = time.monotonic()
        member = self._members.get(health.process) or Member(health, now, now)
        news = health.mission != member.health.mission
        if health.mission >= member.health.mission:
            member.stepped = member.stepped if health.steps == member.health.steps else now
            member.health, member.heard = health, now
        if any(self.owners[agent] is not member for agent in health.agents):
            for agent in health.agents:
                self.owners[agent] = member
            self._members = {owner.health.process: owner for owner in self.owners if owner}
            return True
        return news

    def named(self, agents: Iterable[int]) -> str:
        return listed([self._names[agent] for agent in agents])

    def absent(self, mission: int) -> list[int]:
        """The agents whose planners have not taken up this mission."""
        return [agent for agent, owner in enumerate(self.owners) if not owner or owner.health.mission != mission]

    def fault(self, since: float = 0.0, among: Iterable[Member] | None = None) -> str:
        """Which planner is dead or hung, or nothing. Silence before the time `since` is forgiven."""
        now = time.monotonic()
        for member in self.members if among is None else among:
            health = member.health
            if now - max(member.heard, since) > self._silence:
                return f"the planner of {self.named(health.agents)} on {health.host} was silent for {self._silence:g} s"
            if health.busy_seconds > self._patience:
                return f"the planner of {self._names[health.busy_agent]} hangs: one step took over {self._patience:g} s"
        return ""

    def stall(self, since: float, unanswered: Iterable[int]) -> str:
        """Who holds up a stage that began at `since`, if no planner has worked for too long; else nothing."""
        members = self.members
        active = max(since, *(m.heard if m.health.busy_seconds else m.stepped for m in members))
        if time.monotonic() - active <= self._patience:
            return ""
        awaited = sorted({agent for member in members for agent in member.health.waiting_for})
        return f"planning stood still for {self._patience:g} s, waiting for {self.named(awaited or unanswered)}"

    def health(self) -> DiagnosticStatus:
        members = self.members
        fault = self.fault()
        unheard = [agent for agent, owner in enumerate(self.owners) if owner is None]
        figures = {
            "planners": len(self.owners) - len(unheard),
            "processes": len(members),
            "malformed messages": sum(member.health.dropped for member in members),
            "longest running step (s)": round(max((member.health.busy_seconds for member in members), default=0), 2),
        }
        return DiagnosticStatus(
            level=DiagnosticStatus.ERROR if fault else DiagnosticStatus.WARN if unheard else DiagnosticStatus.OK,
            name="dcs: planners",
            message=fault or (f"no planner yet for {self.named(unheard)}" if unheard else "all planners are up"),
            values=[KeyValue(key=key, value=str(value)) for key, value in figures.items()],
        )
