"""Which agents come close to each other."""

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.geometry.box_tree import BoxTree
from dcs_ros.geometry.kernels.approach import approaches
from dcs_ros.geometry.layout import dense

_BOXES = 1 << 17  # at once, which bounds the memory


def close_pairs(
    paths: Array, sizes: Array, between_steps: bool, reach: float, spare: tuple[float, float, float] = (0.0, 0.0, 0.0)
) -> tuple[Indices, Array, Array]:
    """The pairs whose distance falls below `reach` times the sum of their sizes, with no search over all pairs.

    `paths` is [agents, T+1, q] and `sizes` [agents, T+1]. Returns the pairs [pairs, 2] with the lower index first,
    their least ratio of distance to summed size, and their least distance less summed size. `spare` is that of
    `Spacing`: a pair needs that much less along each axis, and distances are stretched to make up for it.
    """
    paths, sizes = dense(paths), dense(sizes)
    count, instants, _ = paths.shape
    span = int(between_steps)
    stride = max(1, _BOXES // count)
    keys, measures = [np.zeros(0, np.int64)], [np.zeros((2, 0))]
    for begin in range(0, instants - span, stride):
        steps = slice(begin, begin + stride + span)
        points = dense(paths[:, steps].swapaxes(0, 1))
        points = points - np.einsum("kni->ki", points)[:, None] / count  # the common motion would lengthen the boxes
        widths = reach * (sizes[:, steps].T[..., None] + 1e-9)
        low, high = points - widths, points + widths
        if span:
            low, high = np.minimum(low[:-1], low[1:]), np.maximum(high[:-1], high[1:])
        for layer, first, second in BoxTree(low, high).pairs():
            found = np.empty((2, len(layer)))
            approaches(paths, sizes, spare, span, layer + begin, first, second, found)
            near = found[0] < reach * found[1]
            keys.append(first[near] * count + second[near])
            measures.append(found[:, near])
    key, (distances, needs) = np.concatenate(keys), np.concatenate(measures, axis=1)
    order = np.argsort(key)
    firsts = np.flatnonzero(np.diff(key[order], prepend=-1))
    ratios, gaps = (np.minimum.reduceat(values[order], firsts) for values in (distances / needs, distances - needs))
    return np.stack(np.divmod(key[order][firsts], count), axis=1), ratios, gaps
