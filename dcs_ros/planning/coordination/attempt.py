"""The stages that plan a scenario with one set of margins, from the first guesses to the last review."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.admm.penalty_schedule import EASED_AGE, OLD_AGE, YIELDING_AGE, stage_rounds
from dcs_ros.planning.coordination.anchors import Anchors
from dcs_ros.planning.coordination.graph import Graph
from dcs_ros.planning.coordination.history import History
from dcs_ros.planning.coordination.plan_selection import PlanSelection, total_cost
from dcs_ros.planning.coordination.recovery import Recovery, apart
from dcs_ros.planning.protocol import Directive, Progress, StageResult, Track
from dcs_ros.planning.routes.passing import hemmed_in, in_a_crowd

MAX_ROUNDS = 1500
TOLERANCE = 3e-4
_EASING_TOLERANCE = 7e-4
_MAX_REFUSALS = 8
_CONGESTED = 1.4  # a group's cost, relative to that of its first guesses
_MAX_REHEATS = 2
_REHEAT_ROUNDS = 128
_NEAR_ENOUGH = 0.1  # m: in a hurry, the certificate sees a state that misses its margins by no more

Group = list[int]


class Attempt:
    """A group of agents rests once it keeps its margins and a round changes its cost by less than `TOLERANCE` of it.

    In a `hurry`, the first state that the certificate accepts ends the attempt.
    """

    _recovery: Recovery

    def __init__(
        self, scenario: Scenario, history: History, stage: int, guesses: Mapping[int, Array], hurry: bool
    ) -> None:
        self.scenario = scenario
        self._hurry = hurry
        count = len(scenario.agents)
        self._graph = Graph(scenario)
        self._history = history
        self.selection = PlanSelection(scenario)
        self._anchors = Anchors(scenario)
        self._max_rounds = scenario.planner.max_rounds or len(history.rounds) + MAX_ROUNDS
        self.stage = stage
        self._refusals = self._reheats = 0
        self.directives = dict.fromkeys(range(count), self._guess(1, None))
        self.directives.update({i: self._guess(1, path) for i, path in guesses.items()})
        self._first: list[StageResult] = []
        self._latest: list[StageResult] = []
        self._shortfalls = [0.0] * count
        self._ages = [0] * count
        self._next_age = dict.fromkeys(range(count), 0)  # agents that must work again, and at what age
        self._resting: set[int] = set()  # anchored agents that are done, unless the certificate blames them
        self._blamed: set[int] = set()
        self.progress = Progress(0, 0.0, 0.0, 0.0, 0.0, 0, scenario.horizon)
        if hurry and count == 1:  # it has no neighbours to be introduced to, so its rounds begin at once
            rounds = min(stage_rounds(0), self._max_rounds)
            self.directives[0] = replace(self.directives[0], rounds=rounds, advance=1.0 if guesses else None)
            self._next_age = {}

    @property
    def tracks(self) -> list[Track]:
        """Every agent's latest track."""
        return [result.track for result in self._latest]

    def group_of(self, agent: int) -> Group:
        return next(group for group in self._graph.groups() if agent in group)

    def review(self, results: Mapping[int, StageResult]) -> dict[int, Directive]:
        """Take the results of all directed agents; return the next stage's directives, or none at the end."""
        routed = {i for i, directive in self.directives.items() if directive.route is not None}
        self._take(results)
        self.stage += 1
        self.directives = {}
        is_near = self.progress.round and all(result.shortfall <= _NEAR_ENOUGH for result in self._latest)
        if self._hurry and is_near and self.selection.accepts(self._latest):
            return {}
        self._anchors.drop_at(routed, self._latest)
        if self._first:
            self._survey()
        else:
            self.directives = self._open()
        if not self.directives and self.stage <= 2 * self._max_rounds:
            directives = self._direct()
            self.directives = {} if directives is None else directives or self._conclude()
        if not self.directives:
            self.selection.salvage(self._latest)
        return self.directives

    def _take(self, results: Mapping[int, StageResult]) -> None:
        self._latest = self._latest.copy() or [results[i] for i in range(len(self._ages))]
        for i, directive in self.directives.items():
            self._latest[i] = results[i]
            self._ages[i] = directive.age + directive.rounds
        self._history.enter(self.directives, self._latest)
        rounds = self._history.rounds
        primal, dual = (rounds[-1].primal, rounds[-1].dual) if rounds else (0.0, 0.0)
        cost, working = total_cost(self._latest), len(self.directives)
        self.progress = replace(self.progress, round=len(rounds), cost=cost, primal=primal, dual=dual, working=working)

    def _survey(self) -> None:
        """Move the anchors, find the neighbours, and see by how much each agent misses its margins."""
        self._anchors.advance(self._latest, self._graph.neighbours)
        self._graph.update(self._anchors.view(self._latest), self._anchors.joined)
        self._shortfalls = [result.shortfall for result in self._latest]
        for i, missed in self._anchors.shortfalls().items():
            self._shortfalls[i] = missed
        for i, missed in self._graph.unchecked.items():
            self._shortfalls[i] = max(self._shortfalls[i], missed)
        missed = max(self._shortfalls)
        self.progress = replace(self.progress, worst_margin=0.0 - missed)
        if not missed and not self._anchors.lag(self._anchors.shortfalls()):
            self.selection.note(self._latest)

    def _open(self) -> dict[int, Directive]:
        """After the first guesses: new ones for those that plainly need them. A crowd's never become neighbours."""
        scenario = self.scenario
        self._first = self._latest
        self._recovery = Recovery(scenario, self._first, self._hurry)
        if scenario.planner.neighbors is None and (crowd := in_a_crowd(scenario, self.tracks)):
            self.progress = replace(self.progress, worst_margin=-float(scenario.spacing.between(crowd[0], crowd[0])))
            return self._search([[i] for i in crowd], crowd=True)
        self._survey()
        if not (stuck := hemmed_in(scenario, self.tracks, self._graph.neighbours)):
            return {}
        tangled = [group for group in self._graph.groups() if any(self._shortfalls[i] for i in group)]
        return self._search([members for members in apart(tangled, self.tracks) if not stuck.isdisjoint(members)])

    def _guess(self, number: int, route: Array | None) -> Directive:
        return Directive(self.stage, 0, guess=number, quantile=self.scenario.planner.quantile, route=route)

    def _search(self, groups: Sequence[Group], crowd: bool = False) -> dict[int, Directive]:
        """New guesses for these sets of agents, from a search in space and time."""
        if not groups:
            return {}
        routes = self._recovery.search(groups, [seen.track for seen in self._anchors.view(self._latest)], crowd)
        self._next_age.update(dict.fromkeys(routes, 0))
        self._resting.difference_update(routes)
        return {i: self._guess(2, route) for i, route in routes.items()}

    def _direct(self) -> dict[int, Directive] | None:
        """Directives for every group that has not settled; None if one has stalled for good."""
        spent = len(self._history.rounds) >= self._max_rounds
        working, returning, due = [], [], []
        for group in self._graph.groups():
            ages = [self._next_age[i] for i in group if i in self._next_age]
            anchored = self._anchors.hold(group)
            if anchored and not all(self._anchors.hold([i]) for i in group):  # others have joined it
                ages = [0]
            if not ages and (self._resting.issuperset(group) if anchored else self._settled(group)):
                continue
            age = max(ages or [self._ages[i] for i in group])
            missed = {i: self._shortfalls[i] for i in group}
            if ages:
                self._recovery.forget(group)
            refused = anchored and not ages and not self._blamed.isdisjoint(group)
            easing = anchored and not (ages or refused)
            age = self._eased_age(group, age) if easing else age
            if easing and (spent or age >= EASED_AGE):
                returning.append(group)
            elif spent:
                continue
            elif anchored and not self._hurry and (members := self._recovery.intruders(missed)):
                due.append(members)
                self._next_age.update(dict.fromkeys(group, 0))
            elif self._reheats or not (refused or self._recovery.stalled(missed, age)):
                working.append((group, age))
            elif members := self._recovery.due(missed):
                due.append(members)
                self._next_age.update(dict.fromkeys(group, 0))
                self._blamed.difference_update(group)
            else:
                return None
        guesses = self._search(due)
        working = [(group, age) for group, age in working if guesses.keys().isdisjoint(group)]
        returning = [group for group in returning if guesses.keys().isdisjoint(group)]
        directives = {**guesses, **self._rounds_for(working), **self._returns(returning)}
        return directives or (self._direct() if due else {})

    def _settled(self, group: Group) -> bool:
        if any(self._shortfalls[i] for i in group):
            return False
        if self._hurry or self._ages[group[0]] >= OLD_AGE:
            return True
        results = [self._latest[i] for i in group]
        drift = sum(float(o.costs[-1] - o.costs[len(o.costs) // 2 - 1]) / ((len(o.costs) + 1) // 2) for o in results)
        return abs(drift) <= TOLERANCE * total_cost(results)

    def _eased_age(self, group: Group, age: int) -> int:
        """The age at which an anchored group goes on. Once safe, it skips the kind of round that gains no more."""
        if any(self._shortfalls[i] for i in group):
            return age
        if self._hurry or self._anchors.are_packed(group, self._graph.neighbours):
            return EASED_AGE
        rounds = max(len(self._latest[i].costs) for i in group)
        worthwhile = rounds * _EASING_TOLERANCE * sum(self._latest[i].cost for i in group)
        if self._anchors.gain(group) > worthwhile:
            return age
        return EASED_AGE if len(group) == 1 or age > YIELDING_AGE else YIELDING_AGE

    def _rounds_for(self, working: Sequence[tuple[Group, int]]) -> dict[int, Directive]:
        """Directives for these groups, each at its age."""
        neighbours, holders, latest = self._graph.neighbours, self._graph.holders, self._latest
        rounds = stage_rounds(min((age for _, age in working), default=0))
        rounds = min(rounds, self._max_rounds - len(self._history.rounds))
        margins = [seen.track.margins for seen in self._anchors.view(latest)] if working else []
        directives = {}
        for group, age in working:
            steps = self._anchors.start(group, latest) if self._anchors.hold(group) else {}
            self._resting.difference_update(steps)
            for i in group:
                self._next_age.pop(i, None)
                near = tuple([margins[j] for j in neighbours[i]])
                directives[i] = Directive(
                    self.stage, rounds, neighbours[i], holders[i], age, margins=near, advance=steps.get(i)
                )
        return directives

    def _returns(self, groups: Sequence[Group]) -> dict[int, Directive]:
        """Let these groups rest on their anchors. Those that are not there get directives to return."""
        directives = {}
        for group in groups:
            self._resting.update(group)
            if behind := [i for i in group if self._anchors.lag([i])]:
                for i, step in self._anchors.start(behind, self._latest).items():
                    directives[i] = Directive(self.stage, 0, age=self._ages[i], advance=step)
        return directives

    def _conclude(self) -> dict[int, Directive]:
        """Every group has settled: certify, then put back to work those at fault, or those that might do better."""
        best = total_cost(self.selection.chosen) if self.selection.chosen else float("inf")
        if names := self.selection.judge(self._latest):
            self._blamed = {i for i, agent in enumerate(self.scenario.agents) if agent.name in names}
            self._resting -= self._blamed
            self._shortfalls = [1e-6 * (i in self._blamed) for i in range(len(self._ages))]
            self._refusals += 1
            return (self._direct() or {}) if self._refusals <= _MAX_REFUSALS else {}
        improved = self.selection.chosen and total_cost(self._latest) < 0.99 * best
        rounds = len(self._history.rounds)
        if self._hurry or not improved or self._reheats == _MAX_REHEATS or rounds >= self._max_rounds:
            return {}
        # In a crowd, who passes whom on which side was settled blindly. A second soft start undoes bad choices.
        self._reheats += 1
        self._max_rounds = min(self._max_rounds, rounds + _REHEAT_ROUNDS)
        return self._rounds_for([(group, 0) for group in self._graph.groups() if self._is_congested(group)])

    def _is_congested(self, group: Group) -> bool:
        excess = sum(self._latest[i].cost - _CONGESTED * self._first[i].cost for i in group)
        return len(group) > 2 and excess > 0 and not self._anchors.hold(group)
