"""MAVLink's command protocol: send, wait for the acknowledgement, see the effect, retry."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from dcs_ros.vehicles.config import OWN_SYSTEM

_RETRY = 0.5  # s between attempts
_PATIENCE = 5.0  # s from the first attempt
_NOT_FINAL = (mavlink.MAV_RESULT_TEMPORARILY_REJECTED, mavlink.MAV_RESULT_IN_PROGRESS)


@dataclass
class Command:
    """One COMMAND_LONG, from its first attempt until it is `done` or has a `failure`."""

    what: str
    """Completes "the command to ..."."""
    number: int
    parameters: tuple[float, ...]
    shown_by: Callable[[Any], bool] | None = None
    """Whether a heartbeat shows the effect. Without it, the acknowledgement is enough."""
    repeatable: bool = True
    """False if the autopilot refuses a repeat of what it has begun, so that only a first refusal is final."""
    done: bool = False
    failure: str = ""
    _attempts: int = 0
    _first: float = float("inf")
    _last: float = -float("inf")
    _result: int | None = None
    _refused: bool = False

    def hear(self, message: Any) -> None:
        """Take a message from the autopilot that this command goes to."""
        accepted = self._result == mavlink.MAV_RESULT_ACCEPTED
        if message.get_type() == "HEARTBEAT" and accepted and self.shown_by:
            self.done = self.shown_by(message)
        elif message.get_type() == "COMMAND_ACK" and self._attempts and not accepted and self._answers(message):
            self._result = message.result
            if message.result == mavlink.MAV_RESULT_ACCEPTED:
                self.done = self.shown_by is None
            elif message.result not in _NOT_FINAL and (self.repeatable or self._attempts == 1):
                self._refused = True

    def due(self, now: float, system: int) -> Any | None:
        """The message to send now, if any."""
        self._first = min(self._first, now)
        if now - self._first > _PATIENCE or (self._refused and now - self._last >= _RETRY):  # its reason comes after it
            self.failure = self._complaint()
        if self.done or self.failure or self._result == mavlink.MAV_RESULT_ACCEPTED or now - self._last < _RETRY:
            return None
        self._last = now
        self._attempts += 1
        parameters = (*self.parameters, *[0.0] * (7 - len(self.parameters)))
        target = system, mavlink.MAV_COMP_ID_AUTOPILOT1
        return mavlink.MAVLink_command_long_message(*target, self.number, self._attempts - 1, *parameters)

    def _answers(self, acknowledgement: Any) -> bool:
        return acknowledgement.command == self.number and acknowledgement.target_system in (0, OWN_SYSTEM)

    def _complaint(self) -> str:
        if self._result is None:
            return f"it did not answer the command to {self.what} in {self._attempts} attempts"
        if self._result == mavlink.MAV_RESULT_ACCEPTED:
            return f"it accepted the command to {self.what}, but did not carry it out"
        result = mavlink.enums["MAV_RESULT"].get(self._result)
        return f"it refused to {self.what} ({result.name if result else self._result})"
