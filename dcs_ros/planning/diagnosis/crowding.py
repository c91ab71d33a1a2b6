"""Starts or goals that are too close to each other, to an obstacle or to a face of the workspace."""

from typing import NamedTuple

import numpy as np

from dcs_ros.errors import NoSafePlanError
from dcs_ros.geometry.boxes import gap, meeting
from dcs_ros.model.arrays import Array, Indices, square_root
from dcs_ros.planning.diagnosis.fleet import SLACK, Fleet, place
from dcs_ros.planning.methods.quantiles import half_plane_quantile, obstacle_margins
from dcs_ros.planning.routes.clutter import clutter_of

_SOLVED_AGENTS = 16  # MC's gains are solved for at most this many agents, those with least room at their goals


class Miss(NamedTuple):
    """The worst breach of one kind."""

    metres: Array
    """[N] by how much each agent misses its margin; not positive if it does not."""
    cause: str


def check_crowding(fleet: Fleet) -> None:
    _refuse(_misses(fleet, "start", fleet.position_covariances(lambda profile: profile.start_cov)))
    least = fleet.position_covariances(lambda profile: profile.noise_cov[-1])
    _refuse(_misses(fleet, "goal", least))
    settings = fleet.scenario.planner
    if settings.method != "mc" or settings.fixed_radius is not None:
        return
    # MC cannot shrink its covariance to fit. Its gains matter only where all of goal_cov would be too much.
    widest = _misses(fleet, "goal", fleet.position_covariances(lambda profile: profile.goal_cov))
    if widest:
        from dcs_ros.planning.local_problem.single_agent import SingleAgent

        metres = np.max([miss.metres for miss in widest], axis=0)
        for index in np.argsort(-metres, kind="stable")[: min(_SOLVED_AGENTS, (metres > SLACK).sum())]:
            least[index] = SingleAgent(fleet.scenario, int(index)).feedback.covariances[-1]
        _refuse(_misses(fleet, "goal", least, "goal_cov"))


def _refuse(misses: list[Miss]) -> None:
    if misses:
        count = int((misses[0].metres > SLACK).sum())
        raise NoSafePlanError(misses[0].cause + f" ({count} agents have this trouble)" * (count > 2))


def _misses(fleet: Fleet, end: str, covariances: Array, key: str = "") -> list[Miss]:
    """The breaches at the `start` or the `goal`, under position covariances [N, q, q] that stem from `key`."""
    spot = _Spot(fleet, end, covariances, key or ("start_cov" if end == "start" else "noise_cov"))
    return [miss for miss in (spot.faces(), spot.obstacles(), spot.pairs()) if miss is not None]


class _Spot:
    """All agents at one end of their trips."""

    def __init__(self, fleet: Fleet, end: str, covariances: Array, key: str) -> None:
        self._scenario, self._radii, self._positions = fleet.scenario, fleet.radii, fleet.positions[end]
        self._end, self._covariances, self._key = end, covariances, key
        self._margins = obstacle_margins(self._scenario, covariances)
        self._method = self._scenario.planner.method

    def _who(self, index: int) -> str:
        return f"agent {self._scenario.agents[index].name}: its {self._end} {place(self._positions[index])}"

    def _needs(self, key: str, value: float, radii: float, margin: float) -> str:
        settings = self._scenario.planner
        source = "planner.fixed_radius" if self._method == "mc" and settings.fixed_radius is not None else self._key
        return (
            f"method {self._method} needs {value + radii + margin:.4g} m ({key} {value:.4g}"
            f"{f' + radius {radii:.4g}' * bool(radii)} + a margin of {margin:.3g} for {source}). Move the {self._end}, "
            f"lessen {key} or {source}{', or use method fcc, whose margin is least' * (self._method != 'fcc')}"
        )

    def _by_agent(self, metres: Array, *agents: Indices) -> Array:
        worst = np.zeros(len(self._radii))
        for some in agents:
            np.maximum.at(worst, some, metres)
        return worst

    def faces(self) -> Miss | None:
        if (box := self._scenario.workspace) is None:
            return None
        margins = half_plane_quantile(self._scenario.risk) * np.sqrt(np.einsum("nii->ni", self._covariances).clip(0.0))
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
            f"Move the {self._end}, widen the workspace, or lessen {self._key}",
        )

    def obstacles(self) -> Miss | None:
        scenario, clutter = self._scenario, clutter_of(self._scenario)
        reach = (scenario.clearance + self._radii + self._margins)[:, None]
        i, o = meeting(self._positions - reach, self._positions + reach, *clutter.bounds(0.0))
        near, points, margins = clutter.take(o), self._positions[i], self._margins[i]
        distances = np.minimum(np.maximum(near.low - points, points - near.high).max(axis=1), 0.0)
        distances += gap(points, points, near.low, near.high) - near.radius
        room = distances - scenario.clearance - self._radii[i]
        if self._method == "fcc":
            tight = room < margins
            margins[tight] = self._towards(
                self._covariances[i[tight]], (near.low - points)[tight], (near.high - points)[tight]
            )
        if (missed := margins - room).max(initial=0.0) <= SLACK:
            return None
        k = int(missed.argmax())
        return Miss(
            self._by_agent(missed, i),
            f"{self._who(i[k])} is {abs(distances[k]):.4g} m {'inside' if distances[k] < 0 else 'from'} "
            f"obstacles[{o[k]}] ({scenario.obstacles[o[k]].kind}), but "
            + self._needs("clearance", scenario.clearance, self._radii[i[k]], margins[k]),
        )

    def pairs(self) -> Miss | None:
        scenario = self._scenario
        reach = (scenario.separation / 2 + self._radii + self._margins)[:, None]
        i, j = meeting(*2 * (self._positions - reach, self._positions + reach))
        i, j = i[i < j], j[i < j]
        apart, margins = self._positions[j] - self._positions[i], self._margins[i] + self._margins[j]
        distances, radii = np.linalg.norm(apart, axis=1), self._radii[i] + self._radii[j]
        room = distances - scenario.separation - radii
        if self._method == "fcc":
            tight = room < margins
            summed = self._covariances[i[tight]] + self._covariances[j[tight]]
            margins[tight] = self._towards(summed, apart[tight], apart[tight])
        if (missed := margins - room).max(initial=0.0) <= SLACK:
            return None
        k = int(missed.argmax())
        return Miss(
            self._by_agent(missed, i, j),
            f"{self._who(i[k])} is {distances[k]:.4g} m from the {self._end} of agent {scenario.agents[j[k]].name}, "
            + "but "
            + self._needs("separation", scenario.separation, radii[k], margins[k]),
        )

    def _towards(self, covariances: Array, low: Array, high: Array) -> Array:
        """FCC's margins [k] for agents at the origin against boxes [k, q], with the best half-plane for each.

        That is how much nearer to the box the agent's confidence ellipsoid comes than its mean. Projected gradient
        steps stay within the ellipsoid, so stopping early can only understate it.
        """
        roots = half_plane_quantile(self._scenario.risk) * square_root(covariances)
        widest = np.linalg.norm(roots, 2, axis=(1, 2)) if len(roots) else np.zeros(0)
        point, unit = np.zeros_like(low), np.zeros_like(low)
        distances = gap(point, point, low, high)
        for _ in range(40):
            unit += np.einsum("kij,kj->ki", roots, point.clip(low, high) - point) / (widest[:, None] ** 2 + 1e-30)
            unit /= np.maximum(np.linalg.norm(unit, axis=1, keepdims=True), 1.0)
            point = np.einsum("kij,kj->ki", roots, unit)
        left = gap(point, point, low, high)
        return np.where(left > 1e-9, distances - left, widest)
