"""With `vehicle:=sim`, what flies is the certified loop: the flown moments are the certificate's, to the last step."""

import numpy as np
import pytest

from benchmarks.rehearsal import rehearse
from dcs_ros.flight.control.profiles import held_cov
from dcs_ros.flight.supervision.departure import Departure
from dcs_ros.flight.supervision.forecast import Forecast
from dcs_ros.flight.supervision.preflight import Rules
from dcs_ros.safety.moments import tubes
from dcs_ros.vehicles.simulated.lock_step import LockStep
from dcs_ros.vehicles.simulated.world import World
from test.vehicles.flights import KINEMATIC, LAGGING, forecast_tubes, scenario_of, steer

GAINS = {"position_gain": [9.0, 4.0], "velocity_gain": 4.0}
KINDS = {
    "exact": {},
    "noisy state": {"sensor_std": [0.02, 0.02, 0.05, 0.05]},
    "position with a bias": {"measured": "position", "sensor_std": 0.01, "bias_std": [0.01, 0.0]},
    "autopilot": {"autopilot": GAINS, "sensor_std": 0.02},
    "hidden states": {**LAGGING, "sensor_std": 0.01},
    "no velocity": {**KINEMATIC, "sensor_std": 0.02, "bias_std": 0.005},
}


def swarm_of(kind):
    """Agents that stand for samples of one flight."""
    scenario = scenario_of([([0.0, 2.0 * i], [0.5, 2.0 * i]) for i in range(300)], 12, **KINDS[kind])
    return scenario, steer(scenario)


def spread_ratios(flown, planned):
    """[steps, q]: the flown mean square offsets, as shares of the planned variances."""
    return ((flown - planned.mean) ** 2).mean(axis=0) / np.diagonal(planned.cov[0], axis1=1, axis2=2)


@pytest.mark.parametrize("kind", KINDS)
def test_the_flown_spread_is_the_certified_one_through_the_plan_and_the_settling(kind):
    scenario, plan = swarm_of(kind)
    whole = forecast_tubes(Forecast(scenario, plan.policies, LockStep()), 12)
    assert whole.cov[:, :13] == pytest.approx(tubes(scenario, plan.policies).cov)
    flown = rehearse(World(scenario, 1), plan.policies).positions
    ratios = spread_ratios(np.append(flown, whole.mean[:, -1:], axis=1), whole)[:-1]
    assert ratios == pytest.approx(1.0, abs=0.33)  # four standard errors
    assert ratios.mean() == pytest.approx(1.0, abs=0.12)


@pytest.mark.parametrize("kind", ["position with a bias", "autopilot"])
def test_the_flown_spread_of_a_stop_is_the_forecast_one(kind):
    scenario, plan = swarm_of(kind)
    stopped = forecast_tubes(Forecast(scenario, plan.policies, LockStep()), 5)
    flown = rehearse(World(scenario, 2), plan.policies, 5).positions
    ratios = spread_ratios(np.append(flown, stopped.mean[:, -1:], axis=1), stopped)[:-1]
    assert ratios == pytest.approx(1.0, abs=0.33)


@pytest.mark.parametrize("kind", ["exact", "noisy state", "autopilot"])
def test_a_lead_in_ends_in_the_spread_that_the_plan_is_certified_from(kind):
    scenario, plan = swarm_of(kind)
    world = World(scenario, 3)
    states = {agent.name: state.copy() for agent, state in zip(scenario.agents, world.states, strict=True)}
    forecast = Departure(Rules(LockStep()), states, measured=True).clear(scenario, plan, made_here=False)[1]
    offsets = rehearse(world, plan.policies, 1, forecast).positions[:, 0] - [a.start_position for a in scenario.agents]
    held = np.diag(held_cov(scenario.agents[0].profile, scenario.dt, True))[:2]
    assert (offsets**2).mean(axis=0) == pytest.approx(held, rel=0.3)
    assert (np.diag(forecast.scenario.agents[0].profile.start_cov)[:2] >= held).all()


def test_a_sample_has_its_sensors_variance_and_hides_what_is_not_measured():
    scenario = scenario_of([([0, 0], [1, 0]), ([0, 2], [1, 2])], own={0: KINDS["position with a bias"]})
    sensed, exact = World(scenario, 0).samples()
    assert sensed.variance == pytest.approx(np.array([[2e-4, 1e-4], [np.inf, np.inf]]))
    assert not sensed.velocity.any() and not exact.variance.any()
