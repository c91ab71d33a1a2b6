"""Starts or goals that are too close to each other, to an obstacle or to a face of the workspace."""

from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array, Indices, square_root
from dcs_ros.geometry.boxes import meeting
from dcs_ros.geometry.shapes import Shapes
from dcs_ros.model.impasse import ImpasseError
from dcs_ros.planning.diagnosis.fleet import SLACK, Fleet, least_covariances, place
from dcs_ros.planning.local_problem.single_agent import SingleAgent

_SOLVED_AGENTS = 16  # MC's gains are solved for at most this many agents, those with least room at their goals


class Miss(NamedTuple):
    """The worst breach of one kind."""

    metres: Array
    """[N] by how much each agent misses its margin; not positive if it does not."""
    cause: str
    agents: tuple[int, ...]
    place: Array


def check_crowding(fleet: Fleet) -> None:
    _refuse(_misses(fleet, "start", fleet.position_covariances(lambda profile: least_covariances(profile)[0])))
    least = fleet.position_covariances(lambda profile: least_covariances(profile)[-1])
    _refuse(_misses(fleet, "goal", least))
    if fleet.method.optimises_gains or fleet.method.fixed_radius is not None:
        return
    # MC cannot shrink its covariance to fit. Its gains matter only where all of goal_cov would be too much.
    widest = _misses(fleet, "goal", fleet.position_covariances(lambda profile: profile.goal_cov))
    if widest:
        metres = np.max([miss.metres for miss in widest], axis=0)
        for index in np.argsort(-metres, kind="stable")[: min(_SOLVED_AGENTS, (metres > SLACK).sum())]:
            least[index] = SingleAgent(fleet.scenario, int(index)).feedback.covariances[-1]
        _refuse(_misses(fleet, "goal", least, "goal_cov"))


def _refuse(misses: list[Miss]) -> None:
    if misses:
        count = int((misses[0].metres > SLACK).sum())
        others = f" ({count} agents have this trouble)" * (count > 2)
        raise ImpasseError(misses[0].cause + others, misses[0].agents, misses[0].place)


def _misses(fleet: Fleet, end: str, covariances: Array, key: str = "") -> list[Miss]:
    """The breaches at the `start` or the `goal`, under position covariances [N, q, q] that stem from `key`."""
    key = key or ("start_cov" if end == "start" else "noise_cov")
    sensed = any(profile.sensor for profile in fleet.members)
    spot = _Spot(fleet, end, covariances, key + " and the sensor's error" * sensed)
    return [miss for miss in (spot.faces(), spot.obstacles(), spot.pairs()) if miss is not None]


class _Spot:
    """All agents at one end of their trips."""

    def __init__(self, fleet: Fleet, end: str, covariances: Array, key: str) -> None:
        self._scenario, self._radii, self._positions = fleet.scenario, fleet.radii, fleet.positions[end]
        self._end, self._covariances, self._key = end, covariances, key
        self._method = fleet.method
        self._margins = fleet.method.margins(covariances)

    def _who(self, index: int) -> str:
        return f"agent {self._scenario.agents[index].name}: its {self._end} {place(self._positions[index])}"

    def _needs(self, key: str, value: float, radii: float, margin: float, room: float) -> str:
        """The need, and each remedy that alone can be enough. `room` is what there is beyond the key and the radii."""
        source = self._key if self._method.fixed_radius is None else "planner.fixed_radius"
        lessen = [key] * bool(room + value > margin) + [source] * bool(room > 0)
        return (
            f"method {self._method.name} needs {value + radii + margin:.4g} m ({key} {value:.4g}"
            f"{f' + radius {radii:.4g}' * bool(radii)} + a margin of {margin:.3g} for {source}). Move the {self._end}"
            + f", or lessen {' or '.join(lessen)}"
            * bool(lessen)
        )

    def _by_agent(self, metres: Array, *agents: Indices) -> Array:
        worst = np.zeros(len(self._radii))
        for some in agents:
            np.maximum.at(worst, some, metres)
        return worst

    def faces(self) -> Miss | None:
        if (box := self._scenario.workspace) is None:
            return None
        margins = self._method.quantile * np.sqrt(np.einsum("nii->ni", self._covariances).clip(0.0))
        room = np.stack([self._positions - box.low, box.high - self._positions], axis=2)
        missed = margins[..., None] - room
        if missed.max() <= SLACK:
            return None
        i, axis, upper = map(int, np.unravel_index(missed.argmax(), missed.shape))
        face = f"workspace.{'max' if upper else 'min'} ({'xyz'[axis]} = {(box.high if upper else box.low)[axis]:.12g})"
        return Miss(
            missed.max(axis=(1, 2)),
            f"{self._who(i)} is {abs(room[i, axis, upper]):.4g} m {'outside' if room[i, axis, upper] < 0 else 'from'} "
            f"{face}, but needs a margin of {margins[i, axis]:.3g} m inside it for {self._key}. "
            f"Move the {self._end}, or widen the workspace"
            + f", or lessen {self._key}"
            * bool(room[i, axis, upper] > 0),
            (i,),
            self._positions[i],
        )

    def obstacles(self) -> Miss | None:
        scenario = self._scenario
        bodies = scenario.spacing.from_obstacles()
        reach = (bodies + self._margins)[:, None]
        i, o = meeting(self._positions - reach, self._positions + reach, *scenario.site.exact.bounds())
        near = scenario.site.exact[o]
        points, margins = self._positions[i], self._margins[i]
        distances = near.distance(points)
        room = distances - bodies[i]
        if self._method.directional:
            tight = room < margins
            margins[tight] = self._towards(self._covariances[i[tight]], points[tight], near[tight])
        if (missed := margins - room).max(initial=0.0) <= SLACK:
            return None
        k = int(missed.argmax())
        return Miss(
            self._by_agent(missed, i),
            f"{self._who(i[k])} is {abs(distances[k]):.4g} m {'inside' if distances[k] < 0 else 'from'} "
            f"{scenario.site.name(o[k])}, but "
            + self._needs("clearance", scenario.clearance, self._radii[i[k]], margins[k], room[k]),
            (int(i[k]),),
            points[k],
        )

    def pairs(self) -> Miss | None:
        scenario = self._scenario
        reach = (scenario.spacing.share() + self._margins)[:, None]
        i, j = meeting(*2 * (self._positions - reach, self._positions + reach))
        i, j = i[i < j], j[i < j]
        apart = self._positions[j] - self._positions[i]
        margins = self._margins[i] + self._margins[j]
        distances = np.linalg.norm(apart, axis=1)
        radii = self._radii[i] + self._radii[j]
        near = scenario.spacing.keep_out(i, j)
        room = near.distance(apart)
        if self._method.directional:
            tight = room < margins
            summed = self._covariances[i[tight]] + self._covariances[j[tight]]
            margins[tight] = self._towards(summed, apart[tight], near[tight])
        if (missed := margins - room).max(initial=0.0) <= SLACK:
            return None
        k = int(missed.argmax())
        stacked = scenario.spacing.vertical_separation != scenario.separation and apart[k, 2]
        key = "vertical_separation" if stacked else "separation"
        return Miss(
            self._by_agent(missed, i, j),
            f"{self._who(i[k])} is {distances[k]:.4g} m from the {self._end} of agent {scenario.agents[j[k]].name}, "
            + "but "
            + self._needs(key, distances[k] - room[k] - radii[k], radii[k], margins[k], room[k]),
            (int(i[k]), int(j[k])),
            self._positions[i[k]] + apart[k] / 2,
        )

    def _towards(self, covariances: Array, means: Array, shapes: Shapes) -> Array:
        """FCC's margins [k] for agents at `means` [k, q] against shapes, with the best half-plane for each.

        That is how much nearer to the core the agent's confidence ellipsoid comes than its mean. Projected gradient
        steps stay within the ellipsoid, so stopping early can only understate it.
        """
        roots = self._method.quantile * square_root(covariances)
        widest = np.linalg.norm(roots, 2, axis=(1, 2)) if len(roots) else np.zeros(0)
        point = means
        unit = np.zeros_like(means)
        for _ in range(40):
            unit += np.einsum("kij,kj->ki", roots, shapes.foot(point) - point) / (widest[:, None] ** 2 + 1e-30)
            unit /= np.maximum(np.linalg.norm(unit, axis=1, keepdims=True), 1.0)
            point = means + np.einsum("kij,kj->ki", roots, unit)
        before, left = (np.linalg.norm(shapes.foot(at) - at, axis=1) for at in (means, point))
        return np.where(left > 1e-9, before - left, widest)
