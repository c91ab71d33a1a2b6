"""The stages that plan a scenario with one set of margins, from the first guesses to the last review."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from dcs_ros.arrays import Array
from dcs_ros.errors import NoSafePlanError
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.admm.penalty_schedule import OLD_AGE, RETRY_AGE, stage_rounds
from dcs_ros.planning.coordination.graph import Graph
from dcs_ros.planning.coordination.history import History
from dcs_ros.planning.coordination.plan_selection import PlanSelection, total_cost
from dcs_ros.planning.coordination.recovery import Recovery
from dcs_ros.planning.protocol import Directive, Progress, StageResult, Track

MAX_ROUNDS = 1500
TOLERANCE = 3e-4
_MAX_REFUSALS = 8
_CONGESTED = 1.4  # a group's cost, relative to that of its first guesses
_MAX_REHEATS = 2


class Attempt:
    """A group of agents rests once it keeps its margins and a round changes its cost by less than `TOLERANCE` of it."""

    def __init__(self, scenario: Scenario, history: History, stage: int, guesses: Mapping[int, Array]) -> None:
        self._scenario = scenario
        count = len(scenario.agents)
        self._graph = Graph(scenario)
        self._history = history
        self._recovery = Recovery(scenario)
        self.selection = PlanSelection(scenario)
        self._max_rounds = scenario.planner.max_rounds or len(history.rounds) + MAX_ROUNDS
        self.stage = stage
        self._refusals = self._reheats = 0
        first = Directive(stage, 0, guess=1, quantile=scenario.planner.quantile)
        self.directives = dict.fromkeys(range(count), first)
        self.directives.update({i: replace(first, route=path) for i, path in guesses.items()})
        self._latest: list[StageResult] = []
        self._first_costs: list[float] = []
        self._ages = [0] * count
        self._next_age = dict.fromkeys(range(count), 0)  # agents that must work again, and at what age
        self._next_age.update(dict.fromkeys(guesses, RETRY_AGE))
        self._retried: set[int] = set()
        self.failure = ""
        self.progress = Progress(0, 0.0, 0.0, 0.0, 0.0, 0)

    @property
    def tracks(self) -> list[Track]:
        """Every agent's latest track."""
        return [result.track for result in self._latest]

    def review(self, results: Mapping[int, StageResult]) -> dict[int, Directive]:
        """Take the results of all directed agents; return the next stage's directives, or none at the end."""
        shortfalls = self._take(results)
        self.stage += 1
        self.directives = {}
        if len(self._history.rounds) < self._max_rounds and self.stage <= 2 * self._max_rounds:
            try:
                self.directives = self._direct(shortfalls) or self._conclude()
            except NoSafePlanError as error:
                self.failure = str(error)
        if not self.directives:
            self.selection.salvage(self._latest)
        return self.directives

    def _take(self, results: Mapping[int, StageResult]) -> list[float]:
        """Record a stage; return by how much each agent misses its margins."""
        self._latest = [results[i] if i in self.directives else self._latest[i] for i in range(len(self._ages))]
        self._first_costs = self._first_costs or [result.cost for result in self._latest]
        for i, directive in self.directives.items():
            self._ages[i] = directive.age + directive.rounds
        self._history.enter(self.directives, self._latest)
        self._graph.update(self._latest)
        shortfalls = [max(o.shortfall, self._graph.unchecked.get(i, 0.0)) for i, o in enumerate(self._latest)]
        rounds = self._history.rounds
        missed = max(shortfalls)
        primal, dual = (rounds[-1].primal, rounds[-1].dual) if rounds else (0.0, 0.0)
        self.progress = Progress(
            len(rounds), total_cost(self._latest), primal, dual, 0.0 - missed, len(self.directives)
        )
        if not missed:
            self.selection.note(self._latest)
        return shortfalls

    def _settled(self, group: Sequence[int], shortfalls: Sequence[float]) -> bool:
        if any(shortfalls[i] or i in self._next_age for i in group):
            return False
        results = [self._latest[i] for i in group]
        drift = sum(float(o.costs[-1] - o.costs[len(o.costs) // 2 - 1]) / ((len(o.costs) + 1) // 2) for o in results)
        return self._ages[group[0]] >= OLD_AGE or abs(drift) <= TOLERANCE * total_cost(results)

    def _direct(self, shortfalls: Sequence[float]) -> dict[int, Directive]:
        """Directives for every group that has not settled."""
        graph, tracks = self._graph, self.tracks
        working = []
        directives = {}
        for group in graph.groups():
            if self._settled(group, shortfalls):
                continue
            ages = [self._next_age[i] for i in group if i in self._next_age]
            age = max(ages or [self._ages[i] for i in group])
            missed = {i: shortfalls[i] for i in group}
            restarts = {} if self._reheats else self._recovery.advise(missed, age, tracks, graph.neighbours)
            for i, (guess, avoid) in restarts.items():
                directives[i] = Directive(
                    self.stage, 0, guess=guess, avoid=avoid, quantile=self._scenario.planner.quantile
                )
            if restarts:
                self._next_age.update(dict.fromkeys([*group, *restarts], RETRY_AGE))
                self._retried.update(group)
            else:
                working.append((group, age))
        working = [(group, age) for group, age in working if directives.keys().isdisjoint(group)]
        rounds = stage_rounds(min((age for _, age in working), default=0))
        rounds = min(rounds, self._max_rounds - len(self._history.rounds))
        for group, age in working:
            for i in group:
                self._next_age.pop(i, None)
                held = graph.neighbours[i]
                margins = tuple(tracks[j].margins for j in graph.neighbours[i])
                directives[i] = Directive(self.stage, rounds, held, graph.holders[i], age, margins=margins)
        return directives

    def _conclude(self) -> dict[int, Directive]:
        """Every group has settled: certify, then put back to work those at fault, or those that might do better."""
        best = total_cost(self.selection.chosen) if self.selection.chosen else float("inf")
        blamed = self.selection.judge(self._latest)
        shortfalls = [1e-6 * (agent.name in blamed) for agent in self._scenario.agents]
        if blamed:
            self._refusals += 1
            return self._direct(shortfalls) if self._refusals <= _MAX_REFUSALS else {}
        if self.selection.chosen and total_cost(self._latest) < 0.99 * best and self._reheats < _MAX_REHEATS:
            # In a crowd, who passes whom on which side was settled blindly. A second soft start undoes bad choices.
            self._reheats += 1
            self._max_rounds = min(self._max_rounds, len(self._history.rounds) + 4 * RETRY_AGE)
            for group in self._graph.groups():
                crowded = sum(self._latest[i].cost - _CONGESTED * self._first_costs[i] for i in group) > 0
                if crowded and len(group) > 2 and self._retried.isdisjoint(group):
                    self._next_age.update(dict.fromkeys(group, 0))
        return self._direct(shortfalls)
