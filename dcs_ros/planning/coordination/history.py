"""The record of a planning run: cost and residuals by round, and the effort spent."""

from collections.abc import Mapping, Sequence
from time import perf_counter

import numpy as np

from dcs_ros.model.plan import Effort, Round
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.protocol import Directive, StageResult, share_sizes


class History:
    def __init__(self, scenario: Scenario) -> None:
        self.rounds: list[Round] = []
        self._began = perf_counter()
        self._bytes = [8 * sum(share_sizes(scenario, i)) for i in range(len(scenario.agents))]
        self._slowest, self._sent, self._solves, self._fallbacks, self._guesses = 0.0, 0, 0, 0, 0

    def enter(self, directives: Mapping[int, Directive], latest: Sequence[StageResult]) -> None:
        """Record the stage of these `directives`, given every agent's latest outcome."""
        working = [latest[i] for i, directive in directives.items() if directive.rounds]
        self._slowest += max(float(latest[i].seconds[0]) for i in directives)
        self._fallbacks += sum(latest[i].fallbacks for i in directives)
        self._guesses += sum(directive.guess > 1 for directive in directives.values())
        if not working:
            return
        for i, directive in directives.items():
            published = self._bytes[i] * bool(directive.holders) + sum(self._bytes[j] for j in directive.neighbours)
            self._sent += directive.rounds * published
            self._solves += directive.rounds
        resting = sum(outcome.cost for outcome in latest) - sum(outcome.cost for outcome in working)
        costs = resting + np.sum([outcome.costs for outcome in working], axis=0)
        primal, dual = np.max([(outcome.primal, outcome.dual) for outcome in working], axis=0)
        self.rounds += map(Round, costs.tolist(), primal.tolist(), dual.tolist())
        self._slowest += float(np.max([outcome.seconds[1:] for outcome in working], axis=0).sum())

    def effort(self) -> Effort:
        seconds = perf_counter() - self._began
        payload = self._sent / max(self._solves, 1)
        return Effort(seconds, self._slowest, payload, self._fallbacks, self._guesses)
