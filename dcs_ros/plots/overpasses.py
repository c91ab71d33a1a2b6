"""Where one agent passes above another."""

from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.geometry.close_pairs import close_pairs
from dcs_ros.geometry.spacing import Spacing

_BESIDE = 0.9  # times the distance that a pair keeps side by side: nearer than that, one is above the other
_MOST = 6
_MOST_PAIRS = 2000  # that are looked at


class Overpass(NamedTuple):
    upper: int
    lower: int
    places: Array
    """[2, 3] of the two, at the instant when one is most squarely above the other"""


def overpasses(paths: Array, spacing: Spacing) -> list[Overpass]:
    """The few with the least height between them, along paths [N, instants, 3]."""
    sizes = np.broadcast_to(spacing.semi_axes()[:, :1], paths.shape[:2])
    pairs, ratios, _ = close_pairs(paths[..., :2], sizes, False, _BESIDE)
    found = []
    for first, second in pairs[np.argsort(ratios)[:_MOST_PAIRS]].tolist():
        apart = paths[first] - paths[second]
        level, rise = np.hypot(apart[:, 0], apart[:, 1]), np.abs(apart[:, 2])
        distance = np.where(
            (level < _BESIDE * spacing.between(first, second)) & (rise > level), 3 * level + rise, np.inf
        )
        if np.isfinite(distance[instant := distance.argmin()]):
            upper, lower = (first, second) if apart[instant, 2] > 0 else (second, first)
            found.append(Overpass(upper, lower, paths[[upper, lower], instant]))
    return sorted(found, key=lambda one: one.places[0, 2] - one.places[1, 2])[:_MOST]
