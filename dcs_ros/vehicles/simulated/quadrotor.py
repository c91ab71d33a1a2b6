"""RotorPy's 6-DoF quadrotors, flown by acceleration commands through their own attitude loop."""

import importlib
import importlib.util
import math
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.model.scenario import Scenario

AIRFRAMES = ("crazyflie", "hummingbird")
_GRAVITY = np.array([0.0, 0.0, 9.81])
_STEP_RANGE = (0.0025, 0.01)  # s; within it, a step is half the motors' time constant
_MOST = {"wind": 30.0, "drag": 10.0, "state_rate": 1000.0}  # beyond these, the integration breaks down or crawls
_LEAST_LIFT = 1.0  # m/s^2; the attitude loop has no target at zero thrust


@dataclass(frozen=True)
class Conditions:
    """The airframe, the air and the sensors."""

    airframe: str = "crazyflie"
    wind: tuple[float, ...] = (0.0, 0.0, 0.0)
    """m/s, steady"""
    motor_lag: float = 0.0
    """s, the motors' time constant; 0 keeps the airframe's."""
    drag: float = 1.0
    """A factor on the airframe's rotor and body drag."""
    position_noise: float = 0.001
    """m, the standard deviation on each axis of each sample"""
    velocity_noise: float = 0.01
    """m/s, likewise"""
    latency: float = 0.02
    """s from a sample to its arrival"""
    state_rate: float = 50.0
    """Hz"""

    def __post_init__(self) -> None:
        if self.airframe not in AIRFRAMES:
            raise InputError(f"airframe must be {' or '.join(AIRFRAMES)}, not {self.airframe!r}")
        if len(self.wind) != 3 or not np.isfinite(self.wind).all():
            raise InputError(f"wind must be three finite numbers in m/s, not {list(self.wind)}")
        for key in (field.name for field in fields(self) if field.type is float):
            if not 0.0 <= getattr(self, key) < math.inf:
                raise InputError(f"{key} must be a finite number, 0 or more, not {getattr(self, key)}")
        if self.state_rate == 0.0:
            raise InputError("state_rate must be above 0")
        for key, most in _MOST.items():
            if np.abs(getattr(self, key)).max() > most:
                raise InputError(f"{key} may be at most {most:g}, not {getattr(self, key)}")


def parse_wind(value: object) -> tuple[float, ...]:
    """A wind [3] from three numbers, as a sequence or as "x,y,z", or from one number along x."""
    try:
        words = value.strip("[] ").split(",") if isinstance(value, str) else np.ravel(np.array(value))
        numbers = tuple(float(word) for word in words)
    except (TypeError, ValueError):
        raise InputError(f"wind must be three numbers in m/s, such as 1,0,0, not {value!r}") from None
    return (*numbers, 0.0, 0.0) if len(numbers) == 1 else numbers


def check_setup(scenario: Scenario) -> None:
    """Raises InputError unless quadrotors can be simulated for this scenario."""
    _require_rotorpy()
    for agent in scenario.agents:
        model = agent.profile.dynamics
        if not model.velocity or model.states != 2 * scenario.dimension:
            wanted = "models whose state is position and velocity"
            raise InputError(f"agent {agent.name}: a quadrotor flies only {wanted}; use vehicle:=sim")


def _require_rotorpy() -> None:
    if importlib.util.find_spec("rotorpy") is None:
        raise InputError("vehicle:=quadrotor needs RotorPy: pip install 'rotorpy==3.0.*'")


class Quadrotor:
    """One vehicle, hovering at `position` [3], or resting there if that is on the `ground` (a height, m).

    The control loop, forces and moments are RotorPy's. Its adaptive integrator is replaced by one midpoint
    evaluation a step, with the motors' lag in closed form, which follows it closely at a fraction of the cost.
    """

    def __init__(self, position: ArrayLike, conditions: Conditions | None = None, ground: float | None = None) -> None:
        _require_rotorpy()
        from rotorpy.vehicles.multirotor import Multirotor

        conditions = conditions or Conditions()
        self.parameters = dict(importlib.import_module(f"rotorpy.vehicles.{conditions.airframe}_params").quad_params)
        self.parameters["tau_m"] = conditions.motor_lag or self.parameters["tau_m"]
        for key in ("c_Dx", "c_Dy", "c_Dz", "k_d", "k_z"):
            self.parameters[key] *= conditions.drag
        self._attitude_loop = Multirotor(self.parameters, control_abstraction="cmd_acc")
        self._body = body = Multirotor(self.parameters, control_abstraction="cmd_motor_speeds")
        self._ground = ground
        self._wind = np.array(conditions.wind, float)
        self.position: Array = np.array(position, float)
        self.velocity: Array = np.zeros(3)
        self.orientation: Array = np.array([0.0, 0.0, 0.0, 1.0])  # x, y, z, w
        self._rates = np.zeros(3)
        self._rotors = np.full(4, 0.0 if self.landed else math.sqrt(body.mass * body.g / 4 / body.k_eta))
        self._linear, self._angular = np.zeros(3), np.zeros(3)  # the latest accelerations

    @property
    def landed(self) -> bool:
        return self._ground is not None and self.position[2] <= self._ground

    def step(self, acceleration: ArrayLike | None, duration: float) -> None:
        """Asks for `acceleration` [3] (m/s^2, without gravity) for `duration` s. None cuts the motors."""
        thrust = None
        if acceleration is not None:
            thrust = np.asarray(acceleration, float) + _GRAVITY
            thrust[2] = max(thrust[2], _LEAST_LIFT)
        elif self.landed:
            self._rotors = np.zeros(4)
            return
        count = math.ceil(duration / np.clip(self._body.tau_m / 2, *_STEP_RANGE) - 1e-6)
        for _ in range(count):
            self._advance(thrust, duration / count)

    def _advance(self, thrust: Array | None, h: float) -> None:
        body = self._body
        middle = {
            "x": self.position,
            "v": self.velocity + h / 2 * self._linear,
            "q": _turned(self.orientation, h / 2 * self._rates),
            "w": self._rates + h / 2 * self._angular,
            "wind": self._wind,
        }
        asked = np.zeros(4) if thrust is None else self._attitude_loop.get_cmd_motor_speeds(middle, {"cmd_acc": thrust})
        asked = asked.clip(body.rotor_speed_min, body.rotor_speed_max)
        gap = self._rotors - asked
        decay = math.exp(-h / body.tau_m)
        middle["rotor_speeds"] = asked + gap * (1.0 - decay) * body.tau_m / h
        change = body.statedot(middle, {"cmd_motor_speeds": asked}, h)
        self._linear, self._angular = change["vdot"], change["wdot"]
        self.position = self.position + h * (self.velocity + h / 2 * self._linear)
        self.velocity = self.velocity + h * self._linear
        self.orientation = _turned(self.orientation, h * (self._rates + h / 2 * self._angular))
        self._rates = self._rates + h * self._angular
        self._rotors = asked + gap * decay
        if self.landed:
            self.position[2] = self._ground
            self.orientation = np.array([0.0, 0.0, 0.0, 1.0])
            self.velocity, self._rates, self._linear, self._angular = np.zeros((4, 3))


def _turned(quaternion: Array, angles: Array) -> Array:
    """A unit quaternion after a small turn [3] about its body axes, rad."""
    x, y, z, w = quaternion.tolist()  # SciPy takes 48 µs against 7 here, which slows the simulation by a fifth
    product = np.array(((w, -z, y, x), (z, w, -x, y), (-y, x, w, z), (-x, -y, -z, w))) @ (*(angles / 2).tolist(), 1.0)
    return product / math.hypot(*product)
