"""A constraint at one step, as both solvers read it."""

import numpy as np

from dcs_ros.compiled import Vector, inline, kernel, subroutine
from dcs_ros.planning.kernels.cones import packed_size

# What a constraint keeps in hand for uncertainty, or which other constraint it is.
FIXED, DEVIATION, RADII, FROBENIUS, SPECTRAL, GOAL = range(6)
POSITION = -1


@kernel
class Row:
    """For the first three kinds: normal · (position, or one entry) ≥ offset + margin.

    For the others: quantile × the norm of a covariance's root ≤ radius − offset, where only PCC has a radius.
    """

    source: int
    """The bound or the hazard that it comes from."""
    step: int
    span: int
    """For a half-plane, the step at the end of the move that it parts from the hazard."""
    kind: int
    other: int
    """The body whose position is subtracted, or 0."""
    axis: int
    """`POSITION`, or one entry of (state, control), whose sign is `x`."""
    x: float
    y: float
    z: float
    offset: float
    quantile: float
    """Standard deviations to keep."""
    variance: float
    """Along the normal, of a moving obstacle."""
    scale: float
    """A typical size, for tolerances."""
    price: float
    """The cost of a unit of slack; infinite for a hard constraint."""
    breach: float
    """How far it was broken when it was found."""

    size: int
    """The order of its multiplier, which is a number or a packed matrix."""
    force: float
    """The multiplier's trace."""
    block: Vector
    """The multiplier, if it is a matrix."""
    estimate: float
    """Of the standard deviation."""

    def __init__(self, source: int, step: int, span: int) -> None:
        self.source, self.step, self.span = source, step, span
        self.size = 0
        self.force = self.estimate = 0.0

    @inline
    def normal(self, i: int) -> float:
        return self.x if i == 0 else self.y if i == 1 else self.z

    def key(self) -> int:
        """Names the constraint within its problem, and sorts by step."""
        return ((self.step << 32) + self.source) * 2 + self.span - self.step

    @subroutine
    def open(self, size: int, estimate: float) -> None:
        """Give it a multiplier of zero."""
        self.size, self.force, self.estimate = size, 0.0, estimate
        if size > 1:
            self.block = np.zeros(packed_size(size))

    def twin(self) -> "Row":
        """The same constraint with the same multiplier, for a warm start."""
        row = Row(self.source, self.step, self.span)
        row.size, row.force, row.estimate = self.size, self.force, self.estimate
        if self.size > 1:
            row.block = np.array(self.block)
        return row
