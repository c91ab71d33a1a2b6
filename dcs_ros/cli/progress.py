"""The progress line, on standard error."""

import ctypes
import math
import mmap
import os
import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING

from dcs_ros.cli.terminal import cost_text

if TYPE_CHECKING:
    from dcs_ros.planning.protocol import Progress

INTERVAL = 1.7  # s; a busy computer still keeps to two
_ERASE = "\r\x1b[K"


class _Board(ctypes.Structure):
    """What the line says. The process that works writes it, and its watchdog reads it. Times are monotonic, s."""

    _fields_ = (("began", ctypes.c_double), ("due", ctypes.c_double), ("text", ctypes.c_char * 256))


_board = _Board.from_buffer(mmap.mmap(-1, ctypes.sizeof(_Board)))


class ProgressLine:
    """One line that is rewritten on a terminal. Elsewhere, a plain line every few seconds."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._silent = True
        self.label = ""
        """Goes before each text."""
        self.tells_horizon = False

    def __enter__(self) -> "ProgressLine":
        _board.began = time.monotonic()
        _board.due = _board.began + INTERVAL
        return self

    def __exit__(self, *failure: object) -> None:
        erase()

    def __call__(self, progress: "Progress") -> None:
        if progress.round == 0:  # first guesses have no residuals yet
            return
        parts = [f"horizon {progress.horizon}"] if self.tells_horizon else []
        parts += [f"round {progress.round}", f"residual {progress.primal:.2g} m"]
        if math.isfinite(progress.worst_margin):
            parts.append(f"worst margin {progress.worst_margin:+.3f} m")
        self.show(", ".join([*parts, f"cost {cost_text(progress.cost)}"]))

    def doing(self, text: str) -> None:
        """Name work that is shown only if it takes a while."""
        if not self._quiet:
            _board.text = (self.label + text).encode(errors="replace")[: _Board.text.size - 1]

    def show(self, text: str) -> None:
        self.doing(text)
        if not self._quiet and (self._silent or _is_live() or time.monotonic() >= _board.due):
            self._silent = False
            _print("")


def repeat() -> float:
    """Show the line again if it is due. Returns the time to wait until it may next be, s."""
    if _board.text and time.monotonic() >= _board.due:
        _print(f" ({time.monotonic() - _board.began:.0f} s)")
    return max(_board.due - time.monotonic(), 0.0) if _board.text else INTERVAL / 2


def erase() -> None:
    """End the line."""
    was_showing = bool(_board.text)
    _board.text = b""
    if was_showing and _is_live():
        print(end=_ERASE, file=sys.stderr, flush=True)


def _is_live() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


def _print(ending: str) -> None:
    _board.due = time.monotonic() + INTERVAL
    line = _board.text.decode(errors="replace") + ending
    if _is_live():
        with suppress(OSError, ValueError):  # a line that wraps cannot be erased
            line = line[: (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1]
    sys.stderr.write(_ERASE + line if _is_live() else f"{line}\n")
    sys.stderr.flush()
