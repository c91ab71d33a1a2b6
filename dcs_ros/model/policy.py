"""Feed-forward plus disturbance-feedback policies, and how to run one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.model.scenario import Agent


@dataclass(frozen=True, eq=False)
class Policy:
    """u[k] = feedforward[k] + sum over j of gains[k, j] @ w[k-1-j], where w[-1] = x[0] - start."""

    feedforward: Array
    """[T, m]"""
    gains: Array
    """[T, history, m, n]"""


class PolicyRunner:
    """Steps a policy inside a control loop, recovering the disturbances from the measured states."""

    def __init__(self, agent: Agent, policy: Policy) -> None:
        self._dynamics = agent.profile.dynamics
        self._policy = policy
        self._expected = agent.start
        self._disturbances = np.zeros((policy.gains.shape[1], len(agent.start)))  # newest first
        self._step = 0

    @property
    def done(self) -> bool:
        """Whether all T controls have been given."""
        return self._step == len(self._policy.feedforward)

    def step(self, state: ArrayLike) -> Array:
        """The control [m] to hold for the next dt, given the state [n] measured now."""
        if self.done:
            raise InputError(f"the policy has only {self._step} steps")
        measured = np.asarray(state, float)
        if measured.shape != self._expected.shape or not np.isfinite(measured).all():
            raise InputError(f"the state must be {len(self._expected)} finite numbers, not {measured.tolist()}")
        k = self._step
        self._disturbances = np.vstack([measured - self._expected, self._disturbances[:-1]])
        control = self._policy.feedforward[k] + np.einsum("jmn,jn->m", self._policy.gains[k], self._disturbances)
        self._expected = self._dynamics.a[k] @ measured + self._dynamics.b[k] @ control
        self._step += 1
        return control
