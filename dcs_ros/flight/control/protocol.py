"""What the mission node, the controllers and the vehicles say to each other, whatever carries it.

The controllers of one process are a group. Each group is assigned its policies, and from then on flies only on a
lease: up to the step `until`, at which it begins the shared stop. The mission node moves `until` on only when every
group has confirmed the last value. So no group leaves its start before all have taken over, and a group that hears
nothing more stops at a step that the mission node knows.

A handover offers new policies to some groups, each of which takes all of its own or none. One group alone decides by
itself, since the others' policies are certified with the old and the new alike. While several groups may still
disagree, the lease stays so short that every stop ends on the way that both plans share.

Times are in ns. The messages' files describe the fields.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array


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


class Sample(NamedTuple):
    """A measurement of one vehicle: ns, and [q] in m and m/s."""

    time: int
    position: Array
    velocity: Array
    variance: Array | None = None
    """[2, q] of the errors of both, if it is known; infinite for what is not measured"""


class Setpoint(NamedTuple):
    """msg/Command.msg. The control is [m], and the other vectors are [q]."""

    control: Array
    acceleration: Array
    position: Array
    velocity: Array
    feedforward: Array


class Terms(NamedTuple):
    """The settings in msg/Assignment.msg."""

    flight: int
    stop_steps: int
    link_timeout: float
    state_timeout: float
    lead_in_steps: int = 0
    braking_steps: int = 0
    goes_on: bool = False


class Change(NamedTuple):
    """What msg/Assignment.msg says of a handover."""

    handover: int
    step: int
    changing: int
    joining: bool = False


FIRST_POLICIES = Change(0, 0, 0)


class Notice(NamedTuple):
    """msg/StopNotice.msg"""

    flight: int
    step: int
    stop_steps: int = 0


class Order(NamedTuple):
    """msg/FlightOrder.msg"""

    flight: int
    sequence: int
    kind: int
    stamp: int
    start: int
    until: int
    horizon: int = 0
    stop_steps: int = 0
    withdrawn: int = 0
    dropped: tuple[str, ...] = ()
    dropped_after: tuple[int, ...] = ()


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
    measurements: Array = np.zeros(0)
    handover: int = 0
    horizon: int = 0
    stop_steps: int = 0
