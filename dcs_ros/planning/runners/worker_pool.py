"""Spreads the agents over this computer's cores. The result does not depend on how."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import DcsError
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.protocol import Directive, StageResult
from dcs_ros.planning.runners.worker import Worker


def _divide(scenario: Scenario, workers: int) -> list[int]:
    """Each agent's worker: equal slices across the swarm's longest side, so that few neighbours are parted."""
    middles = np.array([agent.start_position + agent.goal_position for agent in scenario.agents])
    rank = middles[:, np.ptp(middles, axis=0).argmax()].argsort(kind="stable").argsort()
    return (rank * workers // len(middles)).tolist()


def _write(link: Connection, values: Array) -> None:
    """Raw, since a pickle would copy large gains several times."""
    left = memoryview(values).cast("B")  # type: ignore[arg-type]
    while left:
        left = left[os.write(link.fileno(), left) :]


def _read(link: Connection, values: Array) -> None:
    left = memoryview(values).cast("B")  # type: ignore[arg-type]
    while left:
        if not (count := os.readv(link.fileno(), [left])):
            raise EOFError
        left = left[count:]


@contextmanager
def _noticing_death() -> Iterator[None]:
    try:
        yield
    except (EOFError, OSError):
        raise DcsError("a planning process died; the computer may be out of memory") from None


def _serve(
    scenario: Scenario, worker_of: Sequence[int], number: int, link: Connection, inherited: Sequence[Connection]
) -> None:
    """Run one worker until the caller's end of `link` closes."""
    if inherited:  # a forked process, whose parent takes Ctrl-C and whose death it must notice
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        for end in inherited:
            end.close()

    def exchange(leaving: Mapping[int, Array], coming: Mapping[int, Array]) -> None:
        link.send({there: len(values) for there, values in leaving.items()})
        for values in leaving.values():
            _write(link, values)
        for there in sorted(coming):
            _read(link, coming[there])

    worker = Worker(scenario, worker_of, number, exchange)
    with link, suppress(EOFError, OSError):
        try:
            while True:
                link.send(worker.run(*link.recv()))
        except Exception as error:
            link.send(error)


class WorkerPool:
    """The caller's own worker, and more in processes of their own. Use it as a context manager."""

    def __init__(self, scenario: Scenario, workers: int) -> None:
        self._worker_of = _divide(scenario, workers)
        self._worker = Worker(scenario, self._worker_of, 0, self._exchange)
        self._links: list[Connection] = []
        self._processes: list[Any] = []
        # A fork starts at once, with the kernels loaded, but is safe only without other threads. Threads are slower:
        # they run side by side only inside the kernels.
        forking = (
            sys.platform == "linux" and threading.active_count() == 1 and not multiprocessing.current_process().daemon
        )
        start = multiprocessing.get_context("fork").Process if forking else threading.Thread
        for number in range(1, workers):
            here, there = multiprocessing.Pipe()
            self._links.append(here)
            arguments = (scenario, self._worker_of, number, there, self._links if forking else ())
            self._processes.append(start(target=_serve, args=arguments, daemon=True))
            self._processes[-1].start()
            if forking:
                there.close()

    def __enter__(self) -> "WorkerPool":
        return self

    def __exit__(self, *_: object) -> None:
        for link, process in zip(self._links, self._processes, strict=True):
            link.close()
            if not isinstance(process, threading.Thread):
                process.kill()
            process.join()

    def run(self, directives: Mapping[int, Directive]) -> dict[int, StageResult]:
        """Run one stage."""
        rounds = max(directive.rounds for directive in directives.values())
        shares: list[dict[int, Directive]] = [{} for _ in range(len(self._links) + 1)]
        for i, directive in directives.items():
            shares[self._worker_of[i]][i] = directive
        for link, share in zip(self._links, shares[1:], strict=True):
            link.send((share, rounds))
        results = self._worker.run(shares[0], rounds)
        for answer in self._collect():
            results.update(answer)
        return results

    def _collect(self) -> list[Any]:
        with _noticing_death():
            answers = [link.recv() for link in self._links]
        for answer in answers:
            if isinstance(answer, Exception):
                raise answer
        return answers

    def _exchange(self, leaving: Mapping[int, Array], coming: Mapping[int, Array]) -> None:
        """All shares pass through this process."""
        posted = [leaving]
        with _noticing_death():
            for sender, sizes in enumerate(self._collect(), 1):
                parcels = {there: np.empty(size) if there else coming[sender] for there, size in sizes.items()}
                for values in parcels.values():
                    _read(self._links[sender - 1], values)
                posted.append(parcels)
            for there, link in enumerate(self._links, 1):
                for values in (post[there] for post in posted if there in post):
                    _write(link, values)
