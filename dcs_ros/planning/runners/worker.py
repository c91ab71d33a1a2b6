"""Carries a stage for the agents that share a process, passing their values in memory."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.admm.agent import AgentPlanner
from dcs_ros.planning.protocol import Directive, Share, StageResult

Post = Callable[[Mapping[int, list[Share]]], list[Share]]
"""Sends shares to other workers, by their numbers, and returns those that the others sent here."""


class Worker:
    def __init__(self, scenario: Scenario, worker_of: Sequence[int], number: int, post: Post) -> None:
        self._worker_of = worker_of
        self._number = number
        self._post = post
        self._planners = {i: AgentPlanner(scenario, i) for i, worker in enumerate(worker_of) if worker == number}

    def run(self, directives: Mapping[int, Directive], rounds: int) -> dict[int, StageResult]:
        """Take this worker's directed agents through a stage. Every worker runs it, for the same number of `rounds`."""
        stages = {i: self._planners[i].run_stage(directive) for i, directive in directives.items()}
        watchers = {i: {self._worker_of[j] for j in directive.holders} for i, directive in directives.items()}
        exchanges = {i: next(stage) for i, stage in stages.items()}
        results = {}
        for _ in range(1 + 2 * rounds):
            by_worker = defaultdict(list)
            for i, exchange in exchanges.items():
                for share in exchange.sent:
                    for worker in (self._worker_of[share.owner],) if exchange.of_copies else watchers[i]:
                        by_worker[worker].append(share)
            mail = {share[:2]: share for share in by_worker.pop(self._number, []) + self._post(by_worker)}
            for i, exchange in list(exchanges.items()):
                try:
                    exchanges[i] = stages[i].send([mail[j, i if exchange.of_copies else j] for j in exchange.senders])
                except StopIteration as end:
                    results[i] = end.value
                    del exchanges[i]
        return results
