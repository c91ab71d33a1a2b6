"""Runs a stage for the agents that share a process, passing their values in memory."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.admm.agent import AgentPlanner
from dcs_ros.planning.protocol import Directive, Share, StageResult

Exchange = Callable[[Mapping[int, list[Share]]], list[Share]]
"""Sends shares to other teams, by team number, and returns those that the others sent here."""


class Worker:
    def __init__(self, scenario: Scenario, team_of: Sequence[int], number: int, exchange: Exchange) -> None:
        self._team_of, self._number, self._exchange = team_of, number, exchange
        self._planners = {i: AgentPlanner(scenario, i) for i, team in enumerate(team_of) if team == number}

    def run(self, directives: Mapping[int, Directive], rounds: int) -> dict[int, StageResult]:
        """Take this team's directed agents through a stage. Every team runs it, for the same number of `rounds`."""
        planners, team_of = self._planners, self._team_of
        working = [(i, planners[i], directive) for i, directive in directives.items() if directive.rounds]
        watched = [(i, team) for i, _, d in working for team in {team_of[j] for j in d.holders} - {self._number}]

        def spread_globals() -> None:
            outgoing = defaultdict(list)
            for i, team in watched:
                outgoing[team].append(common[i])
            common.update((share.owner, share) for share in self._exchange(outgoing))

        common = {i: planners[i].start(directive) for i, directive in directives.items()}
        spread_globals()
        for _ in range(rounds):
            by_team = defaultdict(list)
            for _, planner, directive in working:
                for copy in planner.solve([common[j] for j in directive.neighbours]):
                    by_team[team_of[copy.owner]].append(copy)
            copies = {copy[:2]: copy for copy in by_team.pop(self._number, []) + self._exchange(by_team)}
            for i, planner, directive in working:
                common[i] = planner.average([copies[j, i] for j in directive.holders])
            spread_globals()
        return {i: planners[i].finish([common[j] for j in d.neighbours]) for i, d in directives.items()}
