"""Counts the constraints that sampled flights break."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from dcs_ros.arrays import Array
from dcs_ros.geometry.box_tree import BOXES, Overlaps
from dcs_ros.model.plan import Risk
from dcs_ros.model.scenario import Scenario
from dcs_ros.model.traffic import Traffic
from dcs_ros.safety.distances import gaps_of, subdivide
from dcs_ros.safety.hazards import Hazard, Movers, hazards, limits
from dcs_ros.safety.moments import Batch
from dcs_ros.safety.scores import TOLERANCE

_CURVE_PARTS = 8  # instants checked in each step of the true curve
_PARTS = 4  # instants checked in each step where risks hold between steps


class Tally:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._hazards = hazards(scenario)
        self._counts: Counter[tuple[str, int, str, float]] = Counter()
        self.parts = _PARTS if scenario.between_steps else 1
        models = [agent.profile.dynamics for agent in scenario.agents]
        self._bulges = [
            (model.bulges(_CURVE_PARTS)[:, :-1].swapaxes(2, 3), np.flatnonzero([other is model for other in models]))
            for model in dict.fromkeys(models)
        ]
        self.violations = self.bad_flights = self.broken_flights = 0

    def worst(self, samples: int) -> Risk | None:
        for (kind, agent, other, step), count in self._counts.most_common(1):
            return Risk(count / samples, kind, self._scenario.agents[agent].name, other, step)
        return None

    def add_limits(self, batch: Batch, states: Array, controls: Array) -> None:
        for limit in limits(self._scenario, batch):
            values = controls if limit.entries is None else states[..., limit.entries]
            for upper, room in enumerate((values - limit.low[:, None, None], limit.high[:, None, None] - values)):
                counts = np.count_nonzero(room < -TOLERANCE, axis=2)
                for row, step, entry in np.argwhere(counts).tolist():
                    key = limit.kind, batch.members[row], limit.describe(entry, bool(upper)), float(step)
                    self._counts[key] += int(counts[row, step, entry])

    def add_collisions(self, positions: Array, traffic: Mapping[Traffic, Array]) -> None:
        """Count among positions [N, T+1, S, q], a few steps at a time. `traffic` is as `Traffic.sample` gives it."""
        count, instants = positions.shape[:2]
        stride = max(1, BOXES // (count * self.parts))
        for begin in range(0, instants, stride):
            points = subdivide(positions[:, begin : begin + stride + 1], self.parts)[:, : stride * self.parts]
            by_axis = np.ascontiguousarray(points.transpose(1, 0, 3, 2))
            low, high = by_axis.min(axis=3), by_axis.max(axis=3)
            bad = np.zeros(points.shape[:3], bool)
            for hazard in self._placed(traffic, begin, stride, self.parts, curved=False):
                for cases in _chunks(hazard.near(low, high)):
                    self._check(hazard, points, cases, begin, bad)
            self.violations += int(bad.sum())

    def add_curves(self, positions: Array, driven: Array, traffic: Mapping[Traffic, Array]) -> None:
        """Count whole flights, given also each step's state and control [N, T, S, widest]."""
        count, instants, size, q = positions.shape
        collided, broken = np.zeros((2, size), bool)
        every = _CURVE_PARTS // self.parts
        stride = max(1, BOXES // (count * _CURVE_PARTS))
        for begin in range(0, instants - 1, stride):
            steps = np.arange(begin, min(begin + stride, instants - 1))
            points = subdivide(positions[:, begin : begin + stride + 1], _CURVE_PARTS)
            for bulges, members in self._bulges:
                own = driven[members[:, None], steps, None, :, : bulges.shape[2]]
                points[members, :-1] += (own @ bulges[steps % len(bulges)]).reshape(len(members), -1, size, q)
            by_axis = np.ascontiguousarray(points.transpose(1, 0, 3, 2))
            low, high = by_axis.min(axis=3), by_axis.max(axis=3)
            if box := self._scenario.workspace:
                beyond = (points < box.low - TOLERANCE) | (points > box.high + TOLERANCE)
                broken |= beyond.any(axis=(0, 1, 3))
            for hazard in self._placed(traffic, begin, stride, _CURVE_PARTS, curved=True):
                for cases in _chunks(hazard.near(low, high)):
                    hits = gaps_of(hazard, points, cases) < -TOLERANCE
                    broken |= hits.any(axis=0)
                    collided |= hits[cases.layer % every == 0].any(axis=0)
        self.bad_flights += int(collided.sum())
        self.broken_flights += int(broken.sum())

    def _placed(
        self, traffic: Mapping[Traffic, Array], begin: int, stride: int, parts: int, curved: bool
    ) -> Iterator[Hazard]:
        """The hazards, with the traffic at the instants that cut some steps into parts."""
        for hazard in self._hazards:
            if not isinstance(hazard, Movers):
                yield hazard
                continue
            points = traffic[hazard.traffic][:, 2 * begin : 2 * (begin + stride) + 1]
            ends = points[:, ::2]
            offsets = subdivide(ends, parts)
            for part in range(1, parts * curved):
                t = part / parts
                offsets[:, part::parts] += t * (1 - t) * (2 * points[:, 1::2] - ends[:, :-1] - ends[:, 1:])
            yield hazard.placed(offsets, parts, begin)

    def _check(self, hazard: Hazard, points: Array, cases: Overlaps, begin: int, bad: NDArray[np.bool_]) -> None:
        hits = gaps_of(hazard, points, cases) < -TOLERANCE
        for row in np.flatnonzero(hits.any(axis=1)):
            instant, first, second = (int(column[row]) for column in cases)
            bad[[first, second] if hazard.moving else first, instant] |= hits[row]
            self._counts[hazard.kind, first, hazard.name(second), begin + instant / self.parts] += int(hits[row].sum())


def _chunks(found: Iterable[Overlaps]) -> Iterator[Overlaps]:
    for cases in found:
        for first in range(0, len(cases.layer), 1024):
            yield Overlaps(*(column[first : first + 1024] for column in cases))
