"""The agents of one part of the world, as a search for a group sees them."""

from collections.abc import Callable, Sequence

import numpy as np

from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.protocol import Track
from dcs_ros.planning.routes.bookings import Bookings
from dcs_ros.planning.routes.gait import Gait
from dcs_ros.planning.routes.roadmap import Window, terrain_of
from dcs_ros.planning.routes.route_clearance import RouteClearance, route_clearances
from dcs_ros.planning.routes.traveller import Ground, Traveller, moving_ramp, stops_of

Gaits = Callable[[int], Gait]
"""Gives an agent's."""


class Party:
    """Each of `tracks` has a row. Its `Traveller`, and the roadmap for its size, are made when first asked for.

    Only a `thorough` search tries narrower clearances, as each takes a roadmap of its own.
    """

    def __init__(
        self, scenario: Scenario, tracks: Sequence[Track], window: Window, gaits: Gaits, thorough: bool
    ) -> None:
        self._thorough = thorough
        self.scenario = scenario
        self._tracks = tracks
        self._window = window
        self._gaits = gaits
        self.bookings = Bookings(scenario, tracks, window)
        self._stops = [stops_of(scenario, track.agent) for track in tracks]
        self._ramps = [self._moving_ramp(row) for row in range(len(tracks))]
        self._first_stop = np.cumsum([0, *map(len, self._stops)])
        self._grounds: dict[RouteClearance, Ground] = {}
        self._travellers: dict[int, Traveller] = {}

    def __len__(self) -> int:
        return len(self._tracks)

    def __getitem__(self, row: int) -> Traveller:
        """On the roadmap of the widest clearance that leaves the agent a way in time, or else any way."""
        if row not in self._travellers:
            scenario, track, gait = self.scenario, self._tracks[row], self._gait(row)
            options = []
            for clearance in route_clearances(scenario, track.agent, track.margins / method_of(scenario).pair_share):
                ground = self._ground(clearance)
                nodes = ground.nodes[self._first_stop[row] : self._first_stop[row + 1]].tolist()
                options.append(Traveller(scenario, track.agent, gait, ground, nodes, self._ramps[row]))
                if options[-1].pace < gait.fastest or not (options[-1].roundabout and self._thorough):
                    break
            self._travellers[row] = min(options, key=lambda one: (one.pace >= gait.fastest, np.isinf(one.pace)))
        return self._travellers[row]

    def is_plain(self, row: int) -> bool:
        """Whether an agent goes from rest to rest, with no waypoint."""
        return len(self._stops[row]) == 2 and not self._ramps[row]

    def _gait(self, row: int) -> Gait:
        return self._gaits(self._tracks[row].agent)

    def _moving_ramp(self, row: int) -> int:
        agent = self.scenario.agents[self._tracks[row].agent]
        position = list(agent.profile.dynamics.position)
        moving = np.delete(agent.start, position).any() or np.delete(agent.goal, position).any()
        return moving_ramp(self._gait(row), self._stops[row], self.scenario.horizon) if moving else 0

    def _ground(self, clearance: RouteClearance) -> Ground:
        if clearance not in self._grounds:
            terrain, stops = terrain_of(self.scenario), np.vstack(self._stops)
            self._grounds[clearance] = Ground(terrain, clearance, self._window, stops, self.bookings.table)
        return self._grounds[clearance]
