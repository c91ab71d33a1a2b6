"""Which agents come close to each other."""

import numpy as np
from scipy.spatial import cKDTree

from dcs_ros.arrays import Array, Indices


def close_pairs(paths: Array, sizes: Array, between_steps: bool, reach: float) -> tuple[Indices, Array, Array]:
    """The pairs whose distance falls below `reach` times the sum of their sizes, with no search over all pairs.

    `paths` is [agents, T+1, q] and `sizes` [agents, T+1]. Returns the pairs [pairs, 2] with the lower index first,
    their least ratio of distance to summed size, and their least distance less summed size.
    """
    count = len(paths)
    found = []
    starts, ends = (slice(None, -1), slice(1, None)) if between_steps else (slice(None), slice(None))
    first, last = paths[:, starts].swapaxes(0, 1), paths[:, ends].swapaxes(0, 1)
    middles = (first + last) / 2
    moves = last - first
    widths = np.maximum(sizes[:, starts], sizes[:, ends]).T
    spreads = np.linalg.norm(moves - moves.mean(axis=1, keepdims=True), axis=2).max(axis=1)
    for k, middle in enumerate(middles):
        tree = cKDTree(middle, balanced_tree=False, compact_nodes=False)
        pairs = tree.query_pairs(2 * reach * widths[k].max() + spreads[k], output_type="ndarray")
        found.append(pairs + k * count)
    one, two = np.concatenate(found).T
    first, moves = first.reshape(-1, paths.shape[2]), moves.reshape(-1, paths.shape[2])
    apart = first[one] - first[two]
    closing = moves[one] - moves[two]
    share = (-np.einsum("ij,ij->i", apart, closing) / (np.einsum("ij,ij->i", closing, closing) + 1e-300)).clip(0, 1)
    distances = np.linalg.norm(apart + share[:, None] * closing, axis=1)
    before, after = sizes[:, starts].T.ravel(), sizes[:, ends].T.ravel()
    needs = (1 - share) * (before[one] + before[two]) + share * (after[one] + after[two]) + 1e-9
    near = distances < reach * needs
    keys, which = np.unique(one[near] % count * count + two[near] % count, return_inverse=True)
    ratios, gaps = np.full((2, len(keys)), np.inf)
    np.minimum.at(ratios, which, distances[near] / needs[near])
    np.minimum.at(gaps, which, distances[near] - needs[near])
    return np.stack(np.divmod(keys, count), axis=1), ratios, gaps
