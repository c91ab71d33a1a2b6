"""The paths about which a local problem is made convex."""

import numpy as np

from dcs_ros.compiled import Cube, Matrix, kernel, subroutine
from dcs_ros.planning.kernels.bodies import Body
from dcs_ros.planning.kernels.moments import BodyMoments


@kernel
class Linearisation:
    """Neighbours are linearised about the bodies' paths, which both sides of a pair know.

    All else is linearised about the agent's own path, because the neighbours' copies of it know nothing of walls.
    """

    own: int
    """Where that path is, after those of the bodies."""
    curved: bool
    """Whether half-planes hold on the true curve."""
    depth: float
    """As in `Setting.depth`."""
    paths: Cube
    """[bodies + 1, T+1, 3]"""
    bulges: Cube
    """[bodies, T, 3], if `curved`: each mean curve is t (1 − t) times these off each step's chord"""

    def __init__(self, bodies: int, steps: int, curved: bool) -> None:
        self.own, self.curved = bodies, curved
        self.depth = 0.0
        self.paths = np.zeros((bodies + 1, steps + 1, 3))
        if curved:
            self.bulges = np.zeros((bodies, steps, 3))

    @subroutine
    def move_to(self, bodies: list[Body], moments: BodyMoments, own_path: Matrix, depth: float) -> None:
        steps, axes = moments.steps, moments.axes
        self.depth = depth
        for k in range(steps + 1):
            for i in range(axes):
                self.paths[self.own, k, i] = own_path[k, i]
        for b in range(self.own):
            for k in range(steps + 1):
                for i in range(3):
                    self.paths[b, k, i] = moments.paths[b, k, i]
            body: Body = bodies[b]
            model = body.model
            for k in range(steps if self.curved else 0):
                for i in range(axes):
                    total = 0.0
                    for j in range(model.bulge.shape[2]):
                        total += model.bulge[k, i, j] * moments.means[b * (steps + 1) + k, j]
                    self.bulges[b, k, i] = total
