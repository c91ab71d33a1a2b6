"""How far a Gaussian vector reaches. SciPy has this too, but takes a third of a second to load."""

import math
from functools import lru_cache


@lru_cache(maxsize=64)
def chi_quantile(dimension: int, tail: float) -> float:
    """The length that a standard normal vector of so many entries exceeds with the probability `tail`."""
    low, high = 0.0, 40.0 + math.sqrt(dimension)
    while low < (length := (low + high) / 2) < high:
        low, high = (length, high) if _beyond(dimension, length) > tail else (low, length)
    return high


def _beyond(dimension: int, length: float) -> float:
    """Q(d/2, x) with x = length²/2, from Q(s + 1, x) = Q(s, x) + xˢ e⁻ˣ / Γ(s + 1)."""
    x = length**2 / 2
    orders = (dimension / 2 - below for below in range(1, dimension // 2 + 1))
    first = math.erfc(math.sqrt(x)) if dimension % 2 else 0.0
    return first + sum(math.exp(order * math.log(x) - x - math.lgamma(order + 1)) for order in orders)
