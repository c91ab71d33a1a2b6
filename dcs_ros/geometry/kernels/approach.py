"""How close two agents come within a step."""

from math import sqrt

from dcs_ros.compiled import Cube, IntVector, Matrix, kernel
from dcs_ros.geometry.kernels.points import Point, add3, dot3, entry3


@kernel
def approaches(
    paths: Cube,
    sizes: Matrix,
    spare: Point,
    span: int,
    steps: IntVector,
    first: IntVector,
    second: IntVector,
    out: Matrix,
) -> None:
    """Write the distance and the summed size [2, C] where each pair is closest, over `span` steps from its own.

    Along each axis the pair needs `spare` less than that size, and distances are stretched to make up for it.
    """
    q = paths.shape[2]
    for c in range(len(steps)):
        i, j, k = first[c], second[c], steps[c]
        before = sizes[i, k] + sizes[j, k] + 1e-9
        after = sizes[i, k + span] + sizes[j, k + span] + 1e-9
        size = max(before, after)
        level, upright = size / max(size - spare[0], 1e-9), size / max(size - spare[2], 1e-9)
        start: Point = add3(entry3(paths, i, k, 0, q), -1.0, entry3(paths, j, k, 0, q))
        end = add3(entry3(paths, i, k + span, 0, q), -1.0, entry3(paths, j, k + span, 0, q))
        start = (level * start[0], level * start[1], upright * start[2])
        move = add3((level * end[0], level * end[1], upright * end[2]), -1.0, start)
        share = min(max(-dot3(start, move) / (dot3(move, move) + 1e-300), 0.0), 1.0)
        closest = add3(start, share, move)
        out[0, c] = sqrt(dot3(closest, closest))
        out[1, c] = before + share * (after - before)
