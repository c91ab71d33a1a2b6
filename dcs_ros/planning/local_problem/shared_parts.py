"""The parts of the local problems that the agents of a process have in common, each worked out once."""

import threading
from functools import cached_property, lru_cache

import numpy as np

from dcs_ros.geometry.shapes import Shapes
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.kernels.bodies import Body
from dcs_ros.planning.kernels.hazards import Hazards
from dcs_ros.planning.kernels.problem import Gauge
from dcs_ros.planning.kernels.sag import SAG_SPARE
from dcs_ros.planning.local_problem.condensed import condense
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.methods.method import largest_deviation

_KEPT = 4096  # sets of neighbours' radii


class _GaugeScratch(threading.local):
    def __init__(self) -> None:
        self.gauge = Gauge()


_SCRATCH = _GaugeScratch()


def thread_gauge() -> Gauge:
    return _SCRATCH.gauge


def hazards_of(shapes: Shapes, reach: float = 0.0) -> Hazards:
    return Hazards(shapes.packed, shapes.bounds(reach))


class SharedParts:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.method = method_of(scenario)
        self._radii: list[float] = scenario.spacing.radii.tolist()
        self._bodies: dict[tuple[int, bool], Body] = {}
        self._pairs: dict[tuple[float, ...], Hazards] = {}
        self._traffic: dict[float, Hazards] = {}

    def body(self, index: int, shaped: bool) -> Body:
        """An agent, with its gains as variables if it is `shaped`."""
        if (body := self._bodies.get((index, shaped))) is None:
            agent = self._scenario.agents[index]
            model = condense(agent.profile, self._scenario.planner.history)
            lanes = model.gains.lanes if shaped else None
            body = self._bodies[index, shaped] = Body(model.mean, lanes, agent.start, self.method.shares_radii)
        return body

    @cached_property
    def obstacles(self) -> Hazards:
        return hazards_of(self._scenario.shapes)

    def pairs(self, index: int, neighbours: tuple[int, ...]) -> Hazards:
        """What an agent's position relative to each neighbour must keep out of."""
        radii = tuple([self._radii[index] + self._radii[other] for other in neighbours])
        if (pairs := self._pairs.get(radii)) is None:
            if len(self._pairs) > _KEPT:
                self._pairs.clear()
            pairs = self._pairs[radii] = hazards_of(self._scenario.spacing.around(np.array(radii)))
        return pairs

    def traffic(self, index: int) -> Hazards:
        """What an agent must keep out of, of all that moves and does not plan."""
        if (hazards := self._traffic.get(self._radii[index])) is None:
            traffic = self._scenario.traffic
            bulges = 4 * traffic.bulges
            shapes = traffic.keep_out(index).grown(traffic.slack.max(axis=1))
            hazards = hazards_of(shapes, SAG_SPARE * np.linalg.norm(bulges, axis=2).max(initial=0.0))
            margins = self.method.quantile * largest_deviation(traffic.covariances)  # no policy changes it
            hazards.move_along(traffic.offsets, bulges, traffic.covariances, margins, traffic.steps)
            self._traffic[self._radii[index]] = hazards
        return hazards


@lru_cache(maxsize=4)
def shared_parts(scenario: Scenario) -> SharedParts:
    return SharedParts(scenario)
