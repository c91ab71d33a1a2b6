"""One agent's ADMM variables: its view of the global values, and its dual variables."""

import numpy as np

from dcs_ros.compiled import kernel
from dcs_ros.model.arrays import Array, Indices


@kernel
def offer(local: Array, common: Array, duals: Array, relaxation: float) -> Array:
    """What each owner averages into its global value: the over-relaxed copy plus its scaled dual variable."""
    offers = np.empty_like(local)
    for b in range(len(local)):
        for c in range(local.shape[1]):
            offers[b, c] = common[b, c] + relaxation * (local[b, c] - common[b, c]) + duals[b, c]
    return offers


@kernel
def update_duals(
    local: Array, offers: Array, before: Array, common: Array, ends: Indices, metres: Array, duals: Array
) -> tuple[float, float]:
    """Take the dual step after the global values moved from `before` to `common`; return both residuals, in metres.

    `ends` [bodies, 2] are where the shared controls, and the shared radii or gains, end in each body's row.
    """
    primal, dual = 0.0, 0.0
    for b in range(len(local)):
        for part in range(2):
            apart, moved = 0.0, 0.0
            for c in range(ends[b, 0] if part else 0, ends[b, part]):
                duals[b, c] = offers[b, c] - common[b, c]
                apart += (local[b, c] - common[b, c]) ** 2
                moved += (common[b, c] - before[b, c]) ** 2
            primal, dual = max(primal, metres[b, part] * np.sqrt(apart)), max(dual, metres[b, part] * np.sqrt(moved))
    return primal, dual


@kernel
def rescale_duals(duals: Array, ends: Indices, before: Array, penalties: Array) -> None:
    """Keep the true dual variables as they are when the penalties [bodies, 3] change from `before`."""
    for b in range(len(duals)):
        second = 1 if penalties[b, 1] else 2
        for c in range(ends[b, 1]):
            part = 0 if c < ends[b, 0] else second
            duals[b, c] *= before[b, part] / penalties[b, part]
