"""An autopilot's warnings, which say why it refuses a command."""

from collections import deque
from dataclasses import dataclass
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

_LIFE = 6.0  # s for which a warning may explain a refusal
_ONE_REPORT = 1.0  # s; failed checks that follow each other more closely than this are of one report
_CHECKS = ("Preflight Fail", "PreArm")  # how PX4 and ArduPilot begin the line of a failed arming check
_MOST_KEPT = 64
_MOST_QUOTED = 5


@dataclass
class _Line:
    time: float
    identity: int
    chunks: dict[int, str]

    @property
    def text(self) -> str:
        """With "..." for each chunk that was lost."""
        return "".join(self.chunks.get(number, "...") for number in range(max(self.chunks) + 1)).strip()


class StatusTexts:
    """Joins STATUSTEXT, which comes in chunks of 50 characters."""

    def __init__(self) -> None:
        self._lines: deque[_Line] = deque(maxlen=_MOST_KEPT)

    def hear(self, message: Any, now: float) -> None:
        if message.severity > mavlink.MAV_SEVERITY_WARNING:
            return
        # The id 0 should mean a text of one chunk, but PX4 counts from 0.
        begun = (line for line in reversed(self._lines) if line.identity == message.id and now - line.time < _LIFE)
        if message.chunk_seq and (line := next(begun, None)):
            line.chunks[message.chunk_seq] = message.text
        else:
            self._lines.append(_Line(now, message.id, {message.chunk_seq: message.text}))

    def clear(self) -> None:
        self._lines.clear()

    def quote(self, now: float) -> str:
        """The end of a sentence about a refusal; empty if the autopilot has said nothing.

        PX4 lists its failed checks when they change, which may be long before it refuses to arm for them.
        """
        recent = [line for line in self._lines if now - line.time < _LIFE]
        checks = [line for line in self._lines if line.text.startswith(_CHECKS)]
        words = f": {_quoted(recent)}" if recent else ""
        if checks and now - checks[-1].time >= _LIFE:
            report = [line for line in checks if checks[-1].time - line.time < _ONE_REPORT]
            words += f", and {now - checks[-1].time:.1f} s before it reported {_quoted(report)}"
        return words


def _quoted(lines: list[_Line]) -> str:
    return ", ".join(f'"{text}"' for text in list(dict.fromkeys(line.text for line in lines))[-_MOST_QUOTED:])
