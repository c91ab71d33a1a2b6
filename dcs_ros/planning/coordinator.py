"""Directs the stages of a planning run. It optimises nothing: it introduces neighbours, watches, and certifies."""

from collections.abc import Mapping, Sequence

from dcs_ros.errors import NoSafePlanError
from dcs_ros.model.plan import Certificate, Plan
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.diagnosis import diagnose
from dcs_ros.planning.graph import Graph
from dcs_ros.planning.ledger import Ledger
from dcs_ros.planning.protocol import Directive, Outcome, Progress, Track
from dcs_ros.planning.recovery import Recovery
from dcs_ros.planning.schedule import T
from dcs_ros.safety.certificate import certify

MAX_ROUNDS = 1500
TOLERANCE = T.get("tol", 3e-4)
_MAX_REFUSALS = 4
_KEPT_CANDIDATES = 3


class Coordinator:
    """A group of agents rests once it keeps its margins and a round changes its cost by less than `tolerance` of it."""

    def __init__(self, scenario: Scenario, tolerance: float = TOLERANCE) -> None:
        self._scenario, self._tolerance = scenario, tolerance
        self._graph, self._ledger, self._recovery = Graph(scenario), Ledger(scenario), Recovery(scenario)
        self._max_rounds = scenario.planner.max_rounds or MAX_ROUNDS
        self._stage, self._refusals = 0, 0
        self._directives: dict[int, Directive] = {}
        self._latest: list[Outcome] = []
        self._ages = [0] * len(scenario.agents)
        self._candidates: list[list[Outcome]] = []  # the cheapest states that kept every margin
        self._chosen: list[Outcome] = []
        self._certificate: Certificate | None = None
        self._failure = ""
        self.progress = Progress(0, 0.0, 0.0, 0.0, 0.0, 0)

    @property
    def tracks(self) -> list[Track]:
        """Every agent's latest track."""
        return [outcome.track for outcome in self._latest]

    @property
    def chosen_stages(self) -> list[int]:
        """For each agent, the stage whose policy is in the plan."""
        return [outcome.stage for outcome in self._chosen]

    def begin(self) -> dict[int, Directive]:
        """The first stage's directives. Raises `NoSafePlanError` if the scenario plainly has no plan."""
        diagnose(self._scenario)
        self._directives = dict.fromkeys(range(len(self._ages)), Directive(0, 0, guess=1))
        return self._directives

    def review(self, outcomes: Mapping[int, Outcome]) -> dict[int, Directive]:
        """Take the outcomes of all directed agents; return the next stage's directives, or none at the end."""
        self._latest = [outcomes[i] if i in self._directives else self._latest[i] for i in range(len(self._ages))]
        for i, directive in self._directives.items():
            self._ages[i] = directive.age + directive.rounds
        self._ledger.enter(self._directives, self._latest)
        self._graph.update(self._latest)
        shortfalls = [max(o.shortfall, self._graph.unchecked.get(i, 0.0)) for i, o in enumerate(self._latest)]
        self._report(shortfalls)
        if not any(shortfalls) and self._ledger.rounds:
            self._candidates = sorted([*self._candidates, self._latest], key=_cost)[:_KEPT_CANDIDATES]

        self._stage += 1
        self._directives = {}
        if len(self._ledger.rounds) < self._max_rounds and self._stage < 2 * self._max_rounds + 1:
            try:
                self._directives = self._direct(shortfalls) or self._direct_refused(shortfalls)
            except NoSafePlanError as error:
                self._failure = str(error)
        if not self._directives and not self._chosen:
            self._salvage()
        return self._directives

    def plan(self) -> Plan:
        """The certified plan, once `review` has given no more directives."""
        if not self._chosen:
            assert self._certificate is not None
            faults, more = self._certificate.faults[:3], len(self._certificate.faults) - 3
            raise NoSafePlanError(
                f"no certified plan after {len(self._ledger.rounds)} rounds: {'; '.join(faults)}"
                f"{f'; and {more} more' * (more > 0)}. {self._failure or self._advice()}"
            )
        method, rounds = self._scenario.planner.method, tuple(self._ledger.rounds)
        return Plan(self._policies(self._chosen), method, self._certificate, rounds, self._ledger.effort())

    def _advice(self) -> str:
        settings = self._scenario.planner
        if settings.neighbors is not None:
            return "planner.neighbors fixes who avoids whom: add the pair, or leave the key out"
        if settings.max_rounds is not None and len(self._ledger.rounds) >= settings.max_rounds:
            return "Raise planner.max_rounds"
        if settings.method == "mc" and settings.fixed_radius is not None:
            return "Raise planner.fixed_radius, or leave it out"
        return "A longer horizon, more room or less noise may help" + ", as may method fcc" * (settings.method != "fcc")

    def _report(self, shortfalls: Sequence[float]) -> None:
        rounds, missed = self._ledger.rounds, max(shortfalls)
        primal, dual = (rounds[-1].primal, rounds[-1].dual) if rounds else (0.0, 0.0)
        self.progress = Progress(len(rounds), _cost(self._latest), primal, dual, 0.0 - missed, len(self._directives))

    def _settled(self, group: Sequence[int]) -> bool:
        outcomes = [self._latest[i] for i in group]
        if not all(len(outcome.costs) and self._ages[i] for i, outcome in zip(group, outcomes, strict=True)):
            return False
        drift = sum(float(o.costs[-1] - o.costs[len(o.costs) // 2 - 1]) / ((len(o.costs) + 1) // 2) for o in outcomes)
        return abs(drift) <= self._tolerance * _cost(outcomes)

    def _direct(self, shortfalls: Sequence[float]) -> dict[int, Directive]:
        """Directives for every group that has not settled."""
        graph, tracks, directives, working = self._graph, self.tracks, {}, []
        for group in graph.groups():
            if not any(shortfalls[i] for i in group) and self._settled(group):
                continue
            age = max(self._ages[i] for i in group) if all(self._ages[i] for i in group) else 0
            restarts = self._recovery.advise({i: shortfalls[i] for i in group}, age, tracks, graph.neighbours)
            for i in group if restarts else ():
                self._ages[i] = 0
            directives.update({i: Directive(self._stage, 0, guess=g, avoid=a) for i, (g, a) in restarts.items()})
            if not restarts:
                working.append((group, age))
        youngest = min((age for _, age in working), default=0)
        rounds = min(int(T.get("first", 4)) if youngest < 8 else int(T.get("stage", 8)), self._max_rounds - len(self._ledger.rounds))
        for group, age in working:
            for i in group:
                margins = tuple(tracks[j].margins for j in graph.neighbours[i])
                directives[i] = Directive(self._stage, rounds, graph.neighbours[i], graph.holders[i], age, margins=margins)
        return directives

    def _direct_refused(self, shortfalls: list[float]) -> dict[int, Directive]:
        """Every group has settled: certify, and if that fails, put the agents at fault back to work."""
        if self._accept(self._latest) or self._refusals == _MAX_REFUSALS:
            return {}
        assert self._certificate is not None
        self._refusals += 1
        risks = [risk for risk in self._certificate.risks if risk.probability > self._scenario.risk]
        blamed = {name for risk in risks for name in (risk.agent, risk.other)}
        return self._direct([1e-6 * (agent.name in blamed) for agent in self._scenario.agents])

    def _salvage(self) -> None:
        """The run ended early: take the cheapest state that certifies. A failure describes the last state."""
        for outcomes in [*self._candidates, self._latest]:
            if self._accept(outcomes):
                return

    def _policies(self, outcomes: Sequence[Outcome]) -> dict[str, Policy]:
        return {agent.name: outcome.policy for agent, outcome in zip(self._scenario.agents, outcomes, strict=True)}

    def _accept(self, outcomes: list[Outcome]) -> bool:
        self._certificate = certify(self._scenario, self._policies(outcomes))
        self._chosen = outcomes if self._certificate.certified else []
        return self._certificate.certified


def _cost(outcomes: Sequence[Outcome]) -> float:
    return sum(outcome.cost for outcome in outcomes)
