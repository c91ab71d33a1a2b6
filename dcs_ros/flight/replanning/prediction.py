"""Where an agent will be at a handover, given its latest states."""

from typing import NamedTuple

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.flight.control.profiles import held_cov, regulator_of
from dcs_ros.flight.control.regulator import model_at
from dcs_ros.flight.supervision.flight_log import FlightLog
from dcs_ros.flight.supervision.legs import ForecastSegment
from dcs_ros.flight.supervision.running_plan import RunningPlan
from dcs_ros.model.scenario import Profile

_OLDEST = 50  # steps; a state from before that is of no use


class Prediction(NamedTuple):
    """A state's mean [n], and the covariance [n, n] of its error. Like a `start_cov`, it leaves out the bias."""

    mean: Array
    cov: Array


def as_certified(plan: RunningPlan, agent: int, step: int) -> Prediction:
    """From no state later than the agent's last handover. What is left of its running policy fits this very start."""
    itinerary = plan.itineraries[agent]
    cov = itinerary.spliced(lambda segment: segment.spread, step, 1)[0]
    return Prediction(itinerary.states(step, 1)[0], _without_bias(itinerary.at(step).agent.profile, cov))


def at_rest(plan: RunningPlan, agent: int, position: Array) -> Prediction:
    """Of one that holds, and was measured at this position [q]. That, too, is off the place where it holds."""
    profile, dt = plan.scenario.agents[agent].profile, plan.scenario.dt
    return Prediction(regulator_of(profile, dt, plan.exact).rest(position, 0)[0], 2 * held_cov(profile, dt, plan.exact))


def predict(plan: RunningPlan, log: FlightLog, agent: int, present: int, step: int) -> Prediction:
    """Runs the agent's feedback on from its latest state in the log, up to `step`.

    The vector that is carried forward is the estimate, followed by the innovations that the policy still feeds back,
    newest first. Those that the log cannot give, as a status was lost, count as unknown.
    """
    itinerary = plan.itineraries[agent]
    latest = log.latest(agent, present - _OLDEST, min(present + 1, step))
    if latest < max(itinerary.segments[0].first, present - _OLDEST + 1):
        return as_certified(plan, agent, step)
    profile = plan.scenario.agents[agent].profile
    regulator = regulator_of(profile, plan.scenario.dt, plan.exact)
    segment = itinerary.at(latest)
    n = profile.dynamics.states
    mean, cov = _remembered(segment, log, agent, latest)
    for k in range(latest, step):
        if itinerary.at(k) is not segment:  # a new policy begins from its own first deviation alone
            segment = itinerary.at(k)
            first = np.eye(n * (segment.policy.gains.shape[1] + 1), len(mean))
            first[n:] = 0.0
            first[n : 2 * n, :n] = np.eye(n)
            mean, cov = first @ mean, first @ cov @ first.T
            mean[n : 2 * n] -= segment.agent.start
        own = k - segment.first
        row = min(own, len(segment.course.controls) - 1)
        law = np.zeros((profile.dynamics.controls, len(mean)))
        control = segment.course.controls[row]
        if k < segment.end and not profile.autopilot:
            law[:, n:] = np.concatenate(segment.policy.gains[own], axis=1)
        else:
            law[:, :n] = regulator.feedback(k)
            control = control - law[:, :n] @ segment.course.states[row]
        control = control + law @ mean
        if profile.max_control is not None and (k >= segment.end or not plan.exact):
            control = control.clip(-profile.max_control, profile.max_control)
        a, b = model_at(profile.dynamics, k)
        onward = np.eye(len(mean), k=-n)  # each innovation grows older
        onward[: 2 * n] = 0.0
        onward[:n] = b @ law
        onward[:n, :n] += a
        mean = np.concatenate([a @ mean[:n] + b @ control, onward[n:] @ mean])
        cov = onward @ cov @ onward.T
        innovation = segment.agent.profile.filter.innovation_cov.take(own + 1, axis=0, mode="clip")
        cov[: 2 * n, : 2 * n] += np.tile(innovation, (2, 2))
    error = segment.agent.profile.filter.error_cov.take(step - segment.first, axis=0, mode="clip")
    return Prediction(mean[:n], _without_bias(profile, cov[:n, :n] + error))


def _remembered(segment: ForecastSegment, log: FlightLog, agent: int, step: int) -> tuple[Array, Array]:
    """The mean and the covariance of that vector at a step whose state is known."""
    profile = segment.agent.profile
    history, n = segment.policy.gains.shape[1], profile.dynamics.states
    states, _, controls = log.of_agent(agent, step - history, step + 1)
    mean, cov = np.zeros((history + 1, n)), np.zeros((history + 1, n, history + 1, n))
    mean[0] = states[-1]
    for age in range(min(history, step - segment.first + 1)):
        own = step - age - segment.first
        a, b = model_at(profile.dynamics, own - 1)
        expected = a @ states[-2 - age] + b @ controls[-2 - age] if own else segment.agent.start
        if np.isfinite(innovation := states[-1 - age] - expected).all():
            mean[1 + age] = innovation
        else:
            cov[1 + age, :, 1 + age] = profile.filter.innovation_cov.take(own, axis=0, mode="clip")
    return mean.ravel(), cov.reshape(mean.size, mean.size)


def _without_bias(profile: Profile, cov: Array) -> Array:
    cov = cov - profile.sensor.bias_cov(profile.dynamics) if profile.sensor else cov
    variances, axes = np.linalg.eigh((cov + cov.T) / 2)
    return axes * variances.clip(0.0) @ axes.T
