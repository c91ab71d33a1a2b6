"""One process of the swarm, forked from the launcher so that it shares the libraries loaded there."""

import ctypes
import os
import signal
import sys
import time
import traceback
from typing import NoReturn

from dcs_ros.nodes.__main__ import run
from dcs_ros.nodes.launcher.processes import RVIZ, Process

SHARES_LIBRARIES = sys.platform == "linux"
"""Elsewhere the system's own libraries do not survive a fork, so each node starts a Python of its own."""
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

_POLL = 0.01  # s
_PR_SET_PDEATHSIG, _PR_SET_NAME = 1, 15


class Child:
    """The launcher must have started no thread and no ROS context."""

    def __init__(self, process: Process) -> None:
        self.process = process
        self._status: int | None = None
        _flush()
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)  # until the child has shed our handlers
        try:
            self._pid = os.fork()
            if not self._pid:
                _become(process)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def poll(self) -> int | None:
        """Its exit status, or minus the signal that ended it. None while it runs."""
        if self._status is None:
            ended, status = os.waitpid(self._pid, os.WNOHANG)
            self._status = os.waitstatus_to_exitcode(status) if ended else None
        return self._status

    def send(self, number: int) -> None:
        if self.poll() is None:
            os.kill(self._pid, number)

    def end_by(self, deadline: float) -> None:
        """Wait for its end, and kill it at this time of the monotonic clock."""
        while self.poll() is None:
            if time.monotonic() > deadline:
                self.send(signal.SIGKILL)
            time.sleep(_POLL)


def _become(process: Process) -> NoReturn:
    status = 1
    try:
        _leave_launcher(process)
        sys.argv = [process.executable, *process.arguments]
        if process.executable == RVIZ:
            _execute(*sys.argv)
        if not SHARES_LIBRARIES:
            _execute(sys.executable, "-m", "dcs_ros.nodes", *sys.argv)
        status = run(process.executable)
        _flush()
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)  # the launcher's own clean-up must not run here


def _execute(*command: str) -> NoReturn:
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and the new program would inherit that
    os.execvp(command[0], command)


def _leave_launcher(process: Process) -> None:
    os.setpgid(0, 0)  # the terminal's Ctrl-C reaches the launcher alone, which passes it on in order
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if sys.platform == "linux":
        prctl = ctypes.CDLL(None).prctl
        prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)  # in case the launcher is killed outright
        prctl(_PR_SET_NAME, f"dcs-{process.executable}".encode())
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)


def _flush() -> None:
    sys.stdout.flush()
    sys.stderr.flush()
