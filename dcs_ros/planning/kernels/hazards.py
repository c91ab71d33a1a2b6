"""What an agent keeps clear of."""

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.compiled import Cube, IntVector, Matrix, Vector, kernel


@kernel
class Hazards:
    """Convex shapes, which stand still or move along Gaussian tubes."""

    count: int
    cores: Matrix
    """As `Shapes.packed` gives them"""
    distances: Vector
    """[count], by which the shapes reach beyond their cores"""
    low: Matrix
    """[count, q]: a corner of the box round each shape"""
    high: Matrix
    offsets: Cube
    """[count, T+1, q]: where each is, if they move"""
    bulges: Cube
    """[count, T, q], as in `Linearisation`"""
    covariances: Cube
    """[count, T+1, q q]"""
    margins: Matrix
    """[count, T+1]: the margin for those covariances alone"""
    steps: IntVector
    """[count]: on how many steps from the first each counts"""

    def __init__(self, packed: tuple[Array, Array], bounds: tuple[Array, Array]) -> None:
        self.cores = np.array(packed[0], float, order="C")
        self.distances = np.array(packed[1], float)
        self.low = np.array(bounds[0], float, order="C")
        self.high = np.array(bounds[1], float, order="C")
        self.count = len(self.distances)

    def move_along(self, offsets: Array, bulges: Array, covariances: Array, margins: Array, steps: Indices) -> None:
        self.offsets, self.bulges = np.array(offsets, order="C"), np.array(bulges, order="C")
        self.covariances = np.array(covariances, order="C").reshape(*offsets.shape[:2], offsets.shape[2] ** 2)
        self.margins, self.steps = np.array(margins, order="C"), np.array(steps, np.int64)
