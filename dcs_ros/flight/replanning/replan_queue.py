"""Serves one need after another: it chooses the handover's step, has the plan made, and sees the handover through."""

import math
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Executor, Future

from dcs_ros.errors import DcsError, SwarmError
from dcs_ros.flight.replanning.need import Cause, Need
from dcs_ros.flight.replanning.replan import Planners, Replan
from dcs_ros.flight.replanning.situation import Situation
from dcs_ros.flight.supervision.flight_monitor import FlightMonitor
from dcs_ros.flight.supervision.handover import Standing
from dcs_ros.model.scenario import Agent

_FIRST_GUESS = 0.2  # s that planning takes for one agent, until it has been timed
_ALLOWANCE = 1.3  # the time that planning is given, against what it lately took
_MEMORY = 0.9  # of an earlier, longer time, after each replan
_ONE_BY_ONE = 4  # more agents than this, with one cause, are planned together


class ReplanQueue:
    """Its callers hold the monitor's lock. Plans are made by `executor`, and time is counted in the flight's steps."""

    def __init__(
        self, monitor: FlightMonitor, planners: Planners, executor: Executor, clock: Callable[[], float]
    ) -> None:
        self._monitor, self._planners, self._executor, self._clock = monitor, planners, executor, clock
        self.replan: Replan | None = None
        self._future: Future[None] = Future()
        self._is_offered = False
        self._efforts: dict[int, float] = {}  # steps, by the number of agents' binary digits

    def is_offering(self, need: Need) -> bool:
        return self.replan is not None and self._is_offered and need in self.replan.needs

    def abandon(self) -> None:
        """It is too late for that once the plan is offered."""
        if self.replan and not self._is_offered:
            self.replan.is_abandoned = True

    def serve(
        self, needs: Collection[Need], situation: Situation, aims: Sequence[Agent], now: int, wake: Callable[[], None]
    ) -> None:
        """Begins on the most urgent need, or makes way for it. `wake` is called when its planning is over."""
        monitor = self._monitor
        present = monitor.present(now)
        due = sorted(
            (need for need in needs if need.not_before <= present and need.agents and not need.is_exhausted),
            key=lambda n: n.urgency,
        )
        if not due:
            return
        if replan := self.replan:
            is_urgent = due[0].cause == Cause.THREAT and due[0].urgency[:2] < replan.needs[0].urgency[:2]
            if is_urgent and (present - replan.began) * monitor.scenario.dt > _FIRST_GUESS:
                replan.needs[0].was_overtaken = True
                self.abandon()
            return
        alike = [need for need in due if need.urgency[:2] == due[0].urgency[:2] and not need.tries]
        together = due[0] in alike and len(alike) > _ONE_BY_ONE and due[0].cause not in (Cause.GOAL, Cause.JOIN)
        self.replan = replan = Replan(alike if together else due[:1], situation, monitor, aims, present)
        effort = self._efforts.get(_size(replan), _FIRST_GUESS * len(replan.agents) ** 0.7 / monitor.scenario.dt)
        step = monitor.soonest_handover(replan.agents, now) + math.ceil(effort * 2 ** due[0].delays)
        replan.begin_at(step, monitor.clock.time_of(step))
        self._is_offered = False
        self._future = self._executor.submit(replan.run, self._planners, self._clock)
        self._future.add_done_callback(lambda _: wake())

    def advance(self, situation: Situation, now: int) -> Replan | None:
        """Gives a replan once it is in force. One that fails, or is late, is noted in its needs."""
        replan, monitor = self.replan, self._monitor
        if replan is None:
            return None
        if not self._is_offered:
            is_late = monitor.soonest_handover(replan.agents, now) > replan.situation.step
            if self._future.done():
                self._conclude(replan, situation, now)
            elif is_late and not replan.is_abandoned:
                self.abandon()
                self._delay(replan)
        if not self._is_offered or replan.offer.is_open:
            return None
        self.replan, self._is_offered = None, False
        if replan.offer.standing == Standing.MISSED:
            self._delay(replan)
            return None
        return replan

    def _conclude(self, replan: Replan, situation: Situation, now: int) -> None:
        self.replan = None
        is_outdated = replan.situation.plan is not situation.plan
        if replan.is_abandoned or is_outdated or replan.situation.surroundings.map is not situation.surroundings.map:
            return
        if error := self._future.exception():  # even a defect must leave the swarm on its running plan
            defect = SwarmError(f"replanning failed: {type(error).__name__}: {error}")
            for need in replan.needs:
                need.fail(replan.tactic, error if isinstance(error, DcsError) else defect)
            return
        effort = _ALLOWANCE * (self._monitor.present(now) - replan.began) + 0.5
        self._efforts[_size(replan)] = effort + _MEMORY * max(self._efforts.get(_size(replan), 0.0) - effort, 0.0)
        self.replan, self._is_offered = replan, True
        self._monitor.hand_over(replan.offer, now)

    @staticmethod
    def _delay(replan: Replan) -> None:
        for need in replan.needs:
            need.delays += 1


def _size(replan: Replan) -> int:
    return len(replan.agents).bit_length()
