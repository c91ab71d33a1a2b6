"""What the mission node and the controllers say to each other, whatever carries it.

The controllers of one process are a crew. Each crew is assigned its policies, and from then on flies only on a
lease: up to the step `until`, at which it begins the shared stop. The mission node moves `until` on only when every
crew has confirmed the last value. So no crew leaves its start before all have taken over, and a crew that hears
nothing more stops at a step that the mission node knows. Times are in ns. The messages' files describe the fields.
"""

from enum import IntEnum
from typing import NamedTuple

from dcs_ros.model.arrays import Array


class Kind(IntEnum):
    PREPARE = 0
    FLY = 1
    STOP = 2
    END = 3


class Phase(IntEnum):
    IDLE = 0
    READY = 1
    ACTIVE = 2
    DONE = 3


class Terms(NamedTuple):
    """The settings in msg/Assignment.msg."""

    flight: int
    stop_steps: int
    link_timeout: float
    state_timeout: float


class Order(NamedTuple):
    """msg/FlightOrder.msg"""

    flight: int
    sequence: int
    kind: int
    stamp: int
    start: int
    until: int


class Status(NamedTuple):
    """msg/ControllerStatus.msg"""

    agents: tuple[str, ...]
    flight: int
    phase: int
    step: int
    until: int
    final: bool
    sequence: int
    ordered: int
    heard: int
    stamp: int
    states: Array
    controls: Array
