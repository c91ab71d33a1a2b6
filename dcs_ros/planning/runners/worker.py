"""Carries a stage for the agents that share a process, passing their values in memory."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.admm.agent import AgentPlanner
from dcs_ros.planning.protocol import Directive, Exchange, Share, StageResult, share_sizes

Post = Callable[[Mapping[int, Array], Mapping[int, Array]], None]
"""Sends the first arrays to other workers, by their numbers, and fills the second with what those sent here."""


class _Wiring:
    """Who gets which share in one kind of exchange. An agent rewrites its shares in place, so it holds for a stage."""

    def __init__(
        self, worker: "Worker", directives: Mapping[int, Directive], exchanges: Mapping[int, Exchange]
    ) -> None:
        worker_of, here = worker.worker_of, worker.number
        shares = {share[:2]: share for exchange in exchanges.values() for share in exchange.sent}
        leaving, coming = defaultdict(set), defaultdict(set)  # by worker: the senders and owners of shares
        awaited = {}
        for i, exchange in exchanges.items():
            awaited[i] = [(j, i if exchange.of_copies else j) for j in exchange.senders]
            for key in awaited[i]:
                if worker_of[key[0]] != here:
                    coming[worker_of[key[0]]].add(key)
            for j in directives[i].neighbours if exchange.of_copies else directives[i].holders:
                if worker_of[j] != here:
                    leaving[worker_of[j]].add((i, j if exchange.of_copies else i))
        self._leaving = {there: [shares[key].values for key in sorted(keys)] for there, keys in leaving.items()}
        self._coming = {}
        for there, keys in coming.items():
            ends = np.cumsum([sum(share_sizes(worker.scenario, owner)) for _, owner in sorted(keys)])
            self._coming[there] = np.empty(ends[-1])
            for key, values in zip(sorted(keys), np.split(self._coming[there], ends[:-1]), strict=True):
                shares[key] = Share(*key, values)
        self.inboxes = {i: [shares[key] for key in keys] for i, keys in awaited.items()}

    def carry(self, post: Post) -> None:
        post({there: np.concatenate(values) for there, values in self._leaving.items()}, self._coming)


class Worker:
    def __init__(self, scenario: Scenario, worker_of: Sequence[int], number: int, post: Post) -> None:
        self.scenario = scenario
        self.worker_of = worker_of
        self.number = number
        self._post = post
        self._planners = {i: AgentPlanner(scenario, i) for i, worker in enumerate(worker_of) if worker == number}

    def run(self, directives: Mapping[int, Directive], rounds: int) -> dict[int, StageResult]:
        """Take this worker's directed agents through a stage. Every worker runs it, for the same number of `rounds`."""
        stages = {i: self._planners[i].run_stage(directive) for i, directive in directives.items()}
        exchanges = {i: next(stage) for i, stage in stages.items()}
        wirings: list[_Wiring] = []  # of the global values, and of the copies
        results = {}
        for turn in range(1 + 2 * rounds):
            if turn < 2:
                wirings.append(_Wiring(self, directives, exchanges))
            wiring = wirings[turn % 2]
            wiring.carry(self._post)
            for i in list(exchanges):
                try:
                    exchanges[i] = stages[i].send(wiring.inboxes[i])
                except StopIteration as end:
                    results[i] = end.value
                    del exchanges[i]
        return results
