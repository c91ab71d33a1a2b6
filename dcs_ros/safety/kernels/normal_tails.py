"""Tail probabilities of one and of two standard normal variables."""

from math import erfc, exp, pi, sqrt

from dcs_ros.compiled import Matrix, inline, kernel

OWEN_REACH = 6.8  # deviations, beyond which Owen's integrand adds under 1e-10 of the whole
OWEN_ERROR = 1e-8  # of the two tails: more than the quadrature can lose


@inline
def upper_tail(score: float) -> float:
    return 0.5 * erfc(score * 0.7071067811865476)


@inline
def _owen_integral(h: float, a: float, rule: Matrix) -> float:
    a = min(a, OWEN_REACH / h)
    total: float = 0.0
    for node in range(len(rule)):
        square = 1.0 + (a * rule[node, 0]) * (a * rule[node, 0])
        total += rule[node, 1] * exp(-0.5 * h * h * square) / square
    return a * total / (2.0 * pi)


@inline
def _owens_t(h: float, tail: float, slope: float, rule: Matrix) -> float:
    """T(h, slope) for h > 0, given the tail beyond h."""
    a = abs(slope)
    if a * h >= OWEN_REACH:
        value = tail / 2
    elif a <= 1.0:
        value = _owen_integral(h, a, rule)
    else:
        other = upper_tail(a * h)
        value = (tail + other) / 2 - tail * other - _owen_integral(a * h, 1.0 / a, rule)
    return value if slope >= 0.0 else -value


@inline
def fresh_tail(h: float, k: float, covariance: float, variances: float, rule: Matrix) -> float:
    """P(X > h and Y ≤ k) for standard normal X and Y, given the covariance and the variances' product of their sources.

    It is exact for positive scores, by Owen's T function, and else at most P(X > h). `rule` [nodes, 2] holds the
    positive nodes of a Gauss-Legendre rule, and their weights.
    """
    alone = upper_tail(h)
    if not (1e-9 < h < 37.0 and 1e-9 < k < 37.0 and variances > 1e-48):
        return alone
    rho = min(max(covariance / sqrt(variances), -1.0 + 1e-12), 1.0 - 1e-12)
    root = sqrt(1.0 - rho * rho)
    other = upper_tail(k)
    exact = (alone - other) / 2 + _owens_t(h, alone, (k - rho * h) / (h * root), rule)
    exact += _owens_t(k, other, (h - rho * k) / (k * root), rule)
    return min(max(exact, 0.0) + OWEN_ERROR * (alone + other), alone)


@kernel
def quadrant(h: float, k: float, correlation: float, rule: Matrix) -> float:
    """`fresh_tail`, for Python."""
    return fresh_tail(h, k, correlation, 1.0, rule)
