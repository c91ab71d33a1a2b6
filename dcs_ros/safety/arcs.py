"""The probability that a chain of Gaussian arcs enters convex bodies, by Hunter's bound.

An arc lies within the hull of its control points. So it keeps out of a body if they all keep beyond a half-plane
that holds the body. For those events E₁, E₂, … in the order of time,

    P(E₁ ∪ E₂ ∪ …) ≤ P(E₁) + Σ P(Eᵢ but not Eᵢ₋₁),

and each term is the probability of a quadrant of two Gaussians. Any cuts and any normals give a sound bound.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.special import ndtr, owens_t

from dcs_ros.arrays import Array, Indices
from dcs_ros.geometry.shapes import Shapes
from dcs_ros.geometry.vectors import dot
from dcs_ros.safety.scores import standardise

_HALVES = np.array([[[4, 0, 0], [2, 2, 0], [1, 2, 1]], [[1, 2, 1], [0, 2, 2], [0, 0, 4]]]) / 4  # de Casteljau's
_MOST_CUTS = 20
_MOST_ARCS = 1 << 17
_LOOSE = 1.3  # an arc is cut while its worst control point is this much likelier to offend than its worst instant
_TRIFLE = 1e-3  # of the whole: what all arcs together may lose by not being cut


@dataclass(frozen=True, eq=False)
class Arcs:
    """C arcs, each relative to the centre of the body that it must keep out of."""

    encounter: Indices
    """[C]; equal for the arcs of one agent against one body"""
    begin: Array
    """[C], in steps"""
    end: Array
    mean: Array
    """[C, 3, q] of the control points"""
    cov: Array
    """[C, 3, q, 3, q]"""
    body: Shapes

    def take(self, rows: Indices) -> "Arcs":
        return Arcs(*(getattr(self, column.name)[rows] for column in fields(self)))

    def halved(self) -> "Arcs":
        """The first halves, then the second halves."""
        count, _, q = self.mean.shape
        maps = np.kron(_HALVES, np.eye(q))[:, None]
        mean = (_HALVES[:, None] @ self.mean).reshape(-1, 3, q)
        cov = (maps @ self.cov.reshape(count, 3 * q, 3 * q) @ maps.swapaxes(2, 3)).reshape(-1, 3, q, 3, q)
        middle = (self.begin + self.end) / 2
        twice = np.tile(np.arange(count), 2)
        begin, end = np.append(self.begin, middle), np.append(middle, self.end)
        return replace(
            self, encounter=self.encounter[twice], begin=begin, end=end, mean=mean, cov=cov, body=self.body[twice]
        )

    def along(self, normal: Array) -> tuple[Array, Array]:
        """The control points' scores [C, 3] and covariances [C, 3, 3] along unit normals [C, q]."""
        cov = np.einsum("cpir,ci->cpr", np.einsum("cpirj,cj->cpir", self.cov, normal), normal)
        room = dot(self.mean, normal[:, None]) - self.body.support(normal)[:, None]
        return standardise(room, np.einsum("cpp->cp", cov)), cov

    def cheap_normal(self) -> Array:
        return self.body.normal_towards(self.mean[:, 0], self.mean[:, 2])


def entry_risks(arcs: Arcs) -> tuple[Indices, Array, Array, Array]:
    """Cut the arcs into pieces; give the encounter, the term of the bound, the lowest score and the step of each."""
    pieces, allowance = [], 0.0
    for cuts in range(_MOST_CUTS + 1):
        normal, lowest, instant = _normals(arcs)
        allowance = max(allowance, _TRIFLE * float(ndtr(-instant).mean()), 1e-18)
        loose = (ndtr(-lowest) > _LOOSE * ndtr(-instant) + allowance) & (instant > 0)
        loose &= ~np.isin(arcs.encounter, arcs.encounter[instant < -3])  # it all but surely offends
        loose &= cuts < _MOST_CUTS and loose.sum() < _MOST_ARCS
        rows = np.flatnonzero(~loose)
        done = arcs.take(rows)
        ends = done.cov[:, 0, :, 0]
        pieces.append((done.encounter, done.begin, done.end, normal[rows], ends, *done.along(normal[rows])))
        if not loose.any():
            break
        arcs = arcs.take(np.flatnonzero(loose)).halved()
    columns = [np.concatenate(column) for column in zip(*pieces, strict=True)]
    order = np.lexsort((columns[1], columns[0]))
    encounter, begin, end, normal, first_cov, scores, cov = (column[order] for column in columns)

    variances = np.einsum("cpp->cp", cov)
    terms = sum(
        _fresh(scores[:, p], scores[:, p - 1], cov[:, p, p - 1], variances[:, p] * variances[:, p - 1]) for p in (1, 2)
    )
    # A piece begins where the one before it ends, but may have another normal.
    joined = (encounter == np.roll(encounter, 1)) & (begin == np.roll(end, 1))
    link = np.einsum("ci,cij,cj->c", normal, first_cov, np.roll(normal, 1, axis=0))
    opening = _fresh(scores[:, 0], np.roll(scores[:, 2], 1), link, variances[:, 0] * np.roll(variances[:, 2], 1))
    terms += np.where(joined, opening, ndtr(-scores[:, 0]))
    return encounter, terms, scores.min(axis=1), (begin + end) / 2


def _normals(arcs: Arcs) -> tuple[Array, Array, Array]:
    """A good normal [C, q] for each arc, its lowest score, and the best score of one of its instants."""
    t = arcs.body.closest_share(arcs.mean[:, 0], arcs.mean[:, 2])[0]
    weights = np.stack([(1 - t) ** 2, 2 * t * (1 - t), t**2], axis=1)
    mean = np.einsum("cp,cpi->ci", weights, arcs.mean)
    cov = np.einsum("cr,cirj->cij", weights, np.einsum("cp,cpirj->cirj", weights, arcs.cov))
    best, cheap = arcs.body.best_normal(mean, cov), arcs.cheap_normal()
    instant = standardise(dot(best, mean) - arcs.body.support(best), np.einsum("ci,cij,cj->c", best, cov, best))
    of_best, of_cheap = (arcs.along(normal)[0].min(axis=1) for normal in (best, cheap))
    return np.where((of_cheap > of_best)[:, None], cheap, best), np.maximum(of_best, of_cheap), instant


def _fresh(score: Array, before: Array, covariance: Array, variances: Array) -> Array:
    """P(X > score and Y ≤ before) for standard normal X and Y, given their covariance and their variances' product.

    It is exact for positive scores, by Owen's T function, and else at most P(X > score).
    """
    h, k = score.clip(1e-9, 37.0), before.clip(1e-9, 37.0)
    rho = np.where(variances > 1e-48, covariance / np.sqrt(variances.clip(1e-48)), 0.0).clip(-1 + 1e-12, 1 - 1e-12)
    root = np.sqrt(1 - rho**2)
    alone = ndtr(-score)
    exact = (alone - ndtr(-k)) / 2 + owens_t(h, (k - rho * h) / (h * root)) + owens_t(k, (h - rho * k) / (k * root))
    return np.where((score > 0) & (before > 0), exact.clip(0.0, alone), alone)
