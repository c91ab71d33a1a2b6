"""An agent's profile outside the steps of its plan: before them, after them, and while it holds."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from dcs_ros.arrays import Array
from dcs_ros.flight.control.regulator import Regulator, regulator
from dcs_ros.model.scenario import Profile


def regulator_of(profile: Profile, dt: float, exact: bool) -> Regulator:
    return regulator(profile.dynamics, dt, exact, profile.autopilot)


@lru_cache(maxsize=256)
def over_steps(profile: Profile, first: int, end: int) -> Profile:
    """The profile for the steps from `first` to `end`. Before and after the horizon it stays as at its ends."""

    def cut(matrices: Array, more: int = 0) -> Array:
        return matrices[np.arange(first, end + more).clip(0, len(matrices) - 1)]

    model = profile.dynamics
    rates = model.rates if model.rates is None or len(model.rates) == 1 else cut(model.rates)
    return replace(
        profile,
        dynamics=replace(model, a=cut(model.a), b=cut(model.b), rates=rates),
        noise_cov=cut(profile.noise_cov),
        control_cost=cut(profile.control_cost),
        state_cost=cut(profile.state_cost, 1),
        deviation_cost=cut(profile.deviation_cost, 1),
    )


@lru_cache(maxsize=256)
def leading_in(profile: Profile, steps: int) -> Profile:
    """The profile for a lead-in, whose filter begins from one measurement."""
    return replace(over_steps(profile, -steps, 0), start_cov=profile.start_cov + sensor_cov(profile))


def sensor_cov(profile: Profile) -> Array:
    """[n, n] of one measurement's white error; zero for the states that are not measured."""
    variances = np.zeros(profile.dynamics.states)
    if profile.sensor:
        variances[profile.sensor.entries(profile.dynamics)] = profile.sensor.std**2
    return np.diag(variances)


@lru_cache(maxsize=256)
def held_cov(profile: Profile, dt: float, exact: bool) -> Array:
    """[n, n]: the spread of an agent that holds. It leaves out the sensor's bias, which the certificate adds."""
    holder = regulator_of(profile, dt, exact)
    if profile.sensor is None:
        return holder.spread(profile.noise_cov[0])
    settled = leading_in(replace(profile, start_cov=holder.spread(profile.noise_cov[0])), 3 * holder.response).filter
    error = settled.error_cov[-1] - profile.sensor.bias_cov(profile.dynamics)
    return holder.spread(settled.innovation_cov[-1]) + error


def held_position_cov(profile: Profile, dt: float, exact: bool) -> Array:
    """[q, q] of the true position, with the bias."""
    model = profile.dynamics
    cov = held_cov(profile, dt, exact) + (profile.sensor.bias_cov(model) if profile.sensor else 0.0)
    return cov[np.ix_(model.position, model.position)]
