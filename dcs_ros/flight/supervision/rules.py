"""The time-outs and tolerances that a flight is held to."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Rules:
    """The mission node's flight parameters, in s and m."""

    vehicle: str
    link_timeout: float = 1.0
    state_timeout: float = 0.5
    start_timeout: float = 60.0
    max_clock_skew: float = 0.02
    stray_margin: float = 0.1
