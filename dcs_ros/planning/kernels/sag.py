"""Pads that keep the true curve, and not only its chord, on the right side of a half-plane.

Along a normal, the room within a step is (1 − t) r₀ + t r₁ − t (1 − t) s, where s is the curve's sag. It is nowhere
negative if √r₀ + √r₁ ≥ √s. So the two ends take pads whose roots add up to √s, about the last path.
"""

from math import sqrt

from dcs_ros.compiled import inline

SAG_SPARE = 1.02  # the sag is that of the last round's path, which still changes a little


@inline
def pads_of(sag: float, before: float, after: float, step: int, steps: int) -> tuple[float, float]:
    """The pads at both ends of a step, whose rooms are `before` and `after`. A start or a goal cannot move."""
    if sag <= 0.0:
        return 0.0, 0.0
    sag *= SAG_SPARE
    whole = sqrt(sag)
    first, second = sqrt(max(before, 0.0)), sqrt(max(after, 0.0))
    if first + second >= whole:
        share = first / (first + second)
    elif step == 0:
        share = first / whole
    elif step == steps - 1:
        share = 1.0 - second / whole
    else:
        share = 0.5 + (first - second) / (2.0 * whole)
    return sag * share**2, sag * (1.0 - share) ** 2
