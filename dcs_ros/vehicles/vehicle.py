"""What take-off and landing need of a real vehicle, whatever link reaches it.

Vectors are [3], in the scenario's frame (z up) and in SI units. Times are seconds on the caller's clock.
No call waits: each starts something that later calls of `listen` and `steer` carry on.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum

import numpy as np

from dcs_ros.model.arrays import Array
from dcs_ros.vehicles.config import Settings

_HARDEST_TURN = 10.0  # m/s²; more than a vehicle accelerates between two readings


class Stage(Enum):
    """How far the link has brought its vehicle."""

    GROUNDED = "grounded"
    ARMING = "arming"
    ARMED = "armed"
    LIFTING = "lifting"
    """Taking off on its own, and deaf to setpoints until it has."""
    AIRBORNE = "airborne"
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
    """The policy's acceleration, feedback included. A link that can may send it in place of the rest."""


class Vehicle(ABC):
    """One real vehicle."""

    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        self.settings = settings
        self.stage = Stage.GROUNDED
        self.reading: Reading | None = None
        self.fault = ""
        """What went wrong since it was last told to arm."""
        self.reset_time = -np.inf
        """When its estimator last jumped or restarted."""
        self._jumped = np.zeros(3)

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

    def age(self, now: float) -> float:
        """Seconds since the last reading."""
        return now - self.reading.time if self.reading else np.inf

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
            self._jumped = np.zeros(3)
        return position - self._jumped

    def _own(self, position: Array) -> Array:
        """A position as the vehicle's estimator now sees it."""
        return position + self._jumped

    def _note_reset(self, now: float, what: str) -> None:
        self.reset_time = now
        if self.stage is not Stage.GROUNDED:
            self._fail(what)

    def _fail(self, what: str) -> None:
        self.fault = self.fault or what

    def _give_up(self, what: str) -> None:
        self.stage = Stage.TAKEN
        self.fault = what
