"""The worst collision risk of a swarm, by branch and bound over pairs and over time."""

from dataclasses import dataclass, field

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.geometry.box_tree import BOXES
from dcs_ros.geometry.layout import dense, flat_steps
from dcs_ros.model.scenario import Scenario
from dcs_ros.safety.distances import gaps
from dcs_ros.safety.hazards import Hazard, Spans
from dcs_ros.safety.kernels.instants import InstantSearch, TubeTable
from dcs_ros.safety.moments import Tubes

_NEGLIGIBLE = 8.0  # scores above this (a probability of 6e-16) are not told apart


@dataclass
class Finding:
    """The lowest score of one kind of risk, and where it is."""

    bound: float = np.inf
    """No score of this kind is lower."""
    agent: int = -1
    other: str = ""
    step: float = 0.0
    broken: set[tuple[int, int]] = field(default_factory=set)
    """The (agent, other) indices that are above the allowed risk."""
    complete: bool = True
    """False if the search gave up because so many were broken."""


def search(scenario: Scenario, tubes: Tubes, hazard: Hazard, needed: float) -> Finding:
    """Bound the score of every agent against every hazard at every instant. Below `needed` it is broken."""
    count, instants, _ = tubes.mean.shape
    span = int(scenario.between_steps)  # the steps that a case covers
    ceiling = max(_NEGLIGIBLE, needed + 1)
    traffic = Tubes.of_traffic(hazard.traffic) if hazard.traffic else None
    mine = _table(tubes)
    state = InstantSearch(mine, mine if hazard.moving else _table(traffic), needed, ceiling, span)
    broken: set[tuple[int, int]] = set()
    stride = max(1, BOXES // count)
    for begin in range(0, instants - span, stride):
        steps = slice(begin, begin + stride + span)
        reach = min(max(state.lowest, needed), ceiling)
        spans = _boxes(traffic, steps, span, reach, False) if traffic else None
        for layer, first, second in hazard.near(*_boxes(tubes, steps, span, reach, hazard.moving), spans, begin + span):
            fails = np.empty(len(layer), np.int64)
            state.settle(layer + begin, first, second, *hazard.body(first, second).tabled, fails)
            broken.update(zip(first[fails > 0].tolist(), second[fails > 0].tolist(), strict=True))
            if len(broken) > 1000 + 10 * count:  # else a hopeless plan would cost the square of its agents
                return Finding(-np.inf, state.first, hazard.name(state.second), state.step, broken, complete=False)
    if state.first >= 0:
        return Finding(state.bound, state.first, hazard.name(state.second), state.step, broken)
    gap, other = gaps(hazard, tubes.mean)  # every risk is negligible, so name the means that come closest
    agent, step = np.unravel_index(gap.argmin(), gap.shape)
    return Finding(ceiling, int(agent), hazard.name(other[agent, step]), float(step))


def _table(tubes: Tubes | None) -> TubeTable:
    if tubes is None:
        return TubeTable(*np.zeros((3, 0, 1, 1)))
    return TubeTable(*map(flat_steps, (tubes.mean, tubes.cov, tubes.lag)))


def _boxes(tubes: Tubes, steps: slice, span: int, reach: float, together: bool) -> Spans:
    """Each tube's box [steps, N, q]. An axis that parts two boxes scores at least `reach` between them."""
    mean: Array = dense(tubes.mean[:, steps].swapaxes(0, 1))
    if together:  # pairs do not feel the swarm's common motion, which would only lengthen the boxes
        mean = mean - np.einsum("kni->ki", mean)[:, None] / mean.shape[1]
    width = reach * np.sqrt(np.einsum("nkii->kni", tubes.cov[:, steps]).clip(0.0))
    low, high = mean - width, mean + width
    return (np.minimum(low[:-1], low[1:]), np.maximum(high[:-1], high[1:])) if span else (low, high)
