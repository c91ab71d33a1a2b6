"""Pads that keep the true curve, and not only its chord, on the right side of a half-plane.

Along a normal, the room within a step is (1 − t) r₀ + t r₁ − t (1 − t) s, where s is the curve's sag. It is nowhere
negative if √r₀ + √r₁ ≥ √s. So the two ends take pads whose roots add up to √s, about the last path.
"""

import numpy as np

from dcs_ros.arrays import Array, Indices, Records
from dcs_ros.jit import kernel, subroutine

_SPARE = 1.02  # the sag is that of the last round's path, which still changes a little


@subroutine
def pads_of(sag: float, before: float, after: float, step: int, steps: int) -> tuple[float, float]:
    """The pads at both ends of a step, whose rooms are `before` and `after`. A start or a goal cannot move."""
    if sag <= 0.0:
        return 0.0, 0.0
    sag *= _SPARE
    whole = np.sqrt(sag)
    first, second = np.sqrt(max(before, 0.0)), np.sqrt(max(after, 0.0))
    if first + second >= whole:
        share = first / (first + second)
    elif step == 0:
        share = first / whole
    elif step == steps - 1:
        share = 1.0 - second / whole
    else:
        share = 0.5 + (first - second) / (2.0 * whole)
    return sag * share**2, sag * (1.0 - share) ** 2


@kernel
def pad_faces(rows: Records, bare: Array, axes: Indices, path: Array, bulges: Array, margins: Array) -> None:
    """Set the offsets of the workspace's `rows` [faces × T] to the `bare` ones plus their pads.

    `axes` [faces] is each face's axis of `path` [T+1, q] and `bulges` [T, q]. `margins` [faces, T+1] are the room kept
    for uncertainty, which the bare offsets leave out.
    """
    steps = len(bulges)
    for face in range(len(axes)):
        at, axis = face * steps, axes[face]
        sign, carried = rows[at].normal[0], 0.0
        for k in range(steps):
            before = sign * path[k, axis] - bare[at + max(k - 1, 0)] - margins[face, k]
            after = sign * path[k + 1, axis] - bare[at + k] - margins[face, k + 1]
            first, second = pads_of(-sign * bulges[k, axis], before, after, k, steps)
            if k:
                rows[at + k - 1].offset = bare[at + k - 1] + max(carried, first)
            carried = second
        rows[at + steps - 1].offset = bare[at + steps - 1] + carried
