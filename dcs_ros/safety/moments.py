"""The means and covariances that policies give rise to."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from dcs_ros.arrays import Array, Indices, square_root
from dcs_ros.errors import InputError
from dcs_ros.geometry.layout import dense, flat_steps
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Agent, Profile, Scenario
from dcs_ros.model.traffic import Traffic
from dcs_ros.safety.kernels.propagation import Propagation, roll_means

_BATCH_NUMBERS = 1 << 20  # roughly the size of a batch's largest array


@dataclass(frozen=True, eq=False)
class Moments:
    """One agent's distribution over the horizon."""

    mean: Array
    """[T+1, n]"""
    cov: Array
    """[T+1, n, n]"""
    control_cov: Array
    """[T, m, m]"""


@dataclass(frozen=True, eq=False)
class Tubes:
    """The distribution of every agent's position, in the scenario's order."""

    mean: Array
    """[N, T+1, q], m"""
    cov: Array
    """[N, T+1, q, q]"""
    lag: Array
    """[N, T+1, q, q]: the covariance of the next position with this one; zero at step T."""

    @classmethod
    def zeros(cls, scenario: Scenario) -> "Tubes":
        shape = (len(scenario.agents), scenario.horizon + 1)
        q = scenario.dimension
        return cls(np.zeros((*shape, q)), np.zeros((*shape, q, q)), np.zeros((*shape, q, q)))

    @classmethod
    def of_traffic(cls, traffic: Traffic) -> "Tubes":
        """Those of its offsets."""
        lag = np.zeros_like(traffic.covariances)
        lag[:, :-1] = traffic.point_cov[:, :, 2, :, 0]
        return cls(traffic.offsets, traffic.covariances, lag)

    def fill(self, batch: "Batch") -> None:
        """Enter the agents of one batch."""
        axes = np.array(batch.profiles[0].dynamics.position)
        spread = batch.spread
        self.mean[batch.members] = batch.means[..., axes]
        self.cov[batch.members] = spread.state[..., axes[:, None], axes][spread.row]
        self.lag[batch.members, :-1] = spread.lag[..., axes[:, None], axes][spread.row]

    def at(self, step: float) -> tuple[Array, Array]:
        """Means [N, q] and covariances [N, q, q] at a step from 0 to T, which may be fractional."""
        k = min(int(step), self.mean.shape[1] - 2)
        t = np.array(step - k)
        mean = (1 - t) * self.mean[:, k] + t * self.mean[:, k + 1]
        return mean, blend(self.cov[:, k], self.cov[:, k + 1], self.lag[:, k], t)


@dataclass(frozen=True, eq=False)
class Covariances:
    """A batch's covariances. Agents with one profile and equal gains share one of the G rows."""

    row: Indices
    """[B] each agent's row"""
    state: Array
    """[G, T+1, n, n]"""
    lag: Array
    """[G, T, n, n]: the covariance of x[k+1] with x[k]"""
    joint: Array
    """[G, T, n + m, n + m] of x[k] and u[k]"""

    @property
    def control(self) -> Array:
        """[G, T, m, m]"""
        n = self.state.shape[-1]
        return self.joint[..., n:, n:]


class Batch:
    """B agents whose models and policies have the same shapes."""

    def __init__(
        self, members: Sequence[int], agents: Sequence[Agent], policies: Sequence[Policy], feedback: Mapping[str, Array]
    ) -> None:
        self._feedback = feedback
        self.members = np.array(members)
        self.agents = agents
        self.policies = policies
        self.profiles = [agent.profile for agent in agents]
        self.controls = dense([policy.feedforward for policy in policies])
        self.gains = dense([policy.gains for policy in policies])
        """[B, T, history, m, n] on the innovations; zero where an autopilot flies."""
        self.finite = bool(np.isfinite(self.controls).all() and np.isfinite(self.gains).all())
        self.gains[[profile.autopilot is not None for profile in self.profiles]] = 0.0

    def stack(self, part: Callable[[Profile], Array]) -> Array:
        """A part of each agent's profile [B, ...], or [1, ...] if they all have the same profile."""
        return _stack(self.profiles, part)

    @cached_property
    def means(self) -> Array:
        """[B, T+1, n]"""
        starts = np.array([agent.start for agent in self.agents], float)
        states = np.repeat(starts[:, None], self.controls.shape[1] + 1, axis=1)
        roll_means(flat_steps(self.stack(_model)), self.controls, states)
        return states

    @cached_property
    def feedback(self) -> Array:
        """[B or 1, T, m, n] on the estimate's deviation from the mean."""
        none = np.zeros(self.gains.shape[1:2] + self.gains.shape[3:])
        own = self.stack(lambda p: p.autopilot.feedback(p.dynamics) if p.autopilot else none)
        return own + [self._feedback.get(agent.name, none) for agent in self.agents] if self._feedback else own

    @cached_property
    def spread(self) -> Covariances:
        loops = np.concatenate([self.gains, self.feedback[:, :, None]], axis=2) if self._feedback else self.gains
        repeats = [False, *(loops[1:] == loops[:-1]).all(axis=(1, 2, 3, 4)).tolist()]
        first_with: dict[tuple[Profile, bytes], int] = {}
        same_as = []
        for index, (profile, repeat) in enumerate(zip(self.profiles, repeats, strict=True)):
            if not repeat:
                loop = hashlib.sha256(loops[index].data).digest()
            same_as.append(first_with.setdefault((profile, loop), index))
        firsts = np.array(list(first_with.values()))
        row = firsts.searchsorted(same_as)
        feedback = self.feedback[firsts] if len(self.feedback) > 1 else self.feedback
        return Covariances(row, *_propagate([self.profiles[i] for i in firsts], self.gains[firsts], feedback))


def moments(agent: Agent, policy: Policy) -> Moments:
    """One agent's state and control moments under its policy."""
    batch = Batch([0], [agent], [policy], {})
    return Moments(batch.means[0], batch.spread.state[0], batch.spread.control[0])


def tubes(scenario: Scenario, policies: Mapping[str, Policy]) -> Tubes:
    """The position moments of the whole swarm."""
    result = Tubes.zeros(scenario)
    for batch in batches(scenario, policies):
        result.fill(batch)
    return result


def blend(before: Array, after: Array, lag: Array, t: Array) -> Array:
    """The covariances [..., q, q] at shares t [...] of the straight line from one step to the next."""
    t = t[..., None, None]
    return (1 - t) ** 2 * before + t**2 * after + t * (1 - t) * (lag + lag.swapaxes(-1, -2))


def disturbance_roots(profile: Profile) -> Array:
    """Square roots [T+1, n, n] of the covariances of w[-1] to w[T-1]."""
    return square_root(np.concatenate([profile.start_cov[None], profile.noise_cov]))


def misfits(scenario: Scenario, policies: Mapping[str, Policy]) -> list[str]:
    """Each reason why these are not policies for this scenario's agents."""
    names = {agent.name for agent in scenario.agents}
    found = [f"{name} has a policy but is not in the scenario" for name in policies if name not in names]
    return found + [misfit for agent in scenario.agents if (misfit := _misfit(agent, policies))]


def _misfit(agent: Agent, policies: Mapping[str, Policy]) -> str:
    steps, n, m = agent.profile.dynamics.b.shape
    if (policy := policies.get(agent.name)) is None:
        return f"{agent.name} has no policy"
    if (shape := np.shape(policy.feedforward)) != (steps, m):
        return f"{agent.name}'s feedforward has shape {list(shape)}, not [{steps}, {m}]"
    if (shape := np.shape(policy.gains))[:1] + shape[2:] != (steps, m, n) or not shape[1]:
        return f"{agent.name}'s gains have shape {list(shape)}, not [{steps}, history, {m}, {n}]"
    if not (np.isfinite(policy.feedforward).all() and np.isfinite(policy.gains).all()):
        return f"{agent.name}'s policy holds NaN or infinity"
    return ""


def batches(
    scenario: Scenario, policies: Mapping[str, Policy], feedback: Mapping[str, Array] | None = None
) -> Iterator[Batch]:
    """All the agents, in batches of bounded size. Raises InputError if the policies do not fit them."""
    alike = defaultdict(list)
    for index, agent in enumerate(scenario.agents):
        if (policy := policies.get(agent.name)) is not None:
            model = agent.profile.dynamics
            shapes = np.shape(policy.feedforward), np.shape(policy.gains), model.b.shape
            alike[shapes, model.position, model.velocity].append(index)
    groups = list(alike.values())
    complete = sum(map(len, groups)) == len(policies) == len(scenario.agents)
    if not complete or any(_misfit(scenario.agents[members[0]], policies) for members in groups):
        raise InputError(misfits(scenario, policies)[0])
    for ((_, (steps, history, m, n), _), _, _), members in alike.items():
        size = max(1, _BATCH_NUMBERS // (steps * history * max(m, n) * n))
        for first in range(0, len(members), size):
            agents = [scenario.agents[i] for i in members[first : first + size]]
            batch = Batch(members[first : first + size], agents, [policies[one.name] for one in agents], feedback or {})
            if not batch.finite:
                raise InputError(misfits(scenario, policies)[0])
            yield batch


def _stack(profiles: Sequence[Profile], part: Callable[[Profile], Array]) -> Array:
    parts = {profile: part(profile) for profile in dict.fromkeys(profiles)}
    return np.array([parts[profile] for profile in (profiles if len(parts) > 1 else parts)])


def _model(profile: Profile) -> Array:
    """[A B] [T, n, n + m]"""
    return np.concatenate([profile.dynamics.a, profile.dynamics.b], axis=2)


@lru_cache(maxsize=16)
def _innovation_roots(profile: Profile) -> Array:
    return square_root(profile.filter.innovation_cov)


def _propagate(profiles: Sequence[Profile], gains: Array, feedback: Array) -> tuple[Array, Array, Array]:
    """State, lag and joint covariances for gains [G, T, history, m, n] and feedback [G or 1, T, m, n].

    They are the estimate's, plus the filter's error.
    """
    count, steps, history, m, n = gains.shape
    model = _stack(profiles, _model)
    joint = np.empty((count, steps, n + m, n + m))
    Propagation(n, m, history).run(
        *map(flat_steps, (model, _stack(profiles, _innovation_roots), gains, feedback, joint))
    )
    if any(profile.sensor for profile in profiles):
        joint[..., :n, :n] += _stack(profiles, lambda p: p.filter.error_cov[:-1])
    last = model[:, -1] @ joint[:, -1] @ model[:, -1].swapaxes(1, 2) + _stack(profiles, lambda p: p.noise_cov[-1])
    return np.concatenate([joint[..., :n, :n], last[:, None]], axis=1), (model @ joint)[..., :n], joint
