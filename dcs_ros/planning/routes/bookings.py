"""The paths that the agents of one part of the world have claimed, and which of them clash."""

from collections.abc import Sequence

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Scenario
from dcs_ros.planning.methods import method_of
from dcs_ros.planning.protocol import Track
from dcs_ros.planning.routes.kernels.reservations import Reservations
from dcs_ros.planning.routes.roadmap import Window, in_space

_PAD = 0.02  # of the distance that a pair needs: what a route keeps beyond it


class Bookings:
    """Each of `tracks` has a row, and the scenario's traffic follows. All start claimed, and with no known clash."""

    def __init__(self, scenario: Scenario, tracks: Sequence[Track], window: Window) -> None:
        self._scenario = scenario
        self.agents = np.array([track.agent for track in tracks])
        """By row."""
        paths = np.array([track.path for track in tracks])
        margins = np.array([track.margins for track in tracks])
        reaches = scenario.spacing.semi_axes(self.agents)[:, 0]
        margins += _PAD * (reaches[:, None] + margins)
        reaches = reaches + reaches.max()
        widest = margins.max()
        lasts = np.full(len(tracks), paths.shape[1] - 1, np.int64)
        if len(traffic := scenario.traffic):
            method = method_of(scenario)
            low, high = traffic.keep_out(int(self.agents[reaches.argmax()])).bounds()
            reaches = np.append(reaches, np.maximum(-low, high)[:, :2].max(axis=1))
            lasts = np.append(lasts, traffic.steps)
            paths = np.concatenate([paths, traffic.offsets])
            others = method.margins(traffic.covariances) + (1 / method.pair_share - 1) * widest
            margins = np.concatenate([margins, others])
        self.paths = in_space(paths)
        """[rows, T+1, 3]"""
        reaches = reaches + margins.max(axis=1) + widest
        self.table = Reservations(self.paths, margins, reaches, lasts, in_space(np.array(window)))
        self.clashes: dict[int, dict[int, int]] = {}
        """For each row that has any, the rows that it meets, and the first step at which it does."""
        for row in range(len(paths)):
            self.table.claim(row)

    @property
    def count(self) -> int:
        """Of the pairs that clash."""
        return sum(map(len, self.clashes.values())) // 2

    def ask_for(self, row: int) -> None:
        """Have `table` answer for this agent."""
        scenario, agent = self._scenario, int(self.agents[row])
        shapes = scenario.spacing.keep_out(agent, self.agents)
        if len(scenario.traffic):
            shapes = shapes.joined(scenario.traffic.keep_out(agent))
        cores, radii = (np.array(part, float, order="C") for part in shapes.packed)
        low, high = shapes.core_bounds
        self.table.ask_for(row, cores, radii, radii + np.linalg.norm(np.maximum(-low, high), axis=1))

    def release(self, row: int) -> None:
        self.table.release(row)
        for other in self.clashes.pop(row, ()):
            del self.clashes[other][row]
            if not self.clashes[other]:
                del self.clashes[other]

    def meetings(self, row: int, path: Array) -> dict[int, int]:
        """The other claimed rows that this row would meet on a path [T+1, 3], and when."""
        self.ask_for(row)
        return self.table.conflicts(path)

    def claim(self, row: int, path: Array, clashes: dict[int, int] | None = None) -> None:
        """Give a released row this path [T+1, 3], and note its `clashes`: by default, all that it has."""
        self.paths[row] = path
        self.table.claim(row)
        for other, step in (self.meetings(row, path) if clashes is None else clashes).items():
            self.clashes.setdefault(row, {})[other] = step
            self.clashes.setdefault(other, {})[row] = step
