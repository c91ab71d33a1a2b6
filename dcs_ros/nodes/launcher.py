"""Runs a swarm's process list with no `ros2 launch`, and leaves none of it behind."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence

from dcs_ros.errors import SwarmError
from dcs_ros.nodes.processes import ENVIRONMENT, RVIZ, Process

_POLL = 0.05  # s
_LAST_WORDS = 4.0  # s between SIGTERM and SIGKILL; the bridge lands its vehicles in this time
_VERDICT = 30.0  # s for the mission node to name the cause itself, after a node has died
_STATUSES = (0, 2, 3, 4)  # a node that exits with one of these has said why
_PR_SET_PDEATHSIG = 1


def run_processes(processes: Sequence[Process]) -> int:
    """Until the leading process exits, one refuses its input, or a signal comes. Gives the exit status."""
    signals: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    wanted = [number for number in numbers if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN]
    handlers = {number: signal.signal(number, lambda number, _: signals.append(number)) for number in wanted}
    children: dict[subprocess.Popen[bytes], Process] = {}
    try:
        for process in processes:
            children[_start(process)] = process
        status = _watch(dict(children), signals)
    finally:
        leaders = [child for child, process in children.items() if process.leads]
        _stop(leaders)  # first, so that it can still bring the swarm to rest
        _stop(children)
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if status is None:
        return SwarmError.exit_status if any(child.returncode for child in leaders) else 0
    return status


def _start(process: Process) -> "subprocess.Popen[bytes]":
    program = [RVIZ] if process.executable == RVIZ else [sys.executable, "-m", "dcs_ros.nodes", process.executable]
    environment = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{name}] {message}", **ENVIRONMENT, **os.environ}
    prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None

    def prepare() -> None:
        os.setpgid(0, 0)  # the terminal's Ctrl-C reaches this launcher alone, which passes it on in order
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)
        if prctl:
            prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)  # in case the launcher is killed outright

    return subprocess.Popen(
        [*program, *process.arguments], env=environment, stdin=subprocess.DEVNULL, preexec_fn=prepare
    )


def _watch(running: "dict[subprocess.Popen[bytes], Process]", signals: list[int]) -> int | None:
    """The exit status, or None after a signal."""
    deadline = None
    while not signals:
        for child in [child for child in running if child.poll() is not None]:
            process, status = running.pop(child), child.returncode
            if process.ends_swarm(status) and status in _STATUSES:
                return status
            if status or process.essential:
                how = f"was ended by signal {-status}" if status < 0 else f"exited with status {status}"
                print(f"dcs: the {process.executable} process {how}", file=sys.stderr)
            if process.leads or not running:
                return SwarmError.exit_status
            if process.essential:
                deadline = deadline or time.monotonic() + _VERDICT
        if deadline and time.monotonic() > deadline:
            return SwarmError.exit_status
        time.sleep(_POLL)
    return None


def _stop(children: "Iterable[subprocess.Popen[bytes]]") -> None:
    running = [child for child in children if child.poll() is None]
    for child in running:
        child.terminate()
    deadline = time.monotonic() + _LAST_WORDS
    for child in running:
        try:
            child.wait(max(0.0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
