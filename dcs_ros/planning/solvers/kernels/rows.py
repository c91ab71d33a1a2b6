"""A constraint as one record, which both solvers read. Loading this module needs no compiler."""

import numpy as np
from numpy.typing import ArrayLike

from dcs_ros.arrays import Records

# What a constraint keeps in hand for uncertainty, or which other constraint it is.
FIXED, DEVIATION, RADII, FROBENIUS, SPECTRAL, GOAL = range(6)
POSITION = -1
LIMIT_PAD = 2e-4  # of a limit's scale, kept free so that solver tolerances never break it
GOAL_SHARE = 1 - 2e-4  # of the goal covariance that a plan may use, likewise

CONSTRAINT = np.dtype(
    [
        ("kind", np.int32),
        ("step", np.int32),
        ("other", np.int32),  # the body whose position is subtracted, or 0
        ("axis", np.int32),  # POSITION, or one entry of (state, control), whose sign is normal[0]
        ("normal", np.float64, (3,)),
        ("offset", np.float64),
        ("quantile", np.float64),  # standard deviations to keep
        ("scale", np.float64),  # a typical size, for tolerances
        ("price", np.float64),  # the cost of a unit of slack; infinite for a hard constraint
    ],
    align=True,
)


def make_rows(kind: int, steps: ArrayLike, **fields: object) -> Records:
    """One hard constraint for each of `steps`; `fields` replace the defaults."""
    rows = np.zeros(np.size(steps), CONSTRAINT)
    for name, value in {"kind": kind, "step": steps, "axis": POSITION, "scale": 1.0, "price": np.inf, **fields}.items():
        rows[name] = value
    return rows


def join_rows(*parts: Records) -> Records:
    return np.concatenate([np.zeros(0, CONSTRAINT), *parts], dtype=CONSTRAINT)
