"""Timing and weighing a whole command, with all its processes."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

DCS = (sys.executable, "-m", "dcs_ros")
_WEIGHING = 0.1  # s between two
_PSS_EVERY = 10  # weighings, since it is slow to read


class Measured(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    """The sum of each process's peak. Shared pages count in each."""
    shared_once: float
    """MB; the peak of the sum, with each shared page counted once."""
    marked: float | None
    """s until the awaited words were printed."""
    printed: str


def family(pid: int) -> list[int]:
    children = []
    for thread in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            children += map(int, thread.read_text().split())
    return [pid, *(member for child in children for member in family(child))]


def megabytes(leader: int, field: str, file: str = "status") -> dict[int, float]:
    """By process id, for a process and its descendants: `VmRSS`, its peak `VmHWM`, or `Pss` of `smaps_rollup`."""
    sizes = {}
    with suppress(OSError):
        for pid in family(leader):
            for line in Path(f"/proc/{pid}/{file}").read_text().splitlines():
                if line.startswith(f"{field}:"):
                    sizes[pid] = int(line.split()[1]) * 1024 / 1e6
    return sizes


def measure_command(command: Sequence[object], limit: float = 1800.0, awaited: str = "") -> Measured | None:
    """None if it takes more than `limit` seconds. Any other failure ends the benchmark."""
    words = [str(word) for word in command]
    peaks: dict[int, float] = {}
    totals, lines, marked = [0.0], [], None
    ended = threading.Event()
    before, began = os.times(), time.perf_counter()
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:

        def weigh() -> None:
            for turn in range(int(limit / _WEIGHING)):
                if ended.wait(_WEIGHING) or time.perf_counter() > began + limit:
                    break
                peaks.update(megabytes(process.pid, "VmHWM"))
                if turn % _PSS_EVERY == _PSS_EVERY - 1:
                    totals.append(sum(megabytes(process.pid, "Pss", "smaps_rollup").values()))
            if not ended.is_set():
                process.terminate()

        threading.Thread(target=weigh, daemon=True).start()
        for line in process.stdout or ():
            lines.append(line)
            if marked is None and awaited and awaited in line:
                marked = time.perf_counter() - began
        process.wait()
        ended.set()
    seconds, cpu = time.perf_counter() - began, sum(os.times()[2:4]) - sum(before[2:4])
    if seconds > limit:
        return None
    if process.returncode:
        raise SystemExit(f"{' '.join(words)} exited with status {process.returncode}:\n{''.join(lines[-20:])}")
    return Measured(seconds, cpu, sum(peaks.values()), max(totals), marked, "".join(lines))
