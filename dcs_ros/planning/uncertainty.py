"""An agent's covariance in two parts: what its gains can answer, and what they cannot."""

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.model.scenario import Profile

LIMIT_PAD = 2e-4
"""The share of a limit's scale that is kept free, so that solver tolerances never break it."""
GOAL_SHARE = 1 - 2e-4
"""The share of the goal covariance that a plan may use, likewise."""


def split_uncertainty(profile: Profile) -> tuple[Array, Array]:
    """The covariances [T+1, n, n] of what the gains feed back, and the rest [T+1, n + m, n + m] of state and control.

    The gains answer the filter's innovations, and the rest is its error. An autopilot leaves them nothing to answer.
    """
    model = profile.dynamics
    steps, n, m = model.b.shape
    innovations = profile.filter.innovation_cov
    fixed = np.zeros((steps + 1, n + m, n + m))
    fixed[:, :n, :n] = profile.filter.error_cov
    if profile.autopilot is None:
        return innovations, fixed
    estimate = innovations[0]
    for k, feedback in enumerate(profile.autopilot.feedback(model)):
        spanned = np.vstack([np.eye(n), feedback])
        fixed[k] += spanned @ estimate @ spanned.T
        closed = model.a[k] + model.b[k] @ feedback
        estimate = closed @ estimate @ closed.T + innovations[k + 1]
    fixed[steps, :n, :n] += estimate
    return np.zeros_like(innovations), fixed
