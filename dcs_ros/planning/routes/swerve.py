"""A crowd's way round itself: all keep right, on arcs of one angle. For a ring, the widest is a rotation.

Agents that would all meet in one place then pass it in single file, and each stays beside the same few others.
"""

from collections.abc import Mapping

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.planning.routes.bookings import Bookings
from dcs_ros.planning.routes.traveller import Traveller

_BOWS = 0.92 ** np.arange(30)  # an arc's height, relative to half of its chord
_GOLDEN = (5**0.5 - 1) / 2
_FLATNESS = (2, 3, 5, 9, 17, 33, 65)  # powers p of the speed 1 − |2t − 1|^p, of which the first is cheapest


def swerve(bookings: Bookings, travellers: Mapping[int, Traveller]) -> set[int]:
    """Book the flattest arcs of those that serve the most of these rows, if that is over half. Gives those served."""
    rows = list(travellers)
    before = bookings.paths[rows].copy()
    trips = before[:, -1] - before[:, 0]
    upright = np.diag([1.0, 1.0, 0.0]) * 1e-6 * np.square(trips).sum()  # breaks a tie in favour of turning about z
    right = np.cross(trips, np.linalg.eigh(trips.T @ trips + upright)[1][:, 0])
    best, served = before, set[int]()
    for bow in _BOWS:
        for row in rows:
            bookings.release(row)
        arcs = _arcs(travellers, before[:, 0], np.stack([trips, right], axis=1), bow, len(before[0]) - 1)
        clear = _book(bookings, {row: arc for row, arc in arcs.items() if travellers[row].keeps_clear(arc)})
        if len(clear) > len(rows) / 2 and len(clear) >= len(served):
            best, served = bookings.paths[rows].copy(), clear
        elif len(arcs) > len(rows) / 2 and len(clear) < len(served):
            break
    for row, arc, path in zip(rows, best, before, strict=True):
        bookings.release(row)
        bookings.claim(row, arc if row in served else path, {})
    return served


def _book(bookings: Bookings, arcs: Mapping[int, Array]) -> set[int]:
    """Claim each arc that meets nothing claimed before it."""
    booked = set()
    for row, arc in arcs.items():
        if not bookings.meetings(row, arc):
            bookings.claim(row, arc, {})
            booked.add(row)
    return booked


def _arcs(
    travellers: Mapping[int, Traveller], starts: Array, frames: Array, bow: float, horizon: int
) -> dict[int, Array]:
    """Positions [T+1, 3] by row, all at the cheapest of the paces that the most can keep.

    Each goes from its start [3] by the first vector of its frame [2, 3], and bows towards the second. Each
    swings out by up to its own size more: a perfect ring would stand like an arch, and never ease into several files.
    """
    half = 2 * np.arctan(bow)
    sizes = np.array([traveller.size for traveller in travellers.values()])
    lifts = np.arange(len(sizes)) * _GOLDEN % 1 * sizes / np.maximum(np.linalg.norm(frames[:, 0], axis=1), sizes)
    best: dict[int, Array] = {}
    for power in _FLATNESS:
        shares = np.append(0.0, np.cumsum(1 - np.abs(np.linspace(-1.0, 1.0, horizon + 1)) ** power))
        angles = half * (2 * shares / max(shares[-1], 1e-9) - 1)
        curve = np.stack([np.sin(half) + np.sin(angles), np.cos(angles) - np.cos(half)], axis=1) / (2 * np.sin(half))
        outward = np.stack([np.sin(angles), np.cos(angles)], axis=1) * (1 - np.square(angles / half))[:, None] ** 2
        curves = curve + lifts[:, None, None] * outward
        arcs = {}
        for (row, traveller), start, leads in zip(travellers.items(), starts, curves @ frames, strict=True):
            velocities = np.diff(leads, axis=0)
            if shares[-1] and traveller.gait.allows(velocities):
                arcs[row] = start + leads[:-1] + traveller.gait.lean * velocities
        best = max(best, arcs, key=len)
        if len(best) == len(travellers):
            break
    return best
