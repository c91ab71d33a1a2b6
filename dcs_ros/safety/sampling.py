"""Monte Carlo flights of a plan: a check on the certificate that uses none of its covariances or bounds."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.errors import InputError
from dcs_ros.model.plan import Risk
from dcs_ros.model.policy import Policy
from dcs_ros.model.scenario import Scenario
from dcs_ros.safety.moments import Batch, batches, disturbance_roots
from dcs_ros.safety.tally import Tally

# These bound the memory, in numbers.
_POSITIONS = 1 << 24  # of the flights that share one spatial index
_STATES = 1 << 20  # of the flights and agents that are flown together
_KEPT = 1 << 22  # of the flights returned by default

_AT_ONCE = 256  # flights that share one spatial index, at most


@dataclass(frozen=True, eq=False)
class Simulation:
    """What sampled flights of the whole swarm showed."""

    samples: int
    cost: float
    """The mean cost."""
    cost_error: float
    """Its standard error; 0 for one sample."""
    violation_rate: float
    """The share of (flight, agent, instant) at which the agent is too close to another or to an obstacle."""
    flight_violation_rate: float
    """The share of flights in which that happens at all: on the true curve, or at the steps without `between_steps`."""
    worst: Risk | None
    """The one constraint and instant broken most often, with its share of the flights. The scenario's `risk` limits
    the true value; being the largest of many estimates, this one errs high. None if none was broken."""
    flights: Array
    """[kept, N, T+1, q] the positions of the first flights, m"""
    flight_risk: float = 0.0
    """The share of flights that broke a separation, a clearance or a face of the workspace, on the true curve."""


def simulate(
    scenario: Scenario, policies: Mapping[str, Policy], samples: int = 1000, seed: int = 0, keep: int | None = None
) -> Simulation:
    """Fly the policies `samples` times under the scenario's noise.

    `keep` is the number of flights to return: by default 100, or fewer if the swarm is large.
    """
    if samples < 1:
        raise InputError(f"samples must be at least 1, not {samples}")
    if seed < 0 or (keep or 0) < 0:
        raise InputError(f"{'seed' if seed < 0 else 'keep'} must not be negative")
    groups = list(batches(scenario, policies))
    tally = Tally(scenario)
    random = np.random.default_rng(seed)
    count = len(scenario.agents)
    instants = scenario.horizon + 1
    q = scenario.dimension
    widest = max(sum(agent.profile.dynamics.b.shape[1:]) for agent in scenario.agents)
    at_once = min(max(1, _POSITIONS // (instants * (count * (q + widest) + 2 * q * len(scenario.traffic)))), _AT_ONCE)
    keep = min(max(1, _KEPT // (count * instants * q)), 100) if keep is None else keep
    flights = np.empty((min(samples, keep), count, instants, q))
    costs = np.zeros(samples)
    room = np.empty((count, instants, min(at_once, samples), q))
    for first in range(0, samples, at_once):
        size = min(at_once, samples - first)
        positions = room[:, :, :size]
        driven = np.zeros((count, instants - 1, size, widest))
        for batch in groups:
            axes = list(batch.profiles[0].dynamics.position)
            stride = max(8, _STATES // batch.means.size)
            for begin in range(0, size, stride):
                end = min(begin + stride, size)
                states, controls, cost = _fly(batch, end - begin, random)
                costs[first + begin : first + end] += cost
                positions[batch.members, :, begin:end] = states[..., axes]
                driven[batch.members, :, begin:end, : states.shape[-1] + controls.shape[-1]] = np.concatenate(
                    [states[:, :-1], controls], axis=-1
                )
                tally.add_limits(batch, states, controls)
        traffic = {part: part.sample(size, random) for part in scenario.traffic.by_kind}
        tally.add_collisions(positions, traffic)
        tally.add_curves(positions, driven, traffic)
        kept = flights[first : first + size]
        kept[:] = np.moveaxis(positions[:, :, : len(kept)], 2, 0)
    error = float(costs.std(ddof=1) / np.sqrt(samples)) if samples > 1 else 0.0
    rates = tally.violations / (samples * count * (scenario.horizon * tally.parts + 1)), tally.bad_flights / samples
    return Simulation(
        samples, float(costs.mean()), error, *rates, tally.worst(samples), flights, tally.broken_flights / samples
    )


def _fly(batch: Batch, size: int, random: np.random.Generator) -> tuple[Array, Array, Array]:
    """States [B, T+1, S, n], controls [B, T, S, m] and the batch's cost [S] in S flights."""
    count, steps, history, _, n = batch.gains.shape
    gains = batch.gains.swapaxes(-1, -2)
    a, b = batch.stack(lambda p: p.dynamics.a.swapaxes(1, 2)), batch.stack(lambda p: p.dynamics.b.swapaxes(1, 2))
    states = random.standard_normal((count, steps + 1, size, n)) @ batch.stack(disturbance_roots)
    innovations = _sense(batch, states, random)  # so far, `states` holds the disturbances w[-1] to w[T-1]
    controls = np.repeat(batch.controls[:, :, None], size, axis=2)
    for j in range(min(history, steps)):
        controls[:, j:] += innovations[:, : steps - j] @ gains[:, j:, j]
    if batch.feedback.any():
        deviation = np.zeros((count, size, n))  # of the estimate from the mean
        for k in range(steps):
            deviation = deviation + innovations[:, k]
            controls[:, k] += deviation @ batch.feedback[:, k].swapaxes(1, 2)
            deviation = deviation @ a[:, k] + (controls[:, k] - batch.controls[:, k, None]) @ b[:, k]
    states[:, 0] += batch.means[:, :1]
    for k in range(steps):
        states[:, k + 1] += states[:, k] @ a[:, k] + controls[:, k] @ b[:, k]
    terms = [
        (controls, batch.stack(lambda p: p.control_cost)),
        (states, batch.stack(lambda p: p.state_cost)),
        (states - batch.means[:, :, None], batch.stack(lambda p: p.deviation_cost)),
    ]
    return states, controls, np.sum([np.einsum("bksi,bksi->s", x, x @ cost) for x, cost in terms if cost.any()], axis=0)


def _sense(batch: Batch, disturbances: Array, random: np.random.Generator) -> Array:
    """The filters' innovations, under sampled sensor errors. A bias is also taken off the first disturbance."""
    innovations = disturbances.copy()
    for profile in dict.fromkeys(batch.profiles):
        if (sensor := profile.sensor) is None:
            continue
        model, gains = profile.dynamics, profile.filter.gains
        assert gains is not None
        rows = np.flatnonzero([other is profile for other in batch.profiles])
        entries = sensor.entries(model)
        offset, bias = random.standard_normal((2, len(rows), *disturbances.shape[2:])) * model.at_rest(sensor.bias_std)
        error = offset  # of the prediction, from the state as the sensor sees it
        for k in range(len(model.a)):
            error = error + disturbances[rows, k]
            measured = error[..., entries] + sensor.std * random.standard_normal((*error.shape[:2], len(entries)))
            innovations[rows, k] = innovation = measured @ gains[k].T
            error = (error - innovation) @ model.a[k].T
        disturbances[rows, 0] += offset - bias
    return innovations
