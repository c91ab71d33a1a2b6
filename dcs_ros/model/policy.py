"""Feed-forward plus disturbance-feedback policies, and how to run one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.model.horizon import stretched
from dcs_ros.model.scenario import Agent
from dcs_ros.model.sensors import measured_entries


@dataclass(frozen=True, eq=False)
class Policy:
    """u[k] = feedforward[k] + sum over j of gains[k, j] @ w[k-1-j], where w[-1] = x[0] - start.

    With a sensor, the Kalman filter's innovations take the place of w. With an autopilot, its loop takes the place of
    the gains.
    """

    feedforward: Array
    """[T, m]"""
    gains: Array
    """[T, history, m, n]"""


class PolicyRunner:
    """Steps a policy inside a control loop. It estimates the state, and recovers the disturbances from that."""

    def __init__(self, agent: Agent, policy: Policy) -> None:
        profile = agent.profile
        if len(policy.feedforward) > len(profile.dynamics.a):  # as when the planner has chosen the horizon
            profile = stretched(profile, len(policy.feedforward))
        self._dynamics = model = profile.dynamics
        self._policy = policy
        self._entries = measured_entries(profile.sensor, model)
        self._filter_gains = profile.filter.gains if profile.sensor else None
        self._feedback = profile.autopilot.feedback(model) if profile.autopilot else None
        self._expected = self._mean = self._estimate = agent.start
        self._disturbances = np.zeros((policy.gains.shape[1], model.states))  # newest first
        self._step = 0

    @property
    def done(self) -> bool:
        """Whether all T controls have been given."""
        return self._step == len(self._policy.feedforward)

    @property
    def estimate(self) -> Array:
        """The state [n] that the last control was worked out from."""
        return self._estimate

    def step(self, measurement: ArrayLike | None = None, *, state: ArrayLike | None = None) -> Array:
        """The control [m] to hold for the next dt, given what the agent's `measured` names. `state` is an alias."""
        if self.done:
            raise InputError(f"the policy has only {self._step} steps")
        measured = np.array(state if measurement is None else measurement, float)
        if measured.shape != (len(self._entries),) or not np.isfinite(measured).all():
            what = "state" if len(self._entries) == self._dynamics.states else "measured position"
            raise InputError(f"the {what} must be {len(self._entries)} finite numbers, not {measured.tolist()}")
        k = self._step
        a, b, feedforward = self._dynamics.a[k], self._dynamics.b[k], self._policy.feedforward[k]
        self._estimate = measured
        if self._filter_gains is not None:
            self._estimate = self._expected + self._filter_gains[k] @ (measured - self._expected[self._entries])
        if self._feedback is None:
            self._disturbances = np.vstack([self._estimate - self._expected, self._disturbances[:-1]])
            control = feedforward + np.einsum("jmn,jn->m", self._policy.gains[k], self._disturbances)
        else:
            control = feedforward + self._feedback[k] @ (self._estimate - self._mean)
            self._mean = a @ self._mean + b @ feedforward
        self._expected = a @ self._estimate + b @ control
        self._step += 1
        return control
