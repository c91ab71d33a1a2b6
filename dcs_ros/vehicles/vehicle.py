"""What take-off and landing need of a real vehicle, whatever link reaches it.

Vectors are [q], in the scenario's frame (z up) and in SI units. Times are seconds on the caller's clock.
No call waits: each starts something that later calls of `listen` and `steer` carry on.
"""

import re
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass
from enum import Enum

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Agent
from dcs_ros.vehicles.config import Settings

FRESH = 0.15  # s by which a command or a reading may be overdue while the policy's output alone steers a vehicle
_HARDEST_TURN = 10.0  # m/s²; more than a vehicle accelerates between two readings
_BASELINE = 0.08  # s, the least time over which a velocity is taken from positions


def gist(sentence: str) -> str:
    """A sentence without its measured numbers, which change all the time."""
    return re.sub(r"-?\d+\.\d+", "", sentence)


class Stage(Enum):
    """How far the link has brought its vehicle."""

    GROUNDED = "grounded"
    ARMING = "arming"
    ARMED = "armed"
    LIFTING = "lifting"
    """Taking off on its own, and deaf to setpoints until it has."""
    AIRBORNE = "airborne"
    """Following setpoints, also if it does so on wheels."""
    LANDING = "landing"
    """Until it is on the ground with its motors off."""
    TAKEN = "taken"
    """A pilot or a failsafe has it. The link never commands it again."""


@dataclass(frozen=True, eq=False)
class Reading:
    """The vehicle's own estimate of its state."""

    time: float
    position: Array
    velocity: Array


@dataclass(frozen=True, eq=False)
class AutopilotSetpoint:
    """Where to be. With a position alone, the vehicle comes to rest there."""

    position: Array
    velocity: Array | None = None
    acceleration: Array | None = None
    """The reference's own, without feedback or gravity. Given with `velocity`."""
    control: Array | None = None
    """The policy's output, feedback included: an acceleration, or a velocity where the model takes one.

    A link that can may send it in place of the rest.
    """
    step: int = 0
    """Of the flight."""
    stopping: bool = False


class Vehicle(ABC):
    """One real vehicle."""

    takes_off = True
    """False if it is taken over and left where it is: `take_off` and `land` only begin and end its setpoints."""

    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        self.settings = settings
        self.stage = Stage.GROUNDED
        self.reading: Reading | None = None
        self.faults: dict[str, str] = {}
        """What went wrong since it was last told to arm, in order, by gist."""
        self.reset_time = -np.inf
        """When its estimator last jumped or restarted."""
        self._jumped: Array | float = 0.0
        self._track: deque[tuple[float, Array]] = deque()  # recent stamps and positions

    @property
    def fault(self) -> str:
        return "; ".join(self.faults.values())

    @abstractmethod
    def listen(self, now: float) -> None:
        """Take in what the vehicle has sent."""

    @abstractmethod
    def steer(self, now: float, setpoint: AutopilotSetpoint | None) -> None:
        """Send the setpoint, if the stage calls for one, and any command that is due."""

    @abstractmethod
    def objection(self, now: float) -> str:
        """Why the link cannot arm this vehicle now; empty if it can."""

    @abstractmethod
    def arm(self, now: float) -> None:
        """From GROUNDED, go to ARMED."""

    @abstractmethod
    def take_off(self, now: float, height: float) -> None:
        """From ARMED, go to AIRBORNE, rising straight up and no higher than z = `height`."""

    @abstractmethod
    def land(self, now: float) -> None:
        """From any stage but TAKEN, go to GROUNDED: straight down, or just disarm."""

    @property
    @abstractmethod
    def commanding(self) -> bool:
        """Whether a command still awaits the vehicle's answer."""

    def assign(self, agent: Agent, dt: float) -> None:  # noqa: B027
        """Learn on the ground which agent it is, in a scenario with steps of `dt` seconds."""

    def warning(self) -> str:
        """What the operator should know before arming, though it is no reason not to."""
        return ""

    def age(self, now: float) -> float:
        """Seconds since the last reading."""
        return now - self.reading.time if self.reading else np.inf

    def is_fresh(self, now: float) -> bool:
        """Whether the last reading is new enough for the policy's feedback."""
        return self.age(now) <= 1 / self.settings.rate + FRESH

    def _measure(self, now: float, time: float, stamp: float, position: Array, velocity: Array | None = None) -> bool:
        """Take a state from `time`, which its sender calls `stamp`, unless it was overtaken on the way.

        Without a velocity, one is taken from the positions.
        """
        elapsed = stamp - self._track[-1][0] if self._track else 0.0
        if self._track and -self.settings.timeout < elapsed <= 0:
            return False
        position = self._steady(position, max(elapsed, 0.0), now)
        if elapsed < 0 or self.reset_time == now:
            self._track.clear()
        while len(self._track) > 1 and stamp - self._track[1][0] >= _BASELINE:
            self._track.popleft()
        if velocity is None and self._track:
            then, there = self._track[0]
            velocity = (position - there) / (stamp - then)
        elif velocity is None:
            velocity = self.reading.velocity if self.reading else np.zeros_like(position)
        self._track.append((stamp, position))
        self.reading = Reading(time, position, velocity)
        return True

    def _steady(self, position: Array, elapsed: float, now: float) -> Array:
        """A reported position without this flight's estimator jumps, `elapsed` seconds after the last one.

        A jump moves the estimate and not the vehicle. Taking it out of the readings, and adding it to the setpoints
        (`_own`), lets the vehicle follow the swarm's stop from where it physically is.
        """
        if self.reading is not None:
            jump = position - self._jumped - self.reading.position - self.reading.velocity * elapsed
            if np.linalg.norm(jump) > self.settings.max_jump + _HARDEST_TURN * elapsed**2 / 2:
                self._jumped = self._jumped + jump
                self._note_reset(now, f"its position estimate jumped by {np.linalg.norm(jump):.2f} m")
        if self.stage is Stage.GROUNDED:
            self._jumped = 0.0
        return position - self._jumped

    def _own(self, position: Array) -> Array:
        """A position as the vehicle's estimator now sees it."""
        return position + self._jumped

    def _note_reset(self, now: float, what: str) -> None:
        self.reset_time = now
        if self.stage is not Stage.GROUNDED:
            self._fail(what)

    def _fail(self, what: str) -> None:
        self.faults.setdefault(gist(what), what)

    def _give_up(self, what: str) -> None:
        self.stage = Stage.TAKEN
        self._fail(what)
