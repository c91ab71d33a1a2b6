"""Timed routes for a group of agents that keep clear of each other, of the other agents and of the traffic.

The agents are routed in turn, each meeting as few of those before it as it can. Then a few at a time are routed again
round a clash, in a random order and with random speeds and detours, until none is left. That is large neighbourhood
search, as in MAPF-LNS2. All this is tried at a gentle pace first, which gives cheap guesses, and then ever faster.
"""

from collections.abc import Callable, Sequence
from random import Random
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.protocol import Track
from dcs_ros.planning.routes.bookings import Bookings
from dcs_ros.planning.routes.clearances import Clearance, route_clearances
from dcs_ros.planning.routes.gait import Gait
from dcs_ros.planning.routes.site import Window, site_of
from dcs_ros.planning.routes.swerve import swerve
from dcs_ros.planning.routes.traveller import Ground, Traveller, moving_ramp, stops_of

_HURRY = (1.3, 1.8, 2.6, 4.0, 7.0, 14.0)  # speeds, relative to the least that would do
_ROUTE_WORK = 3_000_000  # for one route
_GENTLE_REPAIRS = 12  # in a row that may fail before the pace is raised
_LAST_REPAIRS = 150  # and before the fastest pace starts afresh
_STARTS = 3  # at that pace


class GroupRoutes(NamedTuple):
    paths: dict[int, Array]
    """[T+1, q] for each agent that was routed"""
    clashes: list[tuple[int, int, int]]
    """What is left: an agent, the agent that it meets or the complement of a body of the traffic, and the step."""
    stranded: list[int]
    """The agents with no route even when alone. They keep their paths."""

    @property
    def complete(self) -> bool:
        return not self.clashes and not self.stranded


class GroupSearch:
    """`tracks` are those of all agents in `window`. `variances` gives an agent's, as `Gait` takes them."""

    def __init__(
        self, scenario: Scenario, tracks: Sequence[Track], window: Window, variances: Callable[[int], Array], seed: int
    ) -> None:
        self._scenario = scenario
        self._tracks = tracks
        self._window = window
        self._variances = variances
        self._horizon = len(tracks[0].path) - 1
        self._rng = Random(seed)
        self._bookings = Bookings(scenario, tracks)
        self._stops = [stops_of(scenario, track.agent) for track in tracks]
        self._ramps = [self._moving_ramp(row) for row in range(len(tracks))]
        self._first_stop = np.cumsum([0, *map(len, self._stops)])
        self._grounds: dict[Clearance, Ground] = {}
        self._travellers: dict[int, Traveller] = {}
        self._moved: set[int] = set()
        self._swerved: set[int] = set()
        self._stranded: set[int] = set()
        self._least_pace = 0.0
        self.work = 0

    def swerve(self, rows: Sequence[int]) -> list[int]:
        """Let a crowd keep right, if that clears most of it. Gives the rows that must still be routed."""
        travellers = {row: self._traveller(row) for row in rows if len(self._stops[row]) == 2 and not self._ramps[row]}
        served = swerve(self._bookings, travellers)
        self._swerved.update(served)
        return [row for row in rows if row not in served]

    def run(self, rows: Sequence[int], budget: int) -> GroupRoutes:
        """Route the agents of these rows of `tracks` afresh, and any others that must make way for them."""
        self._moved.update(rows)
        paces = [pace for row in rows if np.isfinite(pace := self._traveller(row).pace)]
        self._least_pace = max(paces, default=0.0) / 2
        hurries = [hurry for hurry in _HURRY[:-1] if any(self._could_hurry(row, hurry) for row in rows)]
        best = None
        for turn, hurry in enumerate([*hurries, *[_HURRY[-1]] * _STARTS]):
            last = turn >= len(hurries)
            if not last and self.work > budget / 3:
                continue
            began = self.work
            if self._route_all(hurry, last, shuffled=turn > len(hurries)):
                limit = budget if last else self.work + max(3 * (self.work - began), budget // 50)
                self._repair(hurry, _LAST_REPAIRS if last else _GENTLE_REPAIRS, limit)
                found = self._result()
                if best is None or len(found.clashes) < len(best.clashes):
                    best = found
            if best and (not best.clashes or (last and self.work > budget)):
                break
        assert best
        return best

    def _result(self) -> GroupRoutes:
        agents, q = self._bookings.agents.tolist(), self._scenario.dimension
        rows = sorted((self._moved | self._swerved) - self._stranded)
        paths = {agents[row]: self._bookings.paths[row, :, :q].copy() for row in rows}
        clashes = [
            (agents[row], agents[other] if other < len(agents) else ~(other - len(agents)), step)
            for row, met in sorted(self._bookings.clashes.items())
            for other, step in met.items()
            if row < other
        ]
        return GroupRoutes(paths, clashes, [agents[row] for row in sorted(self._stranded)])

    def _route_all(self, hurry: float, last: bool, shuffled: bool) -> bool:
        """Route all that have moved, the longest trips first. Unless this is the `last` pace, give up on a jam."""
        bookings = self._bookings
        rows = sorted(self._moved, key=lambda row: (-self._traveller(row).pace, row))
        if shuffled:
            self._rng.shuffle(rows)
        for row in rows:
            bookings.release(row)
        for row in rows:
            path = self._any_route(row, self._speed(row, hurry))
            if path is None:
                self._stranded.add(row)
            bookings.claim(row, bookings.paths[row] if path is None else path)
            if not last and bookings.count > 2 + len(rows) // 8:
                return False
        return True

    def _any_route(self, row: int, speed: float) -> Array | None:
        traveller = self._traveller(row)
        if row in self._stranded or not np.isfinite(traveller.pace):
            return None
        self._bookings.ask_for(row)
        for factor in (1.0, 1.4, 2.0, 4.0, 0.7):  # its corners may take longer than the pace allows for
            path, work = traveller.route(min(speed, traveller.gait.fastest) * factor, _ROUTE_WORK, wary=False)
            self.work += work
            if path is not None:
                wary, work = traveller.route(min(speed, traveller.gait.fastest) * factor, _ROUTE_WORK)
                self.work += work
                return path if wary is None else wary
        return None

    def _repair(self, hurry: float, patience: int, limit: int) -> None:
        bookings = self._bookings
        failures = 0
        while bookings.clashes and failures < patience + 2 * bookings.count and self.work < limit:
            before = bookings.count
            rows, place = self._round_a_clash()
            if rows:
                self._reroute(rows, place, hurry, wild=min(0.1 * failures, 0.6))
            failures = 0 if bookings.count < before else failures + 1

    def _round_a_clash(self) -> tuple[list[int], Array]:
        """A few agents that have to do with a random clash, and its place."""
        bookings, rng = self._bookings, self._rng
        count = len(bookings.agents)
        row = rng.choice(sorted(row for row in bookings.clashes if row < count))
        other, step = rng.choice(sorted(bookings.clashes[row].items()))
        place = bookings.paths[row, step].copy()
        size = rng.choice((2, 2, 3, 4, 6, 8))
        rows = [row, other]
        if rng.random() < 0.5:  # those that it would meet by going straight there
            rows += self._in_the_way(rng.choice(rows) if other < count else row)
        else:
            lapse = 1 + int(self._horizon * rng.random() ** 2)
            nearby = bookings.paths[:count, max(step - lapse, 0) : step + lapse : lapse // 16 + 1]
            distances = np.abs(nearby - place).max(axis=2).min(axis=1)
            nearest = np.argsort(distances, kind="stable")[: 2 * size]
            nearest = nearest[distances[nearest] < 6 * self._traveller(row).size].tolist()
            rows += rng.sample(nearest, len(nearest))
        movable = [row for row in dict.fromkeys(rows) if row < count and row not in self._stranded]
        return [row for row in movable[:size] if np.isfinite(self._traveller(row).pace)], place

    def _in_the_way(self, row: int) -> list[int]:
        bookings, traveller = self._bookings, self._traveller(row)
        if row in self._stranded or not np.isfinite(traveller.pace):
            return []
        direct, work = traveller.route(self._speed(row, _HURRY[-1]), _ROUTE_WORK, wary=False)
        self.work += work
        if direct is None:
            return []
        kept = bookings.paths[row].copy()
        bookings.paths[row] = direct
        met = sorted(bookings.meetings(row))
        bookings.paths[row] = kept
        return self._rng.sample(met, len(met))

    def _reroute(self, rows: list[int], place: Array, hurry: float, wild: float) -> None:
        """Give these agents new routes, unless those clash more. Each takes a detour with the probability `wild`."""
        bookings, rng = self._bookings, self._rng
        allowed = bookings.count
        before = {}
        for row in rows:
            before[row] = bookings.paths[row].copy(), dict(bookings.clashes.get(row, {}))
            bookings.release(row)
        for turn, row in enumerate(rng.sample(rows, len(rows))):
            traveller = self._traveller(row)
            speed = min(self._speed(row, hurry) * (1 + rng.random() ** 2), traveller.gait.fastest)
            detour = traveller.detour(speed, place, rng) if turn < len(rows) - 1 and rng.random() < wild else None
            bookings.ask_for(row)
            path, work = traveller.route(speed, _ROUTE_WORK, most=allowed - bookings.count, detour=detour)
            self.work += work
            if path is not None:
                bookings.claim(row, path)
            if path is None or bookings.count > allowed:
                for undone in rows:
                    bookings.release(undone)
                for undone, (old, clashes) in before.items():
                    bookings.claim(undone, old, clashes)
                return
        self._moved.update(rows)

    def _speed(self, row: int, hurry: float) -> float:
        traveller = self._traveller(row)
        return hurry * max(traveller.pace, self._least_pace, 6 * traveller.size / self._horizon)

    def _could_hurry(self, row: int, hurry: float) -> bool:
        return self._speed(row, hurry) < self._traveller(row).gait.fastest

    def _gait(self, row: int) -> Gait:
        agent = self._tracks[row].agent
        return Gait(self._scenario, agent, self._variances(agent))

    def _moving_ramp(self, row: int) -> int:
        agent = self._scenario.agents[self._tracks[row].agent]
        position = list(agent.profile.dynamics.position)
        moving = np.delete(agent.start, position).any() or np.delete(agent.goal, position).any()
        return moving_ramp(self._gait(row), self._stops[row], self._horizon) if moving else 0

    def _traveller(self, row: int) -> Traveller:
        """On the roadmap of the widest clearance that leaves the agent a way in time, or else any way."""
        if row not in self._travellers:
            scenario, track, gait = self._scenario, self._tracks[row], self._gait(row)
            options = []
            for clearance in route_clearances(scenario, track.agent, track.margins / method_of(scenario).pair_share):
                ground = self._ground(clearance)
                nodes = ground.nodes[self._first_stop[row] : self._first_stop[row + 1]].tolist()
                options.append(Traveller(scenario, track.agent, self._horizon, gait, ground, nodes, self._ramps[row]))
                if options[-1].pace < gait.fastest:
                    break
            self._travellers[row] = min(options, key=lambda one: (one.pace >= gait.fastest, np.isinf(one.pace)))
        return self._travellers[row]

    def _ground(self, clearance: Clearance) -> Ground:
        if clearance not in self._grounds:
            site, stops = site_of(self._scenario), np.vstack(self._stops)
            self._grounds[clearance] = Ground(site, clearance, self._window, stops, self._bookings.table)
        return self._grounds[clearance]
