"""The timetable that all agents of a flight share, the stop included."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.flight.control.pacing import Pacing
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Scenario
from dcs_ros.safety.moments import batches

BRAKING_SHARE = 0.7  # of an agent's greatest acceleration
_LEAST_BRAKING = 1.0  # m/s^2, assumed of an agent without limits
LONGEST_STOP = 30.0  # s
OPEN_END = 2**30
"""The horizon of a flight that may yet be given new policies."""


class Mode(IntEnum):
    HOLDING = 0
    FLYING = 1
    STOPPING = 2


@dataclass
class Timetable:
    """Steps count from the plan's start. The swarm flies its policies up to `until`, and stops if that is before T."""

    horizon: int
    """T, by which every policy has ended."""
    first: int
    """The step at which the controllers take over: 0, or negative for a lead-in at the start."""
    stop_steps: int
    settling_steps: int
    until: int
    final: bool = False
    """Whether `until` can no longer be moved on."""
    braking_steps: int = 0
    """After step T, for agents that reach their goals in motion."""

    @classmethod
    def of(cls, scenario: Scenario, pacing: Pacing, stop: int, lead_in: int = 0, braking: int = 0) -> "Timetable":
        """A flight with these numbers of steps, which may not yet leave its start."""
        first, until, settling = pacing.margins(scenario.dt, lead_in)
        return cls(scenario.horizon, first, stop, settling, until, braking_steps=braking)

    @property
    def cut_short(self) -> bool:
        return self.until < self.horizon

    @property
    def end(self) -> int:
        """The first step after the flight, if `until` stays as it is."""
        slowing = self.stop_steps if self.until > 0 else 0
        return self.until + (slowing if self.cut_short else self.braking_steps) + self.settling_steps

    @property
    def last(self) -> int:
        """The step at which a flight that is not stopped comes to rest."""
        return self.horizon + self.braking_steps

    @property
    def stop_way(self) -> range:
        """The steps of the plan on which the course of a stop at `until` depends."""
        return range(self.until - 1, self.until + self.stop_steps // 2 + 2)

    def revise(self, horizon: int, stop_steps: int) -> None:
        """Takes what a handover needs of the whole swarm."""
        if not self.final:
            self.horizon, self.stop_steps = max(horizon, self.until), stop_steps

    def extend(self, until: int) -> None:
        if not self.final:
            self.until = min(max(self.until, until), self.horizon)

    def halt(self, step: int, stop_steps: int = 0) -> None:
        """Begins the stop at `step`, unless it begins earlier already. Of two at one step, the shorter holds."""
        wanted = max(step, self.first), stop_steps or self.stop_steps
        self.until, self.stop_steps = min((self.until, self.stop_steps), wanted)
        self.final = True

    def mode(self, step: int) -> Mode:
        if not self.first <= step < self.end:
            return Mode.HOLDING
        return Mode.STOPPING if self.cut_short and step >= self.until else Mode.FLYING

    def progress(self, steps: Array) -> tuple[Array, Array]:
        """How far along its plan every agent is at these steps, in steps, and the rate of that.

        In a stop, the rate falls from 1 to 0 as half a cosine, and the swarm rests on a whole step. The way goes on
        past step T through the braking.
        """
        if not self.cut_short:
            return steps.clip(0.0, self.last), 1.0 * ((steps >= 0) & (steps < self.last))
        slowing = self.stop_steps if self.until > 0 else 0
        angle = np.pi * ((steps - self.until) / max(slowing, 1)).clip(0.0, 1.0)
        along = np.minimum(steps, self.until) + slowing * (angle + np.sin(angle)) / (2 * np.pi)
        moving = (along >= 0) & (along < self.last)
        return along.clip(0.0, self.last), moving * (1 + np.cos(angle)) / 2


def stop_steps(scenario: Scenario, policies: Mapping[str, Policy]) -> int:
    """The even number of steps in which the agent that is slowest to brake can come to rest from its top speed."""
    dt = scenario.dt
    seconds = 0.0
    for batch in batches(scenario, policies):
        model = batch.profiles[0].dynamics
        velocity = np.gradient(batch.means[..., list(model.position)], dt, axis=1)
        planned = np.abs(np.gradient(velocity, dt, axis=1)).max(axis=(1, 2)).clip(_LEAST_BRAKING)
        for profile, speed, braking in zip(batch.profiles, np.abs(velocity).max(axis=1), planned, strict=True):
            if profile.max_control is not None and model.velocity:
                limit = (np.abs(profile.dynamics.b[:, list(model.velocity)]) @ profile.max_control).min(axis=0) / dt
                braking = np.where(limit > 0.0, limit, braking)
            seconds = max(seconds, np.pi / 2 * np.max(speed / (BRAKING_SHARE * braking)))
    return 2 * max(2, math.ceil(min(seconds, LONGEST_STOP) / dt / 2))
