"""One armed vehicle: where it should be now, and whether all is well with it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.geometry.obstacles import Workspace
from dcs_ros.model.scenario import Agent
from dcs_ros.vehicles.checks import climb_path
from dcs_ros.vehicles.limits import MotionLimits
from dcs_ros.vehicles.vehicle import FRESH, AutopilotSetpoint, Stage, Vehicle, gist

_AT_HEIGHT = 0.2  # m below the top of the climb, from where it may move across


@dataclass(frozen=True, eq=False)
class TrackingCommand:
    """A controller's command for one step. Vectors are [q]."""

    time: float
    duration: float
    moving: bool
    """False between flights, when its numbers mean nothing."""
    control: Array | None
    """As in `AutopilotSetpoint`. None if the controller is blind."""
    position: Array
    velocity: Array
    acceleration: Array
    step: int = 0
    stopping: bool = False


class Guide:
    """Leads a vehicle along its climb, its controller's commands or, with neither, to rest at `target`."""

    def __init__(self, vehicle: Vehicle, agent: Agent, room: Workspace | None) -> None:
        self.vehicle = vehicle
        self.agent = agent
        self.target = agent.start_position
        self.floor = 0.0
        """z where it took off."""
        self.arrived = False
        """Whether the climb is over."""
        endless = np.full(len(self.target), np.inf)
        self._room = room or Workspace(-endless, endless)
        self._settings = vehicle.settings
        self._limits = MotionLimits.of(agent.profile)
        self._corners: list[Array] = []
        self._due = -np.inf  # when the controller's next command is due
        self._flying: TrackingCommand | None = None
        self._cut_off: float | None = None  # when it began to brake without its controller
        self._is_asked_to_move = False  # by the controller's latest command
        self._time = 0.0
        self._told: set[str] = set()  # this flight's troubles, by gist; after any, the policy's feedback is not sent

    @property
    def place(self) -> Array:
        assert self.vehicle.reading is not None
        return self.vehicle.reading.position

    @property
    def moving(self) -> bool:
        """Whether it follows a controller, or still brakes after one."""
        return self._flying is not None

    @property
    def braking_time(self) -> float:
        """s from full speed to rest, as far as the limits tell"""
        known = np.isfinite(self._limits.speed)
        return float((self._limits.speed[known] / self._limits.acceleration[known]).max(initial=0.0))

    def controller_lost(self, now: float) -> bool:
        return now - self._due > self._settings.timeout

    def is_lost(self, now: float) -> bool:
        """Whether its telemetry or its controller is silent."""
        return self.vehicle.age(now) > self._settings.timeout or self.controller_lost(now)

    def is_idle(self, now: float) -> bool:
        """Whether it is seen at rest, and its controller holds."""
        if self.is_lost(now) or self.moving or self._is_asked_to_move or self.vehicle.reading is None:
            return False
        return bool(np.linalg.norm(self.vehicle.reading.velocity) <= self._settings.settle_tolerance)

    def resume(self) -> None:
        """Obey the controller again, from where it is."""
        self.target = self.place
        self._told.clear()
        self._flying = self._cut_off = None

    def begin(self) -> None:
        """Prepare to climb from where it stands, or if it does not take off, to stay there."""
        self.resume()
        self.floor = self.place[-1]
        self.arrived = not self.vehicle.takes_off
        self._corners = [] if self.arrived else climb_path(self.place, self.agent.start_position)[1:]

    def take(self, command: TrackingCommand, now: float, obey: bool) -> None:
        """Note a controller's command. One with a number that is not finite counts as not sent."""
        if not all(np.isfinite(value).all() for value in vars(command).values() if value is not None):
            return
        self._due = min(command.time, now) + command.duration
        self._is_asked_to_move = command.moving
        if obey and self._cut_off is None:
            self._flying = command if command.moving else None

    def brake(self, now: float) -> None:
        """Stop obeying the controller, and come to rest in a straight line. On the floor, stop at once."""
        self._corners = []
        if self._flying is not None and len(self.target) == 2:
            self._flying = None
            self.target = self.place
        self._cut_off = now if self._cut_off is None else self._cut_off

    def settled(self) -> bool:
        if self._corners or (reading := self.vehicle.reading) is None:
            return False
        errors = np.linalg.norm([reading.position - self.target, reading.velocity], axis=1)
        return bool(errors.max() <= self._settings.settle_tolerance)

    def setpoint(self, now: float) -> AutopilotSetpoint:
        elapsed = now - self._time
        self._time = now
        if self._flying is not None:
            return self._follow(self._flying, now)
        if self._corners and self.vehicle.stage is Stage.AIRBORNE:
            self._climb(min(max(elapsed, 0.0), self._settings.timeout))
        elif self.vehicle.stage is Stage.LIFTING:
            self.target = np.append(self.target[:2], self.place[2])
        return AutopilotSetpoint(self.target)

    def news(self, now: float) -> list[str]:
        """What has gone wrong with this vehicle since the last call. Each kind of trouble is told once in a flight."""
        found = [trouble for trouble in self._troubles(now) if gist(trouble) not in self._told]
        self._told.update(map(gist, found))
        return found

    def _troubles(self, now: float) -> Iterator[str]:
        settings = self._settings
        if self.vehicle.stage is Stage.GROUNDED:
            return
        yield from self.vehicle.faults.values()
        if self.vehicle.stage is Stage.TAKEN:
            return
        if blind := self.vehicle.age(now) > settings.timeout:
            yield f"its telemetry is lost, older than {settings.timeout:g} s"
        if self._cut_off is None and self.controller_lost(now):
            yield f"its controller is lost, silent for {settings.timeout:g} s"
        if blind or self.vehicle.stage is Stage.LANDING:
            return
        beyond = np.maximum(self._room.low - self.place, self.place - self._room.high)
        error = self.place - self.target
        if not self.arrived:  # it starts below the workspace, and an autopilot is slow to lift off
            beyond[2] = self.place[2] - self._room.high[2]
            error[2] = max(error[2], 0.0)
        if beyond.max() > settings.workspace_margin:
            yield f"it has left the workspace, by {beyond.max():.2f} m in {'xyz'[beyond.argmax()]}"
        if np.linalg.norm(error) > settings.max_error:
            yield f"it is {np.linalg.norm(error):.2f} m from its setpoint, and max_error is {settings.max_error:g} m"

    def _climb(self, elapsed: float) -> None:
        way = self._corners[0] - self.target
        stride = self._settings.climb_speed * elapsed
        if (length := np.linalg.norm(way)) > stride:
            self.target = self.target + way * (stride / length)
        else:
            self.target = self._corners[0]
            if self.place[2] > self.target[2] - _AT_HEIGHT:
                self._corners.pop(0)

    def _follow(self, command: TrackingCommand, now: float) -> AutopilotSetpoint:
        """The command's reference, carried on to `now` and clamped to the scenario's limits."""
        age = max((now if self._cut_off is None else self._cut_off) - command.time, 0.0)
        pushed = min(age, command.duration)  # after its step it coasts
        limits = self._limits
        acceleration = command.acceleration.clip(-limits.acceleration, limits.acceleration)
        initial = command.velocity.clip(-limits.speed, limits.speed)
        velocity = (initial + acceleration * pushed).clip(-limits.speed, limits.speed)
        position = command.position + (initial + velocity) / 2 * pushed + velocity * (age - pushed)
        control = None
        if self._cut_off is not None:
            needed = max((np.abs(velocity) / limits.acceleration).max(), 1e-9)
            braked = min(now - self._cut_off, needed)
            acceleration = -velocity / needed
            position = position + velocity * braked + acceleration * braked**2 / 2
            velocity = velocity + acceleration * braked
            if braked == needed:
                self._flying = None
                acceleration = np.zeros_like(velocity)
        elif age > command.duration + FRESH:
            acceleration = np.zeros_like(velocity)
        elif command.control is not None and not self._told and self.vehicle.is_fresh(now):
            control = command.control.clip(-limits.control, limits.control)
        self.target = position.clip(self._room.low, self._room.high)
        inside = self.target == position
        stopping = command.stopping or self._cut_off is not None
        return AutopilotSetpoint(self.target, velocity * inside, acceleration * inside, control, command.step, stopping)
