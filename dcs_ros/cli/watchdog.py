"""Runs a command's work in a child process, while this one repeats the progress line and answers Ctrl-C.

Neither a signal handler nor a thread could: both must wait for a long call into a solver, a parser or the garbage
collector to return. A thread would also keep the planner from forking its workers.
"""

import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from dcs_ros.cli import progress
from dcs_ros.errors import DcsError

INTERRUPTED = 130  # as a shell reports SIGINT
_GRACE = 0.4  # s after Ctrl-C for the child to remove its drafts and end its workers


def watch(work: Callable[[], int]) -> int:
    """The exit status that `work` returns, or KeyboardInterrupt. Where it is unsafe to fork, it works unwatched."""
    if sys.platform != "linux" or threading.active_count() > 1:
        return work()
    awaited = {signal.SIGCHLD}
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:  # as it is in a script's background job
        awaited.add(signal.SIGINT)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {*awaited, signal.SIGUSR1})
    lifeline, held = os.pipe()
    sys.stdout.flush()
    try:
        if not (child := os.fork()):
            os.close(held)
            _serve(work, lifeline, mask)
        return _wait(child, awaited)
    finally:
        os.close(lifeline)
        os.close(held)
        while signal.sigtimedwait(awaited, 0):  # a second Ctrl-C has nothing left to end
            pass
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _serve(work: Callable[[], int], lifeline: int, mask: set[int | signal.Signals]) -> NoReturn:
    """Work in the child. It hears of Ctrl-C once, from its parent."""
    status = DcsError.exit_status
    try:
        _hang_on(lifeline)
        os.register_at_fork(after_in_child=lambda: _hang_on(lifeline))
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGUSR1, signal.default_int_handler)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        status = work()
        sys.stdout.flush()
    except KeyboardInterrupt:
        status = INTERRUPTED
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def _hang_on(lifeline: int) -> None:
    """Have SIGIO end this process, whatever it is doing, once the watchdog's end of the pipe closes."""
    import fcntl

    with suppress(OSError):  # with no /proc, a killed command's work runs on
        own = os.open(f"/proc/self/fd/{lifeline}", os.O_RDONLY | os.O_NONBLOCK)  # an open file signals one owner
        fcntl.fcntl(own, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(own, fcntl.F_SETFL, os.O_ASYNC)


def _wait(child: int, awaited: set[signal.Signals]) -> int:
    while not (ended := os.waitpid(child, os.WNOHANG))[0]:
        pause = progress.INTERVAL
        with suppress(OSError):  # the work goes on without a reader of its progress
            pause = progress.repeat()
        heard = signal.sigtimedwait(awaited, pause)
        if heard and heard.si_signo == signal.SIGINT:
            return _interrupt(child)
    status = os.waitstatus_to_exitcode(ended[1])
    if status < 0:
        progress.erase()
        hint = "; the computer may be out of memory" if status == -signal.SIGKILL else ""
        raise DcsError(f"the working process ended by a signal: {signal.strsignal(-status)}{hint}")
    return status


def _interrupt(child: int) -> int:
    os.kill(child, signal.SIGUSR1)
    signal.sigtimedwait({signal.SIGCHLD}, _GRACE)
    os.kill(child, signal.SIGKILL)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if 0 <= status != INTERRUPTED:  # it had finished
        return status
    progress.erase()
    raise KeyboardInterrupt
