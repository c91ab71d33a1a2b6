"""Timed routes for a group of agents that keep clear of each other, of the other agents and of the traffic.

The agents are routed in turn, each meeting as few of those before it as it can. Then a few at a time are routed again
round a clash, in a random order and with random speeds and detours, until none is left. That is large neighbourhood
search, as in MAPF-LNS2. A clash weighs more each time that it is tackled, so that the search leaves a dead end.
"""

from collections import defaultdict
from collections.abc import Sequence
from random import Random
from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.protocol import Track
from dcs_ros.planning.routes.party import Gaits, Party
from dcs_ros.planning.routes.roadmap import terrain_of
from dcs_ros.planning.routes.route_clearance import route_clearance
from dcs_ros.planning.routes.swerve import swerve
from dcs_ros.planning.routes.traveller import Stop, stops_of

_GENTLE = 1.35  # the speed that a route tries first, relative to the least that would do
_FASTEST = 14.0  # and the speed of an agent with no limit
_GRUDGE = 0.3  # what a clash gains in weight each time
_NEIGHBOURHOODS = (2, 2, 3, 4, 6, 8)  # agents
_WILDEST = 0.9  # the probability of full speed, once nothing else has helped
_DETOURS = 0.7  # in one neighbourhood, relative to that
# Work, as `SafeIntervals` counts it. A unit takes about 80 ns.
_PATIENCE = 4_000_000  # with no fewer clashes, before the search gives up
_PATIENCE_EACH = 1_000_000  # more, for each agent that has moved
_MOST_PATIENCES = 8  # in all
_LEG_BUDGET = 3_000_000
_THOROUGH = 0.05  # the least effort at which a leg has all of that budget, and a route may squeeze through
_ANY = 1_000_000  # encounters


class GroupRoutes(NamedTuple):
    paths: dict[int, Array]
    """[T+1, q] for each agent that was routed"""
    clashes: int
    """The pairs that still meet."""
    stranded: list[int]
    """The agents with no route even when alone. They keep their paths."""

    @property
    def complete(self) -> bool:
        return not self.clashes and not self.stranded


def route_group(
    scenario: Scenario,
    tracks: Sequence[Track],
    members: Sequence[int],
    gaits: Gaits,
    *,
    crowd: bool = False,
    seed: int = 0,
    effort: float = 1.0,
) -> GroupRoutes:
    """Route `members` afresh, and any of the others that must make way. `tracks` are those of all agents.

    A `crowd` first tries to swerve as one. `effort` scales the patience. The result depends on the arguments alone.
    """
    members = list(members)
    paths = np.array([track.path for track in tracks])
    low, high = paths.min(axis=1), paths.max(axis=1)
    corners = np.vstack([stops_of(scenario, i)[:, : scenario.dimension] for i in members])
    corners = np.vstack([corners, low[members], high[members]])
    stride = route_clearance(scenario, members[0], float(tracks[members[0]].margins.max())).stride
    for window in terrain_of(scenario).windows(corners, stride):
        inside = np.flatnonzero(((low <= window[1]) & (high >= window[0])).all(axis=1))
        party = Party(scenario, [tracks[i] for i in inside.tolist()], window, gaits, effort >= _THOROUGH)
        rows = inside.searchsorted(members).tolist()
        if all(np.isfinite(party[row].pace) for row in rows):
            break
    return GroupSearch(party, seed, effort).run(rows, crowd)


class GroupSearch:
    def __init__(self, party: Party, seed: int, effort: float) -> None:
        self._party = party
        self._bookings = party.bookings
        self._horizon = party.scenario.horizon
        self._rng = Random(seed)
        self._effort = effort
        self._budget = _LEG_BUDGET if effort >= _THOROUGH else int(effort * _PATIENCE)
        self._moved: set[int] = set()
        self._stranded: set[int] = set()
        self._grudges: dict[tuple[int, int], float] = defaultdict(float)
        self._least_pace = 0.0
        self._work = 0

    def run(self, rows: list[int], crowd: bool) -> GroupRoutes:
        party = self._party
        self._moved.update(rows)
        self._least_pace = max((pace for row in rows if np.isfinite(pace := party[row].pace)), default=0.0) / 2
        if crowd:
            served = swerve(self._bookings, {row: party[row] for row in rows if party.is_plain(row)})
            rows = [row for row in rows if row not in served]
        self._route_in_turn(sorted(rows, key=lambda row: -party[row].pace))
        best = self._result()
        began = improved = self._work
        failures = 0
        while best.clashes and self._work < min(improved + self._patience, began + _MOST_PATIENCES * self._patience):
            self._reroute(*self._round_a_clash(), wild=min(0.15 * failures, _WILDEST))
            failures += 1
            if self._bookings.count < best.clashes:
                best = self._result()
                improved = self._work
                failures = 0
        return best

    @property
    def _patience(self) -> float:
        return self._effort * (_PATIENCE + _PATIENCE_EACH * len(self._moved))

    def _result(self) -> GroupRoutes:
        bookings, q = self._bookings, self._party.scenario.dimension
        agents = bookings.agents.tolist()
        paths = {agents[row]: bookings.paths[row, :, :q].copy() for row in sorted(self._moved - self._stranded)}
        return GroupRoutes(paths, bookings.count, [agents[row] for row in sorted(self._stranded)])

    def _route_in_turn(self, rows: list[int]) -> None:
        bookings = self._bookings
        for row in rows:
            bookings.release(row)
        for row in rows:
            path = None
            if np.isfinite(self._party[row].pace):
                path = self._route(row, _GENTLE, _ANY, None)
                path = self._direct_route(row) if path is None else path
            if path is None:
                self._stranded.add(row)
            bookings.claim(row, bookings.paths[row] if path is None else path)

    def _route(self, row: int, hurry: float, most: int, detour: Stop | None) -> Array | None:
        """A free route at this pace or a little above, or else the fastest with at `most` so many encounters."""
        self._bookings.ask_for(row)
        speed, top = self._speed(row, hurry), self._speed(row, _FASTEST)
        slower = [speed] * (speed < 0.9 * top) + [2 * speed] * (speed < 0.3 * top)
        for tried, allowed in [*((slow, 0) for slow in slower), (top, most)]:
            path, work = self._party[row].route(tried, allowed, self._budget, detour=detour)
            self._work += work
            if path is not None:
                return path
        return None

    def _direct_route(self, row: int) -> Array | None:
        """Its quickest with no regard to the others. Where corners take long, that is not at the greatest speed."""
        for share in (1.0, 0.6, 0.35):
            path, work = self._party[row].route(share * self._speed(row, _FASTEST), 0, self._budget, wary=False)
            self._work += work
            if path is not None:
                return path
        return None

    def _speed(self, row: int, hurry: float) -> float:
        traveller = self._party[row]
        least = max(traveller.pace, self._least_pace, 6 * traveller.size / self._horizon)
        return min(hurry * least, traveller.gait.fastest)

    def _round_a_clash(self) -> tuple[list[int], Array]:
        """A few agents that have to do with a random clash, and its place."""
        bookings, rng = self._bookings, self._rng
        row = rng.choice(sorted(row for row in bookings.clashes if row < len(self._party)))
        other, step = rng.choice(sorted(bookings.clashes[row].items()))
        self._grudges[min(row, other), max(row, other)] += _GRUDGE
        place = bookings.paths[row, step].copy()
        size = rng.choice(_NEIGHBOURHOODS)
        self._work += 1000 + len(self._party)
        if size == 2:
            more = []
        elif rng.random() < 0.5:
            more = self._in_the_way(row)
        else:
            lapse = 1 + int(self._horizon * rng.random() ** 2)
            nearby = bookings.paths[: len(self._party), max(step - lapse, 0) : step + lapse : lapse // 16 + 1]
            distances = np.abs(nearby - place).max(axis=2).min(axis=1)
            nearest = np.argsort(distances, kind="stable")[: 2 * size]
            more = nearest[distances[nearest] < 6 * self._party[row].size].tolist()
        rows = list(dict.fromkeys([row, other, *rng.sample(more, len(more))]))
        return [row for row in rows[:size] if self._can_move(row)], place

    def _can_move(self, row: int) -> bool:
        return row < len(self._party) and row not in self._stranded and bool(np.isfinite(self._party[row].pace))

    def _in_the_way(self, row: int) -> list[int]:
        """Those that an agent would meet by going straight to its goal."""
        direct = self._direct_route(row) if self._can_move(row) else None
        return [] if direct is None else sorted(self._bookings.meetings(row, direct))

    def _reroute(self, rows: list[int], place: Array, wild: float) -> None:
        """Give these agents new routes, unless those clash more. The more `wild`, the faster and the less direct."""
        bookings, rng = self._bookings, self._rng
        allowed = self._weight() + 1e-9
        before = {}
        for row in rows:
            before[row] = bookings.paths[row].copy(), dict(bookings.clashes.get(row, {}))
            bookings.release(row)
        for turn, row in enumerate(rng.sample(rows, len(rows))):
            hurry = _FASTEST if rng.random() < wild else _GENTLE * 3 ** rng.random()
            detour = None
            if turn < len(rows) - 1 and rng.random() * (len(rows) - 1) < _DETOURS * wild:
                detour = self._party[row].detour(self._speed(row, hurry), place, rng)
            path = self._route(row, hurry, int(allowed - self._weight()), detour)
            if path is not None:
                bookings.claim(row, path)
            if path is None or self._weight() > allowed:
                for undone in rows:
                    bookings.release(undone)
                for undone, (old, clashes) in before.items():
                    bookings.claim(undone, old, clashes)
                return
        self._moved.update(rows)

    def _weight(self) -> float:
        clashes = self._bookings.clashes
        return sum(1 + self._grudges[row, other] for row in clashes for other in clashes[row] if row < other)
