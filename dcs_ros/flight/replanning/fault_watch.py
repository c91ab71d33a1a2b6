"""With `on_fault:=continue`: which agents need a plan since they stray or can join, and which are given up."""

import math
from collections.abc import Callable

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.flight.replanning.errand import ErrandBook
from dcs_ros.flight.replanning.need import Cause, Need, Needs
from dcs_ros.flight.replanning.replan_queue import ReplanQueue
from dcs_ros.flight.replanning.situation import still_to_pass
from dcs_ros.flight.supervision.flight_monitor import FlightMonitor

_STRAY_PATIENCE = 2.0  # s for an agent that strays to get a plan
_STRAY_MEMORY = 5.0  # s; one that strays again within this has not recovered
_MOST_STRAYS = 3  # in a row
_STILL_TIME = 1.0  # s that an agent must be seen at rest before it joins
_STILL = 0.1  # m


class FaultWatch:
    """Its callers hold the monitor's lock."""

    def __init__(
        self, monitor: FlightMonitor, errands: ErrandBook, queue: ReplanQueue, clock: Callable[[], float]
    ) -> None:
        self._monitor, self._errands, self._queue, self._clock = monitor, errands, queue, clock
        self._strays: dict[int, tuple[int, int]] = {}  # the step of each agent's last, and how many in a row
        self._resting: dict[int, tuple[int, Array]] = {}  # since which step each lost agent has been where

    def review(self, needs: Needs, present: int, now: int) -> None:
        monitor = self._monitor
        for agent, words in list(monitor.faults.items()):
            if agent not in monitor.plan.lost:
                self._follow_stray(needs, agent, words, present, now)
        for agent in monitor.plan.lost:
            self._follow_lost(needs, agent, present, now)
        self._resting = {agent: rest for agent, rest in self._resting.items() if agent in monitor.plan.lost}

    def _follow_stray(self, needs: Needs, agent: int, words: str, present: int, now: int) -> None:
        need = needs.get(agent)
        if need is None or need.cause > Cause.STRAY:
            last, count = self._strays.get(agent, (present, 0))
            self._strays[agent] = present, 1 + count * (self._seconds(present - last) < _STRAY_MEMORY)
            need = needs[agent] = Need(Cause.STRAY, words, [agent], self._clock(), present)
        had_its_chance = need.rounds or self._seconds(present - need.step) > _STRAY_PATIENCE
        if self._is_hopeless(agent):
            self._monitor.drop([agent], f"{words}, again and again", now)
        elif had_its_chance and not self._queue.is_offering(need):
            self._monitor.drop([agent], f"{words}, and {need.error}", now)

    def _follow_lost(self, needs: Needs, agent: int, present: int, now: int) -> None:
        monitor = self._monitor
        if agent not in self._resting:
            self._errands.lose(agent, still_to_pass(monitor.plan, agent, present))
        place = monitor.registry.last_seen[agent].copy()
        since, then = self._resting.get(agent, (present, place + math.inf))
        if not (monitor.may_join(agent, now) and np.linalg.norm(place - then) < _STILL):
            since, then = present, place
            needs.pop(agent, None)
        self._resting[agent] = since, then
        if self._seconds(present - since) >= _STILL_TIME and agent not in needs and not self._is_hopeless(agent):
            self._errands.find(agent, place)
            needs[agent] = Need(Cause.JOIN, "it joins", [agent], self._clock(), present)

    def _is_hopeless(self, agent: int) -> bool:
        return self._strays.get(agent, (0, 0))[1] >= _MOST_STRAYS

    def _seconds(self, steps: int) -> float:
        return steps * self._monitor.scenario.dt
