"""Runs a swarm's process list with no `ros2 launch`, and leaves none of it behind."""

import gc
import os
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from importlib import import_module

from dcs_ros.errors import SwarmError
from dcs_ros.nodes.launcher.child import SHARES_LIBRARIES, STOP_SIGNALS, Child
from dcs_ros.nodes.launcher.processes import Process, single_threaded

_POLL = 0.05  # s
_LAST_WORDS = 4.0  # s between SIGTERM and SIGKILL; the bridge lands its vehicles in this time
_VERDICT = 30.0  # s for the mission node to name the cause itself, after a node has died
_STATUSES = (0, 2, 3, 4)  # a node that exits with one of these has said why


def run_processes(processes: Sequence[Process]) -> int:
    """Until the leading process exits, one refuses its input, or a signal comes. Gives the exit status."""
    signals: list[int] = []
    wanted = [n for n in STOP_SIGNALS if n != signal.SIGHUP or signal.getsignal(n) != signal.SIG_IGN]
    handlers = {number: signal.signal(number, lambda number, _: signals.append(number)) for number in wanted}
    os.environ.setdefault("RCUTILS_CONSOLE_OUTPUT_FORMAT", "[{name}] {message}")
    os.environ.update(single_threaded())
    children: list[Child] = []
    gc.disable()  # a collection would slow the imports, and unshare the pages that it visits
    try:
        for process in _once_loaded(processes):
            if signals:
                break
            children.append(Child(process))
        status = _watch(list(children), signals)
    finally:
        leaders = [child for child in children if child.process.leads]
        _stop(leaders)  # first, so that it can still bring the swarm to rest
        _stop(children)
        for number, handler in handlers.items():
            signal.signal(number, handler)
        gc.freeze()
        gc.enable()
    if status is None:
        return SwarmError.exit_status if any(child.poll() for child in leaders) else 0
    return status


def _once_loaded(processes: Sequence[Process]) -> Iterator[Process]:
    """Each process, after what it has in common with others is loaded. The many planners inherit only theirs."""
    planners = [process for process in processes if process.executable == "planner"]
    if SHARES_LIBRARIES:
        import_module("dcs_ros.nodes.planner.node" if planners else "dcs_ros.nodes.runtime.hosting")
    yield from planners
    if SHARES_LIBRARIES:
        import_module("dcs_ros.nodes.messages.flight")
        import_module("dcs_ros.flight.control.pilot")
    yield from (process for process in processes if process.executable != "planner")


def _watch(running: list[Child], signals: list[int]) -> int | None:
    """The exit status, or None after a signal."""
    deadline = None
    while not signals:
        for child in list(running):
            if (status := child.poll()) is None:
                continue
            running.remove(child)
            process = child.process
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


def _stop(children: Sequence[Child]) -> None:
    for child in children:
        child.send(signal.SIGTERM)
    deadline = time.monotonic() + _LAST_WORDS
    for child in children:
        child.end_by(deadline)
